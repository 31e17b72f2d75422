//! The chord method: Newton's steps, all with the Jacobian of the start. Chapter 5 of Kelley (1995).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::forcing::Forcing;
use super::inner::StepSolver;
use super::linearised::{self, Linearised};
use super::monitor::Guard;
use super::update::Update;
use super::{NonlinearAlgorithm, NonlinearInfo, NonlinearMonitor, Setting};
use crate::base::{Choice, Result};
use crate::linalg::zeros;
use crate::methods::Run;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Chord {
    /// The linear method, as for `newton`.
    linear: Choice,
    /// As for `newton`.
    forcing: Option<Forcing>,
    /// Armijo backtracking.
    line_search: bool,
    /// The most iterations of one linear solve.
    #[schema(minimum = 1)]
    max_inner_iterations: u64,
}

impl Default for Chord {
    fn default() -> Self {
        let max_inner_iterations = StepSolver::MOST_ITERATIONS;
        Self { linear: Choice::default(), forcing: None, line_search: true, max_inner_iterations }
    }
}

impl NonlinearAlgorithm for Chord {
    const INFO: NonlinearInfo = NonlinearInfo {
        name: "chord",
        summary: "Newton's method with one Jacobian and one set-up: cheap steps, linear convergence.",
        needs: "a start near the solution",
        source: "Kelley 1995, chapter 5",
    };

    fn check(&self) -> Result<()> {
        linearised::check_options(&self.linear, self.max_inner_iterations)?;
        self.forcing.as_ref().map_or(Ok(()), Forcing::check)
    }

    fn linear(&self) -> Option<&Choice> {
        Some(&self.linear)
    }

    fn run(&mut self, setting: Setting, monitor: &mut NonlinearMonitor) -> Run {
        let jacobian = Linearised::new(monitor.linearise()?, setting);
        let mut inner =
            StepSolver::new((&self.linear, self.max_inner_iterations), false, setting, &jacobian)?;
        inner.refresh(Update::FROZEN, &jacobian, monitor)?;
        let forcing = self.forcing.get_or_insert_with(|| Forcing::usual(inner.prefers_exact));
        let mut d = zeros(monitor.u.len());
        loop {
            let eta = forcing.next(monitor);
            inner.solve((Update::FROZEN, eta), &jacobian, monitor, &mut d)?;
            self.linear = inner.linear.clone();
            monitor.advance(&d, if self.line_search { Guard::Armijo } else { Guard::Off })?;
        }
    }
}
