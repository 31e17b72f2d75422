//! Broyden's secant methods for linear systems (Deuflhard, Freund and Walter 1990).
//!
//! Each steps along Δ = H·r, where H starts as M⁻¹ and gains a rank-one update a step. The good
//! update, Algorithm (A), makes Δ an estimate of the error. The bad one, (B), lowers the residual.

mod secant;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::check_restart;
use crate::base::{Error, Result, VectorSpec};
use crate::linalg::{Context, Scalar};
use crate::methods::{Algorithm, Class, Info, MethodProperties, Monitor, Run, System};
use crate::precond::{AnalysedMatrix, Need};

/// Δ, q, z, r and the weights.
const WORK_VECTORS: usize = 5;

/// How far to go along Δ.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum StepRule {
    /// The line search that belongs to the update.
    #[default]
    Matching,
    /// Minimise ‖r‖.
    MinimumResidual,
    /// Minimise ‖H·r‖.
    MinimumPreconditionedResidual,
    /// The whole of Δ.
    Unit,
}

/// What happens once `restart` updates are held.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum UpdateStorage {
    /// Drop them all.
    #[default]
    Restart,
    /// Keep them, and make no more.
    InitialWindow,
    /// Drop the oldest for each new one.
    MovingWindow,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
struct BroydenOptions {
    /// The most updates to hold.
    #[schema(minimum = 1)]
    restart: usize,
    step: StepRule,
    storage: UpdateStorage,
    /// Positive weights w for the inner product Σ wᵢ·x̄ᵢ·yᵢ.
    weight: Option<VectorSpec>,
}

impl Default for BroydenOptions {
    fn default() -> Self {
        Self {
            restart: 10,
            step: StepRule::default(),
            storage: UpdateStorage::default(),
            weight: None,
        }
    }
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
pub(super) struct GoodBroyden(BroydenOptions);

impl Algorithm for GoodBroyden {
    const INFO: Info = Info {
        name: "good_broyden",
        summary: "Good Broyden: it estimates its error and suits upwind convection, but can diverge.",
        source: "Deuflhard, Freund and Walter 1990, Algorithm (A)",
        class: Class::Square,
        need: Need::General,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties { keeps_numbering: self.0.weight.is_some(), ..MethodProperties::default() }
    }
    const GROWTH_LIMIT: f64 = 1e6;
    const ESTIMATES_ERROR: bool = true;

    fn check(&self) -> Result<()> {
        check_restart(self.0.restart)
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, cx: &Context) -> Result<()> {
        self.0.weights::<T>(a.rows(), cx).map(drop)
    }

    fn vectors(&self, n: usize) -> usize {
        self.0.plan(true, n).slots() + WORK_VECTORS
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let weights = self.0.weights(x.len(), system.cx)?;
        secant::iterate(self.0.plan(true, x.len()), weights.as_deref(), system, x, monitor)
    }
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
pub(super) struct BadBroyden(BroydenOptions);

impl Algorithm for BadBroyden {
    const INFO: Info = Info {
        name: "bad_broyden",
        summary: "Bad Broyden: a secant method whose line search never lets the residual rise.",
        source: "Deuflhard, Freund and Walter 1990, Algorithm (B)",
        class: Class::Square,
        need: Need::General,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties { keeps_numbering: self.0.weight.is_some(), ..MethodProperties::default() }
    }

    fn check(&self) -> Result<()> {
        check_restart(self.0.restart)
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, cx: &Context) -> Result<()> {
        self.0.weights::<T>(a.rows(), cx).map(drop)
    }

    fn vectors(&self, n: usize) -> usize {
        self.0.plan(false, n).slots() + WORK_VECTORS
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let weights = self.0.weights(x.len(), system.cx)?;
        secant::iterate(self.0.plan(false, x.len()), weights.as_deref(), system, x, monitor)
    }
}

impl BroydenOptions {
    /// Without restarts either method ends within 2n steps, so more updates are of no use.
    fn plan(&self, is_good: bool, n: usize) -> secant::SecantSettings {
        let most = self.restart.min(2 * n);
        secant::SecantSettings { is_good, most, step: self.step, storage: self.storage }
    }

    /// The weights, scaled so that the largest is 1.
    fn weights<T: Scalar>(&self, n: usize, cx: &Context) -> Result<Option<Vec<T>>> {
        let Some(spec) = &self.weight else { return Ok(None) };
        let given = cx.vector(spec, Some(n)).map_err(|error| error.under("/weight"))?;
        let Some(weights) = given.as_real().filter(|_| given.cols() == 1) else {
            return Err(Error::invalid("/weight", "`weight` must be one real vector"));
        };
        if let Some(i) = weights.iter().position(|&weight| weight <= 0.0) {
            let detail = format!("`weight` must be positive, but is {} at index {i}", weights[i]);
            return Err(Error::invalid("/weight", detail));
        }
        let largest = weights.iter().copied().fold(0.0, f64::max);
        Ok(Some(weights.iter().map(|weight| T::real(weight / largest)).collect()))
    }
}
