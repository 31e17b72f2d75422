//! New sparse matrices from old: sums, products, parts and permutations.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::{Csr, RowWriter, Scalar, Team, zeros};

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
        Self::from_rows(team, (rows.len(), cols.len()), self.row_weight(), |range, out| {
            out.reserve(rows[range.clone()].iter().map(|&i| self.span(i as usize).len()).sum());
            let mut row = Vec::new();
            for &i in &rows[range] {
                row.clear();
                row.extend(self.entries(i as usize).map(|(j, value)| (place[j], value)));
                row.retain(|entry| entry.0 != u32::MAX);
                row.sort_unstable_by_key(|entry| entry.0);
                row.iter().for_each(|&(j, value)| out.push(j as usize, value));
                out.end_row();
            }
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
                for (k, left) in self.entries(i) {
                    row.add_row(left, other.row(k));
                }
                row.drain(|j, value| out.push(j, value));
                out.end_row();
            }
            pool.give_back(row);
        })
    }
}

/// Sums the terms of one sparse row, in time proportional to their number.
pub(crate) struct Accumulator<T> {
    sums: Vec<T>,
    present: Vec<bool>,
    columns: Vec<u32>,
    len: usize,
}

/// Lends accumulators to the chunks of a parallel loop, so that each thread makes only one.
pub(crate) struct Accumulators<T> {
    cols: usize,
    spare: Mutex<Vec<Accumulator<T>>>,
}

impl<T: Scalar> Accumulators<T> {
    pub(crate) fn new(cols: usize) -> Self {
        Self { cols, spare: Mutex::default() }
    }

    pub(crate) fn take(&self) -> Accumulator<T> {
        let spare = self.spare.lock().unwrap_or_else(PoisonError::into_inner).pop();
        spare.unwrap_or_else(|| Accumulator::new(self.cols))
    }

    /// The accumulator must be drained.
    pub(crate) fn give_back(&self, accumulator: Accumulator<T>) {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner).push(accumulator);
    }
}

impl<T: Scalar> Accumulator<T> {
    pub(crate) fn new(cols: usize) -> Self {
        Self { sums: zeros(cols), present: vec![false; cols], columns: zeros(cols + 1), len: 0 }
    }

    /// Takes no branch on whether `j` is new, which a processor could not predict.
    #[inline(always)]
    pub(crate) fn add(&mut self, j: usize, term: T) {
        self.sums[j] += term;
        self.columns[self.len] = j as u32;
        self.len += usize::from(!std::mem::replace(&mut self.present[j], true));
    }

    /// Adds `factor` times a row of a matrix.
    #[inline(always)]
    pub(crate) fn add_row(&mut self, factor: T, (columns, values): (&[u32], &[T])) {
        let (sums, mut len) = (&mut self.sums[..], self.len);
        let (present, listed) = (&mut self.present[..sums.len()], &mut self.columns[..]);
        for (&j, &value) in columns.iter().zip(values) {
            sums[j as usize] += factor * value;
            listed[len] = j;
            len += usize::from(!std::mem::replace(&mut present[j as usize], true));
        }
        self.len = len;
    }

    /// Hands over the sums from left to right, and starts a new row.
    #[inline]
    pub(crate) fn drain(&mut self, mut take: impl FnMut(usize, T)) {
        let columns = &mut self.columns[..std::mem::take(&mut self.len)];
        columns.sort_unstable();
        for j in columns.iter().map(|&j| j as usize) {
            self.present[j] = false;
            take(j, std::mem::replace(&mut self.sums[j], T::ZERO));
        }
    }

    /// Writes the sums as a row of `out`, unsorted, and starts a new row.
    #[inline]
    pub(crate) fn drain_into(&mut self, out: &mut RowWriter<T>) {
        let columns = &self.columns[..std::mem::take(&mut self.len)];
        let (sums, present) = (&mut self.sums[..], &mut self.present[..]);
        out.push_row(columns, |j| {
            present[j] = false;
            std::mem::replace(&mut sums[j], T::ZERO)
        });
    }
}
