//! Richardson's iteration: x += ω·M⁻¹(b − Ax).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{interval, probe, relax};
use crate::base::{Result, json};
use crate::linalg::Scalar;
use crate::methods::{Algorithm, Class, Info, MethodProperties, Monitor, Run, System};
use crate::precond::Need;

const POWER_STEPS: usize = 20;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Richardson {
    /// The step length. If it is left out it is estimated from the spectrum of M⁻¹A.
    omega: Option<f64>,
}

impl Algorithm for Richardson {
    const INFO: Info = Info {
        name: "richardson",
        summary: "The preconditioner applied over and over; with `jacobi`, the Jacobi iteration.",
        source: "Richardson 1911",
        class: Class::Square,
        need: Need::General,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties { is_flexible: true, ..MethodProperties::default() }
    }

    fn check(&self) -> Result<()> {
        json::require(self.omega != Some(0.0), "/omega", "other than 0")
    }

    fn vectors(&self, _: usize) -> usize {
        2
    }

    fn prepare<T: Scalar>(&mut self, system: &System<T>) -> Result<()> {
        if self.omega.is_some() {
            return Ok(());
        }
        let is_hermitian = system.subject.is_some_and(|a| a.analysis(system.team).self_adjoint);
        let ends = if is_hermitian { interval(system, system.m)? } else { None };
        let dominant = dominant_eigenvalue(system)?;
        let omega = match ends {
            // Lanczos is misled by a preconditioner that is not symmetric, which this shows up.
            Some((near, far)) if dominant.abs() < 1.1 * far.abs() => 2.0 / (near + far),
            _ if system.is_plain() => 1.0 / dominant,
            _ => dominant.signum() / (dominant.abs() / 1.5).max(1.0),
        };
        self.omega = Some(omega * system.eigenvalue_unit());
        Ok(())
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let omega = self.omega.unwrap_or(1.0) / system.eigenvalue_unit();
        relax(system, x, monitor, omega, |r, _, z| system.m.apply(system.team, r, z))
    }
}

/// The radius of A·M⁻¹ by the power method, signed as the real part of that eigenvalue.
fn dominant_eigenvalue<T: Scalar>(system: &System<T>) -> Result<f64> {
    let System { cx, team, a, m, .. } = *system;
    let _memory = cx.reserve_vectors::<T>(3, a.rows(), "a power iteration")?;
    let (mut v, [mut z, mut image], mut dominant) = (probe(system), system.vectors(), 1.0);
    for _ in 0..POWER_STEPS {
        cx.poll()?;
        m.apply(team, &v, &mut z);
        let (along, length) = (a.apply_dot(team, &z, &mut image, &v).re(), team.norm(&image));
        if !length.is_normal() {
            break;
        }
        dominant = (length / team.norm(&v)).copysign(along);
        team.scale_into(T::real(1.0 / length), &image, &mut v);
    }
    Ok(dominant)
}
