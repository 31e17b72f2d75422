//! The forcing term η: each linear solve stops at ‖F + J·d‖ ≤ η·‖F‖.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::NonlinearMonitor;
use crate::base::{Result, json};

const ADAPTIVE: &str = "eisenstat_walker";
/// As good as an exact step. A factorisation meets it in one pass.
const EXACT: f64 = 1e-10;
/// Eisenstat and Walker's γ, and the first and the largest η.
const GAMMA: f64 = 0.9;
const FIRST: f64 = 0.1;
const MOST: f64 = 0.5;

/// A constant between 0 and 1, or `eisenstat_walker`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a number between 0 and 1, or \"eisenstat_walker\"")]
pub(super) enum Forcing {
    Constant(f64),
    Rule(String),
}

impl Forcing {
    pub(super) fn usual(is_exact: bool) -> Self {
        if is_exact { Self::Constant(EXACT) } else { Self::Rule(ADAPTIVE.to_owned()) }
    }

    pub(super) fn check(&self) -> Result<()> {
        match self {
            Self::Constant(eta) => {
                json::require((0.0..1.0).contains(eta), "/forcing", "at least 0 and below 1")
            }
            Self::Rule(name) if name == ADAPTIVE => Ok(()),
            Self::Rule(name) => {
                Err(json::unknown_name("forcing", name, &[ADAPTIVE]).under("/forcing"))
            }
        }
    }

    /// η for the next step. The rule is Choice 2 of Eisenstat and Walker (1996) with their
    /// safeguard, and never asks for much more than the stopping test needs.
    pub(super) fn next(&self, monitor: &NonlinearMonitor) -> f64 {
        if let Self::Constant(eta) = self {
            return *eta;
        }
        let Some(last) = monitor.sample.forcing else { return FIRST };
        let (mut eta, echo) = (GAMMA * monitor.contraction.powi(2), GAMMA * last * last);
        if echo > 0.1 {
            eta = eta.max(echo);
        }
        let enough = Some(0.5 * monitor.remaining).filter(|&enough| enough < 0.5);
        eta.max(enough.unwrap_or(0.0)).clamp(EXACT, MOST)
    }
}
