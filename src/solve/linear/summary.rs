//! Makes the solution and its report from the best iterate of each right-hand side.

use super::attempts::Attempts;
use super::column::{Column, Iterate};
use super::frame::Frame;
use super::{Posed, advice, penalty};
use crate::linalg::{Dense, Scalar, Team, zeros};
use crate::methods::verifier::Verifier;
use crate::methods::{Goal, Reason};
use crate::precond::Identity;
use crate::solve::{ColumnReport, Job, Report, Solution};

pub(super) fn solution<T: Scalar>(attempts: Attempts<T>, posed: &Posed, job: &Job) -> Solution {
    let Attempts { frame, mut columns, log, interruption, .. } = attempts;
    let (cx, team) = (job.cx, &job.cx.team);
    let iterates: Vec<_> = columns
        .iter_mut()
        .map(|column| final_iterate(column, interruption, log.len() - 1, job))
        .collect();
    let pairs = || columns.iter().zip(&iterates);
    let figures: Vec<_> = pairs().map(|(column, iterate)| column_report(column, iterate)).collect();
    let badness = |k: usize| (!figures[k].converged, figures[k].relative_residual);
    let worst =
        (1..figures.len()).fold(0, |worst, k| if badness(k) > badness(worst) { k } else { worst });
    let (column, iterate) = (&columns[worst], &iterates[worst]);
    let entry = &log[iterate.attempt];
    let reason = interruption.filter(|_| !figures[worst].converged).unwrap_or(iterate.reason);
    let errors = pairs().filter_map(|(column, best)| relative_error(frame, column, &best.x, job));
    let mut report = Report {
        iterations: figures.iter().map(|figures| figures.iterations).max().unwrap_or(0),
        relative_residual: figures
            .iter()
            .fold(0.0, |most, figures| figures.relative_residual.max(most)),
        backward_error: figures.iter().map(|figures| figures.backward_error).reduce(f64::max),
        residual_norm: iterate.audit.residual / column.unit,
        relative_error: errors.reduce(f64::max),
        condition_estimate: iterates.iter().filter_map(|best| best.condition).reduce(f64::max),
        block_residuals: posed.split.map(|split| block_residuals(column, &iterate.x, split, team)),
        inner_iterations: columns.iter().filter_map(|column| column.spent.inner_iterations).max(),
        matrix_products: columns.iter().map(|column| column.spent.products).sum(),
        setup_reused: entry.is_reused,
        ..Report::new(reason, entry.attempt.method.clone(), entry.attempt.preconditioner.clone())
    };
    for (column, iterate) in pairs() {
        log[iterate.attempt].warnings.iter().for_each(|warning| cx.warn(warning));
        if let Some(warning) = warning(column, iterate, job) {
            cx.warn(warning);
        }
    }
    if job.spec.method.is_auto() || log.len() > 1 {
        report.attempts = log.into_iter().map(|entry| entry.attempt).collect();
    }
    report.advice = advice::advice(&report, column, iterate, job.spec);
    if figures.len() > 1 {
        report.columns = figures;
    }
    let mut entries = Vec::new();
    for (column, Iterate { mut x, .. }) in columns.iter().zip(iterates) {
        if column.unit != 1.0 {
            team.scale(T::real(1.0 / column.unit), &mut x);
        }
        if entries.is_empty() { entries = x } else { entries.extend(x) }
    }
    let x = Dense::new(posed.rhs.rows(), posed.rhs.cols(), entries);
    let grid = posed.grid.clone().or_else(|| posed.matrix.analysis(team).grid.clone());
    Solution { grid, ..Solution::new(x, report) }
}

/// The best iterate, with the reason that the work on its column as a whole ended.
fn final_iterate<T: Scalar>(
    column: &mut Column<T>,
    interruption: Option<Reason>,
    last_attempt: usize,
    job: &Job,
) -> Iterate<T> {
    let claim = interruption.unwrap_or(Reason::Stagnation);
    let best = column.best.take();
    let mut best = best.unwrap_or_else(|| column.judge_start(&job.cx.team, claim, last_attempt));
    let is_spent = column.spent.iterations >= job.spec.stop.max_iterations;
    best.reason = match interruption {
        _ if best.reason == Reason::Converged && column.gap.is_none() => Reason::Converged,
        Some(reason) if !column.is_settled => reason,
        _ if column.gap.is_some() => Reason::Inconsistent,
        _ if is_spent && best.attempt < last_attempt => Reason::MaxIterations,
        _ => best.reason,
    };
    best
}

fn column_report<T: Scalar>(column: &Column<T>, iterate: &Iterate<T>) -> ColumnReport {
    ColumnReport {
        converged: iterate.reason == Reason::Converged,
        reason: iterate.reason,
        iterations: column.spent.iterations,
        relative_residual: column.relative(iterate.audit.residual),
        backward_error: iterate.audit.backward_error,
    }
}

fn relative_error<T: Scalar>(
    frame: &Frame<T>,
    column: &Column<T>,
    x: &[T],
    job: &Job,
) -> Option<f64> {
    let goal = Goal { exact: Some(column.exact.as_deref()?), ..job.goal() };
    let a = &**frame.subject().operator(&job.cx.team);
    Verifier::new(&job.cx.team, a, &Identity {}, &column.b, goal).relative_error(x)
}

fn block_residuals<T: Scalar>(column: &Column<T>, x: &[T], split: usize, team: &Team) -> [f64; 2] {
    let mut r = zeros(x.len());
    column.a.matrix.multiply(team, x, &mut r);
    team.axpy(-T::ONE, &column.b, &mut r);
    [&r[..split], &r[split..]].map(|rows| column.relative(team.norm(rows)))
}

/// What is wrong with an iterate although it meets the criterion.
fn warning<T: Scalar>(column: &Column<T>, iterate: &Iterate<T>, job: &Job) -> Option<String> {
    if column.is_doubtful(iterate) {
        let residual = column.relative(iterate.audit.residual);
        return Some(format!(
            "the preconditioned residual meets the tolerance, but the true relative residual is \
             {residual:.1e}"
        ));
    }
    penalty::hidden_error(column, iterate, &job.cx.team)?;
    let cure = if job.spec.method.is_auto() {
        ""
    } else {
        ", or use the method `auto`, which corrects this"
    };
    Some(format!(
        "the backward error is {:.1e} in row {} (counting from 1): rows of very different size make \
         the residual look small, and x may be inaccurate; scale the rows alike{cure}",
        iterate.audit.backward_error,
        iterate.audit.worst_row + 1
    ))
}
