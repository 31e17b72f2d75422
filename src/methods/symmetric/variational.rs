//! The variational family: Algorithms 5.1 and 11.3 of Chandra (1978).
//!
//! With K = M⁻¹A, the iterate makes the error stationary in the form A·K^(mu−1) over the Krylov
//! space. That form is a norm if A is definite or mu is even. A step takes mu + 1 products.

use std::mem::swap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::mcr::SHORT_STEP;
use super::{Residuals, SINGULAR};
use crate::base::{Result, json};
use crate::linalg::Scalar;
use crate::methods::{
    Algorithm, Class, Estimate, Halt, Info, MethodProperties, Monitor, Run, System, divisor,
};
use crate::precond::Need;

const MOST_MU: u32 = 100;

const NO_NORM: &str = "a direction has no length in the norm that `mu` sets: the matrix is \
                       indefinite and `mu` odd, or it is too ill-conditioned for so high a power; \
                       use `mu` 2 or `minres`";

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Variational {
    /// The power of A in the norm of the error: 1 gives the iterates of `cg`, and 2 those of `cr`.
    /// An indefinite matrix is safe only with an even one.
    #[schema(minimum = 1, maximum = 100)]
    mu: u32,
}

impl Default for Variational {
    fn default() -> Self {
        Self { mu: 2 }
    }
}

impl Algorithm for Variational {
    const INFO: Info = Info {
        name: "variational",
        summary: "Least error in the norm of A to the power `mu`: the family of `cg` and `cr`.",
        source: "Chandra 1978, Algorithms 5.1 and 11.3",
        class: Class::SelfAdjoint,
        need: Need::Definite,
    };

    fn check(&self) -> Result<()> {
        json::require((1..=MOST_MU).contains(&self.mu), "/mu", &format!("1 to {MOST_MU}"))
    }

    fn properties(&self) -> MethodProperties {
        MethodProperties { recurs_preconditioned: true, ..MethodProperties::default() }
    }

    fn vectors(&self, _: usize) -> usize {
        9
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { cx, team, a, m, .. } = *system;
        let mut residuals = Residuals::start(system);
        let [mut ap, mut q, mut t, mut at, mut p_old, mut at_old] = system.vectors();
        let (mut p, mut size_old) = (team.cloned(residuals.z()), 1.0);
        let normalise = |v: &mut [T]| {
            let length = divisor(team.norm(v), 0.0, SINGULAR)?;
            team.scale(T::real(1.0 / length), v);
            Ok::<(), Halt>(())
        };
        loop {
            normalise(&mut p)?;
            a.apply(team, &p, &mut ap);
            m.apply(team, &ap, &mut q);
            // t is along K^(mu−1)·p. Its length cancels in every ratio below.
            team.copy(if self.mu == 1 { &p } else { &q }, &mut t);
            for _ in 2..self.mu {
                cx.poll()?;
                a.apply(team, &t, &mut at);
                m.apply(team, &at, &mut t);
                normalise(&mut t)?;
            }
            let size = a.apply_dot(team, &t, &mut at, &p).re();
            let size = match divisor(size, team.norm(&at), SINGULAR) {
                Err(Halt::Breakdown(_)) if self.mu != 2 => Err(Halt::Breakdown(NO_NORM)),
                size => size,
            }?;
            let alpha = team.dot(&t, &residuals.r).re() / size;
            let moved = alpha * alpha * team.dot(&ap, &q).re();
            let is_short =
                moved <= SHORT_STEP * SHORT_STEP * team.dot(&residuals.r, residuals.z()).re();
            team.axpy(T::real(alpha), &p, x);
            monitor.step(Estimate::residual(residuals.advance(system, alpha, &ap, &q)), x)?;
            let seed = if is_short { &q } else { residuals.z() };
            let delta = if is_short { team.dot(&at_old, seed).re() / size_old } else { 0.0 };
            team.axpby(T::ONE, seed, T::real(-delta), &mut p_old);
            team.axpy(T::real(-team.dot(&at, seed).re() / size), &p, &mut p_old);
            swap(&mut p, &mut p_old);
            swap(&mut at, &mut at_old);
            size_old = size;
        }
    }
}
