//! The report of a least-squares solve, and its advice.

use super::posed::PosedFit;
use super::side::{FittedSide, worst_reason};
use super::state::LeastSquaresAttempts;
use crate::linalg::{Dense, Operator, Scalar};
use crate::methods::Reason;
use crate::methods::verifier::{Audit, relative};
use crate::precond::{self, Family};
use crate::solve::attempts::AttemptLog;
use crate::solve::report::LARGE_ERROR;
use crate::solve::{ColumnReport, Job, Report, Solution};

impl<T: Scalar> LeastSquaresAttempts<T> {
    /// The solution, with its figures recomputed from the user's own A and b.
    pub(super) fn finish(mut self, log: AttemptLog, posed: &PosedFit, job: &Job) -> Solution {
        if let Some(reason) = log.interruption {
            self.columns.iter_mut().filter(|c| c.is_open()).for_each(|c| c.reason = reason);
        }
        let (team, matrix) = (&job.cx.team, posed.matrix.csr::<T>());
        for (k, column) in self.columns.iter_mut().enumerate() {
            // A b that underflows as it is scaled along with A has an x that no double can hold.
            let is_lost = self.a.scale < 1.0
                && team.norm(&column.b) < f64::MIN_POSITIVE
                && team.norm(&posed.rhs.column::<T>(k)) > job.spec.stop.atol;
            if is_lost && column.reason == Reason::Converged {
                column.reason = Reason::NonFinite;
            }
        }
        let last = log.attempts.iter().rfind(|attempt| attempt.reason.is_some());
        let (method, preconditioner) = last.map_or(("direct".into(), "direct".into()), |last| {
            (last.method.clone(), last.preconditioner.clone())
        });
        let mut report = Report::new(worst_reason(&self.columns), method, preconditioner);
        let raise =
            |worst: &mut Option<f64>, figure: f64| *worst = Some(worst.unwrap_or(0.0).max(figure));
        for (k, column) in self.columns.iter().enumerate() {
            let (b, &FittedSide { reason, iterations, .. }) = (posed.rhs.column::<T>(k), column);
            let Audit { residual, backward_error, .. } = Audit::of(team, &matrix, &b, &column.x);
            let relative_residual = relative(residual, team.norm(&b).min(f64::MAX));
            report.iterations = report.iterations.max(iterations);
            report.residual_norm = report.residual_norm.max(residual);
            report.relative_residual = report.relative_residual.max(relative_residual);
            raise(&mut report.backward_error, backward_error);
            if let Some(measured) = column.measured {
                raise(&mut report.optimality, measured.optimality.unwrap_or(0.0));
            }
            if self.columns.len() > 1 {
                let converged = reason == Reason::Converged;
                report.columns.push(ColumnReport {
                    converged,
                    reason,
                    iterations,
                    relative_residual,
                    backward_error,
                });
            }
        }
        let errors: Option<Vec<f64>> = self.columns.iter().map(|column| column.error).collect();
        report.error_estimate = errors.and_then(|errors| errors.into_iter().reduce(f64::max));
        if self.columns.iter().any(|column| column.is_doubtful) {
            report.warnings.push(
                "this may be far from the best fit: the test passes only on account of long \
                 columns or heavy rows. The criterion `auto` would have gone on"
                    .to_owned(),
            );
        }
        if let Some(error) = report.error_estimate.filter(|&e| report.converged && e > LARGE_ERROR)
        {
            report.warnings.push(format!(
                "x is not well determined: its relative error may be {error:.0e}, as the columns \
                 are nearly dependent. Use fewer or better columns, or regularise with `damp`; \
                 under an iterative method, lower `rtol` or use `direct`"
            ));
        }
        let has_heavy_rows = !self.a.heavy.is_empty() && !self.has_factored;
        report.advice = advice(
            &report,
            precond::properties(&job.spec.preconditioner).family != Family::Identity,
            has_heavy_rows,
        );
        (report.attempts, report.matrix_products) = (log.attempts, self.products);
        let entries = self.columns.iter().flat_map(|column| &column.x).copied().collect();
        Solution::new(Dense::new(self.a.cols(), self.columns.len(), entries), report)
    }
}

/// Advice from the figures in `report`. `is_scaled` says whether scaling was at least allowed.
fn advice(report: &Report, is_scaled: bool, has_heavy_rows: bool) -> Option<String> {
    let reached = format!(
        "‖r‖/‖b‖ is {:.1e} and ‖Aᴴr‖/(‖A‖·‖r‖) is {:.1e}",
        report.relative_residual,
        report.optimality.unwrap_or(0.0)
    );
    let scaling = if is_scaled { "" } else { "scale with the preconditioner `jacobi`, " };
    let remedy = match report.reason {
        Reason::Converged | Reason::Cancelled => return None,
        Reason::TimeLimit => "raise `max_seconds`, or regularise with `damp`".to_owned(),
        Reason::MaxIterations => format!(
            "raise `max_iterations`, {scaling}use the method `direct`, or regularise with `damp`"
        ),
        Reason::NonFinite => {
            "the solution overflows or underflows: rescale the matrix or `rhs`".to_owned()
        }
        _ if has_heavy_rows => {
            "a few heavy rows hide the rest from an iterative method, so use `direct`".to_owned()
        }
        _ if !is_scaled => format!("{scaling}raise `rtol`, or regularise with `damp`"),
        _ => "rounding allows no better, so raise `rtol` or regularise with `damp`".to_owned(),
    };
    Some(format!("{reached}; {remedy}"))
}
