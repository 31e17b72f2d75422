//! The driver's side of the monitor: the start, the end of each run, and the iterate handed back.

use super::{Forecast, Framing, Halt, Monitor, SAVE_INTERVAL, SMALL, Sample, Trace};
use crate::linalg::{Context, Scalar, Tridiagonal, power_of_two_near};
use crate::methods::verifier::{Measurement, Verifier, relative};
use crate::methods::{Criterion, divisor};
use crate::precond::Preconditioner;

impl<'a, T: Scalar> Monitor<'a, T> {
    /// Measures the starting guess `x`, and records it as iteration 0.
    pub(in crate::methods) fn start(
        cx: &'a Context<'a>,
        mut verifier: Verifier<'a, T>,
        trace: &'a mut dyn Trace,
        framing: Framing<'a, T>,
        growth_limit: f64,
        x: &'a mut [T],
    ) -> Self {
        if verifier.b_norm == 0.0 && verifier.goal.criterion != Criterion::Error {
            x.fill(T::ZERO);
        }
        let is_zero = x.iter().all(|&entry| entry == T::ZERO);
        let mut measured =
            if is_zero { verifier.measure_zero(x) } else { verifier.measure(x, None) };
        if !measured.residual.is_finite() {
            cx.warn("the residual of `x0` overflows, so the solve started from zero");
            x.fill(T::ZERO);
            measured = verifier.measure_zero(x);
        }
        let sample = Sample {
            relative_residual: relative(measured.residual, verifier.b_norm),
            relative_error: verifier.relative_error(x),
            ..Sample::default()
        };
        trace.record(sample);
        let to_beat = if verifier.goal.must_move { f64::INFINITY } else { measured.residual };
        let lifted = cx.team.zeros(if matches!(framing, Framing::Right(_)) { x.len() } else { 0 });
        Self {
            cx,
            verifier,
            trace,
            framing,
            growth_limit,
            scale: 1.0,
            current: cx.team.zeros(x.len()),
            is_current: false,
            lifted,
            measured,
            is_measured: false,
            calibration: None,
            last_gain: (0.0, 0.0),
            best: Vec::new(),
            best_residual: to_beat,
            saved_at: 0,
            save_interval: if x.len() < SMALL { 1 } else { SAVE_INTERVAL },
            least_residual: to_beat,
            window_start: (0, measured.residual),
            forecast: Forecast::new(measured.residual),
            shortfall: None,
            earlier: None,
            sample,
            inner_iterations: None,
            own_products: 0,
            lanczos: Tridiagonal::with_capacity(1000.min(2 * x.len())),
            condition: None,
            base: x,
        }
    }

    pub(in crate::methods) fn iterations(&self) -> u64 {
        self.sample.iteration
    }

    /// The measurement of the iterate that the next run starts from.
    pub(in crate::methods) fn measured(&self) -> Measurement {
        self.measured
    }

    /// Writes the right-hand side of the next run: the residual, preconditioned if the framing is
    /// left, and scaled by a power of two to a norm near 1.
    pub(in crate::methods) fn begin_run(
        &mut self,
        m: &dyn Preconditioner<T>,
        rhs: &mut [T],
    ) -> Result<(), Halt> {
        let team = &self.cx.team;
        self.scale = power_of_two_near(self.measured.residual);
        if let Framing::Left = self.framing {
            team.scale(T::real(1.0 / self.scale), &mut self.verifier.r);
            m.apply(team, &self.verifier.r, rhs);
            let norm = divisor(team.norm(rhs), 0.0, "the preconditioner is singular")?;
            team.scale(T::real(1.0 / power_of_two_near(norm)), rhs);
            self.scale *= power_of_two_near(norm);
        } else {
            team.scale_into(T::real(1.0 / self.scale), &self.verifier.r, rhs);
        }
        (self.calibration, self.is_current, self.is_measured) = (None, false, false);
        self.lanczos.clear();
        Ok(())
    }

    /// Moves the base to where the run ended, which is the method's `x` unless the monitor has
    /// formed the iterate itself. The start of the run is kept if it is the best so far.
    pub(in crate::methods) fn end_run(&mut self, start: Measurement, x: &[T], is_formed: bool) {
        let team = &self.cx.team;
        if let Some(condition) = self.lanczos.condition() {
            self.estimate_condition(condition);
        }
        if !is_formed {
            (self.is_current, self.is_measured) = (false, false);
        }
        self.form(&mut |out| team.copy(x, out));
        if !self.is_measured {
            self.measured = self.verifier.measure(&self.current, None);
        }
        let is_worse = !(self.measured.passes || self.measured.residual <= start.residual);
        let is_best = self.best.is_empty() || start.residual <= self.best_residual;
        if is_worse && is_best && !self.verifier.goal.must_move {
            (self.best, self.best_residual) = (team.cloned(self.base), start.residual);
        }
        team.copy(&self.current, self.base);
        // Estimates from before a drift are no measure of what has been reached.
        self.least_residual = self.least_residual.max(self.measured.residual.min(start.residual));
        self.best_residual = self.best_residual.max(self.measured.residual.min(start.residual));
    }

    /// Estimates the relative error of the iterate handed back, from the last corrections to it.
    ///
    /// They make up nearly all the error of an earlier iterate. The error has since fallen about
    /// as the residual has, though mostly a little less.
    pub(in crate::methods) fn error(&mut self, start: &[T], start_residual: f64) -> Option<f64> {
        let team = &self.cx.team;
        let (earlier, residual) = match &self.earlier {
            Some((x, residual)) if self.measured.residual <= 0.25 * residual => (&x[..], *residual),
            _ => (start, start_residual),
        };
        let gain = self.measured.residual / residual;
        if !(self.verifier.goal.estimates_error && gain <= 0.25) {
            return None;
        }
        team.combine(T::ONE, self.base, -T::ONE, earlier, &mut self.current);
        let moved = relative(team.norm(&self.current), team.norm(self.base));
        Some(moved * gain.powf(0.75).min(10.0 * gain) / (1.0 - gain.sqrt()))
    }

    /// Leaves the better of the last and the saved iterate in the caller's x, and measures it.
    pub(in crate::methods) fn finish(&mut self, start: &[T]) -> Measurement {
        let best = std::mem::take(&mut self.best);
        let has_moved = self.verifier.goal.must_move && self.measured.residual.is_finite();
        for candidate in [&best[..], if has_moved { &[] } else { start }] {
            if self.measured.passes || candidate.is_empty() {
                continue;
            }
            let measured = self.verifier.measure(candidate, None);
            let is_finite =
                self.measured.residual.is_finite() && self.cx.team.norm(self.base).is_finite();
            if measured.passes || measured.residual < self.measured.residual || !is_finite {
                self.measured = measured;
                self.cx.team.copy(candidate, self.base);
            }
        }
        self.measured
    }
}
