//! Damped fixed-point iteration, u ← u − β·P·F(u). For a map with no preconditioner P this is
//! u ← (1 − β)·u + β·K(u). Chapter 4 of Kelley (1995).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::linearised::inverse;
use super::monitor::Guard;
use super::{NonlinearAlgorithm, NonlinearInfo, NonlinearMonitor, Setting};
use crate::base::{Result, json};
use crate::linalg::zeros;
use crate::methods::Run;
use crate::precond::Preconditioner;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct FixedPoint {
    /// The share β of each step that is taken.
    #[schema(exclusive_minimum = 0)]
    damping: f64,
}

impl Default for FixedPoint {
    fn default() -> Self {
        Self { damping: 1.0 }
    }
}

impl NonlinearAlgorithm for FixedPoint {
    const INFO: NonlinearInfo = NonlinearInfo {
        name: "fixed_point",
        summary: "Repeats u ← K(u), with damping.",
        needs: "a contraction",
        source: "Kelley 1995, chapter 4",
    };

    const REMEDY: Option<&'static str> =
        Some("The map may be no contraction: lower `damping`, or use `anderson` or `auto`");

    fn check(&self) -> Result<()> {
        json::require(self.damping > 0.0, "/damping", "positive")
    }

    fn run(&mut self, setting: Setting, monitor: &mut NonlinearMonitor) -> Run {
        let (team, n) = (&setting.cx.team, monitor.u.len());
        let (p, scale) = inverse(setting, true, monitor)?;
        let (_memory, mut d) = (setting.cx.reserve_vectors::<f64>(1, n, "the step")?, zeros(n));
        loop {
            p.apply(team, &monitor.f, &mut d);
            team.scale(-self.damping * scale, &mut d);
            monitor.advance(&d, Guard::Off)?;
        }
    }
}
