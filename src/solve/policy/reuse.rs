//! How a solver adapts as it is used: whether it keeps the preconditioner of an earlier matrix, and
//! when it moves to a factorisation.

use super::Step;
use super::cost::{self, CostModel};
use super::ladder::factorisation;
use crate::linalg::Scalar;
use crate::linalg::factor::Precision;

/// A set-up of multigrid or of incomplete factors costs about as much as this many iterations.
pub(crate) const SET_UP_ITERATIONS: f64 = 12.0;
/// Loose solves run quicker than tight ones, so a solve may be this much slower than the first
/// before the age of the preconditioner is blamed.
const SLACK: f64 = 1.5;
/// A solve needs so many iterations to show its rate.
const FEWEST_JUDGED: u64 = 2;
/// The most new matrices in a row that get a new set-up without a try of the old one.
const MOST_SKIPPED: u32 = 16;

/// How a preconditioner has done since it was built.
#[derive(Clone, Copy)]
pub(crate) struct Ageing {
    /// What a new set-up costs, in iterations.
    set_up: f64,
    /// Iterations for each tenfold gain in its first solve.
    pace: Option<f64>,
    /// Iterations since then beyond that pace.
    lost: f64,
}

impl Ageing {
    pub(crate) fn new(set_up: f64) -> Self {
        Self { set_up, pace: None, lost: 0.0 }
    }

    /// Says what a new set-up costs, where that is known better.
    pub(crate) fn reprice(&mut self, set_up: f64) {
        self.set_up = set_up;
    }

    /// Takes a solve that cut its residual by the factor `gain`.
    pub(crate) fn record(&mut self, iterations: u64, gain: f64, is_aged: bool) {
        let iterations = iterations as f64;
        self.pace.get_or_insert(iterations / decades(gain));
        if is_aged {
            self.lost += (iterations - self.usual(gain)).max(0.0);
        }
    }

    /// Whether the iterations lost to its age would have paid for a new set-up.
    pub(crate) fn is_spent(&self) -> bool {
        self.lost >= self.set_up
    }

    /// Whether a solve to `rtol` that has made `done` iterations, and needs `left` more, would
    /// end sooner with a new set-up.
    pub(crate) fn gives_up(&self, rtol: f64, done: u64, left: f64) -> bool {
        done >= FEWEST_JUDGED && left > self.usual(rtol) + self.set_up
            || done as f64 > self.usual(rtol) + 2.0 * self.set_up
    }

    fn usual(&self, gain: f64) -> f64 {
        SLACK * self.pace.unwrap_or(0.0) * decades(gain)
    }
}

fn decades(gain: f64) -> f64 {
    (-gain.log10()).clamp(1.0, 16.0)
}

/// Stops trying old set-ups on a sequence whose matrices differ too much, as in a sweep of
/// frequencies, but tries again now and then.
#[derive(Default)]
pub(crate) struct BackOff {
    skipped: u32,
    to_skip: u32,
}

impl BackOff {
    /// Whether the old set-up gets a try on the next matrix.
    pub(crate) fn allows_try(&mut self) -> bool {
        let allows = self.skipped >= self.to_skip;
        self.skipped = if allows { 0 } else { self.skipped + 1 };
        allows
    }

    pub(crate) fn record(&mut self, has_served: bool) {
        self.to_skip = if has_served { 0 } else { (4 * self.to_skip).clamp(2, MOST_SKIPPED) };
    }
}

/// What the solves with one matrix have cost, against what they would have with exact factors.
#[derive(Default)]
pub(crate) struct Payback {
    cost: f64,
    columns: usize,
    /// The step from before a move to factors, and the right-hand sides that it took to earn them.
    replaced: Option<(Step, usize)>,
}

impl Payback {
    /// Solves that have cost fewer products than this in all are not worth a prediction.
    const LEAST_PRODUCTS: f64 = 300.0;
    /// A loop that has come so far is likely to go on, so factors need earn only this part of
    /// their cost beforehand.
    const EARNED: f64 = 0.35;
    /// A prediction is rough, so a smaller gain in each solve is not sought.
    const LEAST_GAIN: f64 = 1.4;

    pub(crate) fn record(&mut self, cost: f64, columns: usize) {
        (self.cost, self.columns) = (self.cost + cost, self.columns + columns);
    }

    /// Factors in double precision to take the place of `step`, once they would have paid.
    pub(crate) fn better_than<T: Scalar>(
        &mut self,
        step: &Step,
        model: &CostModel<T>,
    ) -> Option<Step> {
        if self.replaced.is_some() || self.cost < Self::LEAST_PRODUCTS * cost::product(model.a) {
            return None;
        }
        let factoring =
            model.factoring().filter(|&factoring| model.has_room_for_double(factoring))?;
        let exact = factoring.solve * self.columns as f64;
        let has_paid = self.cost - exact >= Self::EARNED * factoring.set_up(Precision::Double);
        if !has_paid || self.cost < Self::LEAST_GAIN * exact {
            return None;
        }
        self.replaced = Some((step.clone(), self.columns));
        let why = "The solves so far would have paid for factors in double precision, with which each is cheaper.";
        let factors = factorisation(None, why);
        Some(Step { preconditioner: factors.preconditioner.with("precision", "double"), ..factors })
    }

    /// Starts the count for a new matrix. It gives the step from before the move to factors, if
    /// the last matrix did not last long enough to earn them.
    pub(crate) fn restart(&mut self) -> Option<Step> {
        let Self { columns, replaced, .. } = std::mem::take(self);
        let (step, needed) = replaced?;
        if columns < needed {
            return Some(step);
        }
        self.replaced = Some((step, needed));
        None
    }
}
