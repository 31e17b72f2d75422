//! The one place that decides whether an iterate is good enough, from a recomputed residual.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use super::audit::Audit;
use super::{Patience, Rival};
use crate::linalg::{Operator, Scalar, Team, power_of_two_near, zeros};
use crate::precond::Preconditioner;

/// The products of a residual below this with the entries of a matrix may underflow.
const TINY: f64 = 1e-200;

/// The quantity that must fall below the tolerance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Criterion {
    /// ‖b − Ax‖ against ‖b‖.
    Residual,
    /// ‖M⁻¹(b − Ax)‖ against ‖M⁻¹b‖.
    PreconditionedResidual,
    /// ‖x − exact‖ against ‖exact‖.
    Error,
    /// The method's own estimate of the error against ‖x‖.
    Correction,
    /// `residual`, and also that the answer is right in any units.
    #[default]
    Auto,
}

impl Criterion {
    /// What an iteration measures. `auto` makes its further checks on the iterate that passes.
    pub(crate) fn measured(self) -> Self {
        if self == Self::Auto { Self::Residual } else { self }
    }
}

/// When to stop.
#[derive(Clone, Copy)]
pub(crate) struct Goal<'a, T> {
    pub(crate) criterion: Criterion,
    pub(crate) rtol: f64,
    /// In the units of the criterion's quantity.
    pub(crate) atol: f64,
    pub(crate) max_iterations: u64,
    pub(crate) exact: Option<&'a [T]>,
    /// Measure the error by its largest entry.
    pub(crate) max_norm: bool,
    /// ‖A‖, for a least-squares problem, which also stops at ‖Aᴴr‖ ≤ rtol·‖A‖·‖r‖.
    pub(crate) least_squares: Option<f64>,
    /// When to give up on slow progress, for a caller that has something else to try.
    pub(crate) patience: Option<Patience>,
    pub(crate) rival: Option<Rival<'a>>,
    /// Estimate the error from the last corrections, at the cost of one more vector.
    pub(crate) estimates_error: bool,
    /// Return the best new iterate even if the start was better, for a caller that would
    /// otherwise pose the same system again.
    pub(crate) must_move: bool,
}

impl<T> Goal<'_, T> {
    /// ‖b − Ax‖ ≤ max(rtol·‖b‖, atol).
    pub(crate) fn residual(rtol: f64, atol: f64, max_iterations: u64) -> Self {
        Self {
            criterion: Criterion::Residual,
            rtol,
            atol,
            max_iterations,
            exact: None,
            max_norm: false,
            least_squares: None,
            patience: None,
            rival: None,
            estimates_error: false,
            must_move: false,
        }
    }
}

/// What the verifier found at one iterate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measurement {
    /// ‖b − Ax‖.
    pub(crate) residual: f64,
    /// The criterion's quantity.
    pub(crate) value: f64,
    /// The size at or below which `value` passes.
    pub(crate) tolerance: f64,
    /// ‖Aᴴr‖ / (‖A‖·‖r‖), for a least-squares problem.
    pub(crate) optimality: Option<f64>,
    pub(crate) passes: bool,
}

/// Measures iterates against a [`Goal`].
pub(crate) struct Verifier<'a, T> {
    team: &'a Team,
    a: &'a dyn Operator<T>,
    m: &'a dyn Preconditioner<T>,
    b: &'a [T],
    pub(super) goal: Goal<'a, T>,
    pub(super) b_norm: f64,
    /// What `rtol` is relative to.
    reference: f64,
    exact_norm: f64,
    /// The residual of the iterate last measured.
    pub(super) r: Vec<T>,
    scratch: Vec<T>,
}

impl<'a, T: Scalar> Verifier<'a, T> {
    pub(crate) fn new(
        team: &'a Team,
        a: &'a dyn Operator<T>,
        m: &'a dyn Preconditioner<T>,
        b: &'a [T],
        goal: Goal<'a, T>,
    ) -> Self {
        let is_plain = goal.criterion == Criterion::Residual
            && goal.exact.is_none()
            && goal.least_squares.is_none();
        let mut scratch = zeros(if is_plain { 0 } else { a.cols() });
        let b_norm = team.norm(b);
        let exact_norm = goal.exact.map_or(0.0, |exact| chosen_norm(team, exact, goal.max_norm));
        let reference = match goal.criterion {
            Criterion::Auto | Criterion::Residual | Criterion::Correction => b_norm,
            Criterion::PreconditionedResidual => {
                m.apply(team, b, &mut scratch);
                team.norm(&scratch)
            }
            Criterion::Error => exact_norm,
        };
        Self { team, a, m, b, goal, b_norm, reference, exact_norm, r: team.zeros(b.len()), scratch }
    }

    /// Recomputes the residual of `x` and applies the criterion. `correction` is the method's
    /// estimate of the error, if it has one.
    pub(crate) fn measure(&mut self, x: &[T], correction: Option<f64>) -> Measurement {
        self.a.residual(self.team, self.b, x, &mut self.r);
        self.judge(x, correction)
    }

    /// Measures `x` = 0, which needs no product.
    pub(super) fn measure_zero(&mut self, x: &[T]) -> Measurement {
        self.team.copy(self.b, &mut self.r);
        self.judge(x, None)
    }

    fn judge(&mut self, x: &[T], correction: Option<f64>) -> Measurement {
        let (team, goal) = (self.team, self.goal);
        let residual = team.norm(&self.r);
        // The norm of finite entries can overflow, and an infinite tolerance would pass anything.
        let mut tolerance = (goal.rtol * self.reference.clamp(0.0, f64::MAX)).max(goal.atol);
        let value = match goal.criterion {
            Criterion::Auto | Criterion::Residual => residual,
            Criterion::PreconditionedResidual => {
                self.m.apply(team, &self.r, &mut self.scratch);
                team.norm(&self.scratch)
            }
            Criterion::Error => self.error(x).unwrap_or(f64::INFINITY),
            Criterion::Correction => {
                tolerance = (goal.rtol * team.norm(x)).max(goal.atol);
                // An estimate counts only while the residual bears it out.
                let credible = residual <= (goal.rtol.sqrt() * self.b_norm).max(goal.atol);
                let unknown = if residual == 0.0 { 0.0 } else { f64::INFINITY };
                correction.filter(|_| credible).unwrap_or(unknown)
            }
        };
        let optimality = goal
            .least_squares
            .filter(|_| residual > 0.0)
            .map(|a_norm| self.optimality(a_norm, residual));
        let is_optimal =
            goal.criterion == Criterion::Residual && optimality.is_some_and(|o| o <= goal.rtol);
        let is_finite = residual.is_finite() && value.is_finite();
        let passes = is_finite && (value <= tolerance || is_optimal) && team.norm(x).is_finite();
        Measurement { residual, value, tolerance, optimality, passes }
    }

    /// ‖Aᴴr‖ / (‖A‖·‖r‖) for the `r` in hand, whose norm is `residual`.
    fn optimality(&mut self, a_norm: f64, residual: f64) -> f64 {
        // An Aᴴr that underflows would pass for a best fit. A power of two leaves `r` as it was.
        let (team, is_tiny) = (self.team, residual < TINY);
        let unit = if is_tiny { power_of_two_near(residual) } else { 1.0 };
        if is_tiny {
            team.scale(T::real(1.0 / unit), &mut self.r);
        }
        self.a.apply_adjoint(team, &self.r, &mut self.scratch);
        if is_tiny {
            team.scale(T::real(unit), &mut self.r);
        }
        let gradient = team.norm(&self.scratch);
        if gradient == 0.0 { 0.0 } else { gradient / a_norm / (residual / unit) }
    }

    /// ‖x − exact‖ / ‖exact‖, if the solution is known.
    pub(crate) fn relative_error(&mut self, x: &[T]) -> Option<f64> {
        Some(relative(self.error(x)?, self.exact_norm))
    }

    fn error(&mut self, x: &[T]) -> Option<f64> {
        self.team.combine(T::ONE, x, -T::ONE, self.goal.exact?, &mut self.scratch);
        Some(chosen_norm(self.team, &self.scratch, self.goal.max_norm))
    }
}

/// ‖x‖₂, or with `max_norm` the largest modulus. A NaN or an overflow shows in either.
pub(crate) fn chosen_norm<T: Scalar>(team: &Team, x: &[T], max_norm: bool) -> f64 {
    let norm = team.norm(x);
    if max_norm && norm.is_finite() {
        x.iter().fold(0.0, |most, x| x.abs().max(most))
    } else {
        norm
    }
}

/// `size / reference`, or `size` itself where the reference is zero.
pub(crate) fn relative(size: f64, reference: f64) -> f64 {
    if reference > 0.0 { size / reference } else { size }
}
