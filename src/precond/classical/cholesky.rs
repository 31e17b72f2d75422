//! Incomplete elimination on a fixed pattern, with the diagonal shift of Manteuffel (1980) when a
//! pivot fails. `ic` and `mic` differ only in what becomes of the fill that they drop.

use std::borrow::Cow;

use super::{Pace, fill};
use crate::base::{Code, Error, Result};
use crate::linalg::{Context, Csr, Factors, Scalar, Symmetry};
use crate::precond::Subject;

/// A pivot below this share of its diagonal entry is rounding error.
const LEAST_PIVOT: f64 = 1e-10;
/// The first shift that is tried, unless a large `mic` starts lower.
const FIRST_SHIFT: f64 = 1e-3;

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

impl<T: Scalar> Elimination<T> {
    /// A matrix with neither symmetry is replaced by its Hermitian part.
    pub(super) fn new(name: &'static str, a: &Subject<T>, modified: bool, cx: &Context) -> Self {
        let (team, analysis) = (&cx.team, a.analysis(&cx.team));
        let hermitian = analysis.self_adjoint || analysis.symmetry != Symmetry::Symmetric;
        let mut matrix = Cow::Borrowed(&*a.matrix);
        if hermitian && !analysis.self_adjoint {
            cx.warn(format!(
                "the matrix is not symmetric, so `{name}` was built from its symmetric part; \
                 `ilu` uses all of it"
            ));
            let half = T::real(0.5);
            matrix = Cow::Owned(matrix.combine(team, half, &matrix.adjoint(), half));
        }
        let (upper, diagonal) = (fill::upper(team, &matrix), matrix.diagonal(team));
        Self { name, upper, diagonal, hermitian, modified }
    }

    /// The memory that a factorisation of `a` takes, with `fill` more entries in each triangle.
    pub(super) fn bytes(a: &Subject<T>, fill: usize) -> u64 {
        fill::bytes::<T>(a.rows(), (a.matrix.nnz() / 2).saturating_add(fill))
    }

    /// Factors A + shift·diag(A). If a pivot fails it raises `shift` until none does, and warns.
    pub(super) fn factor(&self, shift: &mut f64, cx: &Context) -> Result<Factors<T>> {
        let row = match self.attempt(*shift, LEAST_PIVOT, cx)? {
            Ok(factors) => return Ok(factors),
            Err(row) => row,
        };
        let (name, n) = (self.name, self.diagonal.len() as f64);
        // A shift of the order of h² is all that the modified factor of a singular matrix lacks.
        let mut extra = if self.modified { FIRST_SHIFT.min(10.0 / n) } else { FIRST_SHIFT };
        while extra < 1e30 {
            // The least shift that works leaves a pivot near zero, so a margin is asked for.
            if let Ok(factors) = self.attempt(*shift + extra, 0.5 * extra, cx)? {
                *shift += extra;
                cx.warn(format!(
                    "`{name}` met a pivot that was not positive in row {} (index {row}), so it \
                     shifted the diagonal by {shift:.2e} times itself",
                    row + 1
                ));
                return Ok(factors);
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
    fn attempt(&self, shift: f64, least: f64, cx: &Context) -> Result<Result<Factors<T>, usize>> {
        let (pattern, mut pace) = (&self.upper, Pace::new(cx));
        let mirror = |value: T| if self.hermitian { value.conj() } else { value };
        let on_diagonal = |value: T| if self.hermitian { T::real(value.re()) } else { value };
        let mut values = cx.team.cloned(pattern.values());
        let mut pivots: Vec<T> =
            self.diagonal.iter().map(|&d| on_diagonal(d) * (1.0 + shift)).collect();
        for (k, &entry) in self.diagonal.iter().enumerate() {
            let share = (pivots[k] * entry.recip()).re();
            if !(share > least && share.is_finite()) {
                return Ok(Err(k));
            }
            let (inverse, span, columns) = (pivots[k].recip(), pattern.span(k), pattern.row(k).0);
            let (done, later) = values.split_at_mut(span.end);
            let row = &mut done[span.clone()];
            // All fill is first charged to the diagonal, and what is kept is then refunded.
            let row_sum = self.modified.then(|| row.iter().copied().sum::<T>());
            for (place, j) in columns.iter().map(|&j| j as usize).enumerate() {
                let multiplier = mirror(row[place]) * inverse;
                pivots[j] -= on_diagonal(multiplier * row_sum.unwrap_or(row[place]));
                let (tail, targets) = (&columns[place + 1..], pattern.row(j).0);
                let target_values = &mut later[pattern.span(j).start - span.end..];
                for_common(tail, targets, |from, to| {
                    let update = multiplier * row[place + 1 + from];
                    target_values[to] -= update;
                    if self.modified {
                        pivots[j] += on_diagonal(update);
                        pivots[targets[to] as usize] += on_diagonal(update);
                    }
                });
                pace.add(4 + tail.len().min(targets.len()))?;
            }
            row.iter_mut().for_each(|value| *value *= inverse);
        }
        let has_zeros = values.contains(&T::ZERO);
        let mut upper = pattern.with_values(values);
        if has_zeros {
            upper = upper.filter_map(&cx.team, |_, _, value| (value != T::ZERO).then_some(value));
        }
        Ok(Ok(if self.hermitian {
            Factors::udu(&cx.team, upper, &pivots)
        } else {
            Factors::ldu(&cx.team, upper.transpose(), &pivots, upper)
        }))
    }
}

/// Calls `visit` with the places in `left` and `right` of each index that is in both rising lists.
/// A long list is searched, not walked, so that one dense row does not make the work quadratic.
#[inline(always)]
fn for_common(left: &[u32], right: &[u32], mut visit: impl FnMut(usize, usize)) {
    let skip = |list: &[u32], from: usize, wanted: u32| match list.get(from + 16) {
        Some(&ahead) if ahead < wanted => from + list[from..].partition_point(|&j| j < wanted),
        _ => from + 1,
    };
    let (mut p, mut q) = (0, 0);
    while p < left.len() && q < right.len() {
        match left[p].cmp(&right[q]) {
            std::cmp::Ordering::Less => p = skip(left, p, right[q]),
            std::cmp::Ordering::Greater => q = skip(right, q, left[p]),
            std::cmp::Ordering::Equal => {
                visit(p, q);
                (p, q) = (p + 1, q + 1);
            }
        }
    }
}
