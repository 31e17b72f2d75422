//! Runs a method to the end: from any starting guess, on either side, through its restarts.

use super::monitor::Framing;
use super::sided::{Counted, Sided};
use super::verifier::{Measurement, Verifier, relative};
use super::{Goal, Halt, Method, Monitor, Reason, Side, System, Trace};
use crate::base::Result;
use crate::linalg::{Context, Operator, Scalar, zeros};
use crate::precond::{AnalysedMatrix, Form, Identity, Preconditioner};

/// The vectors that the driver and the monitor hold beside the method's own.
const OWN_VECTORS: usize = 8;
/// The driver gives up after this many restarts in a row that gain nothing.
const IDLE_RESTARTS: u32 = 3;

/// One linear solve.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a, T> {
    pub(crate) cx: &'a Context<'a>,
    pub(crate) a: &'a dyn Operator<T>,
    pub(crate) m: &'a dyn Preconditioner<T>,
    pub(crate) b: &'a [T],
    pub(crate) subject: Option<&'a AnalysedMatrix<T>>,
    pub(crate) goal: Goal<'a, T>,
}

/// How a solve ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outcome {
    pub(crate) reason: Reason,
    /// The method's own words for a breakdown or the like.
    pub(crate) cause: Option<&'static str>,
    /// Whether it was the preconditioner that proved indefinite, so that another may do.
    pub(crate) blames_preconditioner: bool,
    pub(crate) iterations: u64,
    pub(crate) inner_iterations: Option<u64>,
    pub(crate) products: u64,
    /// The verifier's measurement of the iterate returned.
    pub(crate) measured: Measurement,
    pub(crate) relative_residual: f64,
    /// Of the preconditioned matrix.
    pub(crate) condition: Option<f64>,
    /// The relative error of x, as the last corrections suggest it.
    pub(crate) error: Option<f64>,
    /// The iterations that it still needed, if it was given up for the goal's rival.
    pub(crate) shortfall: Option<f64>,
}

impl<'a, T: Scalar> Task<'a, T> {
    /// The memory that [`drive`] needs for `method` on vectors of `len` entries.
    pub(crate) fn bytes(method: &dyn Method<T>, len: usize) -> u64 {
        let vectors = (method.vectors(len) as u64).saturating_add(OWN_VECTORS as u64);
        vectors.saturating_mul((len * size_of::<T>()) as u64)
    }

    /// The system before any side is applied, as [`Method::prepare`] takes it.
    pub(crate) fn system(&self) -> System<'a, T> {
        let Self { cx, a, m, b, subject, .. } = *self;
        System { cx, team: &cx.team, a, m, b, subject, breakdowns: 0, is_restarted: false }
    }
}

/// Improves `x` until the verifier passes it or the run must end, and leaves the best iterate
/// there. Cancelling and the time limit are outcomes, not errors. The method must be prepared.
pub(crate) fn drive<T: Scalar>(
    method: &dyn Method<T>,
    task: &Task<T>,
    x: &mut [T],
    trace: &mut dyn Trace,
) -> Result<Outcome> {
    let Task { cx, m, b, goal, .. } = *task;
    let team = &cx.team;
    let what = format!("the vectors of `{}`", method.info().name);
    let _memory = cx.reserve(Task::bytes(method, x.len().max(b.len())), &what)?;
    let counted = Counted::new(task.a);
    let side = method.side().filter(|_| !matches!(m.form(), Form::Identity));
    let sided = side.map(|side| Sided::new(team, &counted, m, side));
    let (framing, system) = match (&sided, side) {
        (Some(sided), Some(side)) => (
            if side == Side::Left { Framing::Left } else { Framing::Right(m) },
            System { a: sided, m: &Identity {}, subject: None, ..task.system() },
        ),
        _ => (Framing::Plain, System { a: &counted, ..task.system() }),
    };
    // Zero pages cost nothing until they are read, which only a failed solve does.
    let start =
        if x.iter().all(|&entry| entry == T::ZERO) { zeros(x.len()) } else { team.cloned(x) };
    let verifier = Verifier::new(team, task.a, m, b, goal);
    let mut monitor = Monitor::start(cx, verifier, trace, framing, method.growth_limit(), x);
    let start_residual = monitor.measured().residual;
    let halt = run_with_restarts(method, system, m, &mut monitor);
    let measured = monitor.finish(&start);
    let blames_preconditioner = matches!(halt, Halt::IndefinitePreconditioner(_));
    // A preconditioner's failure explains whatever the method made of its output.
    let halt = team.limits().take_failure().map_or_else(Halt::Error, |()| halt);
    let (reason, cause) = match halt {
        Halt::Stop(reason) => (reason, None),
        Halt::Restart => (Reason::Stagnation, None),
        Halt::Breakdown(cause) => (Reason::Breakdown, Some(cause)),
        Halt::Indefinite(cause) | Halt::IndefinitePreconditioner(cause) => {
            (Reason::Indefinite, Some(cause))
        }
        Halt::Stalled(cause) => (Reason::Stagnation, Some(cause)),
        Halt::Inconsistent(cause) => (Reason::Inconsistent, Some(cause)),
        Halt::NonFinite => (Reason::NonFinite, None),
        Halt::Error(error) => (Reason::of_interruption(error)?, None),
    };
    Ok(Outcome {
        reason: if measured.passes { Reason::Converged } else { reason },
        cause: cause.filter(|_| !measured.passes),
        blames_preconditioner,
        iterations: monitor.iterations(),
        inner_iterations: monitor.inner_iterations,
        products: counted.products() + monitor.own_products,
        measured,
        relative_residual: relative(measured.residual, monitor.verifier.b_norm),
        condition: monitor.condition,
        error: monitor.error(&start, start_residual),
        shortfall: monitor.shortfall,
    })
}

/// Runs the method until a halt that restarting cannot get past.
fn run_with_restarts<T: Scalar>(
    method: &dyn Method<T>,
    mut system: System<T>,
    m: &dyn Preconditioner<T>,
    monitor: &mut Monitor<T>,
) -> Halt {
    let (mut rhs, mut correction) =
        (system.team.zeros(system.a.rows()), system.team.zeros(system.a.cols()));
    let (mut idle, mut least) = (0, monitor.measured());
    loop {
        let start = monitor.measured();
        if start.passes {
            return Halt::Stop(Reason::Converged);
        } else if !start.residual.is_finite() {
            return Halt::Stop(Reason::NonFinite);
        } else if start.residual == 0.0 {
            return Halt::Stalled("the residual is zero, but the criterion is not met");
        } else if monitor.iterations() >= monitor.verifier.goal.max_iterations {
            return Halt::Stop(Reason::MaxIterations);
        }
        let Err(halt) = monitor
            .begin_run(m, &mut rhs)
            .and_then(|()| method.run(&System { b: &rhs, ..system }, &mut correction, monitor));
        let is_formed = matches!(halt, Halt::Stop(_) | Halt::Restart);
        monitor.end_run(start, &correction, is_formed);
        let end = monitor.measured();
        let is_better =
            |now: Option<f64>, then: Option<f64>| now.zip(then).is_some_and(|(n, t)| n < 0.9 * t);
        if is_better(Some(end.residual), Some(least.residual))
            || is_better(end.optimality, least.optimality)
        {
            (idle, least) = (0, end);
        } else {
            idle += 1;
        }
        match halt {
            Halt::Restart if idle < IDLE_RESTARTS => {}
            Halt::Breakdown(_) if idle < IDLE_RESTARTS => system.breakdowns += 1,
            _ => return halt,
        }
        system.is_restarted = true;
        system.team.clear(&mut correction);
    }
}
