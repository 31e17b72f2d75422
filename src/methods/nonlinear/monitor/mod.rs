//! The one monitor of nonlinear solves: it takes each step, applies the stopping test to a fresh
//! F, and keeps the history and the best iterate.

mod step;
mod verdict;

use std::time::Instant;

use super::root::{Point, RootTest};
use super::{Accuracy, Equations, Jacobian, Setting};
use crate::base::{Choice, Code, Error, Reservation, Result};
use crate::linalg::{Bounds, Context, zeros};
use crate::methods::verifier::{chosen_norm, relative};
use crate::methods::{Halt, Patience, Reason, Sample, Trace};
pub(super) use step::Guard;

/// The growth of ‖F‖ over its least value that counts as divergence.
const GROWTH_LIMIT: f64 = 1e15;
/// A step this small against ‖u‖ only stirs the rounding errors.
const NEGLIGIBLE: f64 = 1e-11;

const FADED: &str = "F only fades below what doubles can hold, and does not pass through zero";

/// When to stop.
#[derive(Clone, Copy)]
pub(crate) struct Rule {
    /// ‖F(x0)‖, which histories are relative to.
    pub(crate) reference: f64,
    /// rtol·‖F(x0)‖ + atol: the residual test, (5.4) of Kelley (1995).
    pub(crate) tolerance: f64,
    pub(crate) rtol: f64,
    /// Whether the [`RootTest`] must pass too, as under the criterion `auto`.
    pub(crate) needs_root: bool,
    pub(crate) max_norm: bool,
    pub(crate) step_tol: Option<f64>,
    pub(crate) max_iterations: u64,
    pub(crate) patience: Patience,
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
    pub(crate) accuracy: Accuracy,
    /// Whether the residual test passed at a point that is not known to be a root.
    pub(crate) is_doubtful: bool,
    /// Whether ‖F‖ fell as far as rounding allows, so that no other method would do better.
    pub(crate) is_at_rounding: bool,
    pub(crate) preconditioner: Option<Choice>,
}

pub(crate) struct NonlinearMonitor<'a> {
    cx: &'a Context<'a>,
    equations: &'a mut dyn Equations,
    trace: &'a mut dyn Trace,
    rule: Rule,
    test: RootTest<'a>,
    pub(super) bounds: &'a Bounds,
    pub(super) tally: &'a mut Tally,
    /// The preconditioner last built, with its resolved options.
    pub(super) preconditioner: Option<Choice>,
    /// What the history is to say of the step in hand.
    pub(super) sample: Sample,
    pub(super) iteration: u64,
    pub(super) u: Vec<f64>,
    /// F(u) with zeros for what is below `noise`, and its 2-norm.
    pub(super) f: Vec<f64>,
    pub(super) size: f64,
    /// The changes of u and of F in the last step. During a step they hold the trial point.
    pub(super) s: Vec<f64>,
    pub(super) y: Vec<f64>,
    /// The rounding error of each equation. It is empty while that is not allowed for.
    noise: Vec<f64>,
    /// ‖F‖ in the norm of the stopping test, and the factor by which it has yet to fall.
    norm: f64,
    pub(super) remaining: f64,
    /// The least [`NonlinearMonitor::merit`] so far, and whether `u` has it.
    least: f64,
    is_best: bool,
    /// The best iterate and its ‖F‖, while that is not `u`.
    best: Vec<f64>,
    best_norm: f64,
    /// The iteration at which `least` last fell by the factor that patience asks for, and to what.
    last_gain: (u64, f64),
    /// The norm of the direction last proposed, and the factor by which it changed ‖F‖₂.
    proposed: f64,
    pub(super) contraction: f64,
    /// Whether the step in hand comes from the Jacobian at `u`, and whether the last one did and
    /// was taken whole.
    pub(super) is_linearised: bool,
    is_newton_step: bool,
    /// For the [`Ending`].
    accuracy: Accuracy,
    is_doubtful: bool,
    is_at_rounding: bool,
    _memory: Reservation,
}

impl<'a> NonlinearMonitor<'a> {
    /// The vectors that it holds.
    pub(crate) const VECTORS: usize = 7;

    pub(crate) fn new(
        Setting { cx, grid, .. }: Setting<'a>,
        equations: &'a mut dyn Equations,
        bounds: &'a Bounds,
        rule: Rule,
        x0: &[f64],
        trace: &'a mut dyn Trace,
        tally: &'a mut Tally,
    ) -> Result<Self> {
        let (m, n) = (equations.count(), x0.len());
        let _memory = cx.reserve_vectors::<f64>(Self::VECTORS, m, "the iterates")?;
        let [mut f, y, s, best] = [m, m, n, n].map(zeros);
        equations.evaluate(cx, x0, &mut f)?;
        tally.evaluations += 1;
        let size = cx.team.norm(&f);
        let norm = chosen_norm(&cx.team, &f, rule.max_norm);
        Ok(Self {
            cx,
            equations,
            trace,
            rule,
            test: RootTest::new(cx, bounds, grid, rule.rtol, x0),
            bounds,
            tally,
            preconditioner: None,
            sample: Sample::default(),
            iteration: 0,
            u: cx.team.cloned(x0),
            f,
            size,
            s,
            y,
            noise: Vec::new(),
            norm,
            remaining: 0.0,
            least: norm,
            is_best: true,
            best,
            best_norm: norm,
            last_gain: (0, norm),
            proposed: f64::INFINITY,
            contraction: 0.0,
            is_linearised: false,
            is_newton_step: false,
            accuracy: Accuracy::default(),
            is_doubtful: false,
            is_at_rounding: false,
            _memory,
        })
    }

    /// Runs `method` unless the start will do. Cancelling and the time limit are endings, and so
    /// is any failure but a refusal before the first step.
    pub(crate) fn watch(mut self, method: impl FnOnce(&mut Self) -> Halt) -> Result<Ending> {
        let halt = self.conclude_step().map_or_else(|halt| halt, |()| method(&mut self));
        let (mut reason, mut cause) = match halt {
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
        // An interruption or a want of memory in these last checks leaves the ending as it is.
        if !self.rule.needs_root {
            self.is_at_rounding = self.is_stirring();
            if reason == Reason::Converged {
                self.audit().ok();
            }
        } else if reason != Reason::Converged
            && !reason.is_interruption()
            && self.is_good_enough().unwrap_or(false)
        {
            (reason, cause, self.is_doubtful) = (Reason::Converged, None, false);
        }
        let is_last = reason == Reason::Converged || self.is_best;
        Ok(Ending {
            reason,
            cause,
            iterations: self.iteration,
            norm: if is_last { self.norm } else { self.best_norm },
            accuracy: self.accuracy,
            is_doubtful: self.is_doubtful,
            is_at_rounding: reason == Reason::Stagnation && self.is_at_rounding,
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

    /// The size of each equation's terms at `u`.
    pub(super) fn sizes(&mut self) -> Result<Vec<f64>> {
        Ok(Point::at(self.equations, self.u.clone(), self.cx)?.sizes)
    }

    /// What progress is measured by: ‖F‖, without the noise where that is allowed for.
    fn merit(&self, norm: f64, size: f64) -> f64 {
        if self.noise.is_empty() { norm } else { size }
    }

    /// Whether the last direction was lost in the rounding of u. A plain step along F can be
    /// short for want of scaling, so only a linear solve's counts.
    fn is_stirring(&self) -> bool {
        let is_solved = self.sample.forcing.is_some();
        is_solved && self.proposed > 0.0 && self.proposed <= NEGLIGIBLE * self.cx.team.norm(&self.u)
    }

    fn record(&mut self) {
        self.trace.record(Sample {
            iteration: self.iteration,
            relative_residual: relative(self.norm, self.rule.reference),
            residual_norm: Some(self.norm),
            ..self.sample
        });
    }

    /// Records the iterate, and applies the stopping test and the limits.
    fn conclude_step(&mut self) -> Result<(), Halt> {
        let Rule { max_iterations, patience, .. } = self.rule;
        self.record();
        if !self.norm.is_finite() {
            return Err(Halt::Stop(Reason::NonFinite));
        } else if self.is_converged()? {
            return Err(Halt::Stop(Reason::Converged));
        }
        let merit = self.merit(self.norm, self.size);
        if self.is_best {
            self.least = merit;
        }
        if self.least <= patience.factor * self.last_gain.1 {
            self.last_gain = (self.iteration, self.least);
        }
        // An equation in large units may rise from its noise at any time, which is no divergence.
        let least = if self.is_best { self.norm } else { self.best_norm };
        let reason = match () {
            () if self.norm == 0.0 => return Err(Halt::Stalled(FADED)),
            () if self.norm > GROWTH_LIMIT * least => Reason::Diverged,
            () if self.iteration >= max_iterations => Reason::MaxIterations,
            () if self.iteration >= self.last_gain.0 + patience.window => Reason::Stagnation,
            () => return Ok(self.cx.poll()?),
        };
        Err(Halt::Stop(reason))
    }
}
