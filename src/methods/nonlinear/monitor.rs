//! The one monitor of nonlinear solves: it takes each step, searches along it, applies the
//! stopping test (5.4) of Kelley (1995) to a fresh F, and keeps the history and the best iterate.

use std::time::Instant;

use super::{Equations, Jacobian};
use crate::base::{Choice, Code, Error, Reservation, Result};
use crate::linalg::{Context, zeros};
use crate::methods::verifier::{chosen_norm, relative};
use crate::methods::{Halt, Patience, Reason, Sample, Trace};

/// Armijo's rule asks for this share of the decrease that the linear model promises.
const SUFFICIENT: f64 = 1e-4;
/// A line search tries at most this many lengths.
const MOST_TRIALS: usize = 50;
/// The growth of ‖F‖ in one step that [`Guard::Bounded`] lets pass.
const BOUNDED_GROWTH: f64 = 1e3;
/// The growth of ‖F‖ over its least value that counts as divergence.
const GROWTH_LIMIT: f64 = 1e15;
/// A step this small against ‖u‖ only stirs the rounding errors.
const NEGLIGIBLE: f64 = 1e-11;

/// When to stop.
#[derive(Clone, Copy)]
pub(crate) struct Rule {
    /// ‖F(x0)‖, which histories are relative to.
    pub(crate) reference: f64,
    /// rtol·‖F(x0)‖ + atol.
    pub(crate) tolerance: f64,
    pub(crate) max_norm: bool,
    pub(crate) step_tol: Option<f64>,
    pub(crate) max_iterations: u64,
    pub(crate) patience: Patience,
}

/// How much of a step is taken.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Guard {
    /// All of it.
    Off,
    /// As much as keeps F finite and its growth bounded.
    Bounded,
    /// As much as makes ‖F‖₂ fall by Armijo's rule.
    Armijo,
}

/// The work done.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tally {
    pub(crate) evaluations: u64,
    pub(crate) jacobians: u64,
    pub(crate) inner_iterations: Option<u64>,
    pub(crate) products: u64,
    pub(crate) preconditioner_s: f64,
}

/// How a run ended.
pub(crate) struct Ending {
    pub(crate) reason: Reason,
    /// What went wrong, in plain words.
    pub(crate) cause: Option<String>,
    pub(crate) iterations: u64,
    /// The solution, or else the best iterate.
    pub(crate) u: Vec<f64>,
    /// Its ‖F‖.
    pub(crate) norm: f64,
    /// The size of the step that would have come next, judged by the last one.
    pub(crate) next_step: f64,
    /// Whether ‖F‖ fell as far as rounding allows, so that no other method would do better.
    pub(crate) is_at_rounding: bool,
    pub(crate) preconditioner: Option<Choice>,
}

pub(crate) struct Monitor<'a> {
    cx: &'a Context<'a>,
    equations: &'a mut dyn Equations,
    trace: &'a mut dyn Trace,
    rule: Rule,
    pub(super) tally: &'a mut Tally,
    /// The preconditioner last built, with its resolved options.
    pub(super) preconditioner: Option<Choice>,
    /// What the history is to say of the step in hand.
    pub(super) sample: Sample,
    pub(super) iteration: u64,
    pub(super) u: Vec<f64>,
    /// F(u), and its 2-norm.
    pub(super) f: Vec<f64>,
    pub(super) size: f64,
    /// The changes of u and of F in the last step. During a step they hold the trial point.
    pub(super) s: Vec<f64>,
    pub(super) y: Vec<f64>,
    /// ‖F‖ in the norm of the stopping test, now and at its least.
    norm: f64,
    least: f64,
    /// The best iterate, while that is not `u`.
    best: Vec<f64>,
    /// The iteration at which `least` last fell by the factor that patience asks for, and to what.
    last_gain: (u64, f64),
    /// The norm of the direction last proposed, and the factor by which it changed ‖F‖₂.
    proposed: f64,
    pub(super) contraction: f64,
    _memory: Reservation,
}

impl<'a> Monitor<'a> {
    /// The vectors that it holds.
    pub(crate) const VECTORS: usize = 5;

    pub(crate) fn new(
        cx: &'a Context<'a>,
        equations: &'a mut dyn Equations,
        rule: Rule,
        x0: &[f64],
        trace: &'a mut dyn Trace,
        tally: &'a mut Tally,
    ) -> Result<Self> {
        let _memory = cx.reserve_vectors::<f64>(Self::VECTORS, x0.len(), "the iterates")?;
        let [mut f, s, y, best] = std::array::from_fn(|_| zeros(x0.len()));
        equations.evaluate(cx, x0, &mut f)?;
        tally.evaluations += 1;
        let size = cx.team.norm(&f);
        let norm = chosen_norm(&cx.team, &f, rule.max_norm);
        Ok(Self {
            cx,
            equations,
            trace,
            rule,
            tally,
            preconditioner: None,
            sample: Sample::default(),
            iteration: 0,
            u: cx.team.cloned(x0),
            f,
            size,
            s,
            y,
            norm,
            least: norm,
            best,
            last_gain: (0, norm),
            proposed: f64::INFINITY,
            contraction: 0.0,
            _memory,
        })
    }

    /// Runs `method` unless the start will do. Cancelling and the time limit are endings, and so
    /// is any failure but a refusal before the first step.
    pub(crate) fn watch(mut self, method: impl FnOnce(&mut Self) -> Halt) -> Result<Ending> {
        let halt = self.conclude_step().map_or_else(|halt| halt, |()| method(&mut self));
        let (reason, cause) = match halt {
            Halt::Stop(reason) => (reason, None),
            Halt::Stalled(cause) => (Reason::Stagnation, Some(cause.to_owned())),
            Halt::Breakdown(cause) => (Reason::Breakdown, Some(cause.to_owned())),
            Halt::Error(Error { code: Code::NonFinite, detail, .. }) => {
                (Reason::NonFinite, Some(detail))
            }
            Halt::Error(error)
                if !error.is_interruption()
                    && (self.iteration > 0 || error.code == Code::SetupFailed) =>
            {
                (
                    Reason::Breakdown,
                    Some(format!("the Jacobian could not be used: {}", error.detail)),
                )
            }
            Halt::Error(error) => (Reason::of_interruption(error)?, None),
            _ => (Reason::NonFinite, None),
        };
        let is_last = reason == Reason::Converged || self.norm <= self.least || self.iteration == 0;
        Ok(Ending {
            reason,
            cause,
            iterations: self.iteration,
            norm: if is_last { self.norm } else { self.least },
            next_step: if self.contraction > 0.0 { self.proposed * self.contraction } else { 0.0 },
            is_at_rounding: reason == Reason::Stagnation && self.is_stirring(),
            u: if is_last { self.u } else { self.best },
            preconditioner: self.preconditioner,
        })
    }

    /// The Jacobian at `u`.
    pub(super) fn linearise(&mut self) -> Result<Jacobian> {
        let jacobian = self.equations.linearise(self.cx, &self.u)?;
        self.tally.jacobians += 1;
        if !self.cx.team.norm(jacobian.stored.values()).is_finite() {
            let detail = "F has no finite derivative at the iterate, as with `sqrt` at zero";
            return Err(Error::new(Code::NonFinite, detail));
        }
        Ok(jacobian)
    }

    /// Counts the time of `work` as the preconditioner's.
    pub(super) fn timed<R>(&mut self, work: impl FnOnce(&Self) -> R) -> R {
        let started = Instant::now();
        let result = work(self);
        self.tally.preconditioner_s += started.elapsed().as_secs_f64();
        result
    }

    /// The factor by which ‖F‖ has yet to fall.
    pub(super) fn remaining(&self) -> f64 {
        self.rule.tolerance / self.norm
    }

    /// Moves `u` along `direction`. It fails when the method must stop, so call it with `?`.
    pub(super) fn advance(&mut self, direction: &[f64], guard: Guard) -> Result<(), Halt> {
        let team = &self.cx.team;
        self.proposed = team.norm(direction);
        if !self.proposed.is_finite() {
            return Err(Halt::NonFinite);
        }
        let (length, size) = self.search(direction, guard)?;
        let norm = self.trial_norm(size);
        if norm > self.least && self.norm <= self.least {
            team.copy(&self.u, &mut self.best);
        }
        for (now, trial) in [(&mut self.u, &mut self.s), (&mut self.f, &mut self.y)] {
            team.update([now, trial], [], |[now, trial], []| {
                (*now, *trial) = (*trial, *trial - *now)
            });
        }
        (self.contraction, self.size, self.norm) = (size / self.size, size, norm);
        self.least = self.least.min(norm);
        self.iteration += 1;
        self.sample.step_length = Some(length);
        self.conclude_step()
    }

    /// Leaves an acceptable point in `s` and its F in `y`, and returns the step length and ‖F‖₂.
    fn search(&mut self, direction: &[f64], guard: Guard) -> Result<(f64, f64), Halt> {
        let (team, mut length) = (&self.cx.team, 1.0);
        for _ in 0..MOST_TRIALS {
            team.combine(1.0, &self.u, length, direction, &mut self.s);
            self.equations.evaluate(self.cx, &self.s, &mut self.y)?;
            self.tally.evaluations += 1;
            let size = if team.norm(&self.s).is_finite() { team.norm(&self.y) } else { f64::NAN };
            let growth = size / self.size;
            let is_accepted = match guard {
                Guard::Off if !size.is_finite() => return Err(Halt::NonFinite),
                Guard::Off => true,
                Guard::Bounded => growth <= BOUNDED_GROWTH,
                Guard::Armijo => growth < 1.0 - SUFFICIENT * length,
            };
            if is_accepted || self.passes(self.trial_norm(size)) {
                return Ok((length, size));
            }
            // The least point of the parabola through ‖F‖² with a Newton step's slope.
            let vertex = length / (growth * growth - 1.0 + 2.0 * length);
            length *= if size.is_finite() { vertex.clamp(0.1, 0.5) } else { 0.25 };
            if length * self.proposed <= f64::EPSILON * team.norm(&self.u) {
                break;
            }
        }
        Err(Halt::Stalled("no step along the last direction reduced ‖F‖"))
    }

    /// The trial point's ‖F‖ in the norm of the stopping test, given its 2-norm.
    fn trial_norm(&self, size: f64) -> f64 {
        let is_other = self.rule.max_norm && size.is_finite();
        if is_other { chosen_norm(&self.cx.team, &self.y, true) } else { size }
    }

    /// The stopping test, for a point with this ‖F‖ that the last direction led to.
    fn passes(&self, norm: f64) -> bool {
        let is_short = |tol: f64| self.proposed <= tol * (self.cx.team.norm(&self.u) + tol);
        norm == 0.0 || (norm <= self.rule.tolerance && self.rule.step_tol.is_none_or(is_short))
    }

    /// Whether the last direction was lost in the rounding of u. A plain step along F can be
    /// short for want of scaling, so only a linear solve's counts.
    fn is_stirring(&self) -> bool {
        let is_solved = self.sample.forcing.is_some();
        is_solved && self.proposed > 0.0 && self.proposed <= NEGLIGIBLE * self.cx.team.norm(&self.u)
    }

    /// Records the iterate, and applies the stopping test and the limits.
    fn conclude_step(&mut self) -> Result<(), Halt> {
        let Rule { reference, max_iterations, patience, .. } = self.rule;
        self.trace.record(Sample {
            iteration: self.iteration,
            relative_residual: relative(self.norm, reference),
            residual_norm: Some(self.norm),
            ..self.sample
        });
        if self.least <= patience.factor * self.last_gain.1 {
            self.last_gain = (self.iteration, self.least);
        }
        let reason = match () {
            () if !self.norm.is_finite() => Reason::NonFinite,
            () if self.passes(self.norm) => Reason::Converged,
            () if self.norm > GROWTH_LIMIT * self.least => Reason::Diverged,
            () if self.iteration >= max_iterations => Reason::MaxIterations,
            () if self.iteration >= self.last_gain.0 + patience.window => Reason::Stagnation,
            () => return Ok(self.cx.poll()?),
        };
        Err(Halt::Stop(reason))
    }
}
