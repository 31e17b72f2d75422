//! Solves that run inside another method. Their caller judges the answer, so they have no audit
//! and no report.

use super::pairing::{RunOrder, Target};
use super::request::Request;
use super::solver::LinearSolver;
use crate::base::{Choice, Code, Error, Result};
use crate::linalg::{Context, Operator, Scalar};
use crate::methods::{Goal, Outcome, Silent};
use crate::precond::{AnalysedMatrix, Preconditioner};
use crate::solve::policy::Step;

/// One inner solve. Vectors are in the caller's numbering.
#[derive(Clone, Copy)]
pub(crate) struct InnerCall<'a, T> {
    pub(crate) b: &'a [T],
    pub(crate) start: Option<&'a [T]>,
    pub(crate) goal: Goal<'a, T>,
    /// What stands in for the matrix and for the preconditioner, in a solver that is made
    /// [`LinearSolver::as_given`].
    pub(crate) operator: Option<&'a dyn Operator<T>>,
    pub(crate) preconditioner: Option<&'a dyn Preconditioner<T>>,
}

impl<'a, T> InnerCall<'a, T> {
    pub(crate) fn new(b: &'a [T], goal: Goal<'a, T>) -> Self {
        Self { b, start: None, goal, operator: None, preconditioner: None }
    }
}

impl<T: Scalar> LinearSolver<T> {
    /// A solver that neither scales nor renumbers `a`, with the first step of its plan that can be
    /// set up. The options must have been checked.
    pub(crate) fn as_given(
        a: AnalysedMatrix<T>,
        method: &Choice,
        preconditioner: &Choice,
        cx: &Context,
    ) -> Result<Self> {
        let (method, preconditioner) = (method.clone(), preconditioner.clone());
        let request = Request { method, preconditioner, ..Request::unscaled(&a, false, &cx.team) };
        let mut solver = Self::new(request, None, cx)?;
        // The caller works with `a` itself, whatever multiple of the user's matrix that is.
        solver.system.factor = 1.0;
        let mut verdict = Ok(());
        for step in solver.plan(cx)?.steps() {
            verdict = solver.set_up(step, cx).map(drop);
            if verdict.as_ref().err().is_none_or(Error::is_interruption) {
                break;
            }
        }
        verdict.map(|()| solver)
    }

    /// A solver for a sequence of Jacobians, whose caller chooses the steps and when to set up.
    pub(crate) fn for_jacobians(
        a: &AnalysedMatrix<T>,
        may_renumber: bool,
        cx: &Context,
    ) -> Result<Self> {
        Self::new(Request::unscaled(a, may_renumber, &cx.team), None, cx)
    }

    /// Takes the next Jacobian. The preconditioner in hand stays, if it still applies.
    pub(crate) fn take_jacobian(
        &mut self,
        a: &AnalysedMatrix<T>,
        may_renumber: bool,
        cx: &Context,
    ) -> Result<()> {
        let was_renumbered = self.system.is_renumbered();
        let has_pattern = a.matrix.pattern() == self.original.matrix.pattern();
        self.replace_matrix(Request::unscaled(a, may_renumber, &cx.team), cx)?;
        self.pairing.take_if(|_| !has_pattern && (was_renumbered || self.system.is_renumbered()));
        self.pairing.iter_mut().for_each(|pairing| pairing.is_aged = true);
        Ok(())
    }

    /// Builds the preconditioner of `step` anew, in place of the one in hand.
    pub(crate) fn rebuild(&mut self, step: &Step, cx: &Context) -> Result<()> {
        self.pairing = None;
        self.set_up(step, cx).map(drop)
    }

    /// Puts `method` under the preconditioner in hand.
    pub(crate) fn use_method(&mut self, method: &Choice) -> Result<()> {
        self.pairing.as_mut().ok_or_else(not_set_up)?.use_method(method)
    }

    /// Refuses a method and a preconditioner that do not fit `a`, and gives the memory that they need.
    pub(crate) fn check(
        a: &AnalysedMatrix<T>,
        method: &Choice,
        preconditioner: &Choice,
        cx: &Context,
    ) -> Result<u64> {
        let request =
            Request::new(a.with_hints(&cx.team, a.hints.clone()), method, preconditioner, cx)?;
        Ok(request.first_step_bytes(cx)?.0)
    }

    /// The matrix that the steps run on.
    pub(crate) fn matrix(&self) -> &AnalysedMatrix<T> {
        self.system.subject()
    }

    /// The preconditioner in hand, which is for [`LinearSolver::matrix`].
    pub(crate) fn built(&self) -> Option<&std::sync::Arc<dyn Preconditioner<T>>> {
        self.pairing.as_ref().map(|pairing| &pairing.set_up.m)
    }

    /// The method and the preconditioner in hand, with every resolved option.
    pub(crate) fn resolved(&self) -> (Choice, Choice) {
        let asked = || (self.method.clone(), self.preconditioner.clone());
        self.pairing.as_ref().map_or_else(asked, |it| (it.method(), it.set_up.choice.clone()))
    }

    /// Works out the method's open options from a typical call.
    pub(crate) fn prepare(&mut self, call: InnerCall<T>, cx: &Context) -> Result<()> {
        let InnerCall { operator, preconditioner, .. } = call;
        let target = Target { operator, preconditioner, ..Target::of(&self.system) };
        self.pairing.as_mut().ok_or_else(not_set_up)?.prepare(target, call.b, cx)
    }

    /// Runs the prepared pairing. It changes nothing, so any number of callers may share it.
    pub(crate) fn run(&self, call: InnerCall<T>, cx: &Context) -> Result<(Vec<T>, Outcome)> {
        let InnerCall { b, start, goal, operator, preconditioner } = call;
        let target = Target { operator, preconditioner, ..Target::of(&self.system) };
        let pairing = self.pairing.as_ref().ok_or_else(not_set_up)?;
        pairing.run(target, RunOrder { b, start, goal }, cx, &mut Silent)
    }

    /// Stops counting the set-up's memory, for a caller that counts it with its own.
    pub(crate) fn release_memory(&mut self) {
        self.system.memory = None;
        self.pairing.iter_mut().for_each(|pairing| pairing.memory = None);
    }
}

fn not_set_up() -> Error {
    Error::new(Code::Internal, "an inner solve was run before its set-up")
}
