//! How the monitor takes a step: within the bounds, and with a search along it.

use super::NonlinearMonitor;
use crate::methods::Halt;
use crate::methods::verifier::chosen_norm;

/// Armijo's rule asks for this share of the decrease that the linear model promises.
const SUFFICIENT: f64 = 1e-4;
/// A line search tries at most this many lengths.
const MOST_TRIALS: usize = 50;
/// The growth of ‖F‖ in one step that [`Guard::Bounded`] lets pass.
const BOUNDED_GROWTH: f64 = 1e3;

/// How much of a step is taken.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Guard {
    /// All of it.
    Off,
    /// As much as keeps F finite and its growth bounded.
    Bounded,
    /// As much as makes ‖F‖₂ fall by Armijo's rule.
    Armijo,
}

impl NonlinearMonitor<'_> {
    /// Moves `u` along `direction`. It fails when the method must stop, so call it with `?`.
    pub(crate) fn advance(&mut self, direction: &[f64], guard: Guard) -> Result<(), Halt> {
        self.propose(direction)?;
        let (length, size) = self.search(direction, guard)?;
        self.accept(length, size)
    }

    /// Takes note of the direction of the next step.
    pub(crate) fn propose(&mut self, direction: &[f64]) -> Result<(), Halt> {
        self.proposed = self.cx.team.norm(direction);
        if self.proposed.is_finite() { Ok(()) } else { Err(Halt::NonFinite) }
    }

    /// Puts a trial point in `s` and its F in `y`, and returns ‖F‖₂ without the noise.
    pub(crate) fn try_step(&mut self, direction: &[f64], length: f64) -> Result<f64, Halt> {
        let team = &self.cx.team;
        team.combine(1.0, &self.u, length, direction, &mut self.s);
        self.bounds.confine(team, &self.u, &mut self.s);
        self.equations.evaluate(self.cx, &self.s, &mut self.y)?;
        self.tally.evaluations += 1;
        let size = if team.norm(&self.s).is_finite() { team.norm(&self.y) } else { f64::NAN };
        if self.noise.is_empty() || !size.is_finite() {
            return Ok(size);
        }
        let audible = self.y.iter().zip(&self.noise).filter(|(f, noise)| f.abs() > **noise);
        Ok(audible.fold(0.0, |size, (f, _)| f.hypot(size)))
    }

    /// Moves to the trial point, for which [`NonlinearMonitor::try_step`] gave `size`.
    pub(crate) fn accept(&mut self, length: f64, size: f64) -> Result<(), Halt> {
        let (team, norm) = (&self.cx.team, self.trial_norm(size));
        let is_best = self.merit(norm, size) <= self.least;
        if self.is_best && !is_best {
            team.copy(&self.u, &mut self.best);
            self.best_norm = self.norm;
        }
        for (now, trial) in [(&mut self.u, &mut self.s), (&mut self.f, &mut self.y)] {
            team.update([now, trial], [], |[now, trial], []| {
                (*now, *trial) = (*trial, *trial - *now)
            });
        }
        self.contraction = size / self.size;
        self.size = if self.noise.is_empty() { size } else { team.norm(&self.f) };
        (self.norm, self.is_best) = (norm, is_best);
        self.is_newton_step = length == 1.0 && std::mem::take(&mut self.is_linearised);
        self.test.follow(&self.u);
        self.iteration += 1;
        self.sample.step_length = Some(length);
        self.conclude_step()
    }

    /// Finds an acceptable trial point, and returns the step length and ‖F‖₂.
    fn search(&mut self, direction: &[f64], guard: Guard) -> Result<(f64, f64), Halt> {
        let (team, mut length) = (&self.cx.team, 1.0);
        let has_passed = self.rule.needs_root && self.norm <= self.rule.tolerance;
        for _ in 0..MOST_TRIALS {
            let size = self.try_step(direction, length)?;
            let growth = size / self.size;
            let is_accepted = match guard {
                Guard::Off if !size.is_finite() => return Err(Halt::NonFinite),
                Guard::Off => true,
                Guard::Bounded => growth <= BOUNDED_GROWTH,
                Guard::Armijo => growth < 1.0 - SUFFICIENT * length,
            };
            if is_accepted || (!has_passed && self.passes(self.trial_norm(size))) {
                return Ok((length, size));
            }
            // The least point of the parabola through ‖F‖² with a Newton step's slope.
            let vertex = length / (growth * growth - 1.0 + 2.0 * length);
            length *= if size.is_finite() { vertex.clamp(0.1, 0.5) } else { 0.25 };
            let is_lost = |(d, u): (&f64, &f64)| length * d.abs() <= f64::EPSILON * u.abs();
            let is_spent = match self.noise.is_empty() {
                true => length * self.proposed <= f64::EPSILON * team.norm(&self.u),
                false => direction.iter().zip(&self.u).all(is_lost),
            };
            if is_spent {
                break;
            }
        }
        Err(Halt::Stalled("no step along the last direction reduced ‖F‖"))
    }

    /// The trial point's ‖F‖ in the norm of the stopping test, given its `size`.
    fn trial_norm(&self, size: f64) -> f64 {
        let is_other = (self.rule.max_norm || !self.noise.is_empty()) && size.is_finite();
        if is_other { chosen_norm(&self.cx.team, &self.y, self.rule.max_norm) } else { size }
    }
}
