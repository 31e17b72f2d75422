//! The linear solves J·d = −F inside Newton's method and the chord method.

use super::linearised::{Linearised, check_fit, fitting};
use super::secant::Secant;
use super::update::{Update, Wear};
use super::{Monitor, Setting};
use crate::base::{Choice, Reservation, Result};
use crate::linalg::zeros;
use crate::methods::{self, Goal, Halt, Outcome, Patience, Reason, Silent, Task, direct, drive};
use crate::precond;

/// The most that a factorisation may cost when a preconditioner has failed.
const RESCUE_FLOPS: f64 = 5e10;
/// When a linear solve that the spec left open is given up.
const PATIENCE: Patience = Patience { window: 90, factor: 0.3 };

/// Solves for Newton steps, and looks after the preconditioner between them.
pub(super) struct Inner<'a> {
    setting: Setting<'a>,
    /// The linear method, with the options that it last worked out.
    pub(super) linear: Choice,
    asked: Choice,
    /// Whether steps are exact unless the spec says otherwise.
    pub(super) prefers_exact: bool,
    goal: Goal<'static, f64>,
    preconditioner: Choice,
    /// Preconditioners to turn to when that one fails, the next one last.
    reserves: Vec<Choice>,
    p: Option<Secant>,
    /// Whether `p` is as it was built from the Jacobian in hand.
    is_fresh: bool,
    wear: Wear,
    rhs: Vec<f64>,
    _memory: Reservation,
}

impl<'a> Inner<'a> {
    /// The default limit on the iterations of one solve.
    pub(super) const MOST_ITERATIONS: u64 = 1000;

    /// Resolves `auto` by the first Jacobian.
    pub(super) fn new(
        linear: &Choice,
        most_iterations: u64,
        setting: Setting<'a>,
        first: &Linearised,
    ) -> Result<Self> {
        check_fit(linear, setting, first)?;
        let (given, n) = (setting.preconditioner, first.subject.rows());
        let is_open = linear.is_auto() && precond::properties(given).is_open();
        let is_small = is_open && first.is_small();
        let asked = match linear.is_auto() {
            true if is_small && setting.may_factor => "direct".into(),
            true => "gmres".into(),
            false => linear.clone(),
        };
        let is_direct = asked.name() == "direct";
        let mut reserves = Vec::new();
        if given.is_auto() && first.whole.is_some() {
            reserves.push("none".into());
        }
        if is_open && !is_direct {
            let factors = Choice::new("robust_ilut");
            // A small Jacobian has had the usual incomplete factors already.
            reserves.push(if is_small {
                factors.with("drop", 1e-7).with("fill", 40)
            } else {
                factors
            });
            let complete = Choice::new("direct").with("max_flops", RESCUE_FLOPS);
            reserves.extend(setting.may_factor.then_some(complete));
        }
        Ok(Self {
            setting,
            linear: asked.clone(),
            asked,
            prefers_exact: is_direct || is_small,
            goal: Goal {
                patience: is_open.then_some(PATIENCE),
                ..Goal::residual(0.0, 0.0, most_iterations)
            },
            preconditioner: if is_direct { direct::factors(given)? } else { given.clone() },
            reserves,
            p: None,
            is_fresh: false,
            wear: Wear::default(),
            _memory: setting.cx.reserve_vectors::<f64>(2, n, "the Newton step")?,
            rhs: zeros(n),
        })
    }

    /// Brings the preconditioner up to date for a new Jacobian.
    pub(super) fn refresh(
        &mut self,
        update: Update,
        jacobian: &Linearised,
        monitor: &mut Monitor,
    ) -> Result<()> {
        self.is_fresh = false;
        if self.p.is_none() || update.is_due(monitor.iteration, self.wear) {
            self.p = None;
            if let Err(error) = self.rebuild(self.preconditioner.clone(), jacobian, monitor)
                && (error.is_interruption() || !self.turn_to_reserve(jacobian, monitor)?)
            {
                return Err(error);
            }
        }
        if let Some(p) = self.p.as_mut().filter(|_| update.is_secant() && monitor.iteration > 0) {
            let scale = jacobian.subject.hints.scale;
            monitor.timed(|monitor| p.update(self.setting.cx, &monitor.s, scale, &monitor.y))?;
        }
        Ok(())
    }

    /// Finds `d` with ‖F + J·d‖ ≤ η·‖F‖, or as near to that as can be had.
    pub(super) fn solve(
        &mut self,
        (update, eta): (Update, f64),
        jacobian: &Linearised,
        monitor: &mut Monitor,
        d: &mut [f64],
    ) -> Result<(), Halt> {
        (monitor.sample.forcing, monitor.sample.inner_iterations) = (Some(eta), Some(0));
        self.setting.cx.team.clear(d);
        loop {
            let outcome = self.drive(eta, jacobian, &monitor.f, d)?;
            for count in [&mut monitor.sample.inner_iterations, &mut monitor.tally.inner_iterations]
            {
                *count.get_or_insert(0) += outcome.iterations;
            }
            monitor.tally.products += outcome.products;
            self.wear.record(outcome.iterations, outcome.relative_residual);
            self.setting.cx.poll()?;
            // A miss of a tight η still gives a good step.
            if outcome.reason == Reason::Converged || outcome.relative_residual < 1e-2 {
                return Ok(());
            } else if update == Update::Adaptive && !self.is_fresh {
                self.p = None;
                self.refresh(update, jacobian, monitor)?;
            } else if !self.turn_to_reserve(jacobian, monitor)? {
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
        }
    }

    fn drive(
        &mut self,
        eta: f64,
        jacobian: &Linearised,
        f: &[f64],
        d: &mut [f64],
    ) -> Result<Outcome> {
        let (cx, subject, whole) = (self.setting.cx, &jacobian.subject, &jacobian.whole);
        let m = self.p.as_ref().expect("a refresh comes before a solve");
        // Factors of some other matrix than the Jacobian need more than refinement.
        let is_exact = self.is_fresh
            && whole.is_none()
            && m.updates() == 0
            && self.preconditioner.option("matrix").is_none();
        let is_stand_in = self.asked.name() == "direct" && !is_exact;
        let mut method = fitting(
            &if is_stand_in { "gmres".into() } else { self.asked.clone() },
            self.setting,
            jacobian,
        )?;
        cx.team.scale_into(-subject.hints.scale, f, &mut self.rhs);
        let task = Task {
            cx,
            a: whole.as_deref().unwrap_or_else(|| &**subject.operator(&cx.team)),
            m,
            b: &self.rhs,
            subject: whole.is_none().then_some(subject),
            goal: Goal { rtol: eta, ..self.goal },
        };
        let outcome =
            method.prepare(&task.system()).and_then(|()| drive(&*method, &task, d, &mut Silent));
        if !is_stand_in {
            self.linear = method.echo();
        }
        outcome.map_err(|error| error.under("/method/linear"))
    }

    fn rebuild(
        &mut self,
        choice: Choice,
        jacobian: &Linearised,
        monitor: &mut Monitor,
    ) -> Result<()> {
        let need = methods::find::<f64>(&self.asked)?.info().need;
        self.p = Some(Secant::new(Some(jacobian.build(&choice, need, self.setting, monitor)?)));
        (self.preconditioner, self.is_fresh, self.wear) = (choice, true, Wear::default());
        Ok(())
    }

    /// Changes to the next reserve that can be built, and says whether there was one.
    fn turn_to_reserve(&mut self, jacobian: &Linearised, monitor: &mut Monitor) -> Result<bool> {
        while let Some(choice) = self.reserves.pop() {
            // Having none is only better than having one that cannot be built.
            if choice.name() == "none" && self.p.is_some() {
                continue;
            }
            match self.rebuild(choice, jacobian, monitor) {
                Ok(()) => return Ok(true),
                Err(error) if error.is_interruption() => return Err(error),
                Err(_) => {}
            }
        }
        Ok(false)
    }
}
