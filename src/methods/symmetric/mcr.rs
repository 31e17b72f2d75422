//! Modified conjugate residuals for Hermitian matrices: Algorithm 11.4 of Chandra (1978).
//!
//! The next direction comes from the residual, as in `cr`, unless the last step hardly changed it;
//! then a three-term recurrence takes over. The source tests the step length, which depends on the
//! scale of A. Here the test is on the cosine between r and A·p.

use std::mem::swap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Residuals, SINGULAR};
use crate::linalg::Scalar;
use crate::methods::{
    Algorithm, Class, Estimate, Halt, Info, MethodProperties, Monitor, Run, System,
};
use crate::methods::{divisor, weighted_square};
use crate::precond::Need;

/// A step is short if it moves the residual by less than this share of its length.
pub(super) const SHORT_STEP: f64 = 0.1;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Mcr {}

impl Algorithm for Mcr {
    const INFO: Info = Info {
        name: "mcr",
        summary: "Conjugate residuals made safe for an indefinite matrix; the iterates of `minres`.",
        source: "Chandra 1978, Algorithm 11.4",
        class: Class::SelfAdjoint,
        need: Need::Definite,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties { recurs_preconditioned: true, ..MethodProperties::default() }
    }

    fn vectors(&self, _: usize) -> usize {
        8
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, a, .. } = *system;
        let mut residuals = Residuals::start(system);
        let [mut ap, mut p_old, mut ap_old, mut work, mut image] = system.vectors();
        let mut p = team.cloned(residuals.z());
        a.apply(team, &p, &mut ap);
        // p is M⁻¹A·p_old / c, plus earlier directions.
        let (mut c, mut e_old) = (0.0, 1.0);
        loop {
            let q = system.preconditioned(&ap, &mut work);
            let [e, slope, rz] = team.pass([], [&ap, q, &residuals.r, residuals.z()], |[], v| {
                let [ap, q, r, z] = v;
                [ap.conj() * q, ap.conj() * z, r.conj() * z]
            });
            let e = weighted_square(divisor(e, 0.0, SINGULAR)?)?;
            let alpha = slope.re() / e;
            team.axpy(T::real(alpha), &p, x);
            monitor.step(Estimate::residual(residuals.advance(system, alpha, &ap, q)), x)?;
            let is_short = alpha * alpha * e <= SHORT_STEP * SHORT_STEP * rz.re();
            let seed = if is_short { q } else { residuals.z() };
            let gamma = a.apply_dot(team, seed, &mut image, q).re() / e;
            let delta = if is_short { c * e / e_old } else { 0.0 };
            let [squares] = team.pass(
                [&mut p_old, &mut ap_old],
                [seed, &image, &p, &ap],
                move |[p_old, ap_old], [seed, image, p, ap]| {
                    *p_old = seed - p * gamma - *p_old * delta;
                    *ap_old = image - ap * gamma - *ap_old * delta;
                    [T::real(ap_old.abs2())]
                },
            );
            (c, e_old) = (-1.0 / alpha, e);
            if is_short {
                // Each such step would multiply the direction by ‖A‖.
                let length = squares.re().sqrt();
                if length <= 1e-14 * team.norm(&image) {
                    return Err(Halt::Breakdown(SINGULAR));
                }
                c = length / team.norm(&ap);
                team.scale(T::real(1.0 / c), &mut p_old);
                team.scale(T::real(1.0 / c), &mut ap_old);
            }
            swap(&mut p, &mut p_old);
            swap(&mut ap, &mut ap_old);
        }
    }
}
