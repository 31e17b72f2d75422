//! What becomes of the preconditioner from one Newton step to the next.

use serde::Deserialize;

use crate::base::{Choice, Result, json};

/// A set-up costs about as much as this many iterations.
const SETUP_ITERATIONS: f64 = 12.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Update {
    /// Rebuilt once the iterations lost to its age would have paid for that.
    Adaptive,
    /// Rebuilt every `period` steps, or never. With `secant` it takes Broyden's update at every
    /// step but the first, also straight after a rebuild.
    Scheduled { period: Option<u64>, secant: bool },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Recompute {
    every: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Broyden {
    restart: Option<u64>,
}

impl Update {
    pub(super) const FROZEN: Self = Self::Scheduled { period: None, secant: false };

    pub(super) fn decode(choice: &Choice) -> Result<Self> {
        let scheduled = |period, secant, pointer| {
            json::require(period != Some(0), pointer, "at least 1")
                .map(|()| Self::Scheduled { period, secant })
        };
        match choice.name() {
            "adaptive" => choice.expect_no_options().map(|()| Self::Adaptive),
            "frozen" => choice.expect_no_options().map(|()| Self::FROZEN),
            "recompute" => {
                scheduled(choice.decode::<Recompute>()?.every.or(Some(1)), false, "/every")
            }
            "broyden" => scheduled(choice.decode::<Broyden>()?.restart, true, "/restart"),
            other => Err(json::unknown_name(
                "update",
                other,
                &["adaptive", "frozen", "recompute", "broyden"],
            )),
        }
    }

    pub(super) fn is_secant(self) -> bool {
        matches!(self, Self::Scheduled { secant: true, .. })
    }

    /// Whether Newton step `k`, counted from 0, starts with a set-up.
    pub(super) fn is_due(self, k: u64, wear: Wear) -> bool {
        match self {
            Self::Adaptive => wear.lost > SETUP_ITERATIONS,
            Self::Scheduled { period, .. } => period.is_some_and(|period| k.is_multiple_of(period)),
        }
    }
}

/// How a preconditioner has done since it was built. It counts iterations, never seconds, so that
/// a job gives the same bits every time.
#[derive(Clone, Copy, Default)]
pub(super) struct Wear {
    /// Iterations for each tenfold gain in its first solve.
    pace: Option<f64>,
    /// Iterations since then beyond half again that pace. Loose solves run quicker than tight ones.
    lost: f64,
}

impl Wear {
    pub(super) fn record(&mut self, iterations: u64, relative_residual: f64) {
        let (iterations, decades) =
            (iterations as f64, (-relative_residual.log10()).clamp(1.0, 16.0));
        let pace = *self.pace.get_or_insert(iterations / decades);
        self.lost += (iterations - 1.5 * pace * decades).max(0.0);
    }
}
