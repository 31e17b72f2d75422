//! Estimates the ends of a spectrum, for the parameters and choices that depend on them.

use super::Preconditioner;
use crate::base::Result;
use crate::linalg::{Context, Operator, Scalar, Tridiagonal, zeros};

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
    let _memory = cx.reserve_vectors::<T>(4, start.len(), "a Lanczos estimate")?;
    let [mut old, mut w, mut v] = [(); 3].map(|()| zeros::<T>(start.len()));
    let mut u = team.cloned(start);
    let mut matrix = Tridiagonal::with_capacity(steps);
    let (mut largest, mut known) = (0.0f64, None);
    for step in 0..steps.min(start.len()) {
        cx.poll()?;
        m.apply(team, &u, &mut v);
        let beta = team.dot(&u, &v).re().sqrt();
        if !beta.is_finite() || beta <= 1e-10 * largest {
            break;
        }
        team.update([&mut u, &mut v], [], move |[u, v], []| (*u, *v) = (*u / beta, *v / beta));
        let alpha = a.apply_dot(team, &v, &mut w, &v).re();
        team.update([&mut old], [&w, &u], move |[old], [w, u]| *old = w - u * alpha - *old * beta);
        std::mem::swap(&mut old, &mut u);
        matrix.push(alpha, beta);
        largest = largest.max(alpha.abs());
        if step % 10 == 9 {
            let now = matrix.extremes();
            let is_near = |a: f64, b: f64| (a - b).abs() <= 1e-3 * a.abs();
            if now.zip(known).is_some_and(|(now, then): (_, (f64, f64))| {
                is_near(now.0, then.0) && is_near(now.1, then.1)
            }) {
                break;
            }
            known = now;
        }
    }
    Ok(matrix.extremes())
}
