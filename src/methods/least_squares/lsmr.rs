//! LSMR (Fong and Saunders 2011): MINRES on the normal equations, by two QR factorisations of the
//! bidiagonal matrix. ‖Aᴴr‖ falls at every step, so it meets that test sooner than LSQR.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::bidiagonal::Bidiagonal;
use super::{note_condition, report};
use crate::linalg::Scalar;
use crate::methods::{Algorithm, Class, Info, Monitor, Run, Side, System};
use crate::precond::Need;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Lsmr {
    side: Side,
}

impl Algorithm for Lsmr {
    const INFO: Info = Info {
        name: "lsmr",
        summary: "LSMR: the first choice for least squares, and safe to stop early.",
        source: "Fong and Saunders 2011",
        class: Class::Rectangular,
        need: Need::General,
    };

    fn vectors(&self, _: usize) -> usize {
        6
    }

    fn side(&self) -> Option<Side> {
        Some(self.side)
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let (team, mut process) = (system.team, Bidiagonal::start(system)?);
        let (mut h, [mut h_bar]) = (team.cloned(&process.v), system.vectors());
        let (mut alpha_bar, mut zeta_bar) = (process.alpha, process.alpha * process.beta);
        let (mut last_rho, mut last_rho_bar, mut c_bar, mut s_bar) = (1.0, 1.0, 1.0, 0.0);
        let (mut residual, mut h_norm) = (ResidualNorm::new(process.beta), 1.0);
        loop {
            process.advance(system);
            let Bidiagonal { alpha, beta, a_norm, .. } = process;
            let rho = alpha_bar.hypot(beta);
            let (c, s) = (alpha_bar / rho, beta / rho);
            let (theta, theta_bar) = (s * alpha, s_bar * rho);
            let rho_bar = theta.hypot(c_bar * rho);
            (alpha_bar, c_bar, s_bar) = (c * alpha, c_bar * rho / rho_bar, theta / rho_bar);
            let zeta = c_bar * zeta_bar;
            zeta_bar *= -s_bar;

            let keep_bar = -(theta_bar / last_rho_bar) * (rho / last_rho);
            let (step, keep) = (zeta / rho / rho_bar, -theta / rho);
            team.update([x, &mut h, &mut h_bar], [&process.v], move |[x, h, h_bar], [v]| {
                *h_bar = *h + *h_bar * keep_bar;
                *x += *h_bar * step;
                *h = v + *h * keep;
            });
            (last_rho, last_rho_bar) = (rho, rho_bar);
            let norm = residual.next((c, s), theta_bar, rho_bar, zeta);
            note_condition(monitor, a_norm, h_norm / rho);
            h_norm = f64::hypot(1.0, keep * h_norm);
            report(monitor, x, norm, zeta_bar.abs(), a_norm)?;
        }
    }
}

/// The recurrence for ‖r‖, which takes a third QR factorisation. Names follow the source.
struct ResidualNorm {
    beta_ddot: f64,
    beta_dot: f64,
    rho_dot: f64,
    tau_tilde: f64,
    theta_tilde: f64,
    zeta: f64,
}

impl ResidualNorm {
    fn new(norm: f64) -> Self {
        Self {
            beta_ddot: norm,
            beta_dot: 0.0,
            rho_dot: 1.0,
            tau_tilde: 0.0,
            theta_tilde: 0.0,
            zeta: 0.0,
        }
    }

    fn next(&mut self, (c, s): (f64, f64), theta_bar: f64, rho_bar: f64, zeta: f64) -> f64 {
        let rho_tilde = self.rho_dot.hypot(theta_bar);
        let (c_tilde, s_tilde) = (self.rho_dot / rho_tilde, theta_bar / rho_tilde);
        *self = Self {
            beta_ddot: -s * self.beta_ddot,
            beta_dot: c_tilde * c * self.beta_ddot - s_tilde * self.beta_dot,
            rho_dot: c_tilde * rho_bar,
            tau_tilde: (self.zeta - self.theta_tilde * self.tau_tilde) / rho_tilde,
            theta_tilde: s_tilde * rho_bar,
            zeta,
        };
        let tau_dot = (zeta - self.theta_tilde * self.tau_tilde) / self.rho_dot;
        (self.beta_dot - tau_dot).hypot(self.beta_ddot)
    }
}
