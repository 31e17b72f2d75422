//! Makes the solution and its report from the best iterate of each right-hand side.

use super::accuracy::Sensitivity;
use super::attempts::TriedStep;
use super::pairing::Target;
use super::side::{Iterate, RightHandSide};
use super::solver::LinearSolver;
use super::{advice, penalty};
use crate::linalg::{Dense, Scalar, Team, zeros};
use crate::methods::verifier::{chosen_norm, relative};
use crate::methods::{Criterion, Reason};
use crate::precond::AnalysedMatrix;
use crate::solve::attempts::AttemptLog;
use crate::solve::pose::Posed;
use crate::solve::{ColumnReport, Job, Report, Solution};

pub(super) fn solution<T: Scalar>(
    solver: Option<&mut LinearSolver<T>>,
    adjoint: Option<&AnalysedMatrix<T>>,
    sides: &mut [RightHandSide<T>],
    (AttemptLog { attempts: log, interruption }, tried): (AttemptLog, Vec<TriedStep>),
    posed: &Posed,
    job: &Job,
) -> Solution {
    let (cx, team) = (job.cx, &job.cx.team);
    let iterates: Vec<_> = sides
        .iter_mut()
        .map(|side| final_iterate(side, interruption, log.len() - 1, job))
        .collect();
    let pairs = || sides.iter().zip(&iterates);
    let figures: Vec<_> = pairs().map(|(side, iterate)| column_report(side, iterate)).collect();
    let badness = |k: usize| (!figures[k].converged, figures[k].relative_residual);
    let worst =
        (1..figures.len()).fold(0, |worst, k| if badness(k) > badness(worst) { k } else { worst });
    let (side, iterate) = (&sides[worst], &iterates[worst]);
    let attempt = &log[iterate.attempt];
    let reason = interruption.filter(|_| !figures[worst].converged).unwrap_or(iterate.reason);
    let errors = pairs().filter_map(|(side, best)| relative_error(side, &best.x, job));
    let mut report = Report {
        iterations: figures.iter().map(|figures| figures.iterations).max().unwrap_or(0),
        relative_residual: figures
            .iter()
            .fold(0.0, |most, figures| figures.relative_residual.max(most)),
        backward_error: figures.iter().map(|figures| figures.backward_error).reduce(f64::max),
        residual_norm: iterate.audit.residual / side.unit,
        relative_error: errors.reduce(f64::max),
        condition_estimate: iterates.iter().filter_map(|best| best.condition).reduce(f64::max),
        block_residuals: posed.split.map(|split| block_residuals(side, &iterate.x, split, team)),
        inner_iterations: sides.iter().filter_map(|side| side.spent.inner_iterations).max(),
        matrix_products: sides.iter().map(|side| side.spent.products).sum(),
        setup_reused: tried[iterate.attempt].is_reused,
        ..Report::new(reason, attempt.method.clone(), attempt.preconditioner.clone())
    };
    if !report.converged
        && !reason.is_interruption()
        && advice::unbalanced_inflow(posed, job).is_some()
    {
        report.reason = Reason::Inconsistent;
    }
    for (side, iterate) in pairs() {
        tried[iterate.attempt].warnings.iter().for_each(|warning| cx.warn(warning));
        if let Some(warning) = warning(side, iterate, job) {
            cx.warn(warning);
        }
    }
    if job.spec.method.is_auto() || log.len() > 1 {
        report.attempts = log;
    }
    report.advice = advice::advice(&report, side, iterate, posed, job);
    if let Some(solver) = solver.filter(|_| report.converged) {
        // The estimate belongs to the pairing in hand, which is that of the last attempt.
        let LinearSolver { system, pairing, .. } = solver;
        let pairing = pairing.as_mut().filter(|_| iterate.attempt + 1 == tried.len());
        let sensitivity = pairing.and_then(|pairing| {
            if pairing.sensitivity.is_none() {
                let target = Target { adjoint, ..Target::of(system) };
                pairing.sensitivity = Sensitivity::of(pairing, target, side, iterate, cx);
            }
            pairing.sensitivity.as_ref()
        });
        let errors = pairs().filter_map(|(side, best)| Sensitivity::error(sensitivity, side, best));
        report.error_estimate = errors.reduce(f64::max);
        let null_vector = sensitivity.and_then(|known| known.null_vector.as_deref());
        advice::add_doubts(&mut report, side, null_vector, cx);
    }
    if figures.len() > 1 {
        report.columns = figures;
    }
    let mut entries =
        Vec::with_capacity(if sides.len() == 1 { 0 } else { sides.len() * posed.rhs.rows() });
    for (side, Iterate { mut x, .. }) in sides.iter().zip(iterates) {
        // Adding zero clears the sign that negating the system left on zeros.
        let factor = 1.0 / side.unit;
        team.update([&mut x], [], move |[x], []| *x = *x * factor + T::ZERO);
        if sides.len() == 1 { entries = x } else { entries.extend(x) }
    }
    let x = Dense::new(posed.rhs.rows(), posed.rhs.cols(), entries);
    let grid = posed.grid.clone().or_else(|| posed.matrix.analysis(team).grid.clone());
    Solution { grid, ..Solution::new(x, report) }
}

/// The best iterate, with the reason that the work on its right-hand side as a whole ended.
fn final_iterate<T: Scalar>(
    side: &mut RightHandSide<T>,
    interruption: Option<Reason>,
    last_attempt: usize,
    job: &Job,
) -> Iterate<T> {
    let claim = interruption.unwrap_or(Reason::Stagnation);
    let best = side.best.take();
    let mut best = best.unwrap_or_else(|| side.judge_start(&job.cx.team, claim, last_attempt));
    let is_spent = side.spent.iterations >= job.spec.stop.max_iterations;
    // Under `auto`, an x is not converged while most digits of its small rows are wrong.
    let is_far_off = |error: f64| error > side.relative(side.tolerance).max(f64::EPSILON).sqrt();
    if job.spec.stop.criterion == Criterion::Auto
        && penalty::hidden_error(side, &best, &job.cx.team).is_some_and(is_far_off)
    {
        best.reason = if is_spent { Reason::MaxIterations } else { Reason::Stagnation };
        best.cause = Some("rows of very different size make the residual look small");
    }
    best.reason = match interruption {
        _ if best.reason == Reason::Converged && side.gap.is_none() => Reason::Converged,
        Some(reason) if !side.is_settled => reason,
        _ if side.gap.is_some() => Reason::Inconsistent,
        _ if is_spent && best.attempt < last_attempt => Reason::MaxIterations,
        _ => best.reason,
    };
    best
}

fn column_report<T: Scalar>(side: &RightHandSide<T>, iterate: &Iterate<T>) -> ColumnReport {
    ColumnReport {
        converged: iterate.reason == Reason::Converged,
        reason: iterate.reason,
        iterations: side.spent.iterations,
        relative_residual: side.relative(iterate.audit.residual),
        backward_error: iterate.audit.backward_error,
    }
}

fn relative_error<T: Scalar>(side: &RightHandSide<T>, x: &[T], job: &Job) -> Option<f64> {
    let exact = side.exact.as_deref()?;
    let (team, mut error) = (&job.cx.team, x.to_vec());
    team.axpy(-T::ONE, exact, &mut error);
    let size = |v| chosen_norm(team, v, job.spec.stop.max_norm);
    Some(relative(size(&error), size(exact)))
}

fn block_residuals<T: Scalar>(
    side: &RightHandSide<T>,
    x: &[T],
    split: usize,
    team: &Team,
) -> [f64; 2] {
    let mut r = zeros(x.len());
    side.a.matrix.multiply(team, x, &mut r);
    team.axpy(-T::ONE, &side.b, &mut r);
    [&r[..split], &r[split..]].map(|rows| side.relative(team.norm(rows)))
}

/// What is wrong with an iterate although it meets the criterion.
fn warning<T: Scalar>(side: &RightHandSide<T>, iterate: &Iterate<T>, job: &Job) -> Option<String> {
    if side.is_doubtful(iterate) {
        let residual = side.relative(iterate.audit.residual);
        return Some(format!(
            "the preconditioned residual meets the tolerance, but the true relative residual is \
             {residual:.1e}"
        ));
    }
    penalty::hidden_error(side, iterate, &job.cx.team)?;
    let cure = if job.spec.method.is_auto() || job.spec.stop.criterion == Criterion::Auto {
        ""
    } else {
        ", or use the criterion `auto`, which corrects this"
    };
    Some(format!(
        "the backward error is {:.1e} in row {} (counting from 1): rows of very different size make \
         the residual look small, and x may be inaccurate; scale the rows alike{cure}",
        iterate.audit.componentwise_error,
        iterate.audit.worst_row + 1
    ))
}
