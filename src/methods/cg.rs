//! Conjugate gradients for Hermitian definite matrices: Algorithm 5.2 of Chandra (1978).
//!
//! The loop is bound by memory traffic, so a step makes three passes: the product with its inner
//! product, the update of r, and the updates of x and p together. A diagonal preconditioner is
//! folded into those passes, and z is then never stored.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Algorithm, Class, Estimate, Info, Monitor, Run, System, curvature, weighted_square};
use crate::linalg::Scalar;
use crate::precond::{Form, Need};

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
        let System { team, a, m, b, .. } = *system;
        // q holds A·p, and then z = M⁻¹r.
        let ([mut p, mut q], mut r) = (system.vectors(), team.cloned(b));
        m.apply(team, &r, &mut p);
        let mut rho = weighted_square(team.dot(&r, &p))?;
        loop {
            let alpha = rho / curvature(a.apply_dot(team, &p, &mut q, &p))?;
            let (norm, folded) = match m.form() {
                Form::Diagonal(d) => {
                    let [rr, rz] = team.pass([&mut r], [&q, d], move |[r], [q, d]| {
                        *r -= q * alpha;
                        [T::real(r.abs2()), d * r.abs2()]
                    });
                    (rr.re().sqrt(), Some(rz))
                }
                form => {
                    let norm = team.axpy_norm(T::real(-alpha), &q, &mut r);
                    (norm, matches!(form, Form::Identity).then(|| T::real(norm * norm)))
                }
            };
            monitor.step_with(Estimate::residual(norm), &mut |next| {
                team.combine(T::ONE, x, T::real(alpha), &p, next);
            })?;
            let next_rho = weighted_square(folded.unwrap_or_else(|| {
                m.apply(team, &r, &mut q);
                team.dot(&r, &q)
            }))?;
            let beta = next_rho / rho;
            let advance =
                move |[x, p]: &mut [T; 2], z: T| (*x, *p) = (*x + *p * alpha, z + *p * beta);
            match m.form() {
                Form::Diagonal(d) => {
                    team.update([x, &mut p], [&r, d], move |xp, [r, d]| advance(xp, d * r))
                }
                form => {
                    let z = if matches!(form, Form::Identity) { &r } else { &q };
                    team.update([x, &mut p], [z], move |xp, [z]| advance(xp, z));
                }
            }
            monitor.lanczos().push_cg(alpha, beta);
            rho = next_rho;
        }
    }
}
