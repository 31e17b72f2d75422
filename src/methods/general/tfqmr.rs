//! Transpose-free QMR: Algorithm 3.6.4 of Kelley (1995).
//!
//! An iteration is two half steps, and may end after the first. After m of them the residual is at
//! most τ·√(m + 1). That bound is the estimate, as in the source.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{ORTHOGONAL_DIRECTION, ORTHOGONAL_RESIDUAL, pairing};
use crate::linalg::Scalar;
use crate::methods::{Algorithm, Class, Estimate, Info, Monitor, Run, Side, System, divisor};
use crate::precond::Need;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Tfqmr {
    side: Side,
}

impl Algorithm for Tfqmr {
    const INFO: Info = Info {
        name: "tfqmr",
        summary: "Transpose-free QMR: the speed of `cgs`, with residuals that fall smoothly.",
        source: "Kelley 1995, Algorithm 3.6.4",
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
        let ([mut w, mut y], shadow) = ([b; 2].map(|b| team.cloned(b)), system.shadow());
        let [mut u, mut v, mut d] = system.vectors();
        let mut rho = pairing(team, &shadow, &w, ORTHOGONAL_RESIDUAL)?;
        // `carry` is θ²·η of the last half step.
        let (mut tau, mut carry, mut beta, mut half_steps) = (team.norm(b), T::ZERO, T::ZERO, 0.0);
        loop {
            a.apply(team, &y, &mut u);
            team.axpby(T::ONE, &u, beta, &mut v);
            let alpha = rho * pairing(team, &shadow, &v, ORTHOGONAL_DIRECTION)?.recip();
            let mut is_counted = false;
            for is_second in [false, true] {
                if is_second {
                    team.axpy(-alpha, &v, &mut y);
                    a.apply(team, &y, &mut u);
                }
                let w_norm = team.axpy_norm(-alpha, &u, &mut w);
                divisor(tau, w_norm, "the residuals that it smooths grew beyond all precision")?;
                let length = tau.hypot(w_norm);
                let (cosine, sine) = (tau / length, w_norm / length);
                let (eta, keep) = (alpha * (cosine * cosine), carry * alpha.recip());
                team.update([x, &mut d], [&y], move |[x, d], [y]| {
                    *d = y + keep * *d;
                    *x += eta * *d;
                });
                (tau, carry, half_steps) = (tau * sine, alpha * (sine * sine), half_steps + 1.0);
                let bound = Estimate::residual(tau * f64::sqrt(half_steps + 1.0));
                if !is_counted && (is_second || monitor.is_promising(bound)) {
                    monitor.step(bound, x)?;
                    is_counted = true;
                }
            }
            let next_rho = pairing(team, &shadow, &w, ORTHOGONAL_RESIDUAL)?;
            (beta, rho) = (next_rho * rho.recip(), next_rho);
            team.update([&mut y, &mut v], [&w, &u], move |[y, v], [w, u]| {
                *y = w + beta * *y;
                *v = u + beta * *v;
            });
        }
    }
}
