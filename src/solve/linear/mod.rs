//! Square linear systems.

mod posed;

use super::{ColumnReport, Demand, Job, Report, Solution};
use crate::base::{Choice, Error, Result};
use crate::linalg::{C64, Context, Dense, Scalar, zeros};
use crate::methods::verifier::{Audit, relative};
use crate::methods::{self, Class, Criterion, Goal, Method, Reason, Task, drive};
use crate::precond::{self, Hints, Subject};
use crate::spec::JobSpec;

pub(super) use posed::{Posed, pose};

/// Refuses unknown names and bad options, without seeing a matrix.
pub(super) fn check_options(spec: &JobSpec) -> Result<()> {
    let method = if spec.method.is_auto() {
        spec.method.expect_no_options()
    } else {
        methods::find::<f64>(&spec.method).map(drop)
    };
    method.map_err(|error| error.under("/method"))?;
    precond::check_options(&spec.preconditioner).map_err(|error| error.under("/preconditioner"))
}

pub(super) fn check(posed: &Posed, spec: &JobSpec, cx: &Context) -> Result<Demand> {
    let bytes = if posed.is_complex() {
        plan::<C64>(posed, spec, cx)?.bytes
    } else {
        plan::<f64>(posed, spec, cx)?.bytes
    };
    Ok(Demand { bytes, unknowns: posed.matrix.rows(), nonzeros: posed.matrix.nnz() })
}

pub(super) fn solve(posed: &Posed, job: &mut Job) -> Result<Solution> {
    if posed.is_complex() { solve_in::<C64>(posed, job) } else { solve_in::<f64>(posed, job) }
}

struct Plan<T> {
    subject: Subject<T>,
    /// The leading block, for a method whose preconditioner is built from that.
    block: Option<Subject<T>>,
    method: Box<dyn Method<T>>,
    preconditioner: Choice,
    bytes: u64,
}

fn plan<T: Scalar>(posed: &Posed, spec: &JobSpec, cx: &Context) -> Result<Plan<T>> {
    check_options(spec)?;
    let team = &cx.team;
    let subject = posed.subject::<T>(team);
    let fallback = Choice::new(if subject.analysis(team).self_adjoint { "cg" } else { "gmres" });
    let method = methods::find::<T>(if spec.method.is_auto() { &fallback } else { &spec.method })?;
    let info = method.info();
    let subject =
        subject.normalised(team, matches!(info.class, Class::Definite | Class::SelfAdjoint));
    methods::check_fit(&*method, &subject, cx).map_err(|error| error.under("/method"))?;
    match spec.stop.criterion {
        Criterion::Error if posed.exact.is_none() => {
            Err("the `error` criterion needs `exact` in the problem")
        }
        Criterion::Correction if !method.estimates_error() => {
            Err("the `correction` criterion needs the method `good_broyden`")
        }
        _ => Ok(()),
    }
    .map_err(|detail| Error::invalid("/stop/criterion", detail))?;
    let block = (subject.hints.split.filter(|_| info.class == Class::SaddlePoint)).map(|split| {
        Subject::new(subject.matrix.block(team, 0..split, 0..split), Hints::default())
    });
    let preconditioner =
        if info.name == "direct" { "direct".into() } else { spec.preconditioner.clone() };
    let set_up = precond::check(&preconditioner, block.as_ref().unwrap_or(&subject), info.need, cx)
        .map_err(|error| error.under("/preconditioner"))?;
    let bytes = (2 * posed.matrix.bytes())
        .saturating_add(set_up)
        .saturating_add(Task::bytes(&*method, subject.rows()));
    Ok(Plan { subject, block, method, preconditioner, bytes })
}

fn solve_in<T: Scalar>(posed: &Posed, job: &mut Job) -> Result<Solution> {
    let (cx, team) = (job.cx, &job.cx.team);
    let Plan { subject, block, mut method, preconditioner, .. } = plan::<T>(posed, job.spec, cx)?;
    let built =
        precond::build(&preconditioner, block.as_ref().unwrap_or(&subject), method.info().need, cx)
            .map_err(|error| error.under("/preconditioner"))?;
    let (n, count, scale) = (subject.rows(), posed.rhs.cols(), subject.hints.scale);
    let mut report = Report::new(Reason::Converged, method.echo(), built.choice.clone());
    let mut entries = zeros::<T>(n * count);
    for (k, x) in entries.chunks_mut(n).enumerate() {
        let [x0, exact] = [&posed.x0, &posed.exact]
            .map(|block| block.as_ref().map(|b| b.column::<T>(k % b.cols())));
        if let Some(x0) = x0 {
            x.copy_from_slice(&x0);
        }
        let rhs = posed.rhs.column::<T>(k);
        let b: Vec<T> = rhs.iter().map(|&entry| entry * scale).collect();
        let goal = Goal { exact: exact.as_deref(), ..job.goal() };
        let task = Task {
            cx,
            a: &**subject.operator(team),
            m: &*built.m,
            b: &b,
            subject: Some(&subject),
            goal,
        };
        if k == 0 {
            method.prepare(&task.system()).map_err(|error| error.under("/method"))?;
        }
        job.history.begin(0, (count > 1).then_some(k), 0);
        let outcome = job
            .iterate(|history| drive(&*method, &task, x, history))
            .0
            .map_err(|e| e.under("/method"))?;
        for null in &subject.hints.nullspace {
            team.axpy(-team.dot(null, x), null, x);
        }
        let audit = Audit::of(team, &posed.matrix.csr(), &rhs, x);
        let relative_residual = relative(audit.residual, team.norm(&rhs));
        let (reason, iterations, converged) =
            (outcome.reason, outcome.iterations, outcome.reason == Reason::Converged);
        report.columns.push(ColumnReport {
            converged,
            reason,
            iterations,
            relative_residual,
            backward_error: audit.backward_error,
        });
        if report.converged {
            (report.converged, report.reason, report.iterations) = (converged, reason, iterations);
            (report.relative_residual, report.backward_error) =
                (relative_residual, Some(audit.backward_error));
            (report.inner_iterations, report.matrix_products) =
                (outcome.inner_iterations, outcome.products);
            report.advice = outcome.cause.map(str::to_owned);
        }
    }
    report.method = method.echo();
    Ok(Solution {
        grid: posed.grid.clone(),
        ..Solution::new(Dense::new(n, count, entries), report)
    })
}
