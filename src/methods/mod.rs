//! Iterative methods, one a file, and the monitor that stops them.
//!
//! A file holds an options struct that implements [`Algorithm`]. Listing the struct in its
//! family's `entries` registers it. A method always starts from x = 0 with ‖b‖ near 1: [`drive`]
//! hands it the scaled residual, and sees to starting guesses, restarts, sides and limits.

mod audit;
mod cg;
pub(crate) mod direct;
mod driver;
mod general;
mod gradient;
mod least_squares;
mod monitor;
pub(crate) mod nonlinear;
mod registry;
mod saddle;
mod sided;
mod stationary;
mod symmetric;
#[cfg(test)]
pub(crate) mod testing;
pub(crate) mod verifier;

use std::convert::Infallible;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{Code, Error, Result};
use crate::linalg::{Context, Operator, Scalar, Team, random_vector};
use crate::precond::{AnalysedMatrix, Form, Need, Preconditioner};

pub(crate) use driver::{Outcome, Task, drive};
pub use monitor::Reason;
pub(crate) use monitor::{Estimate, Halt, Monitor, Patience, Rival, Sample, Silent, Trace};
pub(crate) use registry::{Entry, Method, check_fit, describe, find, names, properties};
pub use verifier::Criterion;
pub(crate) use verifier::Goal;

/// The usual cause of a [`Halt::Indefinite`].
const INDEFINITE: &str = "the matrix is not positive definite";

/// A method runs until something halts it, usually the `?` on [`Monitor::step`].
pub(crate) type Run = std::result::Result<Infallible, Halt>;

/// A·x = b as a method sees it.
#[derive(Clone, Copy)]
pub(crate) struct System<'a, T> {
    pub(crate) cx: &'a Context<'a>,
    pub(crate) team: &'a Team,
    pub(crate) a: &'a dyn Operator<T>,
    pub(crate) m: &'a dyn Preconditioner<T>,
    pub(crate) b: &'a [T],
    /// The entries behind `a`, unless it is only an operator.
    pub(crate) subject: Option<&'a AnalysedMatrix<T>>,
    /// How often the method has broken down on this system.
    pub(crate) breakdowns: u64,
    /// Whether the driver has had to start the method again, for whatever cause.
    pub(crate) is_restarted: bool,
}

impl<'a, T: Scalar> System<'a, T> {
    /// `N` zero vectors as long as x.
    pub(crate) fn vectors<const N: usize>(&self) -> [Vec<T>; N] {
        std::array::from_fn(|_| self.team.zeros(self.a.cols()))
    }

    /// The shadow residual of a two-sided method: b at first, and a new random vector after each
    /// breakdown.
    pub(crate) fn shadow(&self) -> Vec<T> {
        match self.breakdowns {
            0 => self.team.cloned(self.b),
            seed => random_vector(self.b.len(), seed),
        }
    }

    /// Whether M = I.
    fn is_plain(&self) -> bool {
        matches!(self.m.form(), Form::Identity)
    }

    /// M⁻¹r: `r` itself if there is no preconditioner, and otherwise written to `room`.
    fn preconditioned<'v>(&self, r: &'v [T], room: &'v mut [T]) -> &'v [T] {
        if self.is_plain() {
            return r;
        }
        self.m.apply(self.team, r, room);
        room
    }

    /// The factor between the eigenvalues of M⁻¹A here and the user's. A preconditioner is scaled
    /// along with the matrix, so only the identity leaves one.
    fn eigenvalue_unit(&self) -> f64 {
        self.subject.filter(|_| self.is_plain()).map_or(1.0, |a| a.hints.scale.abs())
    }

    /// The entries of the matrix, for a method that cannot do with products alone.
    pub(crate) fn entries(&self) -> Result<&'a AnalysedMatrix<T>> {
        self.subject.ok_or_else(|| {
            unfit("this method needs the entries of the matrix, which is only an operator here; use `gmres`")
        })
    }
}

/// The matrices that a method is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Class {
    /// Hermitian and definite.
    Definite,
    /// Hermitian.
    SelfAdjoint,
    /// Equal to its transpose.
    ComplexSymmetric,
    /// Any square matrix.
    Square,
    /// Any matrix. Such a method also serves `least_squares`.
    Rectangular,
    /// [A Bᴴ; B −C]. Its preconditioner is one for the block A.
    SaddlePoint,
}

/// The facts about a method that do not depend on its options.
#[derive(Clone, Copy)]
pub(crate) struct Info {
    pub(crate) name: &'static str,
    pub(crate) summary: &'static str,
    pub(crate) source: &'static str,
    pub(crate) class: Class,
    pub(crate) need: Need,
}

/// What a choice may depend on, of a method with its options.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct MethodProperties {
    /// Whether it reads the rows in their order, or has an option that refers to the unknowns.
    pub(crate) keeps_numbering: bool,
    /// Whether its preconditioner may differ from one step to the next.
    pub(crate) is_flexible: bool,
    /// Whether it updates M⁻¹r by a recurrence, which drifts if M is applied in single precision.
    pub(crate) recurs_preconditioned: bool,
    /// Whether it only refines the answer of a complete factorisation.
    pub(crate) is_direct: bool,
    /// What to suggest in its place when it fails.
    pub(crate) alternatives: Option<&'static str>,
}

/// Where the preconditioner stands: M⁻¹A or A·M⁻¹.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Side {
    Left,
    #[default]
    Right,
}

/// The options of a method, and its iteration. Errors point relative to the options.
///
/// Derive with `#[serde(default, deny_unknown_fields)]`.
pub(crate) trait Algorithm:
    Default + Serialize + DeserializeOwned + ToSchema + Send + Sync
{
    const INFO: Info;

    /// The growth of the residual, over its least value, that counts as divergence.
    const GROWTH_LIMIT: f64 = 1e15;

    /// Whether it reports [`Estimate::correction`], as the `correction` criterion needs.
    const ESTIMATES_ERROR: bool = false;

    fn properties(&self) -> MethodProperties {
        MethodProperties::default()
    }

    /// Refuses options that are out of range.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Refuses, in at most a pass over the entries, a matrix that its [`Class`] lets through but
    /// that it does not fit. This runs at submission.
    fn accepts<T: Scalar>(&self, _a: &AnalysedMatrix<T>, _cx: &Context) -> Result<()> {
        Ok(())
    }

    /// The number of work vectors that [`Algorithm::run`] allocates for `n` unknowns.
    fn vectors(&self, n: usize) -> usize;

    /// With a side, the method is handed M⁻¹A or A·M⁻¹ as its operator and the identity as its
    /// preconditioner, and is written as if it had none.
    fn side(&self) -> Option<Side> {
        None
    }

    /// Works out the options that were left open, once for all right-hand sides. `system.b` is
    /// the first of them.
    fn prepare<T: Scalar>(&mut self, _system: &System<T>) -> Result<()> {
        Ok(())
    }

    /// Iterates from `x` = 0. When it halts of its own accord, `x` holds its last iterate.
    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run;
}

/// The refusal of a method. `detail` gives the cause and names a method that fits.
pub(crate) fn unfit(detail: impl Into<String>) -> Error {
    Error::new(Code::UnfitMethod, detail)
}

/// Passes `value` on as a divisor, unless it is lost in the rounding of terms of size `scale`.
/// `cause` says in plain words what vanished.
pub(crate) fn divisor<T: Scalar>(value: T, scale: f64, cause: &'static str) -> Result<T, Halt> {
    if !value.is_finite() {
        Err(Halt::NonFinite)
    } else if value.abs() <= f64::EPSILON * scale {
        Err(Halt::Breakdown(cause))
    } else {
        Ok(value)
    }
}

/// Passes on the real part of pᴴAp, unless it shows that the matrix is not definite.
pub(crate) fn curvature<T: Scalar>(value: T) -> Result<f64, Halt> {
    positive(value, Halt::Indefinite(INDEFINITE))
}

/// Passes on the real part of rᴴM⁻¹r, unless it shows that the preconditioner is not definite.
pub(crate) fn weighted_square<T: Scalar>(value: T) -> Result<f64, Halt> {
    positive(value, Halt::IndefinitePreconditioner("the preconditioner is not positive definite"))
}

fn positive<T: Scalar>(value: T, otherwise: Halt) -> Result<f64, Halt> {
    match value.re() {
        re if !re.is_finite() => Err(Halt::NonFinite),
        re if re <= 0.0 => Err(otherwise),
        re => Ok(re),
    }
}
