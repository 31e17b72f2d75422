//! Sums the terms of one sparse row, in time proportional to their number.

use std::sync::Mutex;
use std::thread::{self, ThreadId};

use super::{Csr, RowWriter, Scalar, zeros};
use crate::base::lock;

/// One sparse row in the making.
pub(crate) struct Accumulator<T> {
    sums: Vec<T>,
    present: Vec<bool>,
    columns: Vec<u32>,
    len: usize,
}

/// Lends accumulators to the chunks of a parallel loop, so that each thread makes only one.
pub(crate) struct Accumulators<T> {
    cols: usize,
    spare: Mutex<Vec<(ThreadId, Accumulator<T>)>>,
}

impl<T: Scalar> Accumulators<T> {
    pub(crate) fn new(cols: usize) -> Self {
        Self { cols, spare: Mutex::default() }
    }

    /// The one that this thread last used, which is in its cache.
    pub(crate) fn take(&self) -> Accumulator<T> {
        let mut spare = lock(&self.spare);
        let own = spare.iter().position(|entry| entry.0 == thread::current().id());
        let own = own.map(|at| spare.swap_remove(at).1);
        drop(spare);
        own.unwrap_or_else(|| Accumulator::new(self.cols))
    }

    /// The accumulator must be drained.
    pub(crate) fn give_back(&self, accumulator: Accumulator<T>) {
        let mut spare = lock(&self.spare);
        spare.push((thread::current().id(), accumulator));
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

    /// Adds a zero in each of these columns.
    #[inline(always)]
    pub(crate) fn add_places(&mut self, columns: &[u32]) {
        let mut len = self.len;
        for &j in columns {
            self.columns[len] = j;
            len += usize::from(!std::mem::replace(&mut self.present[j as usize], true));
        }
        self.len = len;
    }

    /// The columns that the row has so far.
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Adds the product of a sparse row and `matrix`.
    #[inline(always)]
    pub(crate) fn add_product(&mut self, (rows, factors): (&[u32], &[T]), matrix: &Csr<T>) {
        rows.iter()
            .zip(factors)
            .for_each(|(&k, &factor)| self.add_row(factor, matrix.row(k as usize)));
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
