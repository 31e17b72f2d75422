//! One step with its set-up done, as it is run on each right-hand side.

use std::borrow::Cow;
use std::sync::{Arc, Mutex};

use super::column::{Column, Effort, Iterate};
use super::consistency::project;
use super::frame::{Frame, SetUp};
use super::plan::Step;
use crate::base::{Choice, Reservation, Result, lock};
use crate::linalg::{Scalar, Team, zeros};
use crate::methods::{
    self, Class, Criterion, Goal, Method, Outcome, Patience, Reason, Sample, Task, Trace, drive,
};
use crate::precond::{Form, Preconditioner};
use crate::solve::Job;

/// When the user's own residual misses a tolerance that the method's met, these parts of it are
/// aimed at in turn.
const MARGINS: [f64; 3] = [1.0, 0.5, 0.1];

pub(super) struct Runner<'a, T: Scalar> {
    frame: &'a Frame<T>,
    method: Box<dyn Method<T>>,
    is_prepared: bool,
    patience: Option<Patience>,
    starts_afresh: bool,
    pub(super) set_up: Arc<SetUp<T>>,
    pub(super) is_reused: bool,
    /// The seconds spent iterating since this was last read.
    pub(super) solve_s: f64,
    _memory: Reservation,
}

/// One call of the driver. Vectors are in the user's numbering.
pub(super) struct Leg<'a, T> {
    pub(super) b: &'a [T],
    pub(super) start: Option<&'a [T]>,
    pub(super) goal: Goal<'a, T>,
    pub(super) place: Place,
}

/// How the samples of a leg appear in the history.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) attempt: usize,
    pub(super) column: Option<usize>,
    /// Whether the leg goes on from another of the same attempt, whose last row is its first.
    pub(super) is_sequel: bool,
    /// The leg's right-hand side, and the part of the residual that it cannot see, against ‖b‖.
    pub(super) share: f64,
    pub(super) unseen: f64,
}

impl<'a, T: Scalar> Runner<'a, T> {
    pub(super) fn new(frame: &'a Frame<T>, step: &Step, job: &Job) -> Result<Self> {
        job.cx.poll()?;
        let method = methods::find::<T>(&step.method).map_err(|error| error.under("/method"))?;
        let (set_up, _memory, is_reused) = (frame.set_up(&step.preconditioner, method.info(), job))
            .map_err(|error| error.under("/preconditioner"))?;
        Ok(Self {
            frame,
            method,
            is_prepared: false,
            patience: step.patience,
            starts_afresh: step.starts_afresh,
            set_up,
            is_reused,
            solve_s: 0.0,
            _memory,
        })
    }

    pub(super) fn method(&self) -> Choice {
        self.method.echo()
    }

    /// Iterates on `column` until it is solved or the method stops, and judges what was reached.
    pub(super) fn solve(
        &mut self,
        column: &mut Column<T>,
        mut place: Place,
        job: &mut Job,
    ) -> Result<Iterate<T>> {
        let (team, mut last) = (&job.cx.team, None::<Iterate<T>>);
        let mut goal = Goal { exact: column.exact.as_deref(), ..job.goal() };
        goal.atol *= column.unit;
        if let (Some(reachable), Some(gap)) = (&column.reachable, column.gap) {
            goal = Goal::residual(0.0, column.tolerance, goal.max_iterations);
            (place.share, place.unseen) =
                (column.relative(team.norm(reachable)), column.relative(gap));
        }
        let mut margins = MARGINS.iter();
        loop {
            let margin = margins.next().unwrap_or(&0.0);
            let leg = Leg {
                b: column.reachable.as_deref().unwrap_or(&column.b),
                start: last
                    .as_ref()
                    .map(|last| &last.x[..])
                    .or(column.next_start(self.starts_afresh)),
                goal: Goal { rtol: goal.rtol * margin, atol: goal.atol * margin, ..goal },
                place: Place { is_sequel: last.is_some(), ..place },
            };
            let mut spent = column.spent;
            let (x, outcome) = self.run(leg, &mut spent, job)?;
            column.spent = spent;
            let iterate = Iterate {
                cause: outcome.cause,
                condition: outcome.condition.or(last.and_then(|last| last.condition)),
                ..column.judge(team, x, outcome.reason, place.attempt)
            };
            let has_converged = outcome.reason == Reason::Converged;
            if !has_converged || iterate.reason != Reason::Stagnation || margins.len() == 0 {
                column.is_settled |= has_converged && iterate.reason == Reason::Inconsistent;
                return Ok(iterate);
            }
            last = Some(iterate);
        }
    }

    /// Drives the method within what is left of the iterations, and adds to `spent`.
    pub(super) fn run(
        &mut self,
        leg: Leg<T>,
        spent: &mut Effort,
        job: &mut Job,
    ) -> Result<(Vec<T>, Outcome)> {
        let (cx, team, frame) = (job.cx, &job.cx.team, self.frame);
        let (subject, m) = (frame.subject(), &*self.set_up.m);
        // The frame's matrix is the user's times `scale`, so its solution is divided by that.
        let scale = subject.hints.scale;
        let enter = |v, factor| frame.enter(team, Cow::Borrowed(v), factor);
        let (b, exact) = (enter(leg.b, 1.0), leg.goal.exact.map(|exact| enter(exact, 1.0 / scale)));
        let mut x = leg
            .start
            .map_or_else(|| team.zeros(b.len()), |start| enter(start, 1.0 / scale).into_owned());
        let is_plain = matches!(m.form(), Form::Identity);
        let is_in_units_of_b = match leg.goal.criterion {
            Criterion::Residual => true,
            Criterion::PreconditionedResidual => is_plain,
            _ => false,
        };
        let goal = Goal {
            atol: leg.goal.atol / if is_in_units_of_b { 1.0 } else { scale.abs() },
            max_iterations: leg.goal.max_iterations.saturating_sub(spent.iterations),
            exact: exact.as_deref(),
            patience: self.patience,
            ..leg.goal
        };
        let nullspace = &subject.hints.nullspace;
        let drifts =
            !is_plain && !nullspace.is_empty() && self.method.info().class != Class::SaddlePoint;
        let projected = (drifts && exact.is_some()).then(|| Projected {
            m,
            nullspace,
            scratch: Mutex::new(zeros(b.len())),
        });
        let m = projected.as_ref().map_or(m, |projected| projected);
        let task =
            Task { cx, a: &**subject.operator(team), m, b: &b, subject: Some(subject), goal };
        if !std::mem::replace(&mut self.is_prepared, true) {
            self.method.prepare(&task.system()).map_err(|error| error.under("/method"))?;
        }
        job.history.begin(leg.place.attempt, leg.place.column, spent.iterations);
        let (outcome, seconds) = job.iterate(|history| {
            drive(&*self.method, &task, &mut x, &mut Placed(history, leg.place))
        });
        let outcome = outcome.map_err(|error| error.under("/method"))?;
        self.solve_s += seconds;
        spent.iterations += outcome.iterations;
        spent.products += outcome.products;
        if let Some(inner) = outcome.inner_iterations {
            *spent.inner_iterations.get_or_insert(0) += inner;
        }
        Ok((frame.leave(team, x, scale), outcome))
    }
}

/// Passes the samples of a leg on to the history, as its [`Place`] says.
struct Placed<'a>(&'a mut dyn Trace, Place);

impl Trace for Placed<'_> {
    fn record(&mut self, sample: Sample) {
        let Place { is_sequel, share, unseen, .. } = self.1;
        if sample.iteration > 0 || !is_sequel {
            let relative_residual = (sample.relative_residual * share).hypot(unseen);
            self.0.record(Sample { relative_residual, ..sample });
        }
    }
}

/// Keeps the iterates out of the null space, so that their error can be measured as they go.
struct Projected<'a, T> {
    m: &'a dyn Preconditioner<T>,
    nullspace: &'a [Vec<T>],
    scratch: Mutex<Vec<T>>,
}

impl<T: Scalar> Preconditioner<T> for Projected<'_, T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.m.apply(team, r, z);
        project(team, self.nullspace, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        let mut projected = lock(&self.scratch);
        team.copy(r, &mut projected);
        project(team, self.nullspace, &mut projected);
        self.m.apply_adjoint(team, &projected, z);
    }

    fn bytes(&self) -> u64 {
        self.m.bytes()
    }
}
