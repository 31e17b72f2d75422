//! New sparse matrices from old: transposes, sums, products, parts and permutations.

use std::ops::Range;

use super::{Csr, Scalar, Team, zeros};

impl<T: bytemuck::Pod + Send + Sync> Csr<T> {
    pub(crate) fn transpose(&self) -> Self {
        let mut indptr = vec![0u32; self.cols() + 2];
        self.indices().iter().for_each(|&j| indptr[j as usize + 2] += 1);
        (2..indptr.len()).for_each(|j| indptr[j] += indptr[j - 1]);
        let (mut indices, mut values) = (zeros(self.nnz()), zeros(self.nnz()));
        for i in 0..self.rows() {
            for (j, value) in self.entries(i) {
                let at = indptr[j + 1] as usize;
                (indices[at], values[at]) = (i as u32, value);
                indptr[j + 1] += 1;
            }
        }
        indptr.pop();
        Self::from_sorted(self.rows(), indptr, indices, values)
    }

    /// The entries for which `change(i, j, value)` gives a new value.
    pub(crate) fn filter_map(
        &self,
        team: &Team,
        change: impl Fn(usize, usize, T) -> Option<T> + Sync,
    ) -> Self {
        Self::from_rows(team, (self.rows(), self.cols()), self.row_weight(), |range, out| {
            out.reserve(self.span(range.end - 1).end - self.span(range.start).start);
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
    /// The conjugate transpose.
    pub(crate) fn adjoint(&self) -> Self {
        let mut adjoint = self.transpose();
        if T::COMPLEX {
            adjoint.values_mut().iter_mut().for_each(|value| *value = value.conj());
        }
        adjoint
    }

    /// `a·self + b·other` on the union of the patterns.
    pub(crate) fn combine(&self, team: &Team, a: T, other: &Self, b: T) -> Self {
        let shape = (self.rows(), self.cols());
        assert_eq!(shape, (other.rows(), other.cols()));
        Self::from_rows(team, shape, self.row_weight() + other.row_weight(), |range, out| {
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
        let spare = std::sync::Mutex::new(Vec::new());
        let spare = || spare.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        Self::from_rows(team, (self.rows(), other.cols()), weight, |range, out| {
            let taken = spare().pop();
            let mut row = taken.unwrap_or_else(|| Accumulator::new(other.cols()));
            for i in range {
                for (k, left) in self.entries(i) {
                    other.entries(k).for_each(|(j, right)| row.add(j, left * right));
                }
                row.drain(|j, value| out.push(j, value));
                out.end_row();
            }
            spare().push(row);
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
}
