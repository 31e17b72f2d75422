//! The linear solves J·d = −F inside Newton's method and the chord method.

use std::collections::VecDeque;

use super::linearised::{Linearised, check_fit, fitting};
use super::secant::Secant;
use super::update::Update;
use super::{NonlinearMonitor, Setting};
use crate::base::{Choice, Error, Reservation, Result};
use crate::linalg::zeros;
use crate::methods::{self, Goal, Halt, Outcome, Reason};
use crate::precond::{self, Family};
use crate::solve::policy::Step;
use crate::solve::policy::nonlinear::{is_small_and_open, linear_steps};
use crate::solve::policy::reuse::{Ageing, SET_UP_ITERATIONS};
use crate::solve::{InnerCall, LinearSolver};

/// Solves for Newton steps, and says when the solver's preconditioner is to be rebuilt.
pub(super) struct StepSolver<'a> {
    setting: Setting<'a>,
    /// The linear method, with the options that it last worked out.
    pub(super) linear: Choice,
    /// Whether steps are exact unless the spec says otherwise.
    pub(super) prefers_exact: bool,
    most_iterations: u64,
    step: Step,
    /// The pairings to turn to when that one fails.
    reserves: VecDeque<Step>,
    solver: LinearSolver<f64>,
    may_renumber: bool,
    /// Broyden's updates of the solver's preconditioner, if the spec asks for them.
    secant: Option<Secant>,
    /// Whether the preconditioner is as it was built from the Jacobian in hand.
    is_fresh: bool,
    ageing: Ageing,
    rhs: Vec<f64>,
    _memory: Reservation,
}

impl<'a> StepSolver<'a> {
    /// The default limit on the iterations of one solve.
    pub(super) const MOST_ITERATIONS: u64 = 1000;

    /// Resolves `auto` by the first Jacobian. `takes_updates` says that Broyden's will be made.
    pub(super) fn new(
        (linear, most_iterations): (&Choice, u64),
        takes_updates: bool,
        setting: Setting<'a>,
        first: &Linearised,
    ) -> Result<Self> {
        check_fit(linear, setting, first)?;
        let (cx, given, a) = (setting.cx, setting.preconditioner, &first.subject);
        let mut steps = linear_steps(
            (linear, given),
            a,
            (first.whole.is_none(), setting.may_factor, takes_updates),
            &cx.team,
        )?;
        let (step, known) = (steps.remove(0), precond::properties(given));
        let method = methods::properties(&step.method);
        // The dense terms and the updates are in the user's numbering.
        let is_plain = first.whole.is_none() && !takes_updates;
        let may_renumber = is_plain && known.allows_renumbering && !method.keeps_numbering;
        Ok(Self {
            setting,
            linear: step.method.clone(),
            prefers_exact: method.is_direct || is_small_and_open((linear, given), a.rows()),
            most_iterations,
            step,
            reserves: steps.into(),
            solver: LinearSolver::for_jacobians(a, may_renumber, cx)?,
            may_renumber,
            secant: None,
            is_fresh: false,
            ageing: Ageing::new(SET_UP_ITERATIONS),
            _memory: cx.reserve_vectors::<f64>(3, a.rows(), "the Newton step")?,
            rhs: zeros(a.rows()),
        })
    }

    /// Takes the next Jacobian, and brings the preconditioner up to date for it.
    pub(super) fn refresh(
        &mut self,
        update: Update,
        jacobian: &Linearised,
        monitor: &mut NonlinearMonitor,
    ) -> Result<()> {
        let (cx, mut is_due) = (self.setting.cx, update.is_due(monitor.iteration, self.ageing));
        if self.solver.built().is_some() {
            self.solver.take_jacobian(&jacobian.subject, self.may_renumber, cx)?;
            // What `auto` chose for a symmetric Jacobian gives way once that is so no longer.
            if !self.reserves.is_empty()
                && fitting(&self.step.method, self.setting, jacobian).is_err()
            {
                is_due &= !self.turn_to_reserve(update, monitor)?;
            }
        }
        self.is_fresh = false;
        if is_due || self.solver.built().is_none() {
            self.rebuild_or_turn(update, monitor)?;
        }
        self.update_secant(jacobian, monitor)
    }

    /// Finds `d` with ‖F + J·d‖ ≤ η·‖F‖, or as near to that as can be had.
    pub(super) fn solve(
        &mut self,
        (update, eta): (Update, f64),
        jacobian: &Linearised,
        monitor: &mut NonlinearMonitor,
        d: &mut Vec<f64>,
    ) -> Result<(), Halt> {
        (monitor.sample.forcing, monitor.sample.inner_iterations) = (Some(eta), Some(0));
        self.setting.cx.team.scale_into(-1.0, &monitor.f, &mut self.rhs);
        let mut start = None;
        loop {
            let outcome;
            (*d, outcome) = self.iterate(eta, jacobian, start)?;
            for count in [&mut monitor.sample.inner_iterations, &mut monitor.tally.inner_iterations]
            {
                *count.get_or_insert(0) += outcome.iterations;
            }
            monitor.tally.products += outcome.products;
            self.ageing.record(outcome.iterations, outcome.relative_residual, true);
            self.setting.cx.poll()?;
            // A miss of a tight η still gives a good step.
            if outcome.reason == Reason::Converged || outcome.relative_residual < 1e-2 {
                return Ok(());
            } else if update == Update::Adaptive && !self.is_fresh {
                self.rebuild_or_turn(update, monitor)?;
            } else if !self.turn_to_reserve(update, monitor)? {
                return match outcome.cause {
                    _ if outcome.relative_residual < 0.999 => Ok(()),
                    Some(cause) if outcome.reason == Reason::Indefinite => {
                        Err(Halt::Breakdown(cause))
                    }
                    _ => Err(Halt::Breakdown(
                        "the linear solve gained nothing, so the Jacobian may be singular",
                    )),
                };
            }
            start = Some(&d[..]);
        }
    }

    fn iterate(
        &mut self,
        eta: f64,
        jacobian: &Linearised,
        start: Option<&[f64]>,
    ) -> Result<(Vec<f64>, Outcome)> {
        // Factors of some other matrix than the Jacobian need more than refinement.
        let is_exact = self.is_fresh
            && jacobian.whole.is_none()
            && self.secant.as_ref().is_none_or(|secant| secant.updates() == 0)
            && self.step.preconditioner.given("matrix").is_none();
        let is_stand_in = methods::properties(&self.step.method).is_direct && !is_exact;
        let method = if is_stand_in { &"gmres".into() } else { &self.step.method };
        fitting(method, self.setting, jacobian)?;
        self.solver.use_method(method)?;
        let goal =
            Goal { patience: self.step.patience, ..Goal::residual(eta, 0.0, self.most_iterations) };
        let call = InnerCall {
            start,
            operator: jacobian.whole.as_deref(),
            preconditioner: self.secant.as_ref().map(|secant| secant as _),
            ..InnerCall::new(&self.rhs, goal)
        };
        let cx = self.setting.cx;
        let solved = self.solver.prepare(call, cx).and_then(|()| self.solver.run(call, cx));
        if !is_stand_in {
            self.linear = self.solver.resolved().0;
        }
        solved.map_err(|error| {
            let option =
                error.pointer.as_deref().map(|at| at.trim_start_matches("/method").to_owned());
            Error { pointer: option, ..error }.under("/method/linear")
        })
    }

    fn update_secant(
        &mut self,
        jacobian: &Linearised,
        monitor: &mut NonlinearMonitor,
    ) -> Result<()> {
        let (cx, scale) = (self.setting.cx, jacobian.subject.hints.scale);
        let Some(p) = self.secant.as_mut().filter(|_| monitor.iteration > 0) else { return Ok(()) };
        monitor.timed(|monitor| p.update(cx, &monitor.s, scale, &monitor.y))
    }

    fn rebuild(
        &mut self,
        step: &Step,
        update: Update,
        monitor: &mut NonlinearMonitor,
    ) -> Result<()> {
        self.secant = None;
        monitor.timed(|_| self.solver.rebuild(step, self.setting.cx))?;
        monitor.preconditioner = Some(self.solver.resolved().1);
        self.secant = update.is_secant().then(|| Secant::on(self.solver.built().cloned()));
        (self.step, self.is_fresh, self.ageing) =
            (step.clone(), true, Ageing::new(SET_UP_ITERATIONS));
        Ok(())
    }

    fn rebuild_or_turn(&mut self, update: Update, monitor: &mut NonlinearMonitor) -> Result<()> {
        match self.rebuild(&self.step.clone(), update, monitor) {
            Err(error) if error.is_interruption() || !self.turn_to_reserve(update, monitor)? => {
                Err(error)
            }
            _ => Ok(()),
        }
    }

    /// Changes to the next reserve that can be built, and says whether there was one.
    fn turn_to_reserve(&mut self, update: Update, monitor: &mut NonlinearMonitor) -> Result<bool> {
        let had_one = self.solver.built().is_some();
        while let Some(step) = self.reserves.pop_front() {
            // Having none is only better than having one that cannot be built.
            if had_one && precond::properties(&step.preconditioner).family == Family::Identity {
                continue;
            }
            match self.rebuild(&step, update, monitor) {
                Ok(()) => return Ok(true),
                Err(error) if error.is_interruption() => return Err(error),
                Err(_) => {}
            }
        }
        Ok(false)
    }
}
