//! A nonlinear problem under the attempt loop, and its report.

use std::collections::VecDeque;

use super::advice;
use crate::base::{Choice, Code, Error, Result};
use crate::linalg::{Dense, zeros};
use crate::methods::nonlinear::{self, Ending, NonlinearMonitor, Rule, Setting, Tally};
use crate::methods::verifier::{chosen_norm, relative};
use crate::methods::{Criterion, Reason};
use crate::problems::nonlinear::Compiled;
use crate::solve::attempts::{AttemptLog, Attempted};
use crate::solve::policy::{Start, Step, nonlinear as policy};
use crate::solve::{Attempt, Job, Report, Solution};

pub(super) struct NonlinearAttempts {
    problem: Compiled,
    /// ‖F(x0)‖.
    reference: f64,
    iterations: u64,
    tally: Tally,
    steps: VecDeque<Step>,
    best: Option<BestRun>,
    /// Why the job ends if nothing more is tried, and the advice for that.
    verdict: (Reason, Option<String>),
    warnings: Vec<String>,
}

/// The run that has come nearest to a root.
struct BestRun {
    /// With its resolved options.
    method: Choice,
    ending: Ending,
    /// Of its set-ups. They are reported only if its answer is.
    warnings: Vec<String>,
}

impl NonlinearAttempts {
    pub(super) fn new(mut problem: Compiled, job: &Job) -> Result<Self> {
        let (cx, mut f) = (job.cx, zeros(problem.system.equations()));
        problem.system.evaluate(cx, &problem.x0, &mut f)?;
        Ok(Self {
            // The norm of finite entries can overflow, and an infinite tolerance would pass anything.
            reference: chosen_norm(&cx.team, &f, job.spec.stop.max_norm).min(f64::MAX),
            iterations: 0,
            tally: Tally::default(),
            steps: [policy::first(job.spec, &problem)].into(),
            best: None,
            verdict: (Reason::Stagnation, None),
            warnings: cx.take_warnings(),
            problem,
        })
    }

    pub(super) fn into_solution(self, log: AttemptLog, job: &Job) -> Result<Solution> {
        let Self { problem, reference, iterations, tally, best, verdict, mut warnings, .. } = self;
        let Some(BestRun { method, ending, warnings: own }) = best else {
            job.cx.poll()?;
            return Err(Error::new(Code::Internal, "no method was run"));
        };
        let (reason, advice) = (log.interruption.unwrap_or(verdict.0), verdict.1);
        warnings.extend(own);
        warnings.extend(advice::warning(&ending));
        let report = Report {
            iterations,
            relative_residual: relative(ending.norm, reference),
            residual_norm: ending.norm,
            error_estimate: ending.accuracy.error,
            attempts: if job.spec.method.is_auto() { log.attempts } else { Vec::new() },
            warnings,
            advice,
            matrix_products: tally.products,
            inner_iterations: tally.inner_iterations,
            function_evaluations: Some(tally.evaluations),
            jacobian_evaluations: Some(tally.jacobians),
            preconditioner_s: Some(tally.preconditioner_s),
            ..Report::new(reason, method, ending.preconditioner.unwrap_or("none".into()))
        };
        let Compiled { variables, grid, .. } = problem;
        Ok(Solution { variables, grid, ..Solution::new(Dense::vector(ending.u), report) })
    }
}

impl Attempted for NonlinearAttempts {
    fn next_step(&mut self, _: &[Attempt], _: &Job) -> Result<Option<Step>> {
        Ok(self.steps.pop_front().filter(|_| policy::goes_on(self.verdict.0)))
    }

    fn attempt(
        &mut self,
        step: &Step,
        index: usize,
        attempt: &mut Attempt,
        job: &mut Job,
    ) -> Result<()> {
        let (cx, stop) = (job.cx, &job.spec.stop);
        let Compiled { system, x0, bounds, is_map, grid, .. } = &mut self.problem;
        let mut method = nonlinear::find(&step.method)?;
        let rule = Rule {
            reference: self.reference,
            tolerance: stop.rtol * self.reference + stop.atol,
            rtol: stop.rtol,
            needs_root: stop.criterion == Criterion::Auto,
            max_norm: stop.max_norm,
            step_tol: stop.step_tol,
            max_iterations: stop.max_iterations - self.iterations,
            patience: step.patience.unwrap_or(method.patience()),
        };
        let setting = Setting {
            cx,
            preconditioner: &step.preconditioner,
            grid: grid.as_ref(),
            is_map: *is_map,
            may_factor: job.spec.method.is_auto(),
        };
        let nudged = (step.start == Start::Nudged).then(|| policy::nudged(x0, bounds));
        let (start, spent) = (nudged.as_ref().unwrap_or(x0), self.tally.preconditioner_s);
        job.history.begin(index, None, self.iterations);
        let ending = job.iterate(|history| {
            NonlinearMonitor::new(setting, system, bounds, rule, start, history, &mut self.tally)?
                .watch(|monitor| method.run(setting, monitor))
        })?;
        self.iterations += ending.iterations;
        *attempt = Attempt {
            outcome: advice::outcome(&ending),
            reason: Some(ending.reason),
            iterations: ending.iterations,
            relative_residual: Some(relative(ending.norm, self.reference)),
            setup_s: self.tally.preconditioner_s - spent,
            ..Attempt::new(
                method.echo(),
                ending.preconditioner.clone().unwrap_or("none".into()),
                &step.why,
            )
        };
        if self.best.is_none() {
            self.steps = policy::fallbacks(job.spec, &self.problem, &ending).into();
        }
        // The advice is for the first choice, unless a later run ends the job.
        if self.best.is_none() || !policy::goes_on(ending.reason) {
            let advice = advice::after(&ending, method.remedy(), job.spec, &self.problem);
            self.verdict = (ending.reason, advice);
        }
        let is_better =
            |best: &BestRun| ending.reason == Reason::Converged || ending.norm < best.ending.norm;
        let warnings = cx.take_warnings();
        if self.best.as_ref().is_none_or(is_better) {
            self.best = Some(BestRun { method: method.echo(), ending, warnings });
        }
        Ok(())
    }

    fn has_answer(&self) -> bool {
        self.best.is_some()
    }
}
