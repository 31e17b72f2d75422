//! The linear model of F as a weighted least-squares problem, which has a solution whatever the
//! shape and the rank of the Jacobian.

use std::sync::Mutex;

use super::Jacobian;
use crate::base::{Result, lock};
use crate::linalg::{Context, Csr, Operator, Team, zeros};
use crate::methods::{self, Goal, Silent, Task, drive};
use crate::precond::Identity;
use crate::precond::direct::{Fit, least_squares};

/// Sparse QR is used if it takes about a tenth of a second, and LSMR otherwise.
const MOST_FLOPS: f64 = 1e9;
const MOST_ITERATIONS: u64 = 500;
const BALANCING_SWEEPS: usize = 60;

/// W·J·C for diagonal W and C: the `rows` weigh the equations, and the `columns` are the units of
/// the unknowns.
pub(super) struct LinearModel<'a> {
    pub(super) jacobian: &'a Jacobian,
    pub(super) rows: Vec<f64>,
    pub(super) columns: Vec<f64>,
}

impl<'a> LinearModel<'a> {
    /// With these weights, and columns of unit length.
    pub(super) fn weighted(jacobian: &'a Jacobian, rows: Vec<f64>) -> Self {
        let columns = lengths(&jacobian.stored, &rows).into_iter().map(inverse).collect();
        Self { jacobian, rows, columns }
    }

    /// With each equation divided by the size of its terms, which makes it free of units. One
    /// whose terms are all zero is brought to the size of the others.
    pub(super) fn relative(jacobian: &'a Jacobian, sizes: &[f64]) -> Self {
        let weight = |&size: &f64| if size.is_normal() { 1.0 / size } else { 0.0 };
        let Self { mut rows, columns, .. } =
            Self::weighted(jacobian, sizes.iter().map(weight).collect());
        for (i, weight) in rows.iter_mut().enumerate().filter(|(_, weight)| **weight == 0.0) {
            *weight = inverse(row_length(&jacobian.stored, i, &columns));
        }
        Self::weighted(jacobian, rows)
    }

    /// Evens out the lengths of the rows too (Sinkhorn and Knopp 1967), for a true view of the rank.
    pub(super) fn balanced(mut self) -> Self {
        let stored = &self.jacobian.stored;
        for _ in 0..BALANCING_SWEEPS {
            let rows = (0..stored.rows()).map(|i| inverse(row_length(stored, i, &self.columns)));
            self = Self::weighted(self.jacobian, rows.collect());
        }
        self
    }

    /// `y = J·x`.
    pub(super) fn multiply(&self, team: &Team, x: &[f64], y: &mut [f64]) {
        match &self.jacobian.whole {
            Some(whole) => whole.apply(team, x, y),
            None => self.jacobian.stored.multiply(team, x, y),
        }
    }

    /// `y = Jᵀ·W·x`. It overwrites `x`.
    pub(super) fn pull_back(&self, team: &Team, x: &mut [f64], y: &mut [f64]) {
        team.update([x], [&self.rows], |[x], [weight]| *x *= weight);
        if let Some(whole) = &self.jacobian.whole {
            return whole.apply_adjoint(team, x, y);
        }
        team.clear(y);
        for (i, x) in x.iter().enumerate() {
            self.jacobian.stored.entries(i).for_each(|(j, value)| y[j] += value * x);
        }
    }

    /// For each f in `sides`, end to end, the d that minimises ‖W·(f + J·d)‖² + damp²·‖C⁻¹d‖².
    pub(super) fn steps(&self, sides: &[f64], damp: f64, cx: &Context) -> Result<Fit<f64>> {
        let (stored, m, n) = (&self.jacobian.stored, self.rows.len(), self.columns.len());
        let _memory = cx.reserve(stored.bytes() + 32 * sides.len() as u64, "the linear model")?;
        let b: Vec<f64> = sides.iter().zip(self.rows.iter().cycle()).map(|(f, w)| -f * w).collect();
        let mut factored = None;
        if self.jacobian.whole.is_none() {
            let scale = |i: usize, j: usize, value| Some(self.rows[i] * value * self.columns[j]);
            factored =
                least_squares(&stored.filter_map(&cx.team, scale), &b, damp, MOST_FLOPS, cx)?;
        }
        let mut fit = match factored {
            Some(fit) => fit,
            None => {
                let a = Augmented { model: self, damp, scratch: Mutex::new(zeros(m)) };
                let (lsmr, mut x) = (methods::find(&"lsmr".into())?, zeros(b.len() / m * n));
                let goal = Goal::residual(1e-6, 0.0, MOST_ITERATIONS);
                let goal = Goal { least_squares: Some(1.0), ..goal };
                for (b, x) in b.chunks(m).zip(x.chunks_mut(n)) {
                    let b = &[b, &zeros(n)].concat();
                    let task = Task { cx, a: &a, m: &Identity {}, b, subject: None, goal };
                    drive(&*lsmr, &task, x, &mut Silent)?;
                    cx.poll()?;
                }
                Fit { x, rank_deficient: false }
            }
        };
        fit.x.iter_mut().zip(self.columns.iter().cycle()).for_each(|(x, unit)| *x *= unit);
        Ok(fit)
    }
}

/// The lengths of the columns of W·J.
fn lengths(stored: &Csr<f64>, rows: &[f64]) -> Vec<f64> {
    let mut lengths = zeros::<f64>(stored.cols());
    for (i, weight) in rows.iter().enumerate() {
        stored.entries(i).for_each(|(j, value)| lengths[j] = lengths[j].hypot(weight * value));
    }
    lengths
}

fn row_length(stored: &Csr<f64>, i: usize, columns: &[f64]) -> f64 {
    stored.entries(i).fold(0.0, |length, (j, value)| (value * columns[j]).hypot(length))
}

fn inverse(length: f64) -> f64 {
    if length.is_normal() { 1.0 / length } else { 1.0 }
}

/// [W·J·C; damp·I].
struct Augmented<'a> {
    model: &'a LinearModel<'a>,
    damp: f64,
    scratch: Mutex<Vec<f64>>,
}

impl Operator<f64> for Augmented<'_> {
    fn rows(&self) -> usize {
        self.model.rows.len() + self.cols()
    }

    fn cols(&self) -> usize {
        self.model.columns.len()
    }

    fn apply(&self, team: &Team, x: &[f64], y: &mut [f64]) {
        let (top, bottom) = y.split_at_mut(self.model.rows.len());
        team.multiply(x, &self.model.columns, bottom);
        self.model.multiply(team, bottom, top);
        team.update([top], [&self.model.rows], |[y], [weight]| *y *= weight);
        team.scale_into(self.damp, x, bottom);
    }

    fn apply_adjoint(&self, team: &Team, x: &[f64], y: &mut [f64]) {
        let ((top, bottom), damp) = (x.split_at(self.model.rows.len()), self.damp);
        let mut scratch = lock(&self.scratch);
        team.copy(top, &mut scratch);
        self.model.pull_back(team, &mut scratch, y);
        team.update([y], [&self.model.columns, bottom], |[y], [unit, x]| *y = *y * unit + damp * x);
    }
}
