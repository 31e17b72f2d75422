//! Estimates the ends of a spectrum, for the parameters and choices that depend on them.

use super::Preconditioner;
use crate::base::Result;
use crate::linalg::{Context, Operator, Scalar, Tridiagonal};

/// Once the Lanczos polynomial is this large at zero, the least Ritz value has converged, and
/// rounding errors in a null space are about to draw it there.
const AMPLIFICATION: f64 = 1e11;

/// The least and greatest Ritz values of M⁻¹A after at most `steps` Lanczos steps from `start`.
///
/// A must be Hermitian and M definite. Both values lie inside the spectrum, and the greatest is
/// found much sooner than the least. A `start` in the range of A keeps a null space out of them.
pub(crate) fn extremes<T: Scalar>(
    cx: &Context,
    a: &dyn Operator<T>,
    m: &dyn Preconditioner<T>,
    start: &[T],
    steps: usize,
) -> Result<Option<(f64, f64)>> {
    let team = &cx.team;
    let multiply = |v: &[T], w: &mut [T]| a.apply_dot(team, v, w, v);
    extremes_of(cx, &multiply, &|u, v| m.apply(team, u, v), start, steps)
}

/// As [`extremes`], where `multiply(v, w)` writes w = A·v and returns vᴴw, and `precondition(u, v)`
/// writes v = M⁻¹u.
pub(super) fn extremes_of<T: Scalar>(
    cx: &Context,
    multiply: &dyn Fn(&[T], &mut [T]) -> T,
    precondition: &dyn Fn(&[T], &mut [T]),
    start: &[T],
    steps: usize,
) -> Result<Option<(f64, f64)>> {
    let team = &cx.team;
    let _memory = cx.reserve_vectors::<T>(4, start.len(), "a Lanczos estimate")?;
    let [mut old, mut w, mut v] = [(); 3].map(|()| team.zeros::<T>(start.len()));
    let mut u = team.cloned(start);
    let mut matrix = Tridiagonal::with_capacity(steps);
    let (mut largest, mut known) = (0.0f64, None);
    let (mut at_zero, mut settled) = ([0.0, 1.0f64], None);
    for step in 0..steps.min(start.len()) {
        cx.poll()?;
        precondition(&u, &mut v);
        let beta = team.dot(&u, &v).re().sqrt();
        if !beta.is_finite() || beta <= 1e-10 * largest {
            break;
        }
        if step > 0 && settled.is_none() {
            at_zero[1] /= beta;
            if at_zero[1].abs() > AMPLIFICATION {
                settled = matrix.extremes().map(|(least, _)| least).filter(|least| *least > 0.0);
            }
        }
        team.update([&mut u, &mut v], [], move |[u, v], []| (*u, *v) = (*u / beta, *v / beta));
        let alpha = multiply(&v, &mut w).re();
        team.update([&mut old], [&w, &u], move |[old], [w, u]| *old = w - u * alpha - *old * beta);
        std::mem::swap(&mut old, &mut u);
        matrix.push(alpha, beta);
        at_zero = [at_zero[1], -alpha * at_zero[1] - beta * at_zero[0]];
        largest = largest.max(alpha.abs());
        if step % 10 == 9 {
            let now = ends(&matrix, settled);
            let is_near = |a: f64, b: f64| (a - b).abs() <= 1e-3 * a.abs();
            if now.zip(known).is_some_and(|(now, then): (_, (f64, f64))| {
                is_near(now.0, then.0) && is_near(now.1, then.1)
            }) {
                break;
            }
            known = now;
        }
    }
    Ok(ends(&matrix, settled))
}

fn ends(matrix: &Tridiagonal, settled: Option<f64>) -> Option<(f64, f64)> {
    matrix.extremes().map(|(least, greatest)| (settled.unwrap_or(least), greatest))
}
