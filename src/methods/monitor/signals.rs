//! What passes between a method and its monitor, and from the monitor to the history.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{Code, Error};

/// Why a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// The recomputed residual meets the criterion.
    Converged,
    /// The iteration limit was reached.
    MaxIterations,
    /// The time limit passed.
    TimeLimit,
    /// The residual stopped falling.
    Stagnation,
    /// The residual grew without bound.
    Diverged,
    /// The method had to divide by zero, and restarting did not help.
    Breakdown,
    /// The method needs a definite matrix and preconditioner, and one of them is not.
    Indefinite,
    /// The system has no solution.
    Inconsistent,
    /// A NaN or an overflow arose.
    NonFinite,
    /// The job was cancelled.
    Cancelled,
}

impl Reason {
    /// Whether the solve was stopped from outside.
    pub(crate) fn is_interruption(self) -> bool {
        matches!(self, Self::Cancelled | Self::TimeLimit)
    }

    /// The reason that an interruption stands for, or the error back if it is not one.
    pub(crate) fn of_interruption(error: Error) -> Result<Self, Error> {
        match error.code {
            Code::Cancelled => Ok(Self::Cancelled),
            Code::TimeLimit => Ok(Self::TimeLimit),
            _ => Err(error),
        }
    }
}

/// Why a method returns.
#[derive(Debug)]
pub(crate) enum Halt {
    /// The monitor has ended the solve. Methods only pass this on.
    Stop(Reason),
    /// The recurrences have run out, or have drifted from the true residual. The driver starts
    /// the method afresh for as long as that helps.
    Restart,
    /// A divisor vanished. The driver restarts with a new shadow vector before it gives up.
    Breakdown(&'static str),
    Indefinite(&'static str),
    /// As `Indefinite`, but another preconditioner may do.
    IndefinitePreconditioner(&'static str),
    /// The method can make no more progress, and restarting it would not help.
    Stalled(&'static str),
    /// The method has shown that no solution exists.
    Inconsistent(&'static str),
    NonFinite,
    /// The method could not run, or was interrupted in a set-up of its own.
    Error(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// What the size in an [`Estimate`] is the norm of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum EstimatedNorm {
    Residual,
    /// ‖M⁻¹r‖, which is what a method preconditioned on the left sees.
    Preconditioned,
}

/// What a method believes of its iterate. The monitor decides when to check it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    pub(super) kind: EstimatedNorm,
    pub(super) size: f64,
    pub(super) optimality: Option<f64>,
    pub(super) correction: Option<f64>,
    pub(super) inner_iterations: Option<u64>,
    pub(super) steps: u64,
}

impl Estimate {
    /// ‖b − Ax‖₂ of the system that the method was handed, as its recurrence has it.
    pub(crate) fn residual(norm: f64) -> Self {
        Self {
            kind: EstimatedNorm::Residual,
            size: norm,
            optimality: None,
            correction: None,
            inner_iterations: None,
            steps: 1,
        }
    }

    /// Adds something proportional to ‖Aᴴr‖ / ‖r‖, for least squares.
    pub(crate) fn optimality(self, ratio: f64) -> Self {
        Self { optimality: Some(ratio), ..self }
    }

    /// Adds an estimate of the error's norm.
    pub(crate) fn correction(self, norm: f64) -> Self {
        Self { correction: Some(norm), ..self }
    }

    /// Adds the inner iterations that this step took.
    pub(crate) fn inner_iterations(self, count: u64) -> Self {
        Self { inner_iterations: Some(count), ..self }
    }

    /// Counts the step as several iterations, as a 2×2 pivot is.
    pub(crate) fn steps(self, steps: u64) -> Self {
        Self { steps, ..self }
    }
}

/// One iteration, as the history records it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Sample {
    /// Counted from the start of this run.
    pub(crate) iteration: u64,
    pub(crate) relative_residual: f64,
    pub(crate) relative_error: Option<f64>,
    /// The method's own estimate of the relative error.
    pub(crate) error_estimate: Option<f64>,
    pub(crate) inner_iterations: Option<u64>,
    /// ‖F‖, the forcing term and the step length of a nonlinear step.
    pub(crate) residual_norm: Option<f64>,
    pub(crate) forcing: Option<f64>,
    pub(crate) step_length: Option<f64>,
}

/// Takes the samples of a run.
pub(crate) trait Trace {
    fn record(&mut self, sample: Sample);
}

/// The trace of an inner solve, which keeps nothing.
pub(crate) struct Silent;

impl Trace for Silent {
    fn record(&mut self, _: Sample) {}
}

/// Ends a run as `stagnation` unless its least residual shrinks by `factor` in every `window`
/// iterations.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Patience {
    pub(crate) window: u64,
    pub(crate) factor: f64,
}

/// Says whether to give a run up for another way, from the iterations that it has taken and those
/// that it still needs at its present rate. The latter is infinite while it gains nothing.
pub(crate) type Rival<'a> = &'a (dyn Fn(u64, f64) -> bool + Sync);
