//! Conjugate gradients in one sweep through memory a step.
//!
//! Jacobi preconditioning becomes plain CG on the matrix scaled to a unit diagonal. The next ρ is
//! predicted from inner products and recomputed in the next sweep, which keeps the accuracy of the
//! usual form (Chen and Carson 2020). x moves only at every second step, since the direction that it
//! missed can be recovered from the next one.

use std::ops::Range;

use crate::linalg::{Balanced, Fusion, Layout, Scalar, StepSums, pass_here};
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
    let a = system.a.stored().filter(|_| x.len() >= BEYOND_CACHE)?;
    let (cx, bytes) = (system.cx, Balanced::bytes(a));
    let inverses = match system.m.form() {
        Form::Identity => return Some(iterate(system, a.layout(), None, x, monitor)),
        Form::Diagonal(inverses) if bytes <= cx.headroom() => inverses,
        _ => return None,
    };
    let _memory = match cx.reserve(bytes, "a scaled matrix") {
        Ok(memory) => memory,
        Err(error) => return Some(Err(error.into())),
    };
    let balanced = Balanced::new(system.team, a, inverses)?;
    Some(iterate(system, &balanced.off_diagonal, Some(&balanced), x, monitor))
}

/// With a `scaling`, the matrix is the identity plus `layout`, and A·p is p + q.
fn iterate<T: Scalar>(
    system: &System<T>,
    layout: &Layout<T>,
    scaling: Option<&Balanced<T>>,
    x: &mut [T],
    monitor: &mut Monitor<T>,
) -> Run {
    let team = system.team;
    let ([mut p, mut q], mut r) = (system.vectors(), team.cloned(system.b));
    if let Some(Balanced { scales, .. }) = scaling {
        team.update([&mut r], [scales], |[r], [s]| *r = *r * s.re());
    }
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
            let unscaled_rr = scaling.map_or(rr, |scaling| scaling.unscaled_squares(rows, r));
            StepSums { pq, rr, rq, qq, unscaled_rr }
        };
        let fusion = Fusion { before: &before, after: &after, backwards };
        let StepSums { pq, rr: rho, rq, qq, unscaled_rr } =
            layout.apply_fused(team, [&mut p, &mut q, &mut r, x], &fusion);
        monitor.count_product();
        (owed, backwards) = (if defers { alpha / beta } else { 0.0 }, !backwards);
        let form = |x: &[T], out: &mut [T]| match scaling {
            None => {
                team.update([out], [x, &p, &r], move |[out], [x, p, r]| *out = x + (p - r) * owed)
            }
            Some(Balanced { scales, .. }) => {
                team.update([out], [x, &p, &r, scales], move |[out], [x, p, r, s]| {
                    *out = (x + (p - r) * owed) * s.re()
                });
            }
        };
        if alpha != 0.0 {
            monitor.step_with(Estimate::residual(unscaled_rr.sqrt()), &mut |out| form(x, out))?;
        }
        let step = || Ok::<f64, Halt>(weighted_square(rho)? / curvature(pq)?);
        alpha = step().inspect_err(|_| {
            form(x, &mut q);
            team.copy(&q, x);
        })?;
        beta = (1.0 - alpha * (2.0 * rq - alpha * qq) / rho).max(0.0);
        monitor.lanczos().push_cg(alpha, beta);
    }
}
