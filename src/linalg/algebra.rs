//! New sparse matrices from old: sums, products, parts and permutations.

use std::ops::Range;

use super::sort::sort_row;
use super::{Accumulators, Csr, Scalar, Team};

impl<T: bytemuck::Pod + Send + Sync> Csr<T> {
    /// The entries for which `change(i, j, value)` gives a new value.
    pub(crate) fn filter_map(
        &self,
        team: &Team,
        change: impl Fn(usize, usize, T) -> Option<T> + Sync,
    ) -> Self {
        Self::from_rows(team, (self.rows(), self.cols()), self.row_weight(), |range, out| {
            out.reserve(self.indices_of(range.clone()).len());
            for i in range {
                for (j, value) in self.entries(i) {
                    if let Some(value) = change(i, j, value) {
                        out.push(j, value);
                    }
                }
                out.end_row();
            }
        })
    }

    /// The entries left of the diagonal.
    pub(crate) fn strictly_lower(&self, team: &Team) -> Self {
        self.row_parts(team, |i, columns| 0..columns.partition_point(|&j| (j as usize) < i))
    }

    /// The entries right of the diagonal.
    pub(crate) fn strictly_upper(&self, team: &Team) -> Self {
        self.row_parts(team, |i, columns| {
            columns.partition_point(|&j| j as usize <= i)..columns.len()
        })
    }

    fn row_parts(&self, team: &Team, part: impl Fn(usize, &[u32]) -> Range<usize> + Sync) -> Self {
        let (shape, len) = ((self.rows(), self.cols()), |i| part(i, self.row(i).0).len());
        Self::from_sized_rows(team, shape, self.row_weight(), len, |i, columns, values| {
            let (row, kept) = (self.row(i), part(i, self.row(i).0));
            for (k, at) in kept.enumerate() {
                (columns[k], values[k]) = (row.0[at], row.1[at]);
            }
        })
    }

    /// A contiguous block, indexed from its own corner.
    pub(crate) fn block(&self, team: &Team, rows: Range<usize>, cols: Range<usize>) -> Self {
        Self::from_rows(team, (rows.len(), cols.len()), self.row_weight(), |range, out| {
            for i in range {
                let inside = self.entries(rows.start + i).filter(|(j, _)| cols.contains(j));
                inside.for_each(|(j, value)| out.push(j - cols.start, value));
                out.end_row();
            }
        })
    }

    /// The matrix whose entry (i, j) is entry (`rows[i]`, `cols[j]`) of this one: a permutation,
    /// or a selection. `cols` must not repeat an index.
    pub(crate) fn select(&self, team: &Team, rows: &[u32], cols: &[u32]) -> Self {
        let mut place = vec![u32::MAX; self.cols()];
        cols.iter().enumerate().for_each(|(new, &old)| place[old as usize] = new as u32);
        let kept = |i: usize| {
            let moved = self.entries(rows[i] as usize).map(|(j, value)| (place[j], value));
            moved.filter(|entry| entry.0 != u32::MAX)
        };
        let len = |i: usize| {
            if cols.len() == self.cols() {
                self.span(rows[i] as usize).len()
            } else {
                kept(i).count()
            }
        };
        let shape = (rows.len(), cols.len());
        Self::from_sized_rows(team, shape, self.row_weight(), len, |i, columns, values| {
            self.prefetch_ahead(&rows[i..], true);
            kept(i).enumerate().for_each(|(at, entry)| (columns[at], values[at]) = entry);
            sort_row(columns, values);
        })
    }
}

impl<T: Scalar> Csr<T> {
    /// `a·self + b·other` on the union of the patterns.
    pub(crate) fn combine(&self, team: &Team, a: T, other: &Self, b: T) -> Self {
        let shape = (self.rows(), self.cols());
        assert_eq!(shape, (other.rows(), other.cols()));
        Self::from_rows(team, shape, self.row_weight() + other.row_weight(), |range, out| {
            out.reserve(self.indices_of(range.clone()).len());
            for i in range {
                let mut right = other.entries(i).peekable();
                for (j, left) in self.entries(i) {
                    while let Some((k, value)) = right.next_if(|entry| entry.0 < j) {
                        out.push(k, b * value);
                    }
                    let both = right.next_if(|entry| entry.0 == j);
                    out.push(j, both.map_or(a * left, |(_, value)| a * left + b * value));
                }
                right.for_each(|(k, value)| out.push(k, b * value));
                out.end_row();
            }
        })
    }

    /// (A + Aᴴ)/2, which is self-adjoint to the last bit.
    pub(crate) fn hermitian_part(&self, team: &Team) -> Self {
        self.combine(team, T::real(0.5), &self.adjoint_on(team), T::real(0.5))
    }

    /// An upper bound on the entries of `self·other`, to reserve memory by.
    pub(crate) fn product_bound(&self, other: &Self) -> usize {
        let row = |i| self.entries(i).map(|(k, _)| other.span(k).len()).sum::<usize>();
        (0..self.rows()).map(|i| row(i).min(other.cols())).sum()
    }

    /// `self·other`. Entries that cancel stay stored, so the pattern follows from the patterns.
    pub(crate) fn product(&self, team: &Team, other: &Self) -> Self {
        assert_eq!(self.cols(), other.rows());
        let weight = self.row_weight() * other.row_weight();
        let pool = Accumulators::new(other.cols());
        Self::from_rows(team, (self.rows(), other.cols()), weight, |range, out| {
            let mut row = pool.take();
            for i in range {
                row.add_product(self.row(i), other);
                row.drain(|j, value| out.push(j, value));
                out.end_row();
            }
            pool.give_back(row);
        })
    }
}
