//! Right-hand sides under the attempt loop: what to try next, and what each attempt came to.

use super::advice;
use super::consistency::{Evident, Prover};
use super::pairing::Target;
use super::penalty;
use super::side::RightHandSide;
use super::solver::LinearSolver;
use super::turn::Turn;
use crate::base::Result;
use crate::linalg::{Context, Scalar};
use crate::methods::{Criterion, Reason};
use crate::precond::{self, AnalysedMatrix};
use crate::solve::attempts::{AttemptLog, Attempted};
use crate::solve::policy::cost::{self, CostModel};
use crate::solve::policy::linear::{Plan, worth_resuming};
use crate::solve::policy::{Role, Step};
use crate::solve::{Attempt, Job};

pub(super) const CORRECTING: &str = "A few very large rows made the residual look small while the others were \
                          still wrong, so those are solved for again.";
const REACHABLE_PART: &str =
    "Part of b lies outside the range of the matrix, so the rest is solved for alone.";

/// The right-hand sides of one solve, and what has been tried on them.
pub(super) struct LinearAttempts<'a, 's, T: Scalar> {
    solver: &'s mut LinearSolver<T>,
    /// The adjoint of the solver's system, if the solve is with that.
    adjoint: Option<&'a AnalysedMatrix<T>>,
    plan: Plan,
    sides: Vec<RightHandSide<'a, T>>,
    tried: Vec<TriedStep>,
    has_sought_evident: bool,
    has_sought_proof: bool,
    has_resumed: bool,
}

/// What is kept of an attempt beside its public record.
pub(super) struct TriedStep {
    pub(super) step: Step,
    pub(super) is_reused: bool,
    pub(super) warnings: Vec<String>,
    blames_preconditioner: bool,
    /// Whether it was given up for a cheaper way.
    has_yielded: bool,
}

impl TriedStep {
    pub(super) fn new(step: &Step) -> Self {
        let (is_reused, warnings, blames_preconditioner, has_yielded) = Default::default();
        Self { step: step.clone(), is_reused, warnings, blames_preconditioner, has_yielded }
    }
}

impl<'a, 's, T: Scalar> LinearAttempts<'a, 's, T> {
    pub(super) fn new(
        solver: &'s mut LinearSolver<T>,
        adjoint: Option<&'a AnalysedMatrix<T>>,
        plan: Plan,
        sides: Vec<RightHandSide<'a, T>>,
        cx: &Context,
    ) -> Self {
        let is_likely = Evident::is_likely(solver.system.subject(), &cx.team);
        let mut attempts = Self {
            solver,
            adjoint,
            plan,
            sides,
            tried: Vec::new(),
            has_sought_evident: false,
            has_sought_proof: false,
            has_resumed: false,
        };
        if is_likely {
            attempts.seek_evident(cx);
        }
        attempts
    }

    /// Gives the right-hand sides back, with a last search for proof that they have no solution.
    pub(super) fn finish(
        mut self,
        log: &AttemptLog,
        cx: &Context,
    ) -> (Vec<RightHandSide<'a, T>>, Vec<TriedStep>) {
        if log.interruption.is_none() {
            self.seek_proof(cx);
        }
        (self.sides, self.tried)
    }

    fn choose(&mut self, log: &[Attempt], job: &Job) -> Option<Step> {
        if let Some(correction) = log.last().and_then(|attempt| self.review(attempt, job)) {
            return Some(correction);
        }
        let open = self.sides.iter().filter(|side| side.is_open(job));
        let spent = open.clone().map(|side| side.spent.iterations).max()?;
        let model = CostModel::new(self.solver.system.subject(), job.cx);
        if let Some(step) =
            self.plan.next(&model, open.count(), job.spec.stop.max_iterations.saturating_sub(spent))
        {
            return Some(step);
        } else if std::mem::replace(&mut self.has_resumed, true) {
            return None;
        }
        self.seek_proof(job.cx);
        let open = self.sides.iter().find(|side| side.is_open(job))?;
        open.best.as_ref().filter(|best| !best.is_at_floor())?;
        worth_resuming(self.tried.iter().map(|tried| &tried.step).zip(log))
    }

    /// Draws the lessons of the latest attempt, and gives the correction that it calls for.
    fn review(&mut self, attempt: &Attempt, job: &Job) -> Option<Step> {
        let &TriedStep { ref step, blames_preconditioner, has_yielded, .. } = self.tried.last()?;
        let step = step.clone();
        if let Some(code) = attempt.refusal {
            self.plan.learn_refusal(&step, code);
            return None;
        }
        if step.role != Role::Correction {
            let has_served = attempt.reason == Some(Reason::Converged);
            if step.role == Role::AgedSetUp {
                self.solver.back_off.record(has_served);
            } else if has_served {
                self.solver.proven = Some(step.clone());
            }
            let corrects = |side| must_correct(side, job);
            if self.sides.iter().any(corrects) {
                return Some(step.because(CORRECTING).in_role(Role::Correction));
            }
        }
        // With the part of b that held it back taken away, the same step may do.
        if self.seek_evident(job.cx) && job.spec.method.is_auto() {
            self.plan.put_first(step.because(REACHABLE_PART));
        } else if self.sides.iter().any(|side| side.is_open(job)) {
            if has_yielded && step.role != Role::AgedSetUp {
                self.plan.give_way(&step);
            }
            self.plan.learn(&step, attempt, blames_preconditioner);
            if self.plan.is_free() && precond::properties(&attempt.preconditioner).is_damped {
                self.seek_proof(job.cx);
                self.sides.iter_mut().for_each(|side| side.is_settled |= side.gap.is_some());
            }
        }
        None
    }

    /// Finds, once, the parts of the right-hand sides that are evidently out of reach, and says
    /// whether there are any.
    fn seek_evident(&mut self, cx: &Context) -> bool {
        let is_suspect = |side: &RightHandSide<T>| {
            side.best
                .as_ref()
                .is_none_or(|best| best.reason != Reason::Converged || side.is_doubtful(best))
        };
        let Some(a) = self.sides.iter().find(|side| is_suspect(side)).map(|side| side.a) else {
            return false;
        };
        if std::mem::replace(&mut self.has_sought_evident, true) {
            return false;
        }
        let Ok(_memory) = cx.reserve_vectors::<T>(7, a.rows(), "a search for null vectors") else {
            return false;
        };
        let evident = Evident::of(a, &cx.team);
        for side in self.sides.iter_mut().filter(|side| is_suspect(side)) {
            (side.reachable, side.gap) = evident.split(&side.b, side.tolerance, &cx.team).unzip();
        }
        self.sides.iter().any(|side| side.gap.is_some())
    }

    /// Settles the unconverged right-hand sides that can be proved to have no solution.
    fn seek_proof(&mut self, cx: &Context) {
        let (team, n) = (&cx.team, self.solver.system.subject().rows() as u64);
        // A run that the user cut short says nothing, and should not be followed by a long wait.
        let is_suspect = |side: &RightHandSide<T>| {
            side.gap.is_none()
                && side.best.as_ref().is_some_and(|best| match best.reason {
                    Reason::Converged => side.is_doubtful(best),
                    Reason::MaxIterations => side.spent.iterations >= n.min(500),
                    _ => side.relative(best.audit.residual) > 1e-11,
                })
        };
        if !self.sides.iter().any(is_suspect) || std::mem::replace(&mut self.has_sought_proof, true)
        {
            return;
        }
        let Some(prover) = Prover::new(self.adjoint.unwrap_or(self.solver.system.subject()), cx)
        else {
            return;
        };
        for side in self.sides.iter_mut().filter(|side| is_suspect(side)) {
            let b = self.solver.system.enter(team, side.b[..].into(), 1.0);
            side.gap = prover.gap(&b, side.tolerance, team);
            side.is_settled |= side.gap.is_some();
        }
    }
}

impl<T: Scalar> Attempted for LinearAttempts<'_, '_, T> {
    fn next_step(&mut self, log: &[Attempt], job: &Job) -> Result<Option<Step>> {
        Ok(self.choose(log, job))
    }

    fn attempt(
        &mut self,
        step: &Step,
        index: usize,
        attempt: &mut Attempt,
        job: &mut Job,
    ) -> Result<()> {
        self.tried.truncate(index);
        self.tried.push(TriedStep::new(step));
        self.solver.set_up(step, job.cx)?;
        let (tried, is_repeated) = (&mut self.tried[index], self.solver.is_repeated);
        let LinearSolver { system, pairing: Some(pairing), .. } = &mut *self.solver else {
            return Ok(());
        };
        (tried.is_reused, tried.warnings) = (pairing.is_reused, pairing.set_up.warnings.clone());
        attempt.preconditioner = pairing.set_up.choice.clone();
        let target = Target { adjoint: self.adjoint, ..Target::of(system) };
        let (count, open) =
            (self.sides.len(), self.sides.iter().filter(|side| side.is_open(job)).count());
        let mut turn = Turn { pairing, target, step, attempt: index, has_columns: count > 1, open };
        let mut ended = Vec::new();
        if turn.pairing.is_exact() && !turn.pairing.is_rounded() && (count > 1 || is_repeated) {
            ended = turn.solve_together(&mut self.sides, job)?;
        }
        for (k, side) in self.sides.iter_mut().enumerate() {
            if ended
                .last()
                .is_some_and(|ended| ended.reason.is_interruption() || ended.shortfall.is_some())
            {
                break;
            } else if step.role == Role::Correction && must_correct(side, job) {
                ended.push(penalty::correct(&mut turn, side, k, job)?);
            } else if step.role != Role::Correction && side.is_open(job) {
                ended.push(turn.solve(side, k, job)?);
            }
        }
        attempt.method = turn.pairing.method();
        let worst = advice::record(attempt, &ended);
        tried.blames_preconditioner = worst.is_some_and(|worst| worst.blames_preconditioner);
        let iterations = ended.iter().map(|ended| ended.iterations).sum::<u64>() as f64;
        let iterating = iterations * turn.pairing.iteration_cost(system.subject());
        attempt.work =
            cost::of_attempt(system.subject(), step, &attempt.preconditioner, iterating, job.cx);
        tried.has_yielded = ended.iter().any(|ended| ended.shortfall.is_some());
        Ok(())
    }

    fn has_answer(&self) -> bool {
        self.sides.iter().all(|side| side.best.is_some())
    }
}

/// Whether `side` has converged with an error that its residual hides, and the spec lets the
/// solve go on. A named method under the textbook criterion must keep its count.
pub(super) fn must_correct<T: Scalar>(side: &RightHandSide<T>, job: &Job) -> bool {
    let criterion = job.spec.stop.criterion;
    let goes_on = criterion == Criterion::Auto
        || criterion == Criterion::Residual && job.spec.method.is_auto();
    goes_on
        && side
            .best
            .as_ref()
            .is_some_and(|best| penalty::hidden_error(side, best, &job.cx.team).is_some())
}
