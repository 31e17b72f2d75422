//! The `nonlinear` problem: checked at submission, run by one method or by `auto`, and reported.

mod advice;
mod attempts;
mod equations;

use super::policy::{Step, nonlinear as policy};
use super::{CHECKED_NONZEROS, Demand, Inputs, Job, Solution};
use crate::base::{Choice, Result, json};
use crate::linalg::Context;
use crate::methods::nonlinear::{self, Equations, NonlinearMonitor, Setting};
use crate::methods::{self, Criterion};
use crate::precond::{self, Family};
use crate::problems::Nonlinear;
use crate::problems::nonlinear::Compiled;
use crate::spec::{JobSpec, Reference};

pub(super) fn check(
    problem: &Nonlinear,
    spec: &JobSpec,
    inputs: &Inputs,
    cx: &Context,
) -> Result<Demand> {
    let problem = compile(problem, spec, inputs, cx)?;
    let first = policy::first(spec, &problem);
    let Compiled { mut system, x0, is_map, grid, memory, .. } = problem;
    let (unknowns, nonzeros) = (x0.len(), system.nonzeros() + x0.len());
    let is_named = is_named(&spec.preconditioner) || spec.method.option("linear").is_some();
    if is_named && nonzeros <= CHECKED_NONZEROS {
        let jacobian = Equations::linearise(&mut system, cx, &x0)?;
        let setting = Setting {
            cx,
            preconditioner: &spec.preconditioner,
            grid: grid.as_ref(),
            is_map,
            may_factor: spec.method.is_auto(),
        };
        if cx.team.norm(jacobian.stored.values()).is_finite() {
            nonlinear::find(&first.method)?.accepts(setting, jacobian)?;
        }
    }
    let held: u64 = memory.iter().map(|memory| memory.bytes()).sum();
    let iterates = (8 * NonlinearMonitor::VECTORS * system.equations()) as u64;
    drop(cx.reserve(iterates, "the iterates")?);
    Ok(Demand::square(held + system.bytes() + iterates, unknowns, nonzeros))
}

fn compile(problem: &Nonlinear, spec: &JobSpec, inputs: &Inputs, cx: &Context) -> Result<Compiled> {
    let method = if spec.method.is_auto() {
        spec.method.expect_no_options()
    } else {
        nonlinear::find(&spec.method).map(drop)
    };
    method.map_err(|error| error.under("/method"))?;
    precond::check_options(&spec.preconditioner).map_err(|error| error.under("/preconditioner"))?;
    let rule = "`auto` or `residual` for a nonlinear problem; `step_tol` adds a test of the step";
    json::require(spec.stop.criterion.measured() == Criterion::Residual, "/stop/criterion", rule)?;
    let parts = inputs.iter().filter_map(|(reference, matrix)| match reference {
        Reference::Part(name) => Some((name.as_str(), matrix)),
        _ => None,
    });
    let problem = problem.compile(&parts.collect::<Vec<_>>(), cx);
    let problem = problem.map_err(|error| error.under("/problem"))?;
    check_shape(&problem, spec)?;
    Ok(problem)
}

/// Refuses a method that needs as many equations as unknowns, or a preconditioner with no use.
fn check_shape(problem: &Compiled, spec: &JobSpec) -> Result<()> {
    let (equations, unknowns) = (problem.system.equations(), problem.x0.len());
    let Step { method, preconditioner, .. } = policy::first(spec, problem);
    let is_least_squares = nonlinear::find(&method)?.is_least_squares();
    if equations > unknowns && !is_least_squares {
        let detail = format!(
            "`{method}` needs as many equations as unknowns, but there are {equations} and \
             {unknowns}; use `auto` or `trust_region`"
        );
        return Err(methods::unfit(detail).under("/method"));
    }
    if is_least_squares && is_named(&preconditioner) {
        let detail = format!("`{method}` takes no preconditioner; leave `{preconditioner}` out");
        return Err(precond::unfit(detail).under("/preconditioner"));
    }
    Ok(())
}

/// Whether the user has asked for a preconditioner.
fn is_named(preconditioner: &Choice) -> bool {
    !matches!(precond::properties(preconditioner).family, Family::Open | Family::Identity)
}

pub(super) fn solve(problem: &Nonlinear, job: &mut Job) -> Result<Solution> {
    let problem = compile(problem, job.spec, job.inputs, job.cx)?;
    let mut attempted = attempts::NonlinearAttempts::new(problem, job)?;
    let log = super::attempts::run(&mut attempted, job)?;
    attempted.into_solution(log, job)
}
