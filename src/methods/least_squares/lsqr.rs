//! LSQR (Paige and Saunders 1982): the iterates of `cgnr`, from a QR factorisation of the
//! bidiagonal matrix, which loses less to rounding.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::bidiagonal::Bidiagonal;
use super::{note_condition, report};
use crate::linalg::Scalar;
use crate::methods::{Algorithm, Class, Info, Monitor, Run, Side, System};
use crate::precond::Need;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Lsqr {
    side: Side,
}

impl Algorithm for Lsqr {
    const INFO: Info = Info {
        name: "lsqr",
        summary: "LSQR: least squares with a residual that falls at every step.",
        source: "Paige and Saunders 1982",
        class: Class::Rectangular,
        need: Need::General,
    };

    fn vectors(&self, _: usize) -> usize {
        5
    }

    fn side(&self) -> Option<Side> {
        Some(self.side)
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let (team, mut process) = (system.team, Bidiagonal::start(system)?);
        let mut w = team.cloned(&process.v);
        let (mut rho_bar, mut phi_bar) = (process.alpha, process.beta);
        let mut w_norm = 1.0;
        loop {
            process.advance(system);
            let Bidiagonal { alpha, beta, a_norm, .. } = process;
            let rho = rho_bar.hypot(beta);
            let (c, s) = (rho_bar / rho, beta / rho);
            let (step, keep) = (c * phi_bar / rho, -s * alpha / rho);
            team.update([x, &mut w], [&process.v], move |[x, w], [v]| {
                (*x, *w) = (*x + *w * step, v + *w * keep);
            });
            (rho_bar, phi_bar) = (-c * alpha, s * phi_bar);
            note_condition(monitor, a_norm, w_norm / rho);
            w_norm = f64::hypot(1.0, keep * w_norm);
            report(monitor, x, phi_bar, phi_bar * rho_bar.abs(), a_norm)?;
        }
    }
}
