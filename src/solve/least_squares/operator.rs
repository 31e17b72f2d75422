//! The matrix that a least-squares solve works with, and what is known of its size and rank.

use std::sync::Arc;

use super::heavy::{Heavy, lengths, unit};
use crate::base::Result;
use crate::linalg::{
    Context, Csr, Matrix, Operator, Scalar, Team, Tuned, power_of_two_near, random_vector, zeros,
};
use crate::methods::{self, Goal, Reason, Silent, Task, drive};
use crate::precond::InverseDiagonal;

/// The steps of the power method that estimate ‖A‖.
const POWER_STEPS: usize = 6;
/// A probe that is recovered no better than this has a part in the null space.
const PROBE_ERROR: f64 = 1e-4;

/// [A; damp·I], or A alone without damping. Its residual holds the damping term, so a starting
/// guess or a restart leaves the problem as it is.
pub(super) struct Stacked<T> {
    /// The user's matrix times `scale`, a power of two that keeps squares of entries in range.
    pub(super) matrix: Arc<Csr<T>>,
    pub(super) scale: f64,
    pub(super) damp: f64,
    /// A lower estimate of the 2-norm, so the test on ‖Aᴴr‖ holds in that norm and in Frobenius's.
    pub(super) norm: f64,
    /// The norms of the columns of A.
    pub(super) columns: Vec<f64>,
    pub(super) heavy: Heavy,
    tuned: Tuned<T>,
}

impl<T: Scalar> Stacked<T> {
    pub(super) fn new(team: &Team, matrix: &Matrix, damp: f64) -> Self {
        let largest = matrix.analysis(team).largest_entry.max(damp);
        let (mut matrix, mut scale) = (matrix.csr::<T>(), 1.0);
        if largest > 0.0 && !(1e-30..=1e30).contains(&largest) {
            scale = 1.0 / power_of_two_near(largest);
            matrix = Arc::new(matrix.map(|value| value * scale));
        }
        let (columns, heavy) = (lengths(&matrix, 0.0, |_| 1.0), Heavy::of_matrix(team, &matrix));
        let tuned = Tuned::new(team, Arc::clone(&matrix), false);
        let longest = columns.iter().copied().fold(0.0, f64::max);
        let norm = power_estimate(team, &tuned).max(longest).hypot(damp * scale);
        Self { matrix, scale, damp: damp * scale, norm, columns, heavy, tuned }
    }

    /// ‖A‖ against its longest column, which stands in for the norm with the columns scaled.
    pub(super) fn stretch(&self) -> f64 {
        let longest = self.columns.iter().copied().fold(0.0, f64::max);
        (self.norm * unit(longest.hypot(self.damp))).max(1.0)
    }

    /// The lengths of the columns once the heavy rows are brought down to the rest.
    pub(super) fn light_lengths(&self) -> Vec<f64> {
        lengths(&self.matrix, self.damp, |i| self.heavy.weight(i))
    }

    pub(super) fn is_wide(&self) -> bool {
        self.matrix.rows() < self.matrix.cols()
    }

    /// The lengths that scaling evens out: of the rows of an undamped wide matrix, where scaling
    /// the columns would change which solution is shortest, and otherwise of the columns.
    pub(super) fn lengths(&self, team: &Team) -> Vec<f64> {
        if self.is_wide() && self.damp == 0.0 {
            return (0..self.matrix.rows()).map(|i| team.norm(self.matrix.row(i).1)).collect();
        }
        self.columns.iter().map(|norm| norm.hypot(self.damp)).collect()
    }

    /// For each column of A, whether it depends on others, or `None` if `iterations` do not tell.
    /// Those do whose entry of a random vector LSMR cannot recover from its image, with the
    /// columns scaled and the heavy rows made light.
    pub(super) fn dependent_columns(
        &self,
        iterations: u64,
        cx: &Context,
    ) -> Result<Option<Vec<bool>>> {
        let (team, weight) = (&cx.team, |i: usize| self.heavy.weight(i));
        let light = (!self.heavy.is_empty()).then(|| {
            let matrix = self.matrix.filter_map(team, |i, _, value| Some(value * weight(i)));
            Tuned::new(team, Arc::new(matrix), false)
        });
        let columns = lengths(&self.matrix, 0.0, weight);
        let (a, m) = (light.as_ref().unwrap_or(&self.tuned), inverses::<T>(&columns));
        let mut probe = random_vector::<T>(a.cols(), 1);
        let pairs = probe.iter_mut().zip(&columns);
        pairs.for_each(|(w, &norm)| *w = if norm > 0.0 { *w / norm } else { T::ZERO });
        let (mut b, mut x) = (zeros(a.rows()), zeros(a.cols()));
        a.apply(team, &probe, &mut b);
        let goal = Goal::residual(1e-12, 0.0, iterations);
        let task = Task { cx, a, m: &m, b: &b, subject: None, goal };
        let outcome = drive(&*methods::find(&"lsmr".into())?, &task, &mut x, &mut Silent)?;
        if outcome.reason.is_interruption() {
            // The solve ends at its first step, so the answer does not matter.
            return Ok(Some(vec![false; x.len()]));
        }
        let errors =
            x.iter().zip(&probe).zip(&columns).map(|((&x, &w), &norm)| (x - w).abs() * norm);
        let errors: Vec<f64> = errors.collect();
        let worst = errors.iter().copied().fold(0.0, f64::max);
        let is_recovered = worst <= PROBE_ERROR;
        let is_dependent = errors.iter().map(|&error| !is_recovered && error > 1e-7 * worst);
        Ok((is_recovered || outcome.reason == Reason::Converged).then(|| is_dependent.collect()))
    }
}

/// The scaling that brings `lengths` to 1, and leaves those of zero alone.
pub(super) fn inverses<T: Scalar>(lengths: &[f64]) -> InverseDiagonal<T> {
    InverseDiagonal(lengths.iter().map(|&length| T::real(unit(length))).collect())
}

fn power_estimate<T: Scalar>(team: &Team, a: &Tuned<T>) -> f64 {
    let (mut v, mut image, mut estimate) = (random_vector::<T>(a.cols(), 1), zeros(a.rows()), 0.0);
    for _ in 0..POWER_STEPS {
        let length = team.norm(&v);
        if !length.is_normal() {
            break;
        }
        team.scale(T::real(1.0 / length), &mut v);
        a.apply(team, &v, &mut image);
        estimate = team.norm(&image);
        a.apply_adjoint(team, &image, &mut v);
    }
    estimate
}

impl<T: Scalar> Operator<T> for Stacked<T> {
    fn rows(&self) -> usize {
        self.matrix.rows() + if self.damp > 0.0 { self.cols() } else { 0 }
    }

    fn cols(&self) -> usize {
        self.matrix.cols()
    }

    fn apply(&self, team: &Team, x: &[T], y: &mut [T]) {
        let (top, bottom) = y.split_at_mut(self.matrix.rows());
        self.tuned.apply(team, x, top);
        if self.damp > 0.0 {
            team.scale_into(T::real(self.damp), x, bottom);
        }
    }

    fn apply_adjoint(&self, team: &Team, x: &[T], y: &mut [T]) {
        let (top, bottom) = x.split_at(self.matrix.rows());
        self.tuned.apply_adjoint(team, top, y);
        if self.damp > 0.0 {
            team.axpy(T::real(self.damp), bottom, y);
        }
    }
}
