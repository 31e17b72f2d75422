//! A method with its preconditioner, set up for one system and run on any right-hand side.

use std::borrow::Cow;
use std::sync::Arc;

use super::accuracy::Sensitivity;
use super::consistency::project;
use super::system::{BuiltSetUp, ScaledSystem};
use crate::base::{Choice, Reservation, Result};
use crate::linalg::{Block, Context, Operator, Scalar, Scratch, Team};
use crate::methods::{self, Class, Criterion, Goal, Method, Outcome, Task, Trace, drive};
use crate::precond::{self, AnalysedMatrix, Form, Preconditioner};
use crate::solve::policy::reuse::{Ageing, SET_UP_ITERATIONS};
use crate::solve::policy::{Step, cost};

pub(super) struct Pairing<T: Scalar> {
    pub(super) step: Step,
    method: Box<dyn Method<T>>,
    /// Whether the method's options were worked out for the adjoint, once they have been.
    prepared_for: Option<bool>,
    pub(super) set_up: Arc<BuiltSetUp<T>>,
    /// Whether the preconditioner came from an earlier job or solve.
    pub(super) is_reused: bool,
    /// Whether it was built from an earlier matrix.
    pub(super) is_aged: bool,
    pub(super) ageing: Ageing,
    /// What the first estimate of an error found, which later solves share.
    pub(super) sensitivity: Option<Sensitivity<T>>,
    pub(super) memory: Option<Reservation>,
}

/// The matrix that a run is on.
#[derive(Clone, Copy)]
pub(super) struct Target<'a, T> {
    pub(super) system: &'a ScaledSystem<T>,
    /// The adjoint of the system's matrix, for a run on that.
    pub(super) adjoint: Option<&'a AnalysedMatrix<T>>,
    /// What stands in for the matrix and for the preconditioner, if the caller has its own. The
    /// system is then not renumbered.
    pub(super) operator: Option<&'a dyn Operator<T>>,
    pub(super) preconditioner: Option<&'a dyn Preconditioner<T>>,
}

/// What one run is to do. Vectors are in the user's numbering.
pub(super) struct RunOrder<'a, T> {
    pub(super) b: &'a [T],
    pub(super) start: Option<&'a [T]>,
    pub(super) goal: Goal<'a, T>,
}

impl<'a, T> Target<'a, T> {
    pub(super) fn of(system: &'a ScaledSystem<T>) -> Self {
        Self { system, adjoint: None, operator: None, preconditioner: None }
    }
}

impl<T: Scalar> Pairing<T> {
    pub(super) fn new(system: &ScaledSystem<T>, step: &Step, cx: &Context) -> Result<Self> {
        cx.poll()?;
        let method = methods::find::<T>(&step.method).map_err(|error| error.under("/method"))?;
        let (set_up, memory, is_reused) = system
            .set_up(step, method.info(), cx)
            .map_err(|error| error.under("/preconditioner"))?;
        let is_pointwise = !matches!(set_up.m.form(), Form::Opaque);
        Ok(Self {
            step: step.clone(),
            method,
            prepared_for: None,
            set_up,
            is_reused,
            is_aged: false,
            ageing: Ageing::new(if is_pointwise { 0.0 } else { SET_UP_ITERATIONS }),
            sensitivity: None,
            memory: Some(memory),
        })
    }

    /// The method with every resolved option.
    pub(super) fn method(&self) -> Choice {
        self.method.echo()
    }

    /// Whether the preconditioner is a complete factorisation of the present matrix.
    pub(super) fn is_exact(&self) -> bool {
        self.method.properties().is_direct
            && !self.is_aged
            && self.set_up.choice.given("matrix").is_none()
    }

    /// Whether it is exact, but in single precision, so that each solve takes a few steps.
    pub(super) fn is_rounded(&self) -> bool {
        self.is_exact() && precond::properties(&self.set_up.choice).is_rounded
    }

    /// The cost of one iteration on `a`.
    pub(super) fn iteration_cost(&self, a: &AnalysedMatrix<T>) -> f64 {
        let products = self.step.outlook.map_or(1.0, |outlook| outlook.products);
        cost::iteration(a, products, self.set_up.m.traffic(), self.method.vectors(a.rows()).min(30))
    }

    /// Puts `method` under the preconditioner, with its options still to be worked out.
    pub(super) fn use_method(&mut self, method: &Choice) -> Result<()> {
        (self.method, self.prepared_for) = (methods::find(method)?, None);
        Ok(())
    }

    /// Works out the options that were left open, unless that has been done for this matrix.
    pub(super) fn prepare(&mut self, target: Target<T>, b: &[T], cx: &Context) -> Result<()> {
        let is_adjoint = Some(target.adjoint.is_some());
        if self.prepared_for == is_adjoint {
            return Ok(());
        } else if self.prepared_for.take().is_some() {
            self.method = methods::find(&self.step.method)?;
        }
        let (b, set_up) = (target.system.enter(&cx.team, b.into(), 1.0), Arc::clone(&self.set_up));
        let goal = Goal::residual(0.0, 0.0, 0);
        with_task(target, &*set_up.m, &b, goal, cx, &mut |task| {
            self.method.prepare(&task.system())
        })
        .map_err(|error| error.under("/method"))?;
        self.prepared_for = is_adjoint;
        Ok(())
    }

    /// Drives the prepared method.
    pub(super) fn run(
        &self,
        target: Target<T>,
        RunOrder { b, start, goal }: RunOrder<T>,
        cx: &Context,
        trace: &mut dyn Trace,
    ) -> Result<(Vec<T>, Outcome)> {
        let (team, system, m) = (&cx.team, target.system, &*self.set_up.m);
        // The system's matrix is the user's times `scale`, so its solution is divided by that.
        let (scale, nullspace) = (system.factor, &system.subject().hints.nullspace);
        let enter = |v, factor| system.enter(team, Cow::Borrowed(v), factor);
        let (b, exact) = (enter(b, 1.0), goal.exact.map(|exact| enter(exact, 1.0 / scale)));
        let mut x = start
            .map_or_else(|| team.zeros(b.len()), |start| enter(start, 1.0 / scale).into_owned());
        let is_plain = matches!(m.form(), Form::Identity);
        let is_in_units_of_b = match goal.criterion {
            Criterion::Residual => true,
            Criterion::PreconditionedResidual => is_plain,
            _ => false,
        };
        let atol = goal.atol / if is_in_units_of_b { 1.0 } else { scale.abs() };
        let goal = Goal { atol, exact: exact.as_deref(), ..goal };
        let drifts =
            !is_plain && !nullspace.is_empty() && self.method.info().class != Class::SaddlePoint;
        let projected = (drifts && exact.is_some()).then(|| Projected {
            m,
            nullspace,
            scratch: Scratch::vector(b.len()),
        });
        let m = projected.as_ref().map_or(m, |projected| projected);
        let outcome = with_task(target, m, &b, goal, cx, &mut |task| {
            drive(&*self.method, task, &mut x, trace)
        });
        Ok((system.leave(team, x.into(), scale), outcome.map_err(|error| error.under("/method"))?))
    }

    /// M⁻¹ times each of `sides`, in one pass over the preconditioner.
    pub(super) fn precondition(
        &self,
        target: Target<T>,
        sides: &[&[T]],
        team: &Team,
    ) -> Vec<Vec<T>> {
        let (system, subject) = (target.system, target.system.subject());
        let [mut r, mut z] = [(); 2].map(|()| Block::zeros(team, subject.rows(), sides.len()));
        for (&side, r) in sides.iter().zip(r.columns_mut()) {
            team.copy(&system.enter(team, side.into(), 1.0), r);
        }
        self.set_up.m.apply_block(team, &r, &mut z, target.adjoint.is_some());
        let solved: Vec<&[T]> = z.columns().collect();
        team.map(solved.len(), |k| system.leave(team, solved[k].into(), system.factor))
    }
}

/// Hands `work` the task on `target`, whose own preconditioner comes before `m`.
fn with_task<T: Scalar, R>(
    target: Target<T>,
    m: &dyn Preconditioner<T>,
    b: &[T],
    goal: Goal<T>,
    cx: &Context,
    work: &mut dyn FnMut(&Task<T>) -> R,
) -> R {
    let subject = target.adjoint.unwrap_or(target.system.subject());
    let a = target.operator.unwrap_or_else(|| &**subject.operator(&cx.team));
    let m = target.preconditioner.unwrap_or(m);
    let adjoint = AdjointOf(m);
    let m = if target.adjoint.is_some() { &adjoint } else { m };
    work(&Task { cx, a, m, b, subject: target.operator.is_none().then_some(subject), goal })
}

/// The preconditioner of Aᴴ, from that of A.
struct AdjointOf<'a, T>(&'a dyn Preconditioner<T>);

impl<T: Scalar> Preconditioner<T> for AdjointOf<'_, T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.0.apply_adjoint(team, r, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.0.apply(team, r, z);
    }

    fn bytes(&self) -> u64 {
        self.0.bytes()
    }

    fn form(&self) -> Form<'_, T> {
        match self.0.form() {
            Form::Diagonal(_) if T::COMPLEX => Form::Opaque,
            form => form,
        }
    }
}

/// Keeps the iterates out of the null space, so that their error can be measured as they go.
struct Projected<'a, T> {
    m: &'a dyn Preconditioner<T>,
    nullspace: &'a [Vec<T>],
    scratch: Scratch<Vec<T>>,
}

impl<T: Scalar> Preconditioner<T> for Projected<'_, T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.m.apply(team, r, z);
        project(team, self.nullspace, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        let mut projected = self.scratch.borrow(team);
        team.copy(r, &mut projected);
        project(team, self.nullspace, &mut projected);
        self.m.apply_adjoint(team, &projected, z);
    }

    fn bytes(&self) -> u64 {
        self.m.bytes()
    }
}
