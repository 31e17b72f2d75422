//! Broyden's (1965) good method with limited memory: d = −P·F, where P starts as the
//! preconditioner and takes a secant update at each step.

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
pub(super) struct Broyden {
    /// The updates that are kept, at two vectors each, before all are dropped.
    #[schema(minimum = 1)]
    restart: usize,
}

impl Default for Broyden {
    fn default() -> Self {
        Self { restart: 40 }
    }
}

impl NonlinearAlgorithm for Broyden {
    const INFO: NonlinearInfo = NonlinearInfo {
        name: "broyden",
        summary: "Secant updates of one preconditioner: no linear solves, superlinear convergence.",
        needs: "a start near the solution",
        source: "Broyden 1965, in the product form of Bergamaschi, Bru, Martínez and Putti 2006",
    };

    fn check(&self) -> Result<()> {
        json::require(self.restart > 0, "/restart", "at least 1")
    }

    fn run(&mut self, setting: Setting, monitor: &mut NonlinearMonitor) -> Run {
        let (cx, n) = (setting.cx, monitor.u.len());
        let (mut p, scale) = inverse(setting, setting.is_map, monitor)?;
        let (_memory, mut d) = (cx.reserve_vectors::<f64>(1, n, "the step")?, zeros(n));
        loop {
            p.apply(&cx.team, &monitor.f, &mut d);
            cx.team.scale(-scale, &mut d);
            monitor.advance(&d, Guard::Bounded)?;
            if p.updates() == self.restart {
                p.forget();
            }
            monitor.timed(|monitor| p.update(cx, &monitor.s, scale, &monitor.y))?;
        }
    }
}
