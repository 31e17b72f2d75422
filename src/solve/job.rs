//! What every kind of problem shares while it runs: the spec, the history and the clocks.

use std::time::Instant;

use super::history::History;
use super::{Inputs, Observer, Phase, Solution};
use crate::base::Result;
use crate::linalg::Context;
use crate::methods::Goal;
use crate::spec::JobSpec;

pub(super) struct Job<'a> {
    pub(super) cx: &'a Context<'a>,
    pub(super) spec: &'a JobSpec,
    pub(super) inputs: &'a Inputs,
    pub(super) history: History<'a>,
    solve_s: f64,
}

impl<'a> Job<'a> {
    pub(super) fn new(
        cx: &'a Context<'a>,
        spec: &'a JobSpec,
        inputs: &'a Inputs,
        observer: &'a mut dyn Observer,
    ) -> Self {
        observer.phase(Phase::Setup);
        Self { cx, spec, inputs, history: History::new(observer), solve_s: 0.0 }
    }

    /// The spec's stopping rule.
    pub(super) fn goal<'b, T>(&self) -> Goal<'b, T> {
        let stop = &self.spec.stop;
        let plain = Goal::residual(stop.rtol, stop.atol, stop.max_iterations);
        Goal { criterion: stop.criterion.measured(), max_norm: stop.max_norm, ..plain }
    }

    /// Tells the observer that a further set-up has begun.
    pub(super) fn begin_setup(&mut self) {
        self.history.observer.phase(Phase::Setup);
    }

    /// Runs `work` as the solve phase. All other time is set-up.
    pub(super) fn iterate<R>(&mut self, work: impl FnOnce(&mut History<'a>) -> R) -> R {
        self.history.observer.phase(Phase::Solve);
        let started = Instant::now();
        let result = work(&mut self.history);
        self.history.flush();
        self.solve_s += started.elapsed().as_secs_f64();
        result
    }

    /// The seconds spent iterating so far.
    pub(super) fn solve_s(&self) -> f64 {
        self.solve_s
    }

    /// Adds the times and the warnings to a solution.
    pub(super) fn finish(self, solution: Result<Solution>) -> Result<Solution> {
        let mut solution = solution?;
        let report = &mut solution.report;
        report.solve_s = self.solve_s;
        report.setup_s = (self.history.elapsed_s() - self.solve_s).max(0.0);
        report.warnings.splice(0..0, self.cx.take_warnings());
        report.make_finite();
        Ok(solution)
    }
}
