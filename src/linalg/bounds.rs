//! The box that the unknowns must stay in.

use super::Team;

/// A step that would cross a bound stops short of it by this share of the way, since F or its
/// derivative is often infinite on the bound itself.
const SHORT: f64 = 0.01;

/// A bound on each side of each unknown, which may be infinite. Both are empty if there are none.
#[derive(Default)]
pub(crate) struct Bounds {
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
}

impl Bounds {
    pub(crate) fn is_empty(&self) -> bool {
        self.lower.is_empty()
    }

    /// The lower and the upper bound of unknown `j`.
    pub(crate) fn of(&self, j: usize) -> (f64, f64) {
        self.lower.get(j).map_or((f64::NEG_INFINITY, f64::INFINITY), |&low| (low, self.upper[j]))
    }

    /// Moves `u` to the nearest point of the box, and says whether it was outside.
    pub(crate) fn clamp(&self, u: &mut [f64]) -> bool {
        let mut was_outside = false;
        for ((u, &low), &high) in u.iter_mut().zip(&self.lower).zip(&self.upper) {
            was_outside |= *u < low || *u > high;
            *u = u.clamp(low, high);
        }
        was_outside
    }

    /// Brings the end of a step from `u` back inside, unknown by unknown.
    pub(crate) fn confine(&self, team: &Team, u: &[f64], trial: &mut [f64]) {
        if !self.is_empty() {
            team.update([trial], [u, &self.lower, &self.upper], |[trial], [u, low, high]| {
                let nearest = trial.clamp(low, high);
                if nearest != *trial {
                    *trial = nearest + SHORT * (u - nearest);
                }
            });
        }
    }
}
