//! Solves with the block A.

use std::sync::Arc;

use crate::base::{Choice, Result};
use crate::linalg::{Context, Scalar};
use crate::methods::{self, Class, Goal, Halt, Method, Reason, Silent, Task, drive, unfit};
use crate::precond::{self, Built, Identity, Need, Preconditioner, Subject};

pub(super) const NOT_DEFINITE: &str = "the block A is not positive definite";

/// The method that `choice` names, if it can be an inner one. `auto` is `cg`.
pub(super) fn find<T: Scalar>(choice: &Choice) -> Result<Box<dyn Method<T>>> {
    if choice.is_auto() {
        return choice.expect_no_options().and_then(|()| methods::find(&"cg".into()));
    }
    let method = methods::find::<T>(choice)?;
    if method.info().class == Class::SaddlePoint {
        return Err(unfit(format!(
            "the inner method solves with the block A, which `{choice}` cannot; use `cg` or \
             `barzilai_borwein`"
        )));
    }
    Ok(method)
}

/// A prepared method for A.
pub(super) struct Inner<T: Scalar> {
    pub(super) method: Box<dyn Method<T>>,
    /// The preconditioner, if it is not the job's.
    own: Option<Arc<dyn Preconditioner<T>>>,
    _factors: Option<Built<T>>,
}

impl<T: Scalar> Inner<T> {
    /// `m` is the job's preconditioner, and `b` a typical right-hand side.
    pub(super) fn new(
        choice: &Choice,
        a: &Subject<T>,
        m: &dyn Preconditioner<T>,
        b: &[T],
        cx: &Context,
    ) -> Result<Self> {
        let mut method = find::<T>(choice)?;
        let is_direct = method.info().name == "direct";
        let factors = is_direct
            .then(|| precond::build(&"direct".into(), a, Need::General, cx))
            .transpose()?;
        let own: Option<Arc<dyn Preconditioner<T>>> = match &factors {
            Some(built) if !built.m.is_definite() => return Err(not_definite()),
            Some(built) => Some(Arc::clone(&built.m)),
            None if method.info().need == Need::Nothing => Some(Arc::new(Identity {})),
            None => None,
        };
        let goal = Goal::residual(0.0, 0.0, 0);
        method.prepare(&task(cx, a, own.as_deref().unwrap_or(m), b, goal).system())?;
        Ok(Self { method, own, _factors: factors })
    }

    /// Its preconditioner, given the job's.
    pub(super) fn preconditioner<'a>(
        &'a self,
        m: &'a dyn Preconditioner<T>,
    ) -> &'a dyn Preconditioner<T> {
        self.own.as_deref().unwrap_or(m)
    }
}

pub(super) fn not_definite() -> crate::base::Error {
    unfit(format!(
        "{NOT_DEFINITE}, as `inexact_bb` and `uzawa` need it to be; use `auto`, or `fgmres` with \
         `schur`"
    ))
}

pub(super) fn task<'a, T: Scalar>(
    cx: &'a Context<'a>,
    a: &'a Subject<T>,
    m: &'a dyn Preconditioner<T>,
    b: &'a [T],
    goal: Goal<'a, T>,
) -> Task<'a, T> {
    Task { cx, a: &**a.operator(&cx.team), m, b, subject: Some(a), goal }
}

/// Overwrites `x` with the best that `method` reaches from zero, and gives its iterations.
pub(super) fn solve<T: Scalar>(
    method: &dyn Method<T>,
    task: &Task<T>,
    x: &mut [T],
) -> Result<u64, Halt> {
    task.cx.team.clear(x);
    let outcome = drive(method, task, x, &mut Silent)?;
    task.cx.poll()?;
    match (outcome.reason, outcome.cause) {
        (Reason::Indefinite, Some(cause)) if methods::blames_preconditioner(cause) => Err(
            Halt::Indefinite("the block A, or else its preconditioner, is not positive definite"),
        ),
        (Reason::Indefinite, _) => Err(Halt::Indefinite(NOT_DEFINITE)),
        (Reason::Diverged, _) => Err(Halt::Stalled(
            "the inner method diverges on the block A, which may not be positive definite",
        )),
        _ => Ok(outcome.iterations),
    }
}
