//! A Jacobian as linear methods and preconditioners take it, and the checks that they fit it.

use std::sync::Arc;

use super::secant::Secant;
use super::{Jacobian, NonlinearMonitor, Setting};
use crate::base::{Choice, Reservation, Result, json};
use crate::linalg::Operator;
use crate::methods::{self, Class, direct, unfit};
use crate::precond::{self, AnalysedMatrix, Built, Family, Hints, Need};
use crate::solve::policy::nonlinear::for_inverse;

/// A Jacobian, ready for set-ups and solves.
pub(super) struct Linearised {
    pub(super) subject: AnalysedMatrix<f64>,
    pub(super) whole: Option<Arc<dyn Operator<f64>>>,
    _memory: Reservation,
}

impl Linearised {
    pub(super) fn new(Jacobian { stored, whole, memory }: Jacobian, setting: Setting) -> Self {
        let mut subject =
            AnalysedMatrix::new(stored, Hints { grid: setting.grid.cloned(), ..Hints::default() });
        if whole.is_none() {
            subject = subject.normalised(&setting.cx.team, true);
        }
        Self { subject, whole, _memory: memory }
    }

    pub(super) fn build(
        &self,
        choice: &Choice,
        need: Need,
        setting: Setting,
        monitor: &mut NonlinearMonitor,
    ) -> Result<Built<f64>> {
        let built = monitor.timed(|_| precond::build(choice, &self.subject, need, setting.cx));
        let built = built.map_err(|error| error.under("/preconditioner"))?;
        monitor.preconditioner = Some(built.choice.clone());
        Ok(built)
    }
}

/// Refuses a `linear` option that names no method, or a bad limit on its iterations.
pub(super) fn check_options(linear: &Choice, most_iterations: u64) -> Result<()> {
    json::require(most_iterations > 0, "/max_inner_iterations", "at least 1")?;
    if linear.is_auto() {
        return linear.expect_no_options().map_err(|error| error.under("/linear"));
    }
    match methods::find::<f64>(linear) {
        Ok(method) if method.info().class == Class::SaddlePoint => {
            Err(unfit(format!("`{linear}` is for `saddle_point` problems; use `gmres` here")))
        }
        found => found.map(drop),
    }
    .map_err(|error| error.under("/linear"))
}

/// Refuses a linear method or a preconditioner that does not fit `jacobian`.
pub(super) fn check_fit(linear: &Choice, setting: Setting, jacobian: &Linearised) -> Result<()> {
    crate::solve::check_linear_options(linear, setting.preconditioner)?;
    let need = if linear.is_auto() {
        Need::General
    } else {
        fitting(linear, setting, jacobian)?.info().need
    };
    if methods::properties(linear).is_direct {
        direct::factors(setting.preconditioner)?;
    } else if !setting.preconditioner.is_auto() {
        precond::check(setting.preconditioner, &jacobian.subject, need, setting.cx)
            .map_err(|error| error.under("/preconditioner"))?;
    }
    Ok(())
}

/// The method `linear`, if it fits `jacobian`.
pub(super) fn fitting(
    linear: &Choice,
    setting: Setting,
    jacobian: &Linearised,
) -> Result<Box<dyn methods::Method<f64>>> {
    let method = methods::find(linear)?;
    methods::check_fit(&*method, &jacobian.subject, setting.cx)
        .map_err(|error| error.under("/method/linear"))?;
    Ok(method)
}

/// For a method that makes no linear solves: the spec's preconditioner P at the iterate, and the
/// factor that makes it approximate the inverse Jacobian. `auto` is the identity if `is_plain`, or
/// if the Jacobian is of no use.
pub(super) fn inverse(
    setting: Setting,
    is_plain: bool,
    monitor: &mut NonlinearMonitor,
) -> Result<(Secant, f64)> {
    let (asked, identity) = (setting.preconditioner, (Secant::new(None), 1.0));
    let is_open = precond::properties(asked).is_open();
    if precond::properties(asked).family == Family::Identity || (is_open && is_plain) {
        return Ok(identity);
    }
    let inverse = monitor.linearise().and_then(|jacobian| {
        let jacobian = Linearised::new(jacobian, setting);
        let choice = for_inverse(asked, jacobian.subject.rows(), setting.may_factor);
        let built = jacobian.build(&choice, Need::General, setting, monitor)?;
        Ok((Secant::new(Some(built)), jacobian.subject.hints.scale))
    });
    match inverse {
        Err(error) if is_open && !error.is_interruption() => Ok(identity),
        inverse => inverse,
    }
}
