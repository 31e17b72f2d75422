//! Conjugate residuals for Hermitian definite matrices: Algorithm 5.3 of Chandra (1978).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Residuals;
use crate::linalg::Scalar;
use crate::methods::{Algorithm, Class, Estimate, Info, MethodProperties, Monitor, Run, System};
use crate::methods::{curvature, weighted_square};
use crate::precond::Need;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Cr {}

impl Algorithm for Cr {
    const INFO: Info = Info {
        name: "cr",
        summary: "Conjugate residuals: like `cg`, but the residual falls at every step.",
        source: "Chandra 1978, Algorithm 5.3",
        class: Class::Definite,
        need: Need::Definite,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties { recurs_preconditioned: true, ..MethodProperties::default() }
    }

    fn vectors(&self, _: usize) -> usize {
        5
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, a, .. } = *system;
        let mut residuals = Residuals::start(system);
        // `work` holds A·z, and then M⁻¹A·p.
        let [mut p, mut ap, mut work] = system.vectors();
        let mut rho = f64::INFINITY;
        loop {
            let z = residuals.z();
            let next_rho = curvature(a.apply_dot(team, z, &mut work, z))?;
            let beta = next_rho / std::mem::replace(&mut rho, next_rho);
            team.update([&mut p, &mut ap], [z, &work], move |[p, ap], [z, az]| {
                (*p, *ap) = (z + *p * beta, az + *ap * beta);
            });
            let q = system.preconditioned(&ap, &mut work);
            let alpha = rho / weighted_square(team.dot(&ap, q))?;
            team.axpy(T::real(alpha), &p, x);
            monitor.step(Estimate::residual(residuals.advance(system, alpha, &ap, q)), x)?;
        }
    }
}
