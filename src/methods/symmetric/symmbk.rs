//! SYMMBK for Hermitian matrices: Algorithm 9.2 of Chandra (1978). It factors the Lanczos matrix
//! with the 1×1 and 2×2 pivots of Bunch (1974), and so steps over a CG iterate that does not exist.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::SINGULAR;
use super::lanczos::Lanczos;
use crate::linalg::Scalar;
use crate::methods::{Algorithm, Class, Estimate, Info, Monitor, Run, System, divisor};
use crate::precond::Need;

/// (√5 − 1)/2, which bounds the growth of the factors best.
const BUNCH: f64 = 0.618_033_988_749_894_9;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Symmbk {}

impl Algorithm for Symmbk {
    const INFO: Info = Info {
        name: "symmbk",
        summary: "The CG iterates of an indefinite matrix, by 1×1 and 2×2 pivots.",
        source: "Chandra 1978, Algorithm 9.2",
        class: Class::SelfAdjoint,
        need: Need::Definite,
    };

    fn vectors(&self, _: usize) -> usize {
        Lanczos::<f64>::VECTORS + 1
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let team = system.team;
        let (mut lanczos, beta_1) = Lanczos::start(system)?;
        // The next direction is v − `carry`·c, and its pivot is α − t.
        let [mut c] = system.vectors();
        let (mut s, mut t, mut carry, mut ahead) = (-beta_1, 0.0, 0.0, None);
        loop {
            let column = ahead.take().map_or_else(|| lanczos.step(monitor), Ok)?;
            let (v, length) = lanczos.v();
            team.axpby(T::real(length), v, T::real(-carry), &mut c);
            let (a, b) = (column.alpha - t, column.beta);
            let is_stable = |norm: f64| a.abs() * norm > BUNCH * b * b;
            if !is_stable(lanczos.largest()) {
                // The norm is known only from below, and one more column may show it larger.
                ahead = Some(lanczos.step(monitor)?);
            }
            let Some(second) = ahead.take_if(|_| !is_stable(lanczos.largest())) else {
                let eta = -s / divisor(a, 8.0 * column.alpha.abs(), SINGULAR)?;
                team.axpy(T::real(eta), &c, x);
                (carry, t, s) = (b / a, b * b / a, b * eta);
                monitor.step(Estimate::residual(eta.abs() * column.remainder), x)?;
                continue;
            };
            let det = divisor(a * second.alpha - b * b, b * b, SINGULAR)?;
            let (eta_1, eta_2) = (-second.alpha * s / det, b * s / det);
            let (m_1, m_2) = (-b * second.beta / det, a * second.beta / det);
            let (v, length) = lanczos.v();
            team.update([x, &mut c], [v], move |[x, c], [v]| {
                let v = v * length;
                (*x, *c) = (*x + *c * eta_1 + v * eta_2, *c * m_1 + v * m_2);
            });
            (carry, t, s) = (1.0, m_2 * second.beta, second.beta * eta_2);
            monitor.step(Estimate::residual(eta_2.abs() * second.remainder).steps(2), x)?;
        }
    }
}
