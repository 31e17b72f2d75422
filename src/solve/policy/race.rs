//! When an iteration gives way to a factorisation.

use super::cost::{self, CostModel};
use crate::linalg::Scalar;

/// No factorisation of a large matrix is over in fewer products than this, so an iteration that
/// has spent less need not ask.
const LEAST_FACTORING: f64 = 150.0;
/// A rate means little before so many iterations.
const FEWEST_JUDGED: u64 = 6;
/// Krylov methods speed up as they go, so an early forecast is believed only if it is far off: at
/// most by this factor, which a run that gains nothing counts as.
const MOST_OVERRUN: f64 = 3.0;
/// From this part of the cost of factoring on, a forecast is taken at its word.
const TRIAL_SHARE: f64 = 0.24;
/// The iterations that are kept back, so that factors can still be refined.
const KEPT_ITERATIONS: u64 = 20;

/// An iteration against the factorisation that could replace it.
pub(crate) struct Race<'a, T> {
    pub(crate) model: &'a CostModel<'a, T>,
    /// The cost of one iteration.
    pub(crate) iteration: f64,
    /// The right-hand sides that are still open, this one included.
    pub(crate) columns: usize,
    /// The iterations that the spec still allows.
    pub(crate) allowed: u64,
}

impl<T: Scalar> Race<'_, T> {
    /// Whether a run that has made `done` iterations, and needs `left` more, should end.
    pub(crate) fn is_lost(&self, done: u64, left: f64) -> bool {
        let (spent, columns) = (done as f64 * self.iteration, self.columns as f64);
        let rest = (left + (columns - 1.0) * (done as f64 + left.min(f64::MAX))) * self.iteration;
        // Forecasts come at intervals of 15%, so this is the last one before the limit.
        let is_last_chance = done + done / 5 + KEPT_ITERATIONS >= self.allowed
            && self.allowed > 2 * KEPT_ITERATIONS
            && done as f64 + left > self.allowed as f64;
        let is_early = done < FEWEST_JUDGED
            || (columns * spent).min(rest) < LEAST_FACTORING * cost::product(self.model.a);
        if is_early && !is_last_chance {
            return false;
        }
        let Some(factoring) = self.model.factoring().filter(|&it| self.model.has_room(it)) else {
            return false;
        };
        let total = factoring.total(self.columns);
        is_last_chance || (rest / total).min(MOST_OVERRUN) > (TRIAL_SHARE * total / spent).max(1.0)
    }
}
