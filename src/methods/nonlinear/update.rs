//! What becomes of the preconditioner from one Newton step to the next.

use serde::Deserialize;

use crate::base::{Choice, Result, json};
use crate::solve::policy::reuse::Ageing;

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
struct BroydenUpdate {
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
            "broyden" => scheduled(choice.decode::<BroydenUpdate>()?.restart, true, "/restart"),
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
    pub(super) fn is_due(self, k: u64, ageing: Ageing) -> bool {
        match self {
            Self::Adaptive => ageing.is_spent(),
            Self::Scheduled { period, .. } => period.is_some_and(|period| k.is_multiple_of(period)),
        }
    }
}
