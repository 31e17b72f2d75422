//! Conjugate gradients in one sweep through memory a step.
//!
//! Jacobi preconditioning becomes plain CG on the matrix scaled to a unit diagonal. The next ρ is
//! predicted from inner products and recomputed in the next sweep, which keeps the accuracy of the
//! usual form (Chen and Carson 2020). x moves only at every second step, since the direction that it
//! missed can be recovered from the next one.

use std::ops::Range;

use crate::linalg::{Fusion, Layout, Scalar, pass_here, vectorised};
use crate::methods::{Estimate, Halt, Monitor, Run, System, curvature, weighted_square};
use crate::precond::Form;

/// From this many unknowns the single sweep is the faster form.
const BEYOND_CACHE: usize = 40_000;
/// Recovering a direction divides by β, and loses digits if that is small.
const LEAST_BETA: f64 = 0.1;

/// `None` if the system is not one for this form.
pub(super) fn run<T: Scalar>(
    system: &System<T>,
    x: &mut [T],
    monitor: &mut Monitor<T>,
) -> Option<Run> {
    let (team, a) = (system.team, system.a.stored().filter(|_| x.len() >= BEYOND_CACHE)?);
    let d = match system.m.form() {
        Form::Identity => return Some(iterate(system, a.layout(), None, x, monitor)),
        Form::Diagonal(d) => d,
        Form::Opaque => return None,
    };
    let is_own = |i: usize| d[i].re() > 0.0 && (d[i] * a.csr().get(i, i) - T::ONE).abs2() < 1e-28;
    if team.map_ranges(d.len(), 4, |mut rows| rows.all(is_own)).contains(&false) {
        return None;
    }
    let _memory = system
        .cx
        .reserve(a.layout().bytes() + 2 * size_of_val(d) as u64, "a scaled matrix")
        .ok()?;
    let balanced = a.balanced(team);
    let scaling =
        Scaling { scales: &balanced.scales, weights: &balanced.weights, largest: balanced.largest };
    Some(iterate(system, &balanced.off_diagonal, Some(scaling), x, monitor))
}

#[derive(Clone, Copy)]
struct Scaling<'a, T> {
    scales: &'a [T],
    weights: &'a [f32],
    largest: f64,
}

/// With a `scaling`, the matrix is the identity plus `layout`, and A·p is p + q.
fn iterate<T: Scalar>(
    system: &System<T>,
    layout: &Layout<T>,
    scaling: Option<Scaling<T>>,
    x: &mut [T],
    monitor: &mut Monitor<T>,
) -> Run {
    let team = system.team;
    let ([mut p, mut q], mut r) = (system.vectors(), team.cloned(system.b));
    let rescale = |v: &mut [T]| {
        scaling.iter().for_each(|s| team.update([&mut *v], [s.scales], |[v], [s]| *v = *v * s.re()))
    };
    rescale(&mut r);
    let unit = if scaling.is_some() { 1.0 } else { 0.0 };
    // The iterate is x + owed·(p − r).
    let (mut alpha, mut beta, mut owed, mut backwards) = (0.0, 0.0, 0.0, false);
    loop {
        let defers = owed == 0.0 && beta >= LEAST_BETA;
        let advance = move |p: &mut T, r: &mut T, q: T| {
            *r -= (q + *p * unit) * alpha;
            *p = *r + *p * beta;
        };
        let before = move |_: Range<usize>, [p, q, r, x]: [&mut [T]; 4]| {
            if defers {
                pass_here([p, r], [q], move |[p, r], [q]| {
                    advance(p, r, q);
                    []
                });
            } else {
                pass_here([p, r, x], [q], move |[p, r, x], [q]| {
                    *x += *p * alpha + (*p - *r) * owed;
                    advance(p, r, q);
                    []
                });
            }
        };
        let after = |rows: Range<usize>, [p, q, r, _]: [&[T]; 4]| {
            // The real part of a complex inner product is the real inner product of the parts.
            let [pq, rr, rq, qq] = pass_here(
                [],
                [p, q, r].map(bytemuck::cast_slice::<T, f64>),
                move |[], [p, q, r]| {
                    let q = q + p * unit;
                    [p * q, r * r, r * q, q * q]
                },
            );
            [
                pq,
                rr,
                rq,
                qq,
                scaling.map_or(rr, |s| s.largest * weighted_squares(&s.weights[rows], r)),
            ]
        };
        let fusion = Fusion { before: &before, after: &after, backwards };
        let [pq, rho, rq, qq, squares] =
            layout.apply_fused(team, [&mut p, &mut q, &mut r, x], &fusion);
        monitor.count_product();
        (owed, backwards) = (if defers { alpha / beta } else { 0.0 }, !backwards);
        let settle = |out: &mut [T]| {
            team.update([&mut *out], [&p, &r], move |[x], [p, r]| *x += (p - r) * owed);
            rescale(out);
        };
        if alpha != 0.0 {
            monitor.step_with(Estimate::residual(squares.sqrt()), &mut |out| {
                team.copy(x, out);
                settle(out);
            })?;
        }
        let step = || Ok::<f64, Halt>(weighted_square(rho)? / curvature(pq)?);
        alpha = step().inspect_err(|_| settle(x))?;
        beta = (1.0 - alpha * (2.0 * rq - alpha * qq) / rho).max(0.0);
        monitor.lanczos().push_cg(alpha, beta);
    }
}

fn weighted_squares<T: Scalar>(weights: &[f32], r: &[T]) -> f64 {
    const LANES: usize = 16;
    vectorised(
        #[inline(always)]
        || {
            let ((weights, last_weights), (r, last)) =
                (weights.as_chunks::<LANES>(), r.as_chunks::<LANES>());
            let mut sums = [0.0; LANES];
            for (weights, r) in weights.iter().zip(r) {
                for k in 0..LANES {
                    sums[k] += f64::from(weights[k]) * r[k].abs2();
                }
            }
            let rest =
                last_weights.iter().zip(last).map(|(&weight, r)| f64::from(weight) * r.abs2());
            sums.into_iter().chain(rest).sum()
        },
    )
}
