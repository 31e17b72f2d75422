//! Solvers for loops: set-ups that stay in memory, and the calls that make and use them.
//!
//! Nothing here is written to the store. A call reads its operands and does its work within one
//! turn, on the solver's own lease.

mod registry;
mod turn;

use std::sync::Arc;
use std::time::Instant;

use serde_json::json;

use super::intake::CallOperands;
use super::memory::RequestWork;
use super::{JobMetrics, Jobs, Submission};
use crate::base::{Control, Lease, Reservation};
use crate::linalg::Dense;
use crate::solve::{Environment, Report, Solution, SolveOptions, Solver};
use crate::spec::Transpose;
use crate::store::{Admission, Fault, FaultKind, Outcome};
pub(crate) use registry::{ResidentSolver, SolverRegistry};

/// What a solver costs beyond its reservations: its spec, its last report and its threads.
const BOOKKEEPING_BYTES: u64 = 64 << 10;

/// A solver, and the lease that counts its memory.
struct LeasedSolver {
    solver: Solver,
    lease: Arc<Lease>,
    _bookkeeping: Reservation,
}

/// What one solve may set in place of the solver's spec.
#[derive(Clone, Copy)]
pub(crate) struct SolveOverrides {
    pub(crate) transpose: Option<Transpose>,
    pub(crate) rtol: Option<f64>,
    pub(crate) atol: Option<f64>,
    pub(crate) max_iterations: Option<u64>,
}

/// A solution on its way to the caller. It counts against the budget until it has been sent.
pub(crate) struct OutgoingSolution {
    pub(crate) x: Dense,
    pub(crate) report: Arc<Report>,
    memory: Option<Arc<Lease>>,
    jobs: Arc<Jobs>,
}

impl Drop for OutgoingSolution {
    fn drop(&mut self) {
        self.memory = None;
        // A job may have been waiting for just this memory.
        self.jobs.dispatch();
    }
}

impl Jobs {
    /// Makes a solver from a spec and its files.
    pub(crate) async fn create_solver(
        self: &Arc<Self>,
        submission: Submission,
    ) -> Outcome<Arc<ResidentSolver>> {
        let owner = submission.user.name.clone();
        let create = move |jobs: &Arc<Self>, control: &Arc<Control>| {
            let lease = jobs.memory.budget.empty_lease();
            let made = jobs.make_solver(&submission, control, &lease);
            if lease.met_stalemate() {
                let detail = "the memory for this solver is held by running jobs; retry shortly";
                return Err(Fault::new(FaultKind::Unavailable, detail));
            }
            let (leased, name, plan) = made?;
            lease.trim();
            Ok(jobs.solvers.add(leased, submission.user.name, name, plan))
        };
        self.in_turn(&owner, Admission::default(), None, create).await
    }

    /// The solver, its name, and what the scheduler needs to know of its calls.
    fn make_solver(
        &self,
        submission: &Submission,
        control: &Arc<Control>,
        lease: &Arc<Lease>,
    ) -> Outcome<(LeasedSolver, Option<String>, Admission)> {
        let _bookkeeping = lease.reserve(BOOKKEEPING_BYTES, "this solver", &|| Ok(()))?;
        let (spec, seconds, operands) = CallOperands::of_spec(submission, self, lease)?;
        let environment = Environment {
            default_seconds: Some(seconds),
            ..self.environment(Arc::clone(control), Arc::clone(lease))
        };
        let solver = Solver::within(&spec, &operands.inputs, environment)?;
        let plan = Admission {
            priority: spec.priority,
            threads: spec.threads,
            warnings: operands.warnings,
            ..Admission::default()
        };
        Ok((LeasedSolver { solver, lease: Arc::clone(lease), _bookkeeping }, spec.name, plan))
    }

    /// Solves for the part `rhs` of `submission`, from its part `x0` if it has one.
    pub(crate) async fn solve_on(
        self: &Arc<Self>,
        resident: &Arc<ResidentSolver>,
        submission: Submission,
        overrides: SolveOverrides,
    ) -> Outcome<OutgoingSolution> {
        let (caller, counted) = (submission.user.name.clone(), Arc::clone(resident));
        let solve = move |jobs: &Arc<Self>, leased: &mut LeasedSolver| {
            let started = Instant::now();
            let solution = jobs.solve_submitted(leased, submission, overrides);
            jobs.solvers.metrics.record_solve(&solution, started);
            let Solution { x, report, .. } = solution?;
            let report = Arc::new(report);
            counted.record_solve(Arc::clone(&report));
            // The solve has just let go of three times as much, so this all but always fits.
            leased.lease.trim();
            let memory = jobs.memory.budget.try_lease(size_of_val(x.doubles()) as u64);
            Ok(OutgoingSolution { x, report, memory, jobs: Arc::clone(jobs) })
        };
        self.call(&caller, resident, solve).await
    }

    fn solve_submitted(
        &self,
        LeasedSolver { solver, lease, .. }: &mut LeasedSolver,
        submission: Submission,
        SolveOverrides { transpose, rtol, atol, max_iterations }: SolveOverrides,
    ) -> Outcome<Solution> {
        // Only its size is read, for a file whose meaning depends on the length of a vector.
        let n = solver.matrix().rows();
        let problem = json!({"matrix": {"coo": {"shape": [n, n]}}});
        let CallOperands { problem, inputs, warnings, _memory } =
            CallOperands::of_fields(submission, problem, &["rhs", "x0"], self, lease)?;
        let (rhs, x0) = solver.decode_sides(&problem, inputs)?;
        // The solve counts its vectors itself.
        drop(_memory);
        let options =
            SolveOptions { x0, transpose, rtol, atol, max_iterations, ..SolveOptions::default() };
        let mut solution = solver.solve_with(rhs, options)?;
        solution.report.warnings.splice(0..0, warnings);
        Ok(solution)
    }

    /// Gives the solver the part `matrix` of `submission`.
    pub(crate) async fn update_solver(
        self: &Arc<Self>,
        resident: &Arc<ResidentSolver>,
        submission: Submission,
    ) -> Outcome<()> {
        let (caller, counted) = (submission.user.name.clone(), Arc::clone(resident));
        let update = move |jobs: &Arc<Self>, leased: &mut LeasedSolver| {
            let operands =
                CallOperands::of_fields(submission, json!({}), &["matrix"], jobs, &leased.lease)?;
            let matrix = leased.solver.decode_matrix(&operands.problem, &operands.inputs)?;
            leased.solver.update(matrix).map_err(|mut error| {
                error.pointer.get_or_insert_with(|| "/problem/matrix".to_owned());
                error
            })?;
            counted.record_update(operands.warnings);
            Ok(())
        };
        self.call(&caller, resident, update).await
    }

    /// Hands a solution to `write`, which may block.
    pub(crate) async fn write_outgoing(
        self: &Arc<Self>,
        solution: OutgoingSolution,
        write: impl Fn(&Dense) -> Outcome<()> + Send + 'static,
    ) -> Outcome<()> {
        self.offload(RequestWork::Download, move |_, _| write(&solution.x)).await
    }

    /// Ends a solver, and the call that it is busy with.
    pub(crate) fn end_solver(self: &Arc<Self>, resident: &ResidentSolver) {
        self.solvers.end(resident);
        self.dispatch();
    }

    /// Ends each solver once it has been idle for `--solver-idle`.
    pub(super) async fn expire_solvers(self: Arc<Self>) {
        let rounds = async {
            loop {
                let next = self.solvers.end_expired();
                self.dispatch();
                tokio::time::sleep(next).await;
            }
        };
        self.stopping.run_until_cancelled(rounds).await;
    }
}

impl JobMetrics {
    fn record_solve(&self, solution: &Outcome<Solution>, started: Instant) {
        let state = match solution.as_ref().map(|solution| solution.report.reason) {
            Ok(crate::Reason::Converged) => "converged",
            Ok(crate::Reason::Cancelled) => "cancelled",
            Ok(_) => "unconverged",
            Err(fault) if fault.is(crate::Code::Cancelled) => "cancelled",
            Err(_) => "failed",
        };
        self.ended.get_or_create(&[("state", state)]).inc();
        self.seconds.observe(started.elapsed().as_secs_f64());
    }
}
