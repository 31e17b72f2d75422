//! Conjugate gradients for Hermitian definite matrices: Algorithm 5.2 of Chandra (1978).
//!
//! The loop is bound by memory traffic, so a step makes only three passes beside the
//! preconditioner. Large systems under Jacobi or no preconditioner go to [`sweeping`], which makes one.

mod sweeping;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Algorithm, Class, Estimate, Info, Monitor, Run, System, curvature, weighted_square};
use crate::linalg::Scalar;
use crate::precond::Need;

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
        sweeping::run(system, x, monitor).unwrap_or_else(|| usual(system, x, monitor))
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
