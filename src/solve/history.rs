//! The convergence history, and how it is thinned on the way to whoever watches.

use std::time::Instant;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::methods::{Sample, Trace};

/// Every row is kept up to this many. After that, each doubling of the count adds a tenth of it.
const UNTHINNED: u64 = 10_000;

/// One iteration of a solve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct HistoryRow {
    /// Counted over all attempts. Each attempt opens with a row for its starting guess.
    pub iteration: u64,
    /// The method's estimate between checks, and the recomputed figure at them and at the end.
    pub relative_residual: f64,
    /// Seconds since the job started.
    pub elapsed_s: f64,
    /// The attempt that the row belongs to, from 0.
    pub attempt: u32,
    /// The right-hand side, from 0, when there are several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub column: Option<u32>,
    /// ‖x − exact‖ / ‖exact‖.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relative_error: Option<f64>,
    /// The method's own estimate of the relative error.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error_estimate: Option<f64>,
    /// The inner iterations of this step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inner_iterations: Option<u64>,
    /// ‖F‖ of a nonlinear problem.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub residual_norm: Option<f64>,
    /// The forcing term of a Newton step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub forcing: Option<f64>,
    /// The fraction of the step that the line search took.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub step_length: Option<f64>,
}

/// What a running job is busy with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Phase {
    Setup,
    Solve,
}

/// Watches a solve from its own thread, so it must never block.
pub(crate) trait Observer {
    fn phase(&mut self, _phase: Phase) {}

    /// An attempt begins, with the method and the preconditioner of these names.
    fn attempt(&mut self, _method: &str, _preconditioner: &str) {}

    /// Rows arrive thinned, in order, and with finite figures only.
    fn row(&mut self, row: HistoryRow);
}

impl Observer for Vec<HistoryRow> {
    fn row(&mut self, row: HistoryRow) {
        self.push(row);
    }
}

/// Numbers the samples of successive runs as one history.
pub(super) struct History<'a> {
    pub(super) observer: &'a mut dyn Observer,
    started: Instant,
    attempt: u32,
    column: Option<u32>,
    offset: u64,
    seen: u64,
    /// The latest row, if thinning has held it back.
    held: Option<HistoryRow>,
}

impl<'a> History<'a> {
    pub(super) fn new(observer: &'a mut dyn Observer) -> Self {
        Self {
            observer,
            started: Instant::now(),
            attempt: 0,
            column: None,
            offset: 0,
            seen: 0,
            held: None,
        }
    }

    pub(super) fn elapsed_s(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// Starts a run whose iteration 0 is iteration `offset` of the history.
    pub(super) fn begin(&mut self, attempt: usize, column: Option<usize>, offset: u64) {
        self.flush();
        (self.attempt, self.column, self.offset) =
            (attempt as u32, column.map(|k| k as u32), offset);
    }

    /// Sends the last row of a run, which is never thinned away.
    pub(super) fn flush(&mut self) {
        if let Some(row) = self.held.take() {
            self.observer.row(row);
        }
    }
}

impl Trace for History<'_> {
    fn record(&mut self, sample: Sample) {
        let finite = |figure: Option<f64>| figure.filter(|value| value.is_finite());
        let Some(relative_residual) = finite(Some(sample.relative_residual)) else { return };
        self.held = Some(HistoryRow {
            iteration: self.offset + sample.iteration,
            relative_residual,
            elapsed_s: self.elapsed_s(),
            attempt: self.attempt,
            column: self.column,
            relative_error: finite(sample.relative_error),
            error_estimate: finite(sample.error_estimate),
            inner_iterations: sample.inner_iterations,
            residual_norm: finite(sample.residual_norm),
            forcing: finite(sample.forcing),
            step_length: finite(sample.step_length),
        });
        let stride = (self.seen / UNTHINNED).checked_ilog2().map_or(1, |doublings| 10 << doublings);
        if self.seen.is_multiple_of(stride) {
            self.flush();
        }
        self.seen += 1;
    }
}
