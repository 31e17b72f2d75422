//! One system on several nodes, solved by PETSc.
//!
//! This process keeps the whole matrix. It plans, has the ranks solve for a correction to its own
//! best iterate, and judges the sum as it would any other iterate.

mod attempts;
mod ranks;
mod translate;

use super::request::{Request, check_options};
use super::side::RightHandSide;
use super::{consistency, summary, system_bytes};
use crate::base::{Error, Result, json};
use crate::linalg::{C64, Scalar};
use crate::methods::Criterion;
use crate::solve::pose::{self, Posed};
use crate::solve::{Attempt, Environment, Inputs, Job, Observer, Solution};
use crate::spec::{JobSpec, Problem};
use attempts::SpreadAttempts;

pub(crate) use ranks::{RankNews, RankOrder, Ranks};

/// Where a job runs, and what brought it there.
pub(crate) struct Spread<'a> {
    pub(crate) ranks: &'a mut dyn Ranks,
    pub(crate) nodes: usize,
    /// The attempts that it made with less memory.
    pub(crate) earlier: Vec<Attempt>,
}

/// Refuses a spec that PETSc cannot follow. Its names and options are known to be valid.
pub(crate) fn check(spec: &JobSpec) -> Result<()> {
    let is_square = !matches!(spec.problem, Problem::LeastSquares(_) | Problem::Nonlinear(_));
    json::require(is_square, "/nodes", "1 for a least-squares or nonlinear problem")?;
    let is_plain = spec.stop.criterion.measured() == Criterion::Residual;
    json::require(is_plain, "/stop/criterion", "`auto` or `residual` on several nodes")?;
    translate::check(&spec.method, &spec.preconditioner)
}

/// The refusal of a spec that asks for several nodes where there are none.
pub(crate) fn expect_one_node(spec: &JobSpec) -> Result<()> {
    let detail = "this runs on one machine; for more `nodes`, post a job to a server that has \
                  --executor slurm and --slurm-python";
    if spec.nodes.unwrap_or(1) > 1 { Err(Error::invalid("/nodes", detail)) } else { Ok(()) }
}

/// Runs a job as [`run`](crate::solve::run) does, with the work left to the ranks.
pub(crate) fn run(
    spec: &JobSpec,
    inputs: &Inputs,
    environment: &Environment,
    observer: &mut dyn Observer,
    spread: Spread,
) -> Result<Solution> {
    spec.validate()?;
    check_options(&spec.method, &spec.preconditioner)?;
    check(spec)?;
    let cx = environment.context(spec, inputs, environment.seconds(spec));
    let mut job = Job::new(&cx, spec, inputs, observer);
    let posed = pose::square(&spec.problem, inputs, &cx)?.untransposed(&cx.team);
    let solve = if posed.is_complex() { solve::<C64> } else { solve::<f64> };
    let solution = solve(&posed, spread, &mut job);
    job.finish(solution)
}

fn solve<T: Scalar>(posed: &Posed, spread: Spread, job: &mut Job) -> Result<Solution> {
    let (cx, spec) = (job.cx, job.spec);
    let _memory = cx.reserve(system_bytes::<T>(posed), "this system")?;
    let a = posed.subject::<T>(&cx.team);
    consistency::check_nullspace(&a, &cx.team)?;
    let Request { original, scaled, .. } = Request::new(a, &spec.method, &spec.preconditioner, cx)?;
    let side = |k| RightHandSide::new(posed, k, &original, (false, false), job);
    let sides = (0..posed.rhs.cols()).map(side).collect();
    let mut attempted = SpreadAttempts::new(posed, &scaled, sides, spread, job)?;
    drop(scaled);
    let log = crate::solve::attempts::run(&mut attempted, job)?;
    let SpreadAttempts { mut sides, tried, spread, .. } = attempted;
    let attempts = [spread.earlier, log.attempts.clone()].concat();
    let mut solution = summary::solution(None, None, &mut sides, (log, tried), posed, job);
    solution.report.attempts = attempts;
    Ok(solution)
}
