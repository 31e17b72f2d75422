//! Inexact Newton: each step solves J(u)·d = −F(u) to the forcing term. Chapter 5 of Kelley (1995),
//! with the preconditioner updates of Bergamaschi, Bru, Martínez and Putti (2006).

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
use crate::methods::{self, Patience, Run, unfit};
use crate::precond::Need;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Newton {
    /// The linear method. `auto` is `cg` on a large definite Jacobian, and otherwise `gmres` or `direct`.
    linear: Choice,
    /// By default `eisenstat_walker`, or 1e-10 with `direct` and for a small Jacobian.
    forcing: Option<Forcing>,
    /// `adaptive`, `frozen`, `recompute` (`every`) or `broyden` (`restart`). By default
    /// `adaptive`, or `recompute` with `direct` and for a small Jacobian.
    preconditioner_update: Option<Choice>,
    /// Armijo backtracking.
    line_search: bool,
    /// The most iterations of one linear solve.
    #[schema(minimum = 1)]
    max_inner_iterations: u64,
}

impl Default for Newton {
    fn default() -> Self {
        Self {
            linear: Choice::default(),
            forcing: None,
            preconditioner_update: None,
            line_search: true,
            max_inner_iterations: StepSolver::MOST_ITERATIONS,
        }
    }
}

impl NonlinearAlgorithm for Newton {
    const INFO: NonlinearInfo = NonlinearInfo {
        name: "newton",
        summary: "Inexact Newton with a line search: the first choice for a nonlinear problem.",
        needs: "a nonsingular Jacobian",
        source: "Kelley 1995, chapter 5; Bergamaschi, Bru, Martínez and Putti 2006",
    };

    fn check(&self) -> Result<()> {
        linearised::check_options(&self.linear, self.max_inner_iterations)?;
        self.forcing.as_ref().map_or(Ok(()), Forcing::check)?;
        let Some(update) = &self.preconditioner_update else { return Ok(()) };
        let need = methods::find::<f64>(&self.linear).map_or(Need::General, |m| m.info().need);
        match Update::decode(update) {
            Ok(update) if update.is_secant() && need != Need::General => Err(unfit(format!(
                "Broyden's update gives a nonsymmetric preconditioner, which `{}` cannot take; \
                 use `bicgstab` or `gmres` as `linear`",
                self.linear
            ))),
            decoded => decoded.map(drop),
        }
        .map_err(|error| error.under("/preconditioner_update"))
    }

    fn linear(&self) -> Option<&Choice> {
        Some(&self.linear)
    }

    fn patience(&self) -> Patience {
        Patience { window: if self.line_search { 10 } else { 50 }, factor: 0.99 }
    }

    fn run(&mut self, setting: Setting, monitor: &mut NonlinearMonitor) -> Run {
        let mut jacobian = Linearised::new(monitor.linearise()?, setting);
        let named = self.preconditioner_update.as_ref().map(Update::decode).transpose()?;
        let takes_updates = named.is_some_and(Update::is_secant);
        let mut inner = StepSolver::new(
            (&self.linear, self.max_inner_iterations),
            takes_updates,
            setting,
            &jacobian,
        )?;
        let forcing = self.forcing.get_or_insert_with(|| Forcing::usual(inner.prefers_exact));
        let usual = if inner.prefers_exact { "recompute" } else { "adaptive" };
        let update = Update::decode(self.preconditioner_update.get_or_insert(usual.into()))?;
        let guard = if self.line_search { Guard::Armijo } else { Guard::Off };
        let mut d = zeros(monitor.u.len());
        loop {
            inner.refresh(update, &jacobian, monitor)?;
            let solved = inner.solve((update, forcing.next(monitor)), &jacobian, monitor, &mut d);
            self.linear = inner.linear.clone();
            solved?;
            drop(jacobian);
            monitor.is_linearised = true;
            monitor.advance(&d, guard)?;
            jacobian = Linearised::new(monitor.linearise()?, setting);
        }
    }
}
