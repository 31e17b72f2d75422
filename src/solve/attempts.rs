//! The one loop that tries, judges and plans again, for every type of problem.

use std::time::Instant;

use super::policy::Step;
use super::{Attempt, Job};
use crate::base::{Error, Result};
use crate::methods::Reason;

/// A problem, as the loop sees it.
pub(super) trait Attempted {
    /// What to try after the attempts so far, or `None` when there is no need or no hope.
    fn next_step(&mut self, log: &[Attempt], job: &Job) -> Result<Option<Step>>;

    /// Sets `step` up and runs it as attempt number `index`, and writes into `attempt` how it went.
    /// It fails if the step cannot run, and leaves `reason` empty if it proves not worth running,
    /// which is then not recorded. Seconds that it adds to `setup_s` were spent on set-ups in
    /// mid-iteration.
    fn attempt(
        &mut self,
        step: &Step,
        index: usize,
        attempt: &mut Attempt,
        job: &mut Job,
    ) -> Result<()>;

    /// Whether there is an iterate to hand back.
    fn has_answer(&self) -> bool;
}

/// What was tried on a problem.
pub(super) struct AttemptLog {
    pub(super) attempts: Vec<Attempt>,
    /// Why the job was stopped from outside, if it was.
    pub(super) interruption: Option<Reason>,
}

/// Makes attempts until the problem has none left or the job is stopped. It fails only if the
/// problem is left with no answer by steps that could not run.
pub(super) fn run(problem: &mut dyn Attempted, job: &mut Job) -> Result<AttemptLog> {
    let (mut attempts, mut refusal) = (Vec::new(), None::<Error>);
    while let Some(step) = problem.next_step(&attempts, job)? {
        if !attempts.is_empty() {
            job.begin_setup();
        }
        job.history.observer.attempt(step.method.name(), step.preconditioner.name());
        let (started, iterated) = (Instant::now(), job.solve_s());
        let mut attempt = Attempt::new(step.method.clone(), step.preconditioner.clone(), &step.why);
        let ran = problem.attempt(&step, attempts.len(), &mut attempt, job);
        attempt.solve_s = (job.solve_s() - iterated - attempt.setup_s).max(0.0);
        attempt.setup_s = (started.elapsed().as_secs_f64() - attempt.solve_s).max(0.0);
        let mut interruption = attempt.reason.filter(|reason| reason.is_interruption());
        if let Err(error) = ran {
            attempt.outcome = format!("It could not run: {}.", error.detail);
            attempt.refusal = Some(error.code);
            match Reason::of_interruption(error) {
                Ok(reason) => interruption = Some(reason),
                Err(error) => refusal = Some(error),
            }
        }
        if attempt.reason.is_some() || attempt.refusal.is_some() {
            attempts.push(attempt);
        }
        if interruption.is_some() {
            return Ok(AttemptLog { attempts, interruption });
        }
    }
    match refusal {
        Some(error) if !problem.has_answer() => Err(error),
        _ => Ok(AttemptLog { attempts, interruption: None }),
    }
}
