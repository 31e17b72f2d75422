//! Conjugate gradients squared: Algorithm 3.6.2 of Kelley (1995).
//!
//! It applies the polynomial of BiCG twice and needs no adjoint. Its residuals swing widely, so the
//! recurrence often drifts from the true residual; the monitor then restarts it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{ORTHOGONAL_DIRECTION, ORTHOGONAL_RESIDUAL, pairing};
use crate::linalg::Scalar;
use crate::methods::{Algorithm, Class, Estimate, Info, Monitor, Run, Side, System};
use crate::precond::Need;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Cgs {
    side: Side,
}

impl Algorithm for Cgs {
    const INFO: Info = Info {
        name: "cgs",
        summary: "Conjugate gradients squared: quick when it works, but its residuals are erratic.",
        source: "Kelley 1995, Algorithm 3.6.2",
        class: Class::Square,
        need: Need::General,
    };

    fn vectors(&self, _: usize) -> usize {
        6
    }

    fn side(&self) -> Option<Side> {
        Some(self.side)
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, a, b, .. } = *system;
        let ([mut r, mut u, mut p], shadow) = ([b; 3].map(|b| team.cloned(b)), system.shadow());
        let [mut q, mut v] = system.vectors();
        let mut rho = pairing(team, &shadow, &r, ORTHOGONAL_RESIDUAL)?;
        loop {
            a.apply(team, &p, &mut v);
            let alpha = rho * pairing(team, &shadow, &v, ORTHOGONAL_DIRECTION)?.recip();
            team.update([&mut q, &mut u], [&v], move |[q, u], [v]| {
                *q = *u - alpha * v;
                *u += *q;
            });
            a.apply(team, &u, &mut v);
            let norm = system.advance(alpha, [&u, &v], [x, &mut r]);
            monitor.step(Estimate::residual(norm), x)?;
            let next_rho = pairing(team, &shadow, &r, ORTHOGONAL_RESIDUAL)?;
            let beta = next_rho * rho.recip();
            team.update([&mut u, &mut p], [&r, &q], move |[u, p], [r, q]| {
                *u = r + beta * q;
                *p = *u + beta * (q + beta * *p);
            });
            rho = next_rho;
        }
    }
}
