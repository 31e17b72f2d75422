//! Conjugate gradients for Hermitian definite matrices: Algorithm 5.2 of Chandra (1978).
//!
//! The loop is bound by memory traffic. With a general preconditioner a step makes three passes
//! beside it. With a diagonal one, on a system too large for the cache, it makes a single sweep:
//! ρ of the next residual is predicted from inner products, and recomputed in the next sweep, which
//! keeps the accuracy of the usual form (Chen and Carson 2020).

use std::ops::Range;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Algorithm, Class, Estimate, Info, Monitor, Run, System, curvature, weighted_square};
use crate::linalg::{Fusion, Scalar, pass_here};
use crate::precond::{Form, Need};

/// From this many unknowns the single sweep is the faster form.
const BEYOND_CACHE: usize = 40_000;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Cg {}

impl Algorithm for Cg {
    const INFO: Info = Info {
        name: "cg",
        summary: "Conjugate gradients: the first choice for a definite matrix.",
        source: "Chandra 1978, Algorithm 5.2",
        class: Class::Definite,
        need: Need::Definite,
    };

    fn vectors(&self, _: usize) -> usize {
        3
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        match system.m.form() {
            Form::Diagonal(d) if x.len() >= BEYOND_CACHE => {
                single_sweep::<T, true>(system, d, x, monitor)
            }
            Form::Identity if x.len() >= BEYOND_CACHE => {
                single_sweep::<T, false>(system, system.b, x, monitor)
            }
            _ => usual(system, x, monitor),
        }
    }
}

fn usual<T: Scalar>(system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
    let System { team, a, m, b, .. } = *system;
    // q holds A·p, and then z = M⁻¹r.
    let ([mut p, mut q], mut r) = (system.vectors(), team.cloned(b));
    m.apply(team, &r, &mut p);
    let mut rho = weighted_square(team.dot(&r, &p))?;
    loop {
        let alpha = rho / curvature(a.apply_dot(team, &p, &mut q, &p))?;
        let norm = team.axpy_norm(T::real(-alpha), &q, &mut r);
        monitor.step_with(Estimate::residual(norm), &mut |next| {
            team.combine(T::ONE, x, T::real(alpha), &p, next)
        })?;
        m.apply(team, &r, &mut q);
        let next_rho =
            weighted_square(team.dot(&r, &q)).inspect_err(|_| team.axpy(T::real(alpha), &p, x))?;
        let beta = next_rho / rho;
        team.update([x, &mut p], [&q], move |[x, p], [z]| {
            (*x, *p) = (*x + *p * alpha, z + *p * beta)
        });
        monitor.lanczos().push_cg(alpha, beta);
        rho = next_rho;
    }
}

/// M⁻¹ is the diagonal `d` if `SCALED`, and otherwise the identity, with `d` never read.
fn single_sweep<T: Scalar, const SCALED: bool>(
    system: &System<T>,
    d: &[T],
    x: &mut [T],
    monitor: &mut Monitor<T>,
) -> Run {
    let System { team, a, b, .. } = *system;
    let ([mut p, mut q], mut r) = (system.vectors(), team.cloned(b));
    let weight = |d: T| if SCALED { d.re() } else { 1.0 };
    let (mut alpha, mut beta) = (0.0, 0.0);
    loop {
        let before = move |rows: Range<usize>, [p, q, r, x]: [&mut [T]; 4]| {
            pass_here([p, r, x], [q, &d[rows]], move |[p, r, x], [q, d]| {
                *x += *p * alpha;
                *r -= q * alpha;
                *p = *r * weight(d) + *p * beta;
                []
            });
        };
        let after = |rows: Range<usize>, [p, q, r, _]: [&[T]; 4]| {
            pass_here([], [p, q, r, &d[rows]], |[], [p, q, r, d]| {
                let (d, rr) = (weight(d), r.abs2());
                [(p.conj() * q).re(), rr, rr * d, (r.conj() * q).re() * d, q.abs2() * d]
                    .map(T::real)
            })
        };
        let fusion = Fusion { before: &before, after: &after };
        let [pq, rr, rho, zq, q_weighted] =
            a.apply_fused(team, [&mut p, &mut q, &mut r, x], &fusion);
        if alpha != 0.0 {
            monitor.step(Estimate::residual(rr.re().sqrt()), x)?;
        }
        let rho = weighted_square(rho)?;
        alpha = rho / curvature(pq)?;
        beta = (1.0 - alpha * (2.0 * zq.re() - alpha * q_weighted.re()) / rho).max(0.0);
        monitor.lanczos().push_cg(alpha, beta);
    }
}
