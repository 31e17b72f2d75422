//! Whether a root lies within the tolerance of a point, by the Newton correction there.

use super::correction::Correction;
use super::point::{Point, ROUNDING};
use super::{Accuracy, RootTest, Scrutiny};
use crate::base::Result;
use crate::linalg::Csr;
use crate::methods::nonlinear::Equations;
use crate::methods::verifier::relative;

/// Below this, a number is taken for the remains of an underflow.
const VANISHED: f64 = 1e-290;
/// An error above this share of ‖u‖ needs a look at whether F ever leaves zero again.
const VAGUE: f64 = 1e-4;
/// The share of its reach that an unknown near zero is measured against, where accuracy to
/// rounding is too much to ask.
const REACH: f64 = 0.1;

pub(super) struct Finding {
    pub(super) is_root: bool,
    pub(super) accuracy: Accuracy,
    /// The largest correction, as a multiple of what is allowed.
    pub(super) excess: f64,
    /// The corrected point, if it is better.
    pub(super) corrected: Option<Point<'static>>,
}

impl Finding {
    fn bare(is_root: bool) -> Self {
        Self { is_root, accuracy: Accuracy::default(), excess: 0.0, corrected: None }
    }
}

impl RootTest<'_> {
    pub(super) fn examine(
        &self,
        equations: &mut dyn Equations,
        point: &Point,
        stage: Scrutiny,
    ) -> Result<Finding> {
        let (cx, team, u) = (self.cx, &self.cx.team, &*point.u);
        let _memory = cx.reserve_vectors::<f64>(10, point.f.len(), "the test of the answer")?;
        let (tolerance, is_square) = (self.tolerance(stage), point.f.len() == u.len());
        let is_balanced = point.imbalance <= tolerance;
        // Without a correction to go by, the equations must hold all but exactly.
        let is_exact = point.is_rounding()
            || (stage != Scrutiny::Running && point.imbalance <= 1e-4 * tolerance);
        let jacobian = equations.linearise(cx, u)?;
        let stored = &jacobian.stored;
        if !team.norm(stored.values()).is_finite() {
            return Ok(Finding::bare(is_exact));
        }
        let is_flat = |&i: &usize| stored.row(i).1.iter().all(|slope| slope.abs() < VANISHED);
        let flat: Vec<usize> = (0..stored.rows()).filter(is_flat).collect();
        if jacobian.whole.is_none() && self.has_faded(equations, point, &flat)? {
            return Ok(Finding::bare(false));
        }
        let allowed = self.allowed(stored, point, stage);
        let correction = match self.is_small() || !is_square {
            true => Correction::fitted(&jacobian, point, cx)?,
            false => Correction::iterated(jacobian, point, self.grid, cx)?,
        };
        let Correction { mut step, noise, is_singular, is_solved } = correction;
        let excess = step.iter().zip(&allowed).map(|(d, most)| d.abs() / most).fold(0.0, f64::max);
        let mut is_root = point.is_rounding()
            || (is_balanced && excess <= 1.0 && (is_exact || (is_solved && !is_singular)));
        let (mut corrected, mut multiplicity) = (None, 1.0);
        if is_root && !noise.is_empty() && point.imbalance > 0.0 {
            // An exact zero stays one.
            (0..u.len()).filter(|&j| u[j] == 0.0).for_each(|j| step[j] *= f64::from(excess > 1.0));
            let next = self.moved(equations, point, 1.0, &step)?;
            let contraction = point.weigh(|i| next.f[i]) / point.weigh(|i| point.f[i]);
            // Newton's step leaves at most 1/e of F, even at a multiple root.
            let is_better = contraction <= 0.5;
            is_root = (is_better || is_exact || next.is_rounding())
                || (!is_square && point.imbalance <= 1e-3 * tolerance);
            is_root = is_root && !self.fades(equations, point, 4.0 / excess.min(1.0), &step)?;
            multiplicity = if contraction > 0.2 { 3.0 } else { 1.0 };
            corrected = (is_better && !point.is_rounding()).then_some(next);
        }
        let (size, blur) = (team.norm(u), team.norm(&noise));
        let error = relative(multiplicity * team.norm(&step) + blur, size);
        if is_root && !is_singular && error > VAGUE && blur > 0.0 {
            // F that is lost in rounding from here on has an asymptote, as tanh(x) − 1 has.
            for sign in [1.0, -1.0] {
                let far =
                    self.moved(equations, point, sign * (0.5 * size / blur).max(100.0), &noise)?;
                is_root &= !far.is_rounding() || relative(team.norm(&far.u), size) <= 1.1;
            }
        }
        let error = (is_solved && error.is_finite()).then_some(error);
        Ok(Finding { is_root, accuracy: Accuracy { error, is_singular }, excess, corrected })
    }

    /// The correction that each unknown may have. One near zero is measured by its reach: the
    /// least change in it that would shift an equation by the size of its terms.
    fn allowed(&self, stored: &Csr<f64>, point: &Point, stage: Scrutiny) -> Vec<f64> {
        let mut reaches = vec![f64::INFINITY; stored.cols()];
        for (i, &size) in point.sizes.iter().enumerate().filter(|(_, size)| **size > 0.0) {
            stored
                .entries(i)
                .for_each(|(j, slope)| reaches[j] = reaches[j].min(size / slope.abs()));
        }
        let (team, tolerance) = (&self.cx.team, self.tolerance(stage));
        let widest = match stage {
            Scrutiny::Running if self.is_small() => 0.0,
            Scrutiny::Running => team.modulus_range(&point.u).1,
            _ => team.modulus_range(&self.peaks).1,
        };
        let allowed = |(u, reach): (&f64, f64)| {
            (tolerance * u.abs().max(widest.min(REACH * reach))).max(4.0 * ROUNDING * reach)
        };
        point.u.iter().zip(reaches).map(allowed).collect()
    }

    /// Whether one of the `flat` equations, which have no slope, is zero only for want of digits:
    /// it underflowed, or it stays zero further out although it is not zero everywhere.
    fn has_faded(
        &self,
        equations: &mut dyn Equations,
        point: &Point,
        flat: &[usize],
    ) -> Result<bool> {
        if point.has_underflow && flat.iter().any(|&i| point.f[i].abs() < VANISHED) {
            return Ok(true);
        } else if !equations.is_analytic() || flat.iter().all(|&i| point.sizes[i] == 0.0) {
            return Ok(false);
        }
        let mut scaled = |factor: f64| {
            Point::at(equations, point.u.iter().map(|u| factor * u).collect(), self.cx)
        };
        let (outer, inner) = (scaled(1.5)?, scaled(1e-12)?);
        let is_zero = |at: &Point, i: usize| at.f[i].abs() <= ROUNDING * at.sizes[i];
        Ok(flat.iter().any(|&i| point.sizes[i] > 0.0 && is_zero(&outer, i) && !is_zero(&inner, i)))
    }

    /// Whether some equation goes on falling well past where the correction puts its root. The
    /// correction is also short beside a pole, and far out on an exponential.
    fn fades(
        &self,
        equations: &mut dyn Equations,
        point: &Point,
        length: f64,
        step: &[f64],
    ) -> Result<bool> {
        if !length.is_finite() {
            return Ok(false);
        }
        let beyond: Vec<f64> = point.u.iter().zip(step).map(|(u, d)| u + length * d).collect();
        let beyond = Point::at(equations, beyond, self.cx)?;
        Ok((0..point.f.len()).any(|i| {
            let is_noise = point.f[i].abs() <= ROUNDING * point.sizes[i];
            let left = beyond.f[i] / point.f[i];
            left > 0.0 && left < if is_noise { 1e-4 } else { 0.5 }
        }))
    }

    /// The point `length·step` away, within the bounds.
    fn moved(
        &self,
        equations: &mut dyn Equations,
        point: &Point,
        length: f64,
        step: &[f64],
    ) -> Result<Point<'static>> {
        let mut u: Vec<f64> = point.u.iter().zip(step).map(|(u, d)| u + length * d).collect();
        self.bounds.clamp(&mut u);
        Point::at(equations, u, self.cx)
    }
}
