//! Steepest descent with the steps (5) to (7) of Hu and Dai (2007).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{VECTORS, descend};
use crate::base::{Result, json};
use crate::linalg::Scalar;
use crate::methods::{self, Algorithm, Class, Info, MethodProperties, Monitor, Run, System};
use crate::precond::Need;

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum DescentStep {
    #[default]
    Cauchy,
    DaiYang,
    #[serde(alias = "fixed")]
    Optimal,
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SteepestDescent {
    /// `cauchy` is rᵀr / rᵀAr, `dai_yang` is ‖r‖ / ‖Ar‖, and `optimal` is fixed at 2 / (λmin + λmax).
    step: DescentStep,
    /// The length of the `optimal` step. If it is left out it is estimated by Lanczos.
    alpha: Option<f64>,
}

impl Algorithm for SteepestDescent {
    const INFO: Info = Info {
        name: "steepest_descent",
        summary: "The plain gradient method, as a baseline: its steps grow with the condition number.",
        source: "Hu and Dai 2007, equations 5 to 7",
        class: Class::Definite,
        need: Need::Definite,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties { is_flexible: true, ..MethodProperties::default() }
    }

    fn check(&self) -> Result<()> {
        json::require(self.alpha.is_none_or(|alpha| alpha > 0.0), "/alpha", "positive")?;
        let is_used = self.alpha.is_none() || self.step == DescentStep::Optimal;
        json::require(is_used, "/alpha", "left out unless `step` is `optimal`")
    }

    fn vectors(&self, _: usize) -> usize {
        VECTORS
    }

    fn prepare<T: Scalar>(&mut self, system: &System<T>) -> Result<()> {
        if self.step == DescentStep::Optimal && self.alpha.is_none() {
            // With a fixed step this is Richardson's iteration, which has the estimate.
            let mut richardson = methods::find::<T>(&"richardson".into())?;
            richardson.prepare(system)?;
            self.alpha = richardson.echo().option("omega").and_then(|w| w.as_f64()).map(f64::abs);
        }
        Ok(())
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let fixed = self.alpha.map(|alpha| alpha / system.eigenvalue_unit());
        let is_dai_yang = self.step == DescentStep::DaiYang;
        descend(system, x, monitor, is_dai_yang, |now| match is_dai_yang {
            true => now.cauchy.sqrt() * now.minimal.sqrt(),
            false => fixed.unwrap_or(now.cauchy),
        })
    }
}
