//! SYMMLQ for Hermitian matrices (Paige and Saunders 1975), from an LQ factorisation of the Lanczos
//! matrix. It carries the LQ point, which always exists, and reports the CG point.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::SINGULAR;
use super::lanczos::{Lanczos, TridiagonalColumn};
use crate::linalg::Scalar;
use crate::methods::{Algorithm, Class, Estimate, Info, Monitor, Run, System, divisor};
use crate::precond::Need;

/// With a cosine below this the CG point is as good as infinite, and is passed over.
const LEAST_COSINE: f64 = 1e-10;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Symmlq {}

impl Algorithm for Symmlq {
    const INFO: Info = Info {
        name: "symmlq",
        summary: "The CG iterates of an indefinite matrix, by orthogonal factors.",
        source: "Paige and Saunders 1975; Chandra 1978, chapter 9",
        class: Class::SelfAdjoint,
        need: Need::Definite,
    };

    fn vectors(&self, _: usize) -> usize {
        Lanczos::<f64>::VECTORS + 1
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let team = system.team;
        let (mut lanczos, beta_1) = Lanczos::start(system)?;
        let [mut w_bar] = system.vectors();
        let (mut c, mut s, mut delta_bar) = (-1.0, 0.0, 0.0);
        // `sines` is β₁ times the sines of all rotations so far.
        let (mut zeta, mut carried, mut sines, mut steps) = (0.0, beta_1, beta_1, 0);
        loop {
            let TridiagonalColumn { alpha, beta, remainder } = lanczos.step(monitor)?;
            let (v, length) = lanczos.v();
            team.update([x, &mut w_bar], [v], move |[x, w], [v]| {
                let v = v * length;
                (*x, *w) = (*x + (*w * c + v * s) * zeta, *w * s - v * c);
            });
            let (delta, gamma_bar) = (c * delta_bar + s * alpha, s * delta_bar - c * alpha);
            let gamma = divisor(f64::hypot(gamma_bar, beta), 8.0 * lanczos.largest(), SINGULAR)?;
            let rhs = carried - delta * zeta;
            steps += 1;
            if gamma_bar.abs() > LEAST_COSINE * gamma || steps > 1 {
                let gamma_bar = divisor(gamma_bar, 0.0, SINGULAR)?;
                let estimate = Estimate::residual((sines / gamma_bar).abs() * remainder);
                monitor.step_with(estimate.steps(std::mem::take(&mut steps)), &mut |point| {
                    team.combine(T::ONE, x, T::real(rhs / gamma_bar), &w_bar, point);
                })?;
            }
            (carried, delta_bar) = (-s * beta * zeta, -c * beta);
            (c, s) = (gamma_bar / gamma, beta / gamma);
            (zeta, sines) = (rhs / gamma, sines * s);
        }
    }
}
