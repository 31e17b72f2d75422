//! The test that the criterion `auto` adds for least squares.
//!
//! It is the textbook test with the heavy rows brought down to the rest and the columns scaled to
//! unit length. So neither the columns' units nor a few rows can decide it.

use super::heavy::{Heavy, lengths, unit};
use super::operator::Stacked;
use crate::base::Result;
use crate::linalg::{Context, Operator, RowWriter, Scalar, zeros};
use crate::methods::Criterion;
use crate::methods::verifier::{Measurement, relative};
use crate::precond::direct::least_squares;
use crate::spec::Stop;

/// The tolerance is this multiple of `rtol`, so a problem in like units needs no further step.
const MARGIN: f64 = 10.0;
/// What rounding leaves of a residual, against the size of its terms.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// An `rtol` below this asks for what rounding forbids, so rounding level does not meet it.
const LEAST_RTOL: f64 = 1e-14;
/// The most that the balance of the heavy rows may cost.
const MOST_FLOPS: f64 = 1e10;

/// What the test found at one x.
#[derive(Clone, Copy)]
pub(super) struct FitVerdict {
    /// The distance from a best fit, as a multiple of what is allowed.
    pub(super) excess: f64,
    /// Whether the spec's criterion is met.
    pub(super) passes: bool,
}

impl FitVerdict {
    /// `measured` is the textbook measurement of `x`.
    pub(super) fn of<T: Scalar>(
        a: &Stacked<T>,
        b: &[T],
        x: &[T],
        measured: Measurement,
        stop: &Stop,
        cx: &Context,
    ) -> Result<Self> {
        let (team, atol) = (&cx.team, stop.atol * a.scale);
        if !(measured.residual.is_finite() && team.norm(x).is_finite()) {
            return Ok(Self { excess: f64::INFINITY, passes: false });
        }
        let is_textbook = measured.residual <= atol.max(stop.rtol * team.norm(b).min(f64::MAX))
            || measured.optimality.is_some_and(|optimality| optimality <= stop.rtol);
        let misfit = Misfit::new(a, b, x, cx);
        let tolerance = (MARGIN * stop.rtol).min(0.1).max(stop.rtol).max(1e-12);
        let excess =
            if measured.residual <= atol { 0.0 } else { misfit.excess(b, tolerance, cx)? };
        let passes = match stop.criterion {
            Criterion::Auto if excess > 1.0 => false,
            Criterion::Auto => is_textbook || (stop.rtol >= LEAST_RTOL && misfit.is_rounding(cx)),
            _ => is_textbook,
        };
        Ok(Self { excess, passes })
    }
}

/// The residual of the stacked system, and the size of each row's terms, |b| + |A|·|x|.
struct Misfit<'a, T> {
    a: &'a Stacked<T>,
    r: Vec<T>,
    terms: Vec<f64>,
}

impl<'a, T: Scalar> Misfit<'a, T> {
    fn new(a: &'a Stacked<T>, b: &[T], x: &[T], cx: &Context) -> Self {
        let (m, mut r) = (a.matrix.rows(), zeros(b.len()));
        a.residual(&cx.team, b, x, &mut r);
        let terms = cx.team.tabulate(b.len(), |i| match i < m {
            true => a.matrix.entries(i).fold(b[i].abs(), |sum, (j, v)| sum + (v * x[j]).abs()),
            false => a.damp * x[i - m].abs(),
        });
        Self { a, r, terms }
    }

    /// Aᴴr for columns of these `lengths`, once they are scaled to 1.
    fn gradient(&self, r: &[T], lengths: &[f64], cx: &Context) -> Vec<T> {
        // A residual near 1 keeps the products in range.
        let (size, mut gradient) = (cx.team.norm(r), zeros(lengths.len()));
        let scaled = cx.team.tabulate(r.len(), |i| r[i] * unit(size));
        self.a.apply_adjoint(&cx.team, &scaled, &mut gradient);
        gradient.iter_mut().zip(lengths).for_each(|(g, &length)| *g = *g * unit(length) * size);
        gradient
    }

    /// Whether rounding x alone would leave a gradient of this size, as in a polynomial fit whose
    /// coefficients are large and cancel.
    fn is_rounding(&self, cx: &Context) -> bool {
        let lengths = lengths(&self.a.matrix, self.a.damp, |_| 1.0);
        let floor = ROUNDING * self.a.stretch() * cx.team.norm(&self.terms);
        floor.is_finite() && cx.team.norm(&self.gradient(&self.r, &lengths, cx)) <= floor
    }

    fn excess(&self, b: &[T], tolerance: f64, cx: &Context) -> Result<f64> {
        let (Self { a, r, terms }, team) = (self, &cx.team);
        let by_rhs = Heavy::of_rhs(team, b);
        let weight = |i: usize| a.heavy.weight(i).min(by_rhs.weight(i));
        let heavy: Vec<usize> = (0..a.matrix.rows()).filter(|&i| weight(i) < 1.0).collect();
        let norm = |size: &(dyn Fn(usize) -> f64 + Sync)| {
            team.norm(&team.tabulate(r.len(), |i| weight(i) * size(i)))
        };
        let (residual, floor) = (norm(&|i| r[i].abs()), ROUNDING * norm(&|i| terms[i]));
        // Where only the heavy rows have a right-hand side, the terms give the rest their scale.
        let reference = if heavy.is_empty() { team.norm(b) } else { floor / ROUNDING };
        let unsolved = relative(residual, tolerance * reference + floor);
        if unsolved <= 1.0 {
            return Ok(unsolved);
        }
        let lengths = lengths(&a.matrix, a.damp, weight);
        let (mut allowed, mut r) = (a.stretch() * (tolerance * residual + floor), r.clone());
        // The right-hand side of a heavy row may change within the tolerance. That cancels its
        // rounding errors, and lets it bear the pull of the light rows as a constraint would.
        let mut noise = zeros::<f64>(lengths.len());
        for &i in &heavy {
            if r[i].abs() <= tolerance * terms[i] {
                r[i] = T::ZERO;
            }
            let error = ROUNDING * r[i].abs();
            a.matrix.entries(i).for_each(|(j, v)| noise[j] += v.abs() * unit(lengths[j]) * error);
        }
        allowed += team.norm(&noise).min(1e-5 * residual);
        let mut gradient = self.gradient(&r, &lengths, cx);
        team.scale(T::real(unit(allowed)), &mut gradient);
        let plain = team.norm(&gradient);
        if plain <= 1.0 || heavy.is_empty() || !plain.is_finite() {
            return Ok(plain.min(unsolved));
        }
        let mut pulls = RowWriter::new();
        for &i in &heavy {
            let entries = || a.matrix.entries(i).map(|(j, v)| (j, v.conj() * unit(lengths[j])));
            let length = entries().fold(0.0, |length, (_, v)| v.abs().hypot(length));
            // More freedom than this gains nothing, and would swamp the damping of the fit.
            let freedom = (tolerance * terms[i] / allowed).min(1e4 * plain * unit(length));
            entries().for_each(|(j, v)| pulls.push(j, v * freedom));
            pulls.end_row();
        }
        let pulls = pulls.finish(lengths.len()).transpose();
        let Some(fit) = least_squares(&pulls, &gradient, 1.0, MOST_FLOPS, cx)? else {
            return Ok(plain.min(unsolved));
        };
        let mut borne = zeros(gradient.len());
        pulls.multiply(team, &fit.x, &mut borne);
        team.axpy(-T::ONE, &borne, &mut gradient);
        Ok(team.norm(&gradient).hypot(team.norm(&fit.x)).min(plain).min(unsolved))
    }
}
