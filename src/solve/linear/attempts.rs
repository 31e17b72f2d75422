//! Goes through the steps until every right-hand side is settled, and records each attempt.

use std::collections::VecDeque;
use std::time::Instant;

use super::column::Column;
use super::consistency::{Evident, Prover};
use super::frame::Frame;
use super::plan::Step;
use super::runner::{Place, Runner};
use super::{advice, penalty};
use crate::base::Result;
use crate::linalg::{Context, Scalar};
use crate::methods::{Criterion, Reason, blames_preconditioner};
use crate::solve::{Attempt, Job};

const REFINING: &str = "A few very large rows made the residual look small while the others were \
                        still wrong, so those are solved for again.";

/// The right-hand sides of a job, and what has been tried on them.
pub(super) struct Attempts<'a, T: Scalar> {
    pub(super) frame: &'a Frame<T>,
    pub(super) columns: Vec<Column<'a, T>>,
    pub(super) log: Vec<Entry>,
    /// Why the job was stopped from outside, if it was.
    pub(super) interruption: Option<Reason>,
    has_sought_evident: bool,
    has_sought_proof: bool,
}

/// An attempt, and what the report needs of it if it gives the answer.
pub(super) struct Entry {
    pub(super) attempt: Attempt,
    pub(super) is_reused: bool,
    pub(super) warnings: Vec<String>,
    step: Step,
    /// The method's own words for why it stopped.
    cause: Option<&'static str>,
}

impl Entry {
    fn new(step: Step) -> Self {
        let attempt = Attempt::new(step.method.clone(), step.preconditioner.clone(), step.why);
        Self { attempt, is_reused: false, warnings: Vec::new(), step, cause: None }
    }

    /// Adds the run on one more right-hand side. The worst speaks for all.
    fn add(&mut self, reason: Reason, cause: Option<&'static str>, iterations: u64, residual: f64) {
        let attempt = &mut self.attempt;
        if attempt.reason.is_none_or(|known| known == Reason::Converged) {
            (attempt.reason, self.cause) = (Some(reason), cause);
        }
        attempt.iterations = attempt.iterations.max(iterations);
        attempt.relative_residual = Some(attempt.relative_residual.unwrap_or(0.0).max(residual));
        attempt.outcome = advice::outcome(attempt, self.cause);
    }
}

impl<'a, T: Scalar> Attempts<'a, T> {
    pub(super) fn new(frame: &'a Frame<T>, columns: Vec<Column<'a, T>>) -> Self {
        Self {
            frame,
            columns,
            log: Vec::new(),
            interruption: None,
            has_sought_evident: false,
            has_sought_proof: false,
        }
    }

    /// Fails only if no step could run at all.
    pub(super) fn run(&mut self, steps: Vec<Step>, job: &mut Job) -> Result<()> {
        let (mut steps, mut refusal, mut has_persisted) = (VecDeque::from(steps), None, false);
        if Evident::is_likely(self.frame.subject(), &job.cx.team) {
            self.seek_evident(job.cx);
        }
        while let Some(step) = steps.pop_front() {
            if !self.log.is_empty() {
                job.begin_setup();
            }
            match self.attempt(step.clone(), job) {
                Ok(()) if self.interruption.is_some() => {}
                // With the part of b that held it back taken away, the same step may do.
                Ok(()) if self.seek_evident(job.cx) && job.spec.method.is_auto() => {
                    steps.push_front(step.on_reachable_part());
                }
                Ok(()) => self.replan(&mut steps, job),
                Err(error) => match Reason::of_interruption(error) {
                    Ok(reason) => self.interruption = Some(reason),
                    Err(error) => refusal = Some(error),
                },
            }
            if self.interruption.is_some() || !self.columns.iter().any(|c| is_open(c, job)) {
                break;
            }
            if steps.is_empty() && !std::mem::replace(&mut has_persisted, true) {
                self.seek_proof(job.cx);
                let open = self.columns.iter().find(|column| is_open(column, job));
                steps.extend(open.and_then(|column| self.worth_resuming(column)));
            }
        }
        match refusal {
            _ if self.interruption.is_some() => {}
            Some(error) if self.columns.iter().any(|column| column.best.is_none()) => {
                return Err(error);
            }
            _ => self.seek_proof(job.cx),
        }
        Ok(())
    }

    fn attempt(&mut self, step: Step, job: &mut Job) -> Result<()> {
        let (started, index) = (Instant::now(), self.log.len());
        self.log.push(Entry::new(step.clone()));
        job.history.observer.attempt(step.method.name(), step.preconditioner.name());
        let ran = Runner::new(self.frame, &step, job).and_then(|mut runner| {
            let solved = self.solve_columns(&mut runner, job);
            self.close(&mut runner, started);
            solved.map(|()| runner)
        });
        match ran {
            Ok(mut runner) => self.refine(&mut runner, step, job),
            Err(error) => {
                let attempt = &mut self.log[index].attempt;
                attempt.refusal = Some(error.code);
                attempt.outcome = format!("It could not run: {}.", error.detail);
                attempt.setup_s = started.elapsed().as_secs_f64() - attempt.solve_s;
                Err(error)
            }
        }
    }

    fn solve_columns(&mut self, runner: &mut Runner<T>, job: &mut Job) -> Result<()> {
        let (index, count) = (self.log.len() - 1, self.columns.len());
        for (k, column) in self.columns.iter_mut().enumerate() {
            if !is_open(column, job) {
                continue;
            }
            let before = column.spent.iterations;
            let iterate = runner.solve(column, place(index, k, count), job)?;
            let (reason, residual) = (iterate.reason, column.relative(iterate.audit.residual));
            self.log[index].add(reason, iterate.cause, column.spent.iterations - before, residual);
            column.offer(&job.cx.team, iterate);
            if reason.is_interruption() {
                self.interruption = Some(reason);
                break;
            }
        }
        Ok(())
    }

    /// Under `auto`, goes on with the columns whose convergence hides an error.
    fn refine(&mut self, runner: &mut Runner<T>, step: Step, job: &mut Job) -> Result<()> {
        let (team, started) = (&job.cx.team, Instant::now());
        if !job.spec.method.is_auto() || job.spec.stop.criterion.measured() != Criterion::Residual {
            return Ok(());
        }
        let (index, count) = (self.log.len(), self.columns.len());
        for (k, column) in self.columns.iter_mut().enumerate() {
            let hides_error = |column: &Column<T>| {
                column
                    .best
                    .as_ref()
                    .is_some_and(|best| penalty::hidden_error(column, best, team).is_some())
            };
            if self.interruption.is_some() || !hides_error(column) {
                continue;
            }
            if self.log.len() == index {
                self.log.push(Entry::new(Step { why: REFINING, ..step.clone() }));
            }
            let before = column.spent.iterations;
            let reason = penalty::refine(runner, column, place(index, k, count), job)?;
            let residual =
                column.best.as_ref().map_or(0.0, |best| column.relative(best.audit.residual));
            self.log[index].add(
                reason.unwrap_or(Reason::Converged),
                None,
                column.spent.iterations - before,
                residual,
            );
            self.interruption = reason.filter(|reason| reason.is_interruption());
            // If this pairing cannot correct it, a later one may.
            column.is_settled = reason.is_none() || !hides_error(column);
        }
        if self.log.len() > index {
            self.close(runner, started);
        }
        Ok(())
    }

    /// Completes the latest entry.
    fn close(&mut self, runner: &mut Runner<T>, started: Instant) {
        let Some(entry) = self.log.last_mut() else { return };
        let attempt = &mut entry.attempt;
        (attempt.method, attempt.preconditioner) = (runner.method(), runner.set_up.choice.clone());
        attempt.solve_s = std::mem::take(&mut runner.solve_s);
        attempt.setup_s = (started.elapsed().as_secs_f64() - attempt.solve_s).max(0.0);
        (entry.is_reused, entry.warnings) = (runner.is_reused, runner.set_up.warnings.clone());
    }

    /// Changes what is left to try by what the latest attempt has shown.
    fn replan(&mut self, steps: &mut VecDeque<Step>, job: &Job) {
        let Some(Entry { attempt, cause, .. }) = self.log.last() else { return };
        let is_free = job.spec.method.is_auto() && job.spec.preconditioner.is_auto();
        if attempt.reason == Some(Reason::Indefinite)
            && cause.is_some_and(|cause| !blames_preconditioner(cause))
        {
            steps.retain(|step| step.method.name() != attempt.method.name());
        }
        if attempt.reason == Some(Reason::Indefinite)
            && attempt.preconditioner.name() == "amg"
            && is_free
        {
            steps.push_front(Step::indefinite_multigrid());
        }
        if attempt.method.name() == "direct"
            && is_free
            && self.columns.iter().any(|c| is_open(c, job))
        {
            steps.retain(|step| step.method.name() != "direct");
            if attempt.preconditioner.option("factorisation").is_some_and(|kind| kind == "qr") {
                self.seek_proof(job.cx);
                self.columns
                    .iter_mut()
                    .for_each(|column| column.is_settled |= column.gap.is_some());
            } else {
                // Where complete factors fail, little else is likely to succeed.
                steps.retain(|step| step.method.name() == "gmres");
                steps.truncate(1);
                steps.push_front(Step::damped_qr(self.frame.subject().matrix.nnz()));
            }
        }
    }

    /// The step that got furthest on `column`, if only impatience ended it.
    fn worth_resuming(&self, column: &Column<T>) -> Option<Step> {
        let ran = self.log.iter().filter(|entry| entry.attempt.relative_residual.is_some());
        if ran.clone().any(|entry| entry.step.method.name() == "direct") {
            return None;
        }
        let mut before = 1.0f64;
        let gains = ran.map(|entry| {
            let after = entry.attempt.relative_residual.unwrap_or(before).min(before);
            let gain = (std::mem::replace(&mut before, after) / after).ln();
            (gain / entry.attempt.iterations.max(1) as f64, entry)
        });
        let was_cut_short = |entry: &Entry| {
            entry.attempt.reason == Some(Reason::Stagnation)
                && entry.step.patience.is_some_and(|p| entry.attempt.iterations >= p.window)
        };
        let best =
            gains.filter(|(_, entry)| was_cut_short(entry)).max_by(|a, b| a.0.total_cmp(&b.0))?;
        column.best.as_ref().filter(|best| !best.is_at_floor()).map(|_| best.1.step.persistent())
    }

    /// Finds, once, the parts of the right-hand sides that are evidently out of reach, and says
    /// whether there are any.
    fn seek_evident(&mut self, cx: &Context) -> bool {
        let is_suspect = |column: &Column<T>| {
            column
                .best
                .as_ref()
                .is_none_or(|best| best.reason != Reason::Converged || column.is_doubtful(best))
        };
        let Some(a) = self.columns.iter().find(|column| is_suspect(column)).map(|column| column.a)
        else {
            return false;
        };
        if std::mem::replace(&mut self.has_sought_evident, true) {
            return false;
        }
        let Ok(_memory) = cx.reserve_vectors::<T>(7, a.rows(), "a search for null vectors") else {
            return false;
        };
        let evident = Evident::of(a, &cx.team);
        for column in self.columns.iter_mut().filter(|column| is_suspect(column)) {
            (column.reachable, column.gap) =
                evident.split(&column.b, column.tolerance, &cx.team).unzip();
        }
        self.columns.iter().any(|column| column.gap.is_some())
    }

    /// Settles the unconverged columns that can be proved to have no solution.
    fn seek_proof(&mut self, cx: &Context) {
        let (team, n) = (&cx.team, self.frame.subject().rows() as u64);
        // A run that the user cut short says nothing, and should not be followed by a long wait.
        let is_suspect = |column: &Column<T>| {
            column.gap.is_none()
                && column.best.as_ref().is_some_and(|best| match best.reason {
                    Reason::Converged => column.is_doubtful(best),
                    Reason::MaxIterations => column.spent.iterations >= n.min(500),
                    _ => column.relative(best.audit.residual) > 1e-11,
                })
        };
        if !self.columns.iter().any(is_suspect)
            || std::mem::replace(&mut self.has_sought_proof, true)
        {
            return;
        }
        let Some(prover) = Prover::new(self.frame.subject(), cx) else { return };
        for column in self.columns.iter_mut().filter(|column| is_suspect(column)) {
            let b = self.frame.enter(team, column.b[..].into(), 1.0);
            column.gap = prover.gap(&b, column.tolerance, team);
            column.is_settled |= column.gap.is_some();
        }
    }
}

/// Whether another step may work on `column`.
fn is_open<T: Scalar>(column: &Column<T>, job: &Job) -> bool {
    column.best.is_none()
        || !column.is_settled && column.spent.iterations < job.spec.stop.max_iterations
}

fn place(attempt: usize, column: usize, columns: usize) -> Place {
    let column = (columns > 1).then_some(column);
    Place { attempt, column, is_sequel: false, share: 1.0, unseen: 0.0 }
}
