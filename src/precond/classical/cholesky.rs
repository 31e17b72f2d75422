//! Incomplete elimination on a fixed pattern, with the diagonal shift of Manteuffel (1980) when a
//! pivot fails. `ic` and `mic` differ only in what becomes of the fill that they drop.

use std::borrow::Cow;

use super::{Poller, fill};
use crate::base::{Code, Error, Result};
use crate::linalg::{Context, Csr, Factors, Scalar, Symmetry, Team, zeros};
use crate::precond::AnalysedMatrix;

/// A pivot below this share of its diagonal entry is rounding error.
const LEAST_PIVOT: f64 = 1e-10;
/// The first shift that is tried, unless a large `mic` starts lower.
const FIRST_SHIFT: f64 = 1e-3;
/// A row this many times as long as what may update it is searched, not walked.
const LONG_ROW: usize = 40;

/// A Hermitian or complex symmetric matrix, about to be factored.
pub(super) struct Elimination<T> {
    name: &'static str,
    /// The strict upper triangle. Zeros are stored where fill is kept.
    pub(super) upper: Csr<T>,
    diagonal: Vec<T>,
    hermitian: bool,
    /// Whether dropped fill moves to the diagonals of both its rows.
    modified: bool,
}

/// The entries of U on the pattern, and those of D.
struct IncompleteFactor<T> {
    values: Vec<T>,
    pivots: Vec<T>,
}

impl<T: Scalar> Elimination<T> {
    /// A matrix with neither symmetry is replaced by its Hermitian part.
    pub(super) fn new(
        name: &'static str,
        a: &AnalysedMatrix<T>,
        modified: bool,
        cx: &Context,
    ) -> Self {
        let (team, analysis) = (&cx.team, a.analysis(&cx.team));
        let hermitian = analysis.self_adjoint || analysis.symmetry != Symmetry::Symmetric;
        let mut matrix = Cow::Borrowed(&*a.matrix);
        if hermitian && !analysis.self_adjoint {
            cx.warn(format!(
                "the matrix is not symmetric, so `{name}` was built from its symmetric part; \
                 `ilu` uses all of it"
            ));
            matrix = Cow::Owned(a.matrix.hermitian_part(team));
        }
        let (upper, diagonal) = (matrix.strictly_upper(team), matrix.diagonal(team));
        Self { name, upper, diagonal, hermitian, modified }
    }

    /// The memory that a factorisation of `a` takes, with `fill` more entries in each triangle.
    pub(super) fn bytes(a: &AnalysedMatrix<T>, fill: usize) -> u64 {
        fill::bytes::<T>(a.rows(), (a.matrix.nnz() / 2).saturating_add(fill))
    }

    /// Factors A + shift·diag(A). If a pivot fails it raises `shift` until none does, and warns.
    pub(super) fn factor(self, shift: &mut f64, cx: &Context) -> Result<Factors<T>> {
        let row = match self.attempt(*shift, LEAST_PIVOT, cx)? {
            Ok(eliminated) => return Ok(self.finish(eliminated, &cx.team)),
            Err(row) => row,
        };
        let (name, n) = (self.name, self.diagonal.len() as f64);
        // A shift of the order of h² is all that the modified factor of a singular matrix lacks.
        let mut extra = if self.modified { FIRST_SHIFT.min(10.0 / n) } else { FIRST_SHIFT };
        while extra < 1e30 {
            // The least shift that works leaves a pivot near zero, so a margin is asked for.
            if let Ok(eliminated) = self.attempt(*shift + extra, 0.5 * extra, cx)? {
                *shift += extra;
                cx.warn(format!(
                    "`{name}` met a pivot that was not positive in row {} (index {row}), so it \
                     shifted the diagonal by {shift:.2e} times itself",
                    row + 1
                ));
                return Ok(self.finish(eliminated, &cx.team));
            }
            extra *= if (FIRST_SHIFT..16.0).contains(&extra) { 2.0 } else { 8.0 };
        }
        let detail = format!(
            "`{name}` met a pivot that was not positive in row {} (index {row}), and no shift of \
             the diagonal cures it; use `auto`, or `ilut` under `gmres`",
            row + 1
        );
        Err(Error::new(Code::SetupFailed, detail))
    }

    /// The factors, or the first row whose pivot is below `least` times its diagonal entry.
    fn attempt(
        &self,
        shift: f64,
        least: f64,
        cx: &Context,
    ) -> Result<Result<IncompleteFactor<T>, usize>> {
        let (team, pattern, mut poller) = (&cx.team, &self.upper, Poller::new(cx));
        let mirror = |value: T| if self.hermitian { value.conj() } else { value };
        let on_diagonal = |value: T| if self.hermitian { T::real(value.re()) } else { value };
        let mut values = team.cloned(pattern.values());
        let mut pivots: Vec<T> =
            self.diagonal.iter().map(|&d| on_diagonal(d) * (1.0 + shift)).collect();
        // The pivot row, spread out, so that another row can be updated with no test of its pattern.
        let mut spread = zeros::<T>(pivots.len());
        for (k, &entry) in self.diagonal.iter().enumerate() {
            let share = (pivots[k] * entry.recip()).re();
            if !(share > least && share.is_finite()) {
                return Ok(Err(k));
            }
            let (inverse, span, columns) = (pivots[k].recip(), pattern.span(k), pattern.row(k).0);
            let (done, later) = values.split_at_mut(span.end);
            let row = &mut done[span.clone()];
            columns.iter().zip(&*row).for_each(|(&j, &value)| spread[j as usize] = value);
            // All fill is first charged to the diagonal, and what is kept is then refunded.
            let row_sum = self.modified.then(|| row.iter().copied().sum::<T>());
            for (place, j) in columns.iter().map(|&j| j as usize).enumerate() {
                let multiplier = mirror(row[place]) * inverse;
                pivots[j] -= on_diagonal(multiplier * row_sum.unwrap_or(row[place]));
                let (tail, targets) = (&columns[place + 1..], pattern.row(j).0);
                let target_values = &mut later[pattern.span(j).start - span.end..][..targets.len()];
                let mut update = |target: u32, value: &mut T| {
                    let update = multiplier * spread[target as usize];
                    *value -= update;
                    if self.modified {
                        pivots[j] += on_diagonal(update);
                        pivots[target as usize] += on_diagonal(update);
                    }
                };
                if targets.len() > LONG_ROW * tail.len() {
                    // Walking a dense row for each short one would make the work quadratic.
                    for (&target, at) in tail.iter().map(|t| (t, targets.binary_search(t))) {
                        at.into_iter().for_each(|at| update(target, &mut target_values[at]));
                    }
                } else {
                    let reached = targets.iter().take_while(|&&t| t <= columns[columns.len() - 1]);
                    reached.zip(target_values).for_each(|(&t, value)| update(t, value));
                }
                poller.add(4 + targets.len().min(LONG_ROW * tail.len()))?;
            }
            columns.iter().for_each(|&j| spread[j as usize] = T::ZERO);
            row.iter_mut().for_each(|value| *value *= inverse);
        }
        Ok(Ok(IncompleteFactor { values, pivots }))
    }

    fn finish(
        self,
        IncompleteFactor { values, pivots }: IncompleteFactor<T>,
        team: &Team,
    ) -> Factors<T> {
        let mut upper = self.upper;
        upper.set_values(values);
        if upper.values().contains(&T::ZERO) {
            upper = upper.filter_map(team, |_, _, value| (value != T::ZERO).then_some(value));
        }
        let lower = if self.hermitian { upper.adjoint_on(team) } else { upper.transpose_on(team) };
        // Rounding would spoil the row sums that a modified factor keeps.
        let new = if self.modified { Factors::ldu } else { Factors::incomplete };
        let factors = new(team, lower, &pivots, upper);
        if self.hermitian { factors.mirrored(&pivots) } else { factors }
    }
}
