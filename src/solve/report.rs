//! What a solve gives back.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::HistoryRow;
use crate::base::{Choice, Code};
use crate::linalg::{Dense, Grid};
use crate::methods::Reason;

/// An estimated error of a fit or a root above this deserves a warning.
pub(super) const LARGE_ERROR: f64 = 1e-3;

/// The answer, and how it was reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The solution, or the best iterate if the solve did not converge. Its entries are finite.
    pub x: Dense,
    /// The figures of the solve.
    pub report: Report,
    /// The convergence history.
    pub history: Vec<HistoryRow>,
    /// The names of the unknowns, for a problem given as `equations`.
    pub variables: Option<Vec<String>>,
    /// The grid that `x` lies on, for pictures.
    pub(crate) grid: Option<Grid>,
}

/// The `result` of a job. With several right-hand sides its figures are the worst column's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Report {
    /// Whether the recomputed residual meets the criterion.
    pub converged: bool,
    /// Why the solve ended.
    pub reason: Reason,
    /// Iterations over all attempts.
    pub iterations: u64,
    /// ‖b − Ax‖ / ‖b‖ from the user's own A and b; ‖F‖ / ‖F(x0)‖ for a nonlinear problem.
    pub relative_residual: f64,
    /// The largest |b − Ax|ᵢ / (|A|·|x| + |b|)ᵢ. It is null for a nonlinear problem.
    pub backward_error: Option<f64>,
    /// An estimate of ‖x − x*‖ / ‖x*‖, where x* is the true solution. It is null where there is
    /// no cheap one.
    #[serde(default)]
    pub error_estimate: Option<f64>,
    /// The method that gave the answer, with every resolved option.
    pub method: Choice,
    /// Its preconditioner, with every resolved option.
    pub preconditioner: Choice,
    /// Seconds spent on anything but iterating.
    pub setup_s: f64,
    /// Seconds spent iterating.
    pub solve_s: f64,
    /// Whether the preconditioner came from an earlier job.
    pub setup_reused: bool,
    /// What `auto` tried, in order. Under a named method it is empty, unless the preconditioner
    /// `auto` had to try more than one.
    pub attempts: Vec<Attempt>,
    /// What deserves a look even if the solve converged.
    pub warnings: Vec<String>,
    /// What to try next, if the solve did not converge.
    pub advice: Option<String>,
    /// Products with the matrix or its adjoint.
    #[serde(default)]
    pub matrix_products: u64,
    /// The absolute norm of the residual.
    #[serde(default)]
    pub residual_norm: f64,
    /// ‖x − exact‖ / ‖exact‖, when `exact` is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relative_error: Option<f64>,
    /// ‖Aᴴr‖ / (‖A‖·‖r‖), for a least-squares problem.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub optimality: Option<f64>,
    /// The residuals of the two block rows of a saddle-point problem, each against ‖[f; h]‖.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub block_residuals: Option<[f64; 2]>,
    /// A lower estimate of the condition number of the preconditioned matrix.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub condition_estimate: Option<f64>,
    /// The total of a nested method's inner iterations.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inner_iterations: Option<u64>,
    /// Evaluations of F, for a nonlinear problem.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub function_evaluations: Option<u64>,
    /// Evaluations of the Jacobian.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub jacobian_evaluations: Option<u64>,
    /// Seconds that a nonlinear method spent building and updating preconditioners.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub preconditioner_s: Option<f64>,
    /// The figures of each right-hand side, when there are several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub columns: Vec<ColumnReport>,
}

/// One method and preconditioner that `auto` tried.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Attempt {
    /// The method, with its options.
    pub method: Choice,
    /// The preconditioner, with its options.
    pub preconditioner: Choice,
    /// Why it was chosen, in plain words.
    pub why: String,
    /// How it went, in plain words.
    pub outcome: String,
    /// Why it ended. It is null if the set-up failed.
    pub reason: Option<Reason>,
    /// The code of the error that kept it from running, such as `out_of_memory`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refusal: Option<Code>,
    /// The iterations that it took.
    pub iterations: u64,
    /// Its work by the cost model of `auto`, in products with the matrix, for a large linear system.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub work: Option<f64>,
    /// The best that it reached. It is null if the set-up failed.
    pub relative_residual: Option<f64>,
    /// Seconds of set-up.
    pub setup_s: f64,
    /// Seconds of iterating.
    pub solve_s: f64,
}

/// The figures of one right-hand side.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct ColumnReport {
    /// Whether this column meets the criterion.
    pub converged: bool,
    /// Why its solve ended.
    pub reason: Reason,
    /// Its iterations.
    pub iterations: u64,
    /// Its ‖b − Ax‖ / ‖b‖.
    pub relative_residual: f64,
    /// Its backward error.
    pub backward_error: f64,
}

impl Report {
    /// A report with all figures at zero.
    pub(super) fn new(reason: Reason, method: Choice, preconditioner: Choice) -> Self {
        Self {
            converged: reason == Reason::Converged,
            reason,
            iterations: 0,
            relative_residual: 0.0,
            backward_error: None,
            error_estimate: None,
            method,
            preconditioner,
            setup_s: 0.0,
            solve_s: 0.0,
            setup_reused: false,
            attempts: Vec::new(),
            warnings: Vec::new(),
            advice: None,
            matrix_products: 0,
            residual_norm: 0.0,
            relative_error: None,
            optimality: None,
            block_residuals: None,
            condition_estimate: None,
            inner_iterations: None,
            function_evaluations: None,
            jacobian_evaluations: None,
            preconditioner_s: None,
            columns: Vec::new(),
        }
    }

    /// JSON has no infinity, so a figure that overflowed becomes the largest double.
    pub(super) fn make_finite(&mut self) {
        let optional = [
            &mut self.backward_error,
            &mut self.error_estimate,
            &mut self.relative_error,
            &mut self.optimality,
        ];
        let figures = [&mut self.relative_residual, &mut self.residual_norm]
            .into_iter()
            .chain(optional.into_iter().flatten())
            .chain(self.block_residuals.iter_mut().flatten())
            .chain(
                self.attempts.iter_mut().filter_map(|attempt| attempt.relative_residual.as_mut()),
            )
            .chain(
                self.columns
                    .iter_mut()
                    .flat_map(|c| [&mut c.relative_residual, &mut c.backward_error]),
            );
        figures.filter(|figure| !figure.is_finite()).for_each(|figure| *figure = f64::MAX);
    }
}

impl Attempt {
    /// An attempt that has yet to run.
    pub(super) fn new(method: Choice, preconditioner: Choice, why: &str) -> Self {
        Self {
            method,
            preconditioner,
            why: why.to_owned(),
            outcome: String::new(),
            reason: None,
            refusal: None,
            work: None,
            iterations: 0,
            relative_residual: None,
            setup_s: 0.0,
            solve_s: 0.0,
        }
    }
}

impl Solution {
    pub(super) fn new(x: Dense, report: Report) -> Self {
        Self { x, report, history: Vec::new(), variables: None, grid: None }
    }
}
