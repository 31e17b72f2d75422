//! Solves with the block A.

use crate::base::{Choice, Error, Result};
use crate::linalg::{Context, Scalar};
use crate::methods::{self, Class, Goal, Halt, Method, Reason, unfit};
use crate::precond::{AnalysedMatrix, Need, Preconditioner};
use crate::solve::{InnerCall, LinearSolver};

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

/// A prepared solver for A.
pub(super) struct BlockSolver<T: Scalar> {
    pub(super) solver: LinearSolver<T>,
    /// Whether it runs under the job's preconditioner, and not under its own factors or none.
    borrows_preconditioner: bool,
}

impl<T: Scalar> BlockSolver<T> {
    /// `m` is the job's preconditioner, and `b` a typical right-hand side.
    pub(super) fn new(
        choice: &Choice,
        a: &AnalysedMatrix<T>,
        m: &dyn Preconditioner<T>,
        b: &[T],
        cx: &Context,
    ) -> Result<Self> {
        let (method, a) = (find::<T>(choice)?, a.with_hints(&cx.team, a.hints.clone()));
        let solver = LinearSolver::as_given(a, &method.echo(), &"none".into(), cx)
            .map_err(|error| Error { pointer: None, ..error })?;
        if solver.built().is_some_and(|factors| !factors.is_definite()) {
            return Err(not_definite());
        }
        let borrows_preconditioner =
            !method.properties().is_direct && method.info().need != Need::Nothing;
        let mut block = Self { solver, borrows_preconditioner };
        block
            .solver
            .prepare(block.call(m, b, Goal::residual(0.0, 0.0, 0)), cx)
            .map_err(|error| Error { pointer: None, ..error })?;
        Ok(block)
    }

    /// Its preconditioner, given the job's.
    pub(super) fn preconditioner<'a>(
        &'a self,
        m: &'a dyn Preconditioner<T>,
    ) -> &'a dyn Preconditioner<T> {
        self.solver.built().filter(|_| !self.borrows_preconditioner).map_or(m, |own| &**own)
    }

    fn call<'a>(
        &self,
        m: &'a dyn Preconditioner<T>,
        b: &'a [T],
        goal: Goal<'a, T>,
    ) -> InnerCall<'a, T> {
        InnerCall {
            preconditioner: self.borrows_preconditioner.then_some(m),
            ..InnerCall::new(b, goal)
        }
    }

    /// Overwrites `x` with the best that it reaches from zero, and gives its iterations.
    pub(super) fn solve(
        &self,
        m: &dyn Preconditioner<T>,
        (b, goal): (&[T], Goal<T>),
        x: &mut [T],
        cx: &Context,
    ) -> Result<u64, Halt> {
        let (solved, outcome) = self.solver.run(self.call(m, b, goal), cx)?;
        cx.team.copy(&solved, x);
        cx.poll()?;
        match outcome.reason {
            Reason::Indefinite if outcome.blames_preconditioner => {
                Err(Halt::IndefinitePreconditioner(
                    "the block A, or else its preconditioner, is not positive definite",
                ))
            }
            Reason::Indefinite => Err(Halt::Indefinite(NOT_DEFINITE)),
            Reason::Diverged => Err(Halt::Stalled(
                "the inner method diverges on the block A, which may not be positive definite",
            )),
            _ => Ok(outcome.iterations),
        }
    }
}

pub(super) fn not_definite() -> Error {
    unfit(format!(
        "{NOT_DEFINITE}, as `inexact_bb` and `uzawa` need it to be; use `auto`, or `fgmres` with \
         `schur`"
    ))
}
