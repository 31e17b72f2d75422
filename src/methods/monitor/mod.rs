//! The one monitor: it counts iterations, records them, keeps the best iterate, applies the
//! limits, and calls the verifier when a method's estimate suggests that it is done.

mod forecast;
mod runs;
mod signals;

use super::Criterion;
use super::verifier::{Measurement, Verifier, relative};
use crate::linalg::{Context, Scalar, Tridiagonal};
use crate::precond::Preconditioner;
use forecast::Forecast;
use signals::EstimatedNorm;
pub use signals::Reason;
pub(crate) use signals::{Estimate, Halt, Patience, Rival, Sample, Silent, Trace};

/// Below this many unknowns, keeping every improved iterate costs nothing that matters.
const SMALL: usize = 4096;
/// On larger systems the best iterate is saved at most this often.
const SAVE_INTERVAL: u64 = 32;
/// A scaled residual this small is below rounding, so the recurrence is of no more use.
const EXHAUSTED: f64 = 1e-17;
/// The iterate that first comes within this factor of the tolerance is kept, to estimate the error.
const LAST_STRETCH: f64 = 1e3;

/// How the system that a method was handed relates to the real one.
pub(super) enum Framing<'a, T> {
    Plain,
    /// Its residuals are M⁻¹r.
    Left,
    /// Its iterates are M·x.
    Right(&'a dyn Preconditioner<T>),
}

/// An estimate and the measurement that was taken with it. Their ratio converts later estimates.
#[derive(Clone, Copy)]
struct Calibration {
    estimate: Estimate,
    measured: Measurement,
}

/// Watches one solve, through all restarts of its method.
pub(crate) struct Monitor<'a, T> {
    cx: &'a Context<'a>,
    pub(super) verifier: Verifier<'a, T>,
    trace: &'a mut dyn Trace,
    framing: Framing<'a, T>,
    growth_limit: f64,
    /// The real iterate is `base + scale·x` for the method's x.
    base: &'a mut [T],
    scale: f64,
    /// The real iterate as last formed, and whether that was at the present iteration.
    current: Vec<T>,
    is_current: bool,
    lifted: Vec<T>,
    /// The last measurement, and whether it is of `current`.
    measured: Measurement,
    is_measured: bool,
    calibration: Option<Calibration>,
    /// The estimate and the true residual when the latter last fell markedly.
    last_gain: (f64, f64),
    /// The best iterate seen, the residual it was believed to have, and when it was saved.
    best: Vec<T>,
    best_residual: f64,
    saved_at: u64,
    save_interval: u64,
    least_residual: f64,
    window_start: (u64, f64),
    forecast: Forecast,
    /// The iterations that the run still needed when it was given up for a rival.
    pub(super) shortfall: Option<f64>,
    /// An iterate from a little before the end, and its residual.
    earlier: Option<(Vec<T>, f64)>,
    sample: Sample,
    pub(super) inner_iterations: Option<u64>,
    pub(super) own_products: u64,
    lanczos: Tridiagonal,
    pub(super) condition: Option<f64>,
}

impl<'a, T: Scalar> Monitor<'a, T> {
    /// Reports one iteration. It fails when the method must stop, so call it with `?`.
    pub(crate) fn step(&mut self, estimate: Estimate, x: &[T]) -> Result<(), Halt> {
        let team = &self.cx.team;
        self.step_with(estimate, &mut |out| team.copy(x, out))
    }

    /// As [`Monitor::step`], for a method that forms its iterate only when asked.
    pub(crate) fn step_with(
        &mut self,
        estimate: Estimate,
        form: &mut dyn FnMut(&mut [T]),
    ) -> Result<(), Halt> {
        let estimate = self.interpret(estimate);
        let goal = self.verifier.goal;
        (self.is_current, self.is_measured) = (false, false);
        let iteration = self.sample.iteration + estimate.steps;
        if !estimate.size.is_finite() {
            return Err(Halt::Stop(Reason::NonFinite));
        }
        if iteration > goal.max_iterations {
            self.sample.iteration = goal.max_iterations;
            self.form(form);
            return Err(Halt::Stop(Reason::MaxIterations));
        }
        if let Some(inner) = estimate.inner_iterations {
            *self.inner_iterations.get_or_insert(0) += inner;
        }
        self.sample =
            Sample { iteration, inner_iterations: estimate.inner_iterations, ..Sample::default() };
        if goal.exact.is_some() {
            self.form(form);
            self.sample.relative_error = self.verifier.relative_error(&self.current);
        }
        let correction = estimate.correction.map(|norm| norm * self.scale);
        if let Some(correction) = correction {
            self.form(form);
            self.sample.error_estimate =
                Some(relative(correction, self.cx.team.norm(&self.current)));
        }
        let mut verdict = Ok(());
        if self.is_worth_measuring(estimate) {
            self.measure(form, correction);
            verdict = self.judge(estimate);
        } else if self.is_stale(estimate) {
            // Only the history needs this figure; the method's own estimate decides when it ends.
            self.measure(form, correction);
            let value = self.predicted_value(estimate).unwrap_or(self.measured.value);
            self.calibration =
                Some(Calibration { estimate, measured: Measurement { value, ..self.measured } });
        }
        let believed = if self.is_measured {
            self.measured.residual
        } else {
            self.predicted_residual(estimate)
        };
        let verdict = verdict.and_then(|()| self.check_limits(believed));
        if verdict.is_err() && !self.is_measured {
            self.measure(form, correction);
        }
        let residual = if self.is_measured { self.measured.residual } else { believed };
        if residual.is_finite() {
            self.sample.relative_residual = relative(residual, self.verifier.b_norm);
            self.trace.record(self.sample);
        }
        let is_near = residual <= LAST_STRETCH * self.measured.tolerance;
        if verdict.is_ok() && goal.estimates_error && is_near && self.earlier.is_none() {
            self.form(form);
            self.earlier = Some((self.cx.team.cloned(&self.current), residual));
        }
        if verdict.is_ok() && self.is_worth_saving(residual) {
            self.form(form);
            self.save(residual);
        }
        verdict
    }

    /// Whether `estimate` suggests that the goal is met, for a method that can stop in mid-step.
    pub(crate) fn is_promising(&self, estimate: Estimate) -> bool {
        let estimate = self.interpret(estimate);
        estimate.size <= EXHAUSTED
            || self.predicted_value(estimate).is_some_and(|v| v <= self.measured.tolerance)
    }

    /// Keeps every iterate that is the best so far, for a method whose residual jumps about.
    pub(crate) fn save_every_best(&mut self) {
        self.save_interval = 1;
    }

    /// Counts a product that the method made with its own form of the matrix.
    pub(crate) fn count_product(&mut self) {
        self.own_products += 1;
    }

    /// Where a method puts its Lanczos coefficients, from which the condition is estimated.
    pub(crate) fn lanczos(&mut self) -> &mut Tridiagonal {
        &mut self.lanczos
    }

    /// Takes a method's own estimate of the condition number of the preconditioned matrix.
    pub(crate) fn estimate_condition(&mut self, condition: f64) {
        if condition.is_finite() {
            self.condition = Some(self.condition.map_or(condition, |known| known.max(condition)));
        }
    }

    fn interpret(&self, estimate: Estimate) -> Estimate {
        match (&self.framing, estimate.kind) {
            (Framing::Left, EstimatedNorm::Residual) => {
                Estimate { kind: EstimatedNorm::Preconditioned, ..estimate }
            }
            _ => estimate,
        }
    }

    /// Whether the estimate is of the criterion's own quantity.
    fn is_direct(&self, estimate: Estimate) -> bool {
        matches!(
            (self.verifier.goal.criterion, estimate.kind),
            (Criterion::Residual, EstimatedNorm::Residual)
                | (Criterion::PreconditionedResidual, EstimatedNorm::Preconditioned)
        )
    }

    fn predicted_residual(&self, estimate: Estimate) -> f64 {
        match self.calibration {
            Some(at) if estimate.kind != EstimatedNorm::Residual => {
                estimate.size / at.estimate.size * at.measured.residual
            }
            _ => estimate.size * self.scale,
        }
    }

    /// The criterion's quantity, where the estimate says anything about it.
    fn predicted_value(&self, estimate: Estimate) -> Option<f64> {
        let is_related = self.verifier.goal.criterion == Criterion::Residual;
        match self.calibration {
            Some(at) if is_related || self.is_direct(estimate) => {
                Some(estimate.size / at.estimate.size * at.measured.value)
            }
            None if self.is_direct(estimate) => Some(estimate.size * self.scale),
            _ => None,
        }
    }

    fn is_worth_measuring(&self, estimate: Estimate) -> bool {
        let Some(value) = self.predicted_value(estimate) else { return true };
        // A converted estimate is trusted less near the goal.
        let is_direct = self.is_direct(estimate);
        let margin = if is_direct { 1.0 } else { 1.5 };
        (!is_direct && self.is_stale(estimate))
            || value <= margin * self.measured.tolerance
            || estimate.size <= EXHAUSTED
            || self.may_be_optimal(estimate)
    }

    /// The ratio of ‖r‖ to ‖M⁻¹r‖ is trusted for one decade.
    fn is_stale(&self, estimate: Estimate) -> bool {
        estimate.kind == EstimatedNorm::Preconditioned
            && self.calibration.is_none_or(|at| estimate.size <= 0.1 * at.estimate.size)
    }

    fn may_be_optimal(&self, estimate: Estimate) -> bool {
        let goal = &self.verifier.goal;
        let known =
            self.calibration.and_then(|at| at.estimate.optimality.zip(at.measured.optimality));
        match (estimate.optimality, known) {
            _ if goal.least_squares.is_none() => false,
            (Some(now), Some((then, measured))) => {
                now <= 0.1 * then || now / then * measured <= goal.rtol
            }
            _ => true,
        }
    }

    /// Stops the method if the fresh measurement passes, or shows that its recurrence has drifted.
    fn judge(&mut self, estimate: Estimate) -> Result<(), Halt> {
        let measured = self.measured;
        if measured.passes {
            return Err(Halt::Stop(Reason::Converged));
        }
        if !measured.residual.is_finite() {
            return Err(Halt::Stop(Reason::NonFinite));
        }
        if self.calibration.is_none() || measured.residual <= 0.5 * self.last_gain.1 {
            self.last_gain = (estimate.size, measured.residual);
        }
        let has_drifted = match estimate.kind {
            EstimatedNorm::Residual => measured.residual > 2.0 * estimate.size * self.scale,
            EstimatedNorm::Preconditioned => estimate.size <= 1e-4 * self.last_gain.0,
        };
        // In least squares the residual stays large, so drift shows in ‖Aᴴr‖ instead: once the
        // recurrence claims twelve digits more of it than were measured, it is following noise.
        let is_spent = self.verifier.goal.least_squares.is_some()
            && (estimate.optimality.zip(measured.optimality))
                .zip(self.verifier.goal.least_squares)
                .is_some_and(|((ratio, measured), a_norm)| {
                    ratio <= 1e-12 * measured * a_norm.min(1.0)
                });
        if has_drifted || is_spent || estimate.size <= EXHAUSTED || measured.residual == 0.0 {
            return Err(Halt::Restart);
        }
        self.calibration = Some(Calibration { estimate, measured });
        Ok(())
    }

    fn check_limits(&mut self, residual: f64) -> Result<(), Halt> {
        let (goal, iteration) = (&self.verifier.goal, self.sample.iteration);
        self.least_residual = self.least_residual.min(residual);
        if residual > self.growth_limit * self.least_residual {
            return Err(Halt::Stop(Reason::Diverged));
        }
        if let Some(Patience { window, factor }) = goal.patience
            && iteration >= self.window_start.0 + window
        {
            if self.least_residual > factor * self.window_start.1 {
                return Err(Halt::Stop(Reason::Stagnation));
            }
            self.window_start = (iteration, self.least_residual);
        }
        if iteration >= goal.max_iterations {
            return Err(Halt::Stop(Reason::MaxIterations));
        }
        if let Some(rival) = goal.rival
            && let Some(left) = self.forecast.add(iteration, residual, self.measured.tolerance)
            && rival(iteration, left)
        {
            self.shortfall = Some(left);
            return Err(Halt::Stop(Reason::Stagnation));
        }
        self.cx
            .poll()
            .map_err(|error| Reason::of_interruption(error).map_or_else(Halt::Error, Halt::Stop))
    }

    fn is_worth_saving(&self, residual: f64) -> bool {
        let is_due = self.sample.iteration >= self.saved_at + self.save_interval;
        is_due && residual < self.best_residual && residual <= self.least_residual
    }

    /// Keeps `current` as the best iterate.
    fn save(&mut self, residual: f64) {
        self.cx.team.pad(&mut self.best, self.current.len());
        std::mem::swap(&mut self.best, &mut self.current);
        (self.best_residual, self.saved_at) = (residual, self.sample.iteration);
        (self.is_current, self.is_measured) = (false, false);
    }

    fn measure(&mut self, form: &mut dyn FnMut(&mut [T]), correction: Option<f64>) {
        self.form(form);
        (self.measured, self.is_measured) =
            (self.verifier.measure(&self.current, correction), true);
    }

    /// Makes `current` the real iterate.
    fn form(&mut self, form: &mut dyn FnMut(&mut [T])) {
        if std::mem::replace(&mut self.is_current, true) {
            return;
        }
        let team = &self.cx.team;
        if let Framing::Right(m) = self.framing {
            form(&mut self.lifted);
            m.apply(team, &self.lifted, &mut self.current);
        } else {
            form(&mut self.current);
        }
        team.axpby(T::ONE, self.base, T::real(self.scale), &mut self.current);
    }
}
