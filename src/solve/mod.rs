//! From a spec to a report: plan, run, verify. Nothing here knows of HTTP, tokio or SQL.

mod attempts;
mod cache;
#[cfg(test)]
mod grid_tests;
mod history;
mod job;
mod least_squares;
mod linear;
mod nonlinear;
pub(crate) mod policy;
mod pose;
mod report;
mod solver;
#[cfg(test)]
mod thread_tests;

use std::sync::Arc;
use std::time::Duration;

use crate::base::{Budget, Control, Lease, Result, RunLimits};
use crate::linalg::{Context, Team};
use crate::spec::{JobSpec, Problem};
use job::Job;

pub(crate) use cache::SetupCache;
pub use history::HistoryRow;
pub(crate) use history::{Observer, Phase};
pub(crate) use linear::{InnerCall, LinearSolver, check_options as check_linear_options, spread};
pub use pose::Inputs;
pub use report::{Attempt, ColumnReport, Report, Solution};
pub use solver::{Canceller, SolveOptions, Solver};

/// Up to this many entries, submission builds a model's matrix or a Jacobian to check the method
/// against it.
const CHECKED_NONZEROS: usize = 2_000_000;

/// What the caller lends to one solve.
#[derive(Clone)]
pub(crate) struct Environment {
    pub(crate) control: Arc<Control>,
    /// The most threads that `control` may ever grant.
    pub(crate) threads: usize,
    pub(crate) lease: Arc<Lease>,
    /// The time limit of a spec that sets none.
    pub(crate) default_seconds: Option<f64>,
    pub(crate) expression_depth: usize,
    pub(crate) cache: Option<Arc<SetupCache>>,
}

impl Environment {
    /// All cores and no limits.
    pub(crate) fn unlimited() -> Self {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            control: Control::new(threads),
            threads,
            lease: Budget::new(u64::MAX).empty_lease(),
            default_seconds: None,
            expression_depth: Context::EXPRESSION_DEPTH,
            cache: None,
        }
    }

    /// The time limit of `spec`.
    fn seconds(&self, spec: &JobSpec) -> Option<f64> {
        spec.stop.max_seconds.or(self.default_seconds)
    }

    /// The surroundings of work on a new team, which may take `seconds` from now.
    fn context<'a>(&self, spec: &JobSpec, inputs: &'a Inputs, seconds: Option<f64>) -> Context<'a> {
        let threads = spec.threads.map_or(self.threads, |asked| asked.min(self.threads));
        let team = Team::new(Arc::clone(&self.control), threads);
        self.context_on(&team, Arc::clone(&self.control), inputs, seconds)
    }

    /// Likewise on the threads and the workspace of `team`, for work that `control` may cancel.
    fn context_on<'a>(
        &self,
        team: &Team,
        control: Arc<Control>,
        inputs: &'a Inputs,
        seconds: Option<f64>,
    ) -> Context<'a> {
        let time = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let limits = RunLimits::new(control, Arc::clone(&self.lease), time);
        let mut cx = Context::new(team.within(limits), inputs);
        cx.expression_depth = self.expression_depth;
        cx
    }
}

/// What a job is expected to need.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Demand {
    /// The memory to admit it with, its inputs included. It may reserve more as it runs.
    pub(crate) bytes: u64,
    pub(crate) unknowns: usize,
    pub(crate) nonzeros: usize,
    pub(crate) equations: usize,
    pub(crate) right_hand_sides: usize,
    pub(crate) is_complex: bool,
}

impl Demand {
    /// That of a real, square problem with one right-hand side.
    fn square(bytes: u64, unknowns: usize, nonzeros: usize) -> Self {
        Self {
            bytes,
            unknowns,
            nonzeros,
            equations: unknowns,
            right_hand_sides: 1,
            is_complex: false,
        }
    }

    /// The size of its solution.
    pub(crate) fn solution_bytes(&self) -> u64 {
        let entries = (self.unknowns as u64).saturating_mul(self.right_hand_sides as u64);
        entries.saturating_mul(if self.is_complex { 16 } else { 8 })
    }
}

/// Solves a problem in this process, on all cores unless the spec says otherwise.
///
/// A solve that runs but does not converge is `Ok`: see [`Report::converged`]. The spec's `name`,
/// `priority` and `reuse_setup` matter only to a server.
///
/// ```
/// let spec = krylovd::JobSpec::from_json(r#"{"problem": {"matrix": [[4, 1], [1, 3]], "rhs": [6, 7]}}"#)?;
/// let solution = krylovd::solve(&spec, &krylovd::Inputs::new())?;
/// assert!(solution.report.converged);
/// assert!((solution.x.as_real().unwrap()[1] - 2.0).abs() < 1e-7);
/// # Ok::<(), krylovd::Error>(())
/// ```
///
/// # Errors
/// If the spec does not fit its inputs, or a set-up breaks down.
pub fn solve(spec: &JobSpec, inputs: &Inputs) -> Result<Solution> {
    let mut rows = Vec::new();
    let solution = run(spec, inputs, &Environment::unlimited(), &mut rows)?;
    Ok(Solution { history: rows, ..solution })
}

/// Refuses what can be refused without solving, in a few passes over the inputs.
pub(crate) fn check(spec: &JobSpec, inputs: &Inputs, environment: &Environment) -> Result<Demand> {
    spec.validate()?;
    let cx = environment.context(spec, inputs, None);
    let model = pose::model_size(&spec.problem, &cx)?;
    if let Some(size) = model.filter(|size| size.nonzeros > CHECKED_NONZEROS) {
        linear::check_options(&spec.method, &spec.preconditioner)?;
        let bytes = pose::assembly_bytes(size);
        return Ok(Demand::square(bytes, size.unknowns, size.nonzeros));
    }
    match &spec.problem {
        Problem::LeastSquares(problem) => least_squares::check(problem, spec, inputs, &cx),
        Problem::Nonlinear(problem) => nonlinear::check(problem, spec, inputs, &cx),
        square => linear::check(&pose::square(square, inputs, &cx)?, spec, &cx),
    }
}

/// Runs a job on this thread and its team. It refuses all that [`check`] does.
///
/// Cancelling and the time limit give a [`Solution`] with that reason once there is an iterate,
/// and an error with that code before. The history goes to `observer`, not into the solution.
pub(crate) fn run(
    spec: &JobSpec,
    inputs: &Inputs,
    environment: &Environment,
    observer: &mut dyn Observer,
) -> Result<Solution> {
    spec.validate()?;
    spread::expect_one_node(spec)?;
    let cx = environment.context(spec, inputs, environment.seconds(spec));
    let cache = environment.cache.as_ref().filter(|_| spec.reuse_setup != Some(false));
    let mut job = Job::new(&cx, spec, inputs, observer);
    let solution = match &spec.problem {
        Problem::LeastSquares(problem) => least_squares::solve(problem, &mut job),
        Problem::Nonlinear(problem) => nonlinear::solve(problem, &mut job),
        square => linear::solve(&pose::square(square, inputs, &cx)?, cache, &mut job),
    };
    job.finish(solution)
}
