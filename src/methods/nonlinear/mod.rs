//! Methods for F(u) = 0, one a file.
//!
//! A method proposes directions. The [`NonlinearMonitor`] takes the steps, and sees to line
//! searches, the stopping test, the history and the best iterate.

mod anderson;
mod broyden;
mod chord;
mod fixed_point;
mod forcing;
mod inner;
mod linearised;
mod model;
mod monitor;
mod newton;
mod registry;
mod root;
mod secant;
mod trust_region;
mod update;

use std::sync::Arc;

use crate::base::{Choice, Reservation, Result};
use crate::linalg::{Context, Csr, Grid, Operator};

use super::{Patience, Run};

pub(crate) use monitor::{Ending, NonlinearMonitor, Rule, Tally};
pub(crate) use registry::{describe, find};
pub(crate) use root::Accuracy;

/// F, as a method sees it.
pub(crate) trait Equations {
    /// The entries of F.
    fn count(&self) -> usize;

    /// Whether F has no branches, so that it is constant either everywhere or nowhere.
    fn is_analytic(&self) -> bool;

    /// `f = F(u)`. Where F is not defined, its entries are NaN or infinite.
    fn evaluate(&mut self, cx: &Context, u: &[f64], f: &mut [f64]) -> Result<()>;

    /// After an evaluation at `u`: the size of each equation's terms, and whether any underflowed.
    fn sizes(&self, cx: &Context, u: &[f64]) -> Result<(Vec<f64>, bool)>;

    fn linearise(&mut self, cx: &Context, u: &[f64]) -> Result<Jacobian>;
}

/// F′ at one point.
pub(crate) struct Jacobian {
    /// Its sparse terms.
    pub(crate) stored: Csr<f64>,
    /// All of it, if it has dense terms too.
    pub(crate) whole: Option<Arc<dyn Operator<f64>>>,
    pub(crate) memory: Reservation,
}

/// What a method is told beside its own options.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub(crate) cx: &'a Context<'a>,
    pub(crate) preconditioner: &'a Choice,
    pub(crate) grid: Option<&'a Grid>,
    /// Whether F(u) = u − K(u), where the user has iteration with K in mind.
    pub(crate) is_map: bool,
    /// Whether an open choice may become a complete factorisation, as only the method `auto` allows.
    pub(crate) may_factor: bool,
}

/// The facts about a method that do not depend on its options.
struct NonlinearInfo {
    name: &'static str,
    summary: &'static str,
    needs: &'static str,
    source: &'static str,
}

/// The options of a method, and its iteration.
trait NonlinearAlgorithm {
    const INFO: NonlinearInfo;

    /// Whether its steps are least-squares solutions. It then takes more equations than unknowns,
    /// and no preconditioner.
    const IS_LEAST_SQUARES: bool = false;

    /// What to advise when it fails, if that is more likely its own fault than the problem's.
    const REMEDY: Option<&'static str> = None;

    /// Refuses options that are out of range. Errors point relative to them.
    fn check(&self) -> Result<()>;

    /// The linear method that its preconditioner serves, if there is one.
    fn linear(&self) -> Option<&Choice> {
        None
    }

    /// How slow its progress may be.
    fn patience(&self) -> Patience {
        Patience { window: 50, factor: 0.999 }
    }

    /// Iterates, and writes the options that it works out back to `self` for the report. Errors
    /// point relative to the spec.
    fn run(&mut self, setting: Setting, monitor: &mut NonlinearMonitor) -> Run;
}
