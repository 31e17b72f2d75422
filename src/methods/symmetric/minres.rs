//! MINRES for Hermitian matrices (Paige and Saunders 1975): the iterate of least residual, in the
//! norm of M⁻¹, from a QR factorisation of the Lanczos matrix.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::SINGULAR;
use super::lanczos::{Lanczos, TridiagonalColumn};
use crate::linalg::Scalar;
use crate::methods::{Algorithm, Class, Estimate, Info, Monitor, Run, System, divisor};
use crate::precond::Need;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Minres {}

impl Algorithm for Minres {
    const INFO: Info = Info {
        name: "minres",
        summary: "Minimal residuals: the first choice for a symmetric indefinite matrix.",
        source: "Paige and Saunders 1975",
        class: Class::SelfAdjoint,
        need: Need::Definite,
    };

    fn vectors(&self, _: usize) -> usize {
        Lanczos::<f64>::VECTORS + 3
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, b, .. } = *system;
        let (mut lanczos, mut phi_bar) = Lanczos::start(system)?;
        let [mut d, mut d_old] = system.vectors();
        // With a preconditioner `phi_bar` is not the 2-norm, so the residual is carried along.
        let mut r = (!system.is_plain()).then(|| team.cloned(b));
        let (mut c, mut s, mut delta_bar, mut epsilon) = (-1.0, 0.0, 0.0, 0.0);
        loop {
            let TridiagonalColumn { alpha, beta, .. } = lanczos.step(monitor)?;
            let (delta, gamma_bar) = (c * delta_bar + s * alpha, s * delta_bar - c * alpha);
            let gamma = divisor(f64::hypot(gamma_bar, beta), 8.0 * lanczos.largest(), SINGULAR)?;
            let (v, length) = lanczos.v();
            let (of_v, of_d, of_old) = (length / gamma, delta / gamma, epsilon / gamma);
            (epsilon, delta_bar) = (s * beta, -c * beta);
            (c, s) = (gamma_bar / gamma, beta / gamma);
            let phi = c * phi_bar;
            phi_bar *= s;
            team.update([x, &mut d_old], [v, &d], move |[x, old], [v, d]| {
                *old = v * of_v - d * of_d - *old * of_old;
                *x += *old * phi;
            });
            std::mem::swap(&mut d, &mut d_old);
            let (of_r, of_w) = (s * s, phi / gamma);
            let norm = r.as_mut().map_or(phi_bar, |r| {
                let [squares] = team.pass([r], [lanczos.w()], move |[r], [w]| {
                    *r = *r * of_r - w * of_w;
                    [T::real(r.abs2())]
                });
                squares.re().sqrt()
            });
            monitor.step(Estimate::residual(norm), x)?;
        }
    }
}
