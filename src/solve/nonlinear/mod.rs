//! The `nonlinear` problem: checked at submission, run by one method or by `auto`, and reported.

mod advice;
mod auto;
mod equations;

use super::{Attempt, CHECKED_NONZEROS, Demand, Inputs, Job, Report, Solution};
use crate::base::{Choice, Result, json};
use crate::linalg::{Context, Dense, zeros};
use crate::methods::nonlinear::{self, Ending, Equations, Monitor, Rule, Setting, Tally};
use crate::methods::verifier::{chosen_norm, relative};
use crate::methods::{self, Criterion, Patience, Reason};
use crate::precond;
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
    let first = auto::first(spec, &problem);
    let Compiled { mut system, x0, is_map, grid, memory, .. } = problem;
    let (unknowns, nonzeros) = (x0.len(), system.nonzeros() + x0.len());
    let is_named = !["auto", "none"].contains(&spec.preconditioner.name())
        || spec.method.option("linear").is_some();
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
    let iterates = (8 * Monitor::VECTORS * system.equations()) as u64;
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
    let Trial { method, preconditioner, .. } = auto::first(spec, problem);
    let is_least_squares = nonlinear::find(&method)?.is_least_squares();
    if equations > unknowns && !is_least_squares {
        let detail = format!(
            "`{method}` needs as many equations as unknowns, but there are {equations} and \
             {unknowns}; use `auto` or `trust_region`"
        );
        return Err(methods::unfit(detail).under("/method"));
    }
    if is_least_squares && !["auto", "none"].contains(&preconditioner.name()) {
        let detail = format!("`{method}` takes no preconditioner; leave `{preconditioner}` out");
        return Err(precond::unfit(detail).under("/preconditioner"));
    }
    Ok(())
}

/// One run of one method.
struct Trial {
    method: Choice,
    preconditioner: Choice,
    why: &'static str,
    /// Whether it starts a little way off `x0`.
    is_nudged: bool,
    /// In place of the method's own, when there is more to try.
    patience: Option<Patience>,
}

/// What a trial came to.
struct Tried {
    /// With its resolved options.
    method: Choice,
    ending: Ending,
    /// Of its set-ups. They are reported only if its answer is.
    warnings: Vec<String>,
}

/// A solve in progress.
struct Campaign<'a, 'j> {
    job: &'a mut Job<'j>,
    problem: Compiled,
    /// ‖F(x0)‖.
    reference: f64,
    iterations: u64,
    tally: Tally,
    attempts: Vec<Attempt>,
}

pub(super) fn solve(problem: &Nonlinear, job: &mut Job) -> Result<Solution> {
    let (cx, spec) = (job.cx, job.spec);
    let mut problem = compile(problem, spec, job.inputs, cx)?;
    let mut f = zeros(problem.system.equations());
    problem.system.evaluate(cx, &problem.x0, &mut f)?;
    // The norm of finite entries can overflow, and an infinite tolerance would pass anything.
    let reference = chosen_norm(&cx.team, &f, spec.stop.max_norm).min(f64::MAX);
    drop(f);
    let mut warnings = cx.take_warnings();
    let mut campaign = Campaign {
        job,
        problem,
        reference,
        iterations: 0,
        tally: Tally::default(),
        attempts: Vec::new(),
    };
    let mut best = campaign.run(&auto::first(spec, &campaign.problem))?;
    let mut reason = best.ending.reason;
    let mut advice = advice::after(&best.ending, spec, &campaign.problem);
    for trial in auto::fallbacks(spec, &campaign.problem, &best.ending) {
        if !auto::goes_on(reason) {
            break;
        }
        match campaign.run(&trial) {
            Ok(next) => {
                let is_better =
                    next.ending.reason == Reason::Converged || next.ending.norm < best.ending.norm;
                if !auto::goes_on(next.ending.reason) {
                    (reason, advice) =
                        (next.ending.reason, advice::after(&next.ending, spec, &campaign.problem));
                }
                if is_better {
                    best = next;
                }
            }
            Err(error) if !error.is_interruption() => {
                warnings.push(format!("`{}` could not be tried: {}", trial.method, error.detail));
            }
            Err(error) => reason = Reason::of_interruption(error)?,
        }
    }
    best.warnings.splice(0..0, warnings);
    Ok(campaign.into_solution(best, reason, advice))
}

impl Campaign<'_, '_> {
    /// Runs a trial, and records it as an attempt.
    fn run(&mut self, trial: &Trial) -> Result<Tried> {
        let (cx, stop) = (self.job.cx, &self.job.spec.stop);
        let Compiled { system, x0, bounds, is_map, grid, .. } = &mut self.problem;
        let mut method = nonlinear::find(&trial.method)?;
        let rule = Rule {
            reference: self.reference,
            tolerance: stop.rtol * self.reference + stop.atol,
            rtol: stop.rtol,
            needs_root: stop.criterion == Criterion::Auto,
            max_norm: stop.max_norm,
            step_tol: stop.step_tol,
            max_iterations: stop.max_iterations - self.iterations,
            patience: trial.patience.unwrap_or(method.patience()),
        };
        let setting = Setting {
            cx,
            preconditioner: &trial.preconditioner,
            grid: grid.as_ref(),
            is_map: *is_map,
            may_factor: self.job.spec.method.is_auto(),
        };
        let nudged = trial.is_nudged.then(|| auto::nudged(x0, bounds));
        let (start, spent) = (nudged.as_ref().unwrap_or(x0), self.tally.preconditioner_s);
        self.job.history.observer.attempt(trial.method.name(), trial.preconditioner.name());
        self.job.history.begin(self.attempts.len(), None, self.iterations);
        let (ending, seconds) = self.job.iterate(|history| {
            Monitor::new(setting, system, bounds, rule, start, history, &mut self.tally)?
                .watch(|monitor| method.run(setting, monitor))
        });
        let (ending, setup_s) = (ending?, self.tally.preconditioner_s - spent);
        self.iterations += ending.iterations;
        self.attempts.push(Attempt {
            method: method.echo(),
            preconditioner: ending.preconditioner.clone().unwrap_or("none".into()),
            why: trial.why.to_owned(),
            outcome: advice::outcome(&ending),
            reason: Some(ending.reason),
            refusal: None,
            iterations: ending.iterations,
            relative_residual: Some(relative(ending.norm, self.reference)),
            setup_s,
            solve_s: (seconds - setup_s).max(0.0),
        });
        Ok(Tried { method: method.echo(), ending, warnings: cx.take_warnings() })
    }

    fn into_solution(
        self,
        Tried { method, ending, mut warnings }: Tried,
        reason: Reason,
        advice: Option<String>,
    ) -> Solution {
        let Self { job, problem, tally, .. } = self;
        warnings.extend(advice::warning(&ending));
        let report = Report {
            iterations: self.iterations,
            relative_residual: relative(ending.norm, self.reference),
            residual_norm: ending.norm,
            error_estimate: ending.accuracy.error,
            attempts: if job.spec.method.is_auto() { self.attempts } else { Vec::new() },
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
        Solution { variables, grid, ..Solution::new(Dense::vector(ending.u), report) }
    }
}
