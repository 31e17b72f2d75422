//! A complete factorisation with iterative refinement.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Algorithm, Class, Estimate, Info, Monitor, Run, System};
use crate::linalg::Scalar;
use crate::precond::Need;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Direct {}

impl Algorithm for Direct {
    const INFO: Info = Info {
        name: "direct",
        summary: "A sparse factorisation, refined until the residual is small.",
        source: "",
        class: Class::Rectangular,
        need: Need::General,
    };

    fn vectors(&self, _: usize) -> usize {
        2
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, a, m, b, .. } = *system;
        let ([mut z], mut r) = (system.vectors(), team.cloned(b));
        loop {
            m.apply(team, &r, &mut z);
            team.axpy(T::ONE, &z, x);
            a.residual(team, b, x, &mut r);
            monitor.step(Estimate::residual(team.norm(&r)), x)?;
        }
    }
}
