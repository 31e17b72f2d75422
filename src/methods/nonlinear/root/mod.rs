//! The test that the criterion `auto` adds: is this point a root, in any units and from any start?
//!
//! Each equation must be small against its own terms, and each unknown's Newton correction small
//! against that unknown, as in the affine-invariant tests of Deuflhard (2004). Both can fail for
//! ever on the way to a root at zero, so there the zero itself is tried.

mod correction;
mod examine;
mod point;

use super::Equations;
use crate::base::Result;
use crate::linalg::{Bounds, Context, Grid};
use crate::methods::verifier::relative;
pub(super) use point::{Point, ROUNDING};

/// Up to this many unknowns the test is cheap: it runs at every step, and factors the Jacobian.
const SMALL: usize = 300;
/// The tolerance is this multiple of `rtol`, so a problem in like units seldom needs a further step.
const MARGIN: f64 = 10.0;
/// The tolerance where `rtol` is 0, and the one that will do when the method can go no further.
const USUAL: f64 = 1e-7;
const SUFFICIENT: f64 = 1e-6;
/// While a method runs, an unknown is tried at zero once it has shrunk to this share of its peak.
/// Any sooner, and a root at zero could be preferred to a small one that the method is heading for.
const SHRUNK: f64 = 1e-12;
/// The same, when it can go no further.
const DWINDLED: f64 = 1e-3;

/// How far to trust an answer.
#[derive(Clone, Copy, Default)]
pub(crate) struct Accuracy {
    /// An estimate of ‖u − u*‖ / ‖u*‖.
    pub(crate) error: Option<f64>,
    pub(crate) is_singular: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scrutiny {
    /// The method could take more steps.
    Running,
    /// It has given up, or reached its limit.
    Ended,
    /// Another criterion has stopped it.
    Audit,
}

/// A point that passed.
pub(super) struct Root {
    pub(super) accuracy: Accuracy,
    /// A better one that the test came upon.
    pub(super) better: Option<Point<'static>>,
}

pub(super) struct RootTest<'a> {
    cx: &'a Context<'a>,
    bounds: &'a Bounds,
    grid: Option<&'a Grid>,
    rtol: f64,
    /// The largest modulus that each unknown has had.
    peaks: Vec<f64>,
    /// The imbalance below which another Newton correction is worth finding.
    due: f64,
}

impl<'a> RootTest<'a> {
    pub(super) fn new(
        cx: &'a Context<'a>,
        bounds: &'a Bounds,
        grid: Option<&'a Grid>,
        rtol: f64,
        x0: &[f64],
    ) -> Self {
        let peaks = cx.team.tabulate(x0.len(), |j| x0[j].abs());
        Self { cx, bounds, grid, rtol, peaks, due: f64::INFINITY }
    }

    pub(super) fn is_small(&self) -> bool {
        self.peaks.len() <= SMALL
    }

    /// Takes note of an iterate.
    pub(super) fn follow(&mut self, u: &[f64]) {
        self.cx.team.update([&mut self.peaks], [u], |[peak], [u]| *peak = peak.max(u.abs()));
    }

    fn tolerance(&self, stage: Scrutiny) -> f64 {
        let asked = match self.rtol {
            0.0 => USUAL,
            rtol => (MARGIN * rtol).clamp(1e-10, 0.01).max(rtol),
        };
        if stage == Scrutiny::Running { asked } else { asked.max(SUFFICIENT) }
    }

    /// The factor by which F has yet to fall at `point`, as far as is known.
    pub(super) fn remaining(&self, point: &Point) -> f64 {
        (0.1 * self.tolerance(Scrutiny::Running).min(self.due) / point.imbalance).min(0.01)
    }

    /// Passes `point` if the Newton step `s` that led to it, and changed F by `y`, shows fast
    /// convergence: the next step would be shorter by the factor that F fell by. This spares a
    /// large system the linear solve.
    pub(super) fn extrapolate(&self, point: &Point, s: &[f64], y: &[f64]) -> Option<Root> {
        let (team, tolerance) = (&self.cx.team, self.tolerance(Scrutiny::Running));
        if self.is_small() || point.imbalance > tolerance || point.has_underflow {
            return None;
        }
        let contraction = point.weigh(|i| point.f[i]) / point.weigh(|i| point.f[i] - y[i]);
        let step = relative(team.norm(s), team.norm(&point.u));
        let accuracy = Accuracy { error: Some(step * contraction), is_singular: false };
        (contraction <= 0.05 && step <= 0.01 && step * contraction <= tolerance)
            .then_some(Root { accuracy, better: None })
    }

    /// Passes `point` if a root is within the tolerance of it.
    pub(super) fn judge(
        &mut self,
        equations: &mut dyn Equations,
        point: &Point,
        stage: Scrutiny,
    ) -> Result<Option<Root>> {
        let is_early = stage == Scrutiny::Running && point.imbalance > self.due;
        if is_early || point.imbalance > self.tolerance(stage) {
            return Ok(None);
        }
        let finding = self.examine(equations, point, stage)?;
        if !finding.is_root {
            self.due = (point.imbalance * (1.0 / finding.excess).clamp(1e-3, 0.5)).max(ROUNDING);
            return Ok(None);
        }
        let mut root = Root { accuracy: finding.accuracy, better: None };
        if stage == Scrutiny::Audit {
            return Ok(Some(root));
        }
        if let Some(corrected) = finding.corrected {
            let again = self.examine(equations, &corrected, Scrutiny::Ended)?;
            if again.is_root {
                root = Root { accuracy: again.accuracy, better: Some(corrected) };
            }
        }
        // Where u is no larger than its error, it is most likely what rounding left of a zero.
        if !root.accuracy.is_singular && root.accuracy.error.is_some_and(|error| error > 0.01) {
            return Ok(self.with_zeros(equations, &point.u, |_| true)?.or(Some(root)));
        }
        Ok(Some(root))
    }

    /// The root that results if the unknowns that tend to zero are set to it. `s` is the last step.
    pub(super) fn try_zeros(
        &self,
        equations: &mut dyn Equations,
        u: &[f64],
        s: &[f64],
        stage: Scrutiny,
    ) -> Result<Option<Root>> {
        let dust = f64::EPSILON * self.cx.team.modulus_range(u).1;
        let is_below = |j: usize, share: f64| u[j].abs() <= dust.max(share * self.peaks[j]);
        let is_moving = |j: usize| s[j].abs() >= 1e-4 * u[j].abs();
        let share = match stage {
            Scrutiny::Running => {
                return self.with_zeros(equations, u, |j| is_below(j, SHRUNK) && is_moving(j));
            }
            Scrutiny::Ended => DWINDLED,
            Scrutiny::Audit => self.tolerance(stage),
        };
        match self.with_zeros(equations, u, |j| is_below(j, share) && is_moving(j))? {
            None => self.with_zeros(equations, u, |j| is_below(j, share)),
            root => Ok(root),
        }
    }

    /// What the correction at `point` says of its error, whether or not it is a root.
    pub(super) fn accuracy(
        &self,
        equations: &mut dyn Equations,
        point: &Point,
    ) -> Result<Accuracy> {
        Ok(self.examine(equations, point, Scrutiny::Audit)?.accuracy)
    }

    fn with_zeros(
        &self,
        equations: &mut dyn Equations,
        u: &[f64],
        is_zero: impl Fn(usize) -> bool,
    ) -> Result<Option<Root>> {
        if !(0..u.len()).any(|j| u[j] != 0.0 && is_zero(j)) {
            return Ok(None);
        }
        let _memory =
            self.cx.reserve_vectors::<f64>(3, equations.count(), "the test of the answer")?;
        let mut zeroed: Vec<f64> =
            (0..u.len()).map(|j| if is_zero(j) { 0.0 } else { u[j] }).collect();
        self.bounds.clamp(&mut zeroed);
        let point = Point::at(equations, zeroed, self.cx)?;
        if point.imbalance > self.tolerance(Scrutiny::Running) {
            return Ok(None);
        }
        let finding = self.examine(equations, &point, Scrutiny::Running)?;
        // A multiple root at zero is singular, and yet known exactly.
        let accuracy = Accuracy { is_singular: false, ..finding.accuracy };
        let better = Some(finding.corrected.unwrap_or(point));
        Ok(finding.is_root.then_some(Root { accuracy, better }))
    }
}
