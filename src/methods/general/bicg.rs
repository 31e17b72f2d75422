//! Biconjugate gradients: Algorithm 3.6.1 of Kelley (1995).
//!
//! The residuals are kept orthogonal to those of a shadow system with Aᴴ.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{ORTHOGONAL_DIRECTION, ORTHOGONAL_RESIDUAL, pairing};
use crate::linalg::Scalar;
use crate::methods::{Algorithm, Class, Estimate, Info, Monitor, Run, Side, System};
use crate::precond::Need;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Bicg {
    side: Side,
}

impl Algorithm for Bicg {
    const INFO: Info = Info {
        name: "bicg",
        summary: "Biconjugate gradients: short recurrences, with a product by the adjoint each step.",
        source: "Kelley 1995, Algorithm 3.6.1",
        class: Class::Square,
        need: Need::General,
    };

    fn vectors(&self, _: usize) -> usize {
        5
    }

    fn side(&self) -> Option<Side> {
        Some(self.side)
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, a, b, .. } = *system;
        let (mut r, mut shadow) = (team.cloned(b), system.shadow());
        let (mut p, mut shadow_p) = (team.cloned(b), team.cloned(&shadow));
        let [mut v] = system.vectors();
        let mut rho = pairing(team, &shadow, &r, ORTHOGONAL_RESIDUAL)?;
        loop {
            a.apply(team, &p, &mut v);
            let alpha = rho * pairing(team, &shadow_p, &v, ORTHOGONAL_DIRECTION)?.recip();
            let norm = system.advance(alpha, [&p, &v], [x, &mut r]);
            monitor.step(Estimate::residual(norm), x)?;
            a.apply_adjoint(team, &shadow_p, &mut v);
            team.axpy(-alpha.conj(), &v, &mut shadow);
            let next_rho = pairing(team, &shadow, &r, ORTHOGONAL_RESIDUAL)?;
            let beta = next_rho * rho.recip();
            team.axpby(T::ONE, &r, beta, &mut p);
            team.axpby(T::ONE, &shadow, beta.conj(), &mut shadow_p);
            rho = next_rho;
        }
    }
}
