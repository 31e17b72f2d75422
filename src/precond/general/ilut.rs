//! Incomplete LU with two thresholds (Saad 1994): entries go if they are small, and of the rest
//! each row keeps its largest.
//!
//! An entry of L is judged before it is divided by its pivot, so both factors are held to the same
//! measure, and scaling a row changes nothing.
//!
//! A row of U is subtracted from each later row with an entry in its column, so a dense row whose
//! column is dense too would make the work quadratic. Such a row keeps fewer entries. That changes
//! L·U by a matrix of rank one, which a Krylov method soon makes up for.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::check_drop;
use super::fill_budget::FillBudget;
use super::pivots::{Pivots, size};
use crate::base::{Result, json};
use crate::linalg::{Context, Csr, Factors, RowWriter, Scalar, zeros};
use crate::precond::{AnalysedMatrix, Info, Need, Preconditioner, Properties, Recipe};

/// The length of a row of U times the rows that read it may always come to this.
const SMALL_WORK: f64 = 1e5;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Ilut {
    /// Entries below this part of the mean modulus in their row of the matrix are dropped.
    #[schema(minimum = 0, maximum = 1)]
    drop: f64,
    /// The factors hold at most about this many times the entries of the matrix.
    #[schema(minimum = 1)]
    fill: f64,
}

impl Default for Ilut {
    fn default() -> Self {
        Self { drop: 1e-4, fill: 10.0 }
    }
}

impl Recipe for Ilut {
    const INFO: Info = Info {
        name: "ilut",
        summary: "Incomplete LU by size of entry: stronger than `ilu`, and dearer to set up.",
        needs: "a square matrix, best with a strong diagonal",
        source: "Saad 1994",
        symmetric: false,
    };

    fn properties(&self) -> Properties {
        Properties::default().renumbered_if(true)
    }

    fn check(&self) -> Result<()> {
        check_drop(self.drop)?;
        json::require(self.fill >= 1.0, "/fill", "at least 1")
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        a.matrix.bytes() + 6 * (a.rows() * size_of::<T>()) as u64 + Factors::<T>::padding(a.rows())
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        _: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let (factors, pivots) = self.eliminate(&a.matrix, cx)?;
        pivots.warn(cx);
        Ok(Box::new(factors))
    }
}

/// The factors that `ilut` builds with these options, with no warning of replaced pivots.
pub(crate) fn factor<T: Scalar>(
    a: &Csr<T>,
    drop: f64,
    fill: f64,
    cx: &Context,
) -> Result<Factors<T>> {
    Ok(Ilut { drop, fill }.eliminate(a, cx)?.0)
}

impl Ilut {
    fn eliminate<T: Scalar>(&self, a: &Csr<T>, cx: &Context) -> Result<(Factors<T>, Pivots)> {
        let n = a.rows();
        let mut fill_budget = FillBudget::new(cx, "the fill of `ilut`", 2 * (4 + size_of::<T>()));
        let mut pivots = Pivots::new(Self::INFO.name);
        let (mut lower, mut upper) = (RowWriter::<T>::new(), RowWriter::<T>::new());
        let [mut diagonal, mut inverses] = [(); 2].map(|()| zeros::<T>(n));
        let (mut row, mut kept) = (Row::<T>::new(n), Vec::new());
        let (fill, mean_length) = (self.fill.min(n as f64), a.nnz() as f64 / n as f64);
        let (readers, most_work) = (entries_below(a), (fill * a.nnz() as f64).max(SMALL_WORK));
        // The entries that earlier rows were allowed and did not use.
        let mut spare = 0.0;
        for i in 0..n {
            let values = a.row(i).1;
            let total: f64 = values.iter().map(|&value| size(value)).sum();
            let threshold = self.drop * total / values.len().max(1) as f64;
            let share = fill * (values.len() as f64 + mean_length) / 2.0;
            let most = (share + spare / (n - i) as f64) as usize;

            row.start(i);
            a.entries(i).for_each(|(j, value)| row.add(j, value));
            let entry = row.values[i];
            while let Some((k, factor)) = row.take_leftmost() {
                if size(factor) <= threshold {
                    continue;
                }
                let (columns, values) = upper.row(k);
                columns.iter().zip(values).for_each(|(&j, &u)| row.add(j as usize, -factor * u));
                kept.push((k, factor));
                fill_budget.spend(columns.len())?;
            }
            diagonal[i] = pivots.guard(a, i, entry, row.take(i))?;
            inverses[i] = diagonal[i].recip();

            let left = kept.len();
            while let Some(j) = row.right.pop() {
                let value = row.take(j as usize);
                if size(value) > threshold || !value.is_finite() {
                    kept.push((j as usize, value));
                }
            }
            fill_budget.spend(kept.len())?;
            // Each side has half of the room, and what the other leaves of its half.
            let (left, right) = kept.split_at_mut(left);
            let left = largest(left, (most / 2).max(most.saturating_sub(right.len())));
            let affordable = (most_work / f64::from(readers[i].max(1))) as usize;
            let right = largest(right, (most - left.len()).min(affordable));
            fill_budget.hold(lower.nnz() + upper.nnz() + left.len() + right.len())?;
            left.iter().for_each(|&(k, value)| lower.push(k, value * inverses[k]));
            right.iter().for_each(|&(j, value)| upper.push(j, value * inverses[i]));
            spare += share - (left.len() + right.len()) as f64;
            lower.end_row();
            upper.end_row();
            kept.clear();
        }
        let (lower, upper) = (lower.finish(n), upper.finish(n));
        pivots.check_finite(&lower)?;
        pivots.check_finite(&upper)?;
        Ok((Factors::ldu(&cx.team, lower, &diagonal, upper), pivots))
    }
}

/// The number of entries below the diagonal in each column.
fn entries_below<T: Scalar>(a: &Csr<T>) -> Vec<u32> {
    let mut counts = vec![0; a.cols()];
    for i in 0..a.rows() {
        a.entries(i).take_while(|&(j, _)| j < i).for_each(|(j, _)| counts[j] += 1);
    }
    counts
}

/// The `most` largest of `entries`, from left to right.
fn largest<T: Scalar>(entries: &mut [(usize, T)], most: usize) -> &[(usize, T)] {
    let len = entries.len().min(most);
    if len < entries.len() {
        entries.select_nth_unstable_by(len, |x, y| size(y.1).total_cmp(&size(x.1)));
    }
    entries[..len].sort_unstable_by_key(|entry| entry.0);
    &entries[..len]
}

/// The row under elimination.
struct Row<T> {
    index: usize,
    values: Vec<T>,
    present: Vec<bool>,
    /// The columns on each side of the diagonal.
    left: BinaryHeap<Reverse<u32>>,
    right: Vec<u32>,
}

impl<T: Scalar> Row<T> {
    fn new(n: usize) -> Self {
        let (left, right) = (BinaryHeap::new(), Vec::new());
        Self { index: 0, values: zeros(n), present: vec![false; n], left, right }
    }

    fn start(&mut self, index: usize) {
        (self.index, self.present[index]) = (index, true);
    }

    #[inline(always)]
    fn add(&mut self, j: usize, term: T) {
        self.values[j] += term;
        if std::mem::replace(&mut self.present[j], true) {
            return;
        }
        if j < self.index { self.left.push(Reverse(j as u32)) } else { self.right.push(j as u32) }
    }

    #[inline(always)]
    fn take(&mut self, j: usize) -> T {
        self.present[j] = false;
        std::mem::replace(&mut self.values[j], T::ZERO)
    }

    fn take_leftmost(&mut self) -> Option<(usize, T)> {
        let j = self.left.pop()?.0 as usize;
        Some((j, self.take(j)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Triplets;

    #[test]
    fn a_dense_row_and_column_do_not_make_the_set_up_quadratic() {
        let (n, cx) = (100_000, Context::for_tests());
        for hub in [0, n / 2] {
            let mut entries = Triplets::new();
            for i in 0..n {
                entries.push(i, i, 4.0);
                entries.push(i, hub, 1.0);
                entries.push(hub, i, 1.0);
            }
            let a = entries.assemble(n, n).unwrap();
            // The factors miss only a part of the hub's row, so they are exact where that is zero.
            let mut x = zeros(n);
            x[hub] = 1.0;
            let (mut image, mut solved) = (zeros(n), zeros(n));
            a.multiply(&cx.team, &x, &mut image);
            factor(&a, 1e-4, 10.0, &cx).unwrap().solve(&cx.team, &image, &mut solved);
            assert!(cx.team.axpy_norm(-1.0, &x, &mut solved) < 1e-8, "{hub}");
        }
    }
}
