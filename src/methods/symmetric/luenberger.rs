//! Luenberger's (1969) hyperbolic pairs for Hermitian matrices: Algorithm 9.3 of Chandra (1978).
//!
//! It is CG until a direction p has pᴴAp near zero, and then takes two steps at once. The source
//! treats pᴴAp as exactly zero there, and can fail to converge. Here the pair's 2×2 system is
//! solved as it stands (Bank and Chan 1993), which is the same step when pᴴAp is zero.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::SINGULAR;
use crate::linalg::Scalar;
use crate::methods::{Algorithm, Class, Estimate, Info, Monitor, Run, System};
use crate::methods::{divisor, weighted_square};
use crate::precond::Need;

/// A direction counts as singular if a step along it would enlarge the residual this much.
const MOST_GROWTH: f64 = 1e3;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Luenberger {}

impl Algorithm for Luenberger {
    const INFO: Info = Info {
        name: "luenberger",
        summary: "CG for an indefinite matrix, with a double step past a singular direction.",
        source: "Luenberger 1969; Chandra 1978, Algorithm 9.3",
        class: Class::SelfAdjoint,
        need: Need::Definite,
    };

    fn vectors(&self, _: usize) -> usize {
        6
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, a, m, b, .. } = *system;
        let [mut p, mut ap, mut q, mut aq, mut work] = system.vectors();
        let (mut r, mut norm) = (team.cloned(b), team.norm(b));
        // The next direction is z + (ρ / `rho_old`)·p.
        let mut rho_old = f64::INFINITY;
        loop {
            let z = system.preconditioned(&r, &mut work);
            let rho = weighted_square(team.dot(&r, z))?;
            team.axpby(T::ONE, z, T::real(rho / rho_old), &mut p);
            let pap = a.apply_dot(team, &p, &mut ap, &p).re();
            if rho * team.norm(&ap) < MOST_GROWTH * pap.abs() * norm {
                let alpha = rho / pap;
                team.axpy(T::real(alpha), &p, x);
                (norm, rho_old) = (team.axpy_norm(T::real(-alpha), &ap, &mut r), rho);
                monitor.step(Estimate::residual(norm), x)?;
                continue;
            }
            // q is along the z that a single step would give, which stays finite.
            m.apply(team, &ap, &mut q);
            team.axpy(T::real(-pap / rho), z, &mut q);
            team.scale(T::real(team.norm(&p) / divisor(team.norm(&q), 0.0, SINGULAR)?), &mut q);
            let (qaq, qap) = (a.apply_dot(team, &q, &mut aq, &q).re(), team.dot(&q, &ap).re());
            let det = divisor(pap * qaq - qap * qap, 8.0 * qap * qap, SINGULAR)?;
            let (along_p, along_q) = (rho * qaq / det, -rho * qap / det);
            team.axpy(T::real(along_p), &p, x);
            team.axpy(T::real(along_q), &q, x);
            team.axpy(T::real(-along_p), &ap, &mut r);
            norm = team.axpy_norm(T::real(-along_q), &aq, &mut r);
            monitor.step(Estimate::residual(norm).steps(2), x)?;
            // This much of the pair makes the next direction conjugate to both.
            team.axpby(T::real(-pap / qap), &q, T::ONE, &mut p);
            rho_old = rho;
        }
    }
}
