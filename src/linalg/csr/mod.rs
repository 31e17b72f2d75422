//! Compressed sparse rows: the form in which every matrix is held and every set-up reads it.

mod build;

use std::ops::Range;

use super::simd::prefetch;
use super::{Scalar, Team, vectorised};
use crate::base::{Code, Error, Result};
pub(crate) use build::RowWriter;

/// A sparse matrix with 32-bit indices. In each row the columns rise strictly and are in range.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Csr<T> {
    cols: usize,
    indptr: Vec<u32>,
    indices: Vec<u32>,
    values: Vec<T>,
}

impl<T: Copy> Csr<T> {
    /// Wraps arrays that this crate has built. Zeros stay stored. For users' arrays, go through
    /// [`Triplets`](super::Triplets).
    ///
    /// # Panics
    /// If an index is out of range, since the kernels do not check them again.
    pub(crate) fn from_sorted(
        cols: usize,
        indptr: Vec<u32>,
        indices: Vec<u32>,
        values: Vec<T>,
    ) -> Self {
        assert!(indptr.first() == Some(&0) && indptr.is_sorted(), "row starts must rise");
        assert!(
            indptr[indptr.len() - 1] as usize == indices.len() && indices.len() == values.len()
        );
        let widest = vectorised(
            #[inline(always)]
            || indices.iter().fold(0, |most, &j| most.max(j)),
        );
        assert!(indices.is_empty() || (widest as usize) < cols, "a column is out of range");
        let matrix = Self { cols, indptr, indices, values };
        debug_assert!((0..matrix.rows()).all(|i| matrix.row(i).0.is_sorted_by(|a, b| a < b)));
        matrix
    }

    pub(crate) fn rows(&self) -> usize {
        self.indptr.len() - 1
    }

    pub(crate) fn cols(&self) -> usize {
        self.cols
    }

    pub(crate) fn nnz(&self) -> usize {
        self.indices.len()
    }

    /// The mean number of entries in a row, rounded up: the `weight` of a loop over rows.
    pub(crate) fn row_weight(&self) -> usize {
        self.nnz().div_ceil(self.rows().max(1))
    }

    pub(crate) fn indptr(&self) -> &[u32] {
        &self.indptr
    }

    pub(crate) fn indices(&self) -> &[u32] {
        &self.indices
    }

    pub(crate) fn values(&self) -> &[T] {
        &self.values
    }

    pub(crate) fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    /// Where row `i` lies in [`Csr::indices`] and [`Csr::values`].
    #[inline(always)]
    pub(crate) fn span(&self, i: usize) -> Range<usize> {
        self.indptr[i] as usize..self.indptr[i + 1] as usize
    }

    /// The columns of a stretch of rows, one row after another.
    pub(crate) fn indices_of(&self, rows: Range<usize>) -> &[u32] {
        &self.indices[self.indptr[rows.start] as usize..self.indptr[rows.end] as usize]
    }

    /// The columns and the values of row `i`.
    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> (&[u32], &[T]) {
        let span = self.span(i);
        (&self.indices[span.clone()], &self.values[span])
    }

    /// The (column, value) pairs of row `i`.
    #[inline(always)]
    pub(crate) fn entries(
        &self,
        i: usize,
    ) -> impl DoubleEndedIterator<Item = (usize, T)> + Clone + '_ {
        let (indices, values) = self.row(i);
        indices.iter().zip(values).map(|(&j, &value)| (j as usize, value))
    }

    /// For a loop that visits scattered `rows` in turn: asks for the ones that it will soon reach.
    #[inline(always)]
    pub(super) fn prefetch_ahead(&self, rows: &[u32], with_values: bool) {
        if let (Some(&soon), Some(&later)) = (rows.get(6), rows.get(12)) {
            prefetch(&self.indptr[later as usize]);
            let span = self.span(soon as usize);
            for at in [span.start, span.start.midpoint(span.end), span.end] {
                prefetch(self.indices.as_ptr().wrapping_add(at));
                if with_values {
                    prefetch(self.values.as_ptr().wrapping_add(at));
                }
            }
        }
    }

    /// Where entry (i, j) lies in [`Csr::values`], if it is stored.
    #[inline]
    pub(crate) fn position(&self, i: usize, j: usize) -> Option<usize> {
        let span = self.span(i);
        Some(span.start + self.indices[span].binary_search(&(j as u32)).ok()?)
    }

    pub(crate) fn bytes(&self) -> u64 {
        Self::bytes_for(self.rows(), self.nnz())
    }

    /// The memory that a matrix of this size takes.
    pub(crate) fn bytes_for(rows: usize, nnz: usize) -> u64 {
        let entry = 4 + size_of::<T>() as u64;
        (nnz as u64).saturating_mul(entry).saturating_add((rows as u64).saturating_mul(4))
    }

    /// The same pattern with other values.
    pub(crate) fn with_values<U: Copy>(&self, values: Vec<U>) -> Csr<U> {
        assert_eq!(values.len(), self.nnz());
        Csr { cols: self.cols, indptr: self.indptr.clone(), indices: self.indices.clone(), values }
    }

    /// Replaces all the values.
    pub(crate) fn set_values(&mut self, values: Vec<T>) {
        assert_eq!(values.len(), self.nnz());
        self.values = values;
    }

    /// The same pattern with `change` applied to each value.
    pub(crate) fn map<U: Copy>(&self, change: impl Fn(T) -> U) -> Csr<U> {
        self.with_values(self.values.iter().map(|&value| change(value)).collect())
    }
}

impl<T: Scalar> Csr<T> {
    /// Refuses a size that 32-bit indices cannot hold.
    pub(crate) fn check_size(rows: u64, cols: u64, nnz: u64) -> Result<()> {
        const MOST_SIDE: u64 = i32::MAX as u64;
        if rows <= MOST_SIDE && cols <= MOST_SIDE && nnz <= u64::from(u32::MAX) {
            return Ok(());
        }
        let detail = format!(
            "a {rows}×{cols} matrix with {nnz} entries is too large: at most {MOST_SIDE} rows or \
             columns and {} entries are supported",
            u32::MAX
        );
        Err(Error::new(Code::LimitExceeded, detail))
    }

    pub(crate) fn zero(rows: usize, cols: usize) -> Self {
        Self::from_sorted(cols, vec![0; rows + 1], Vec::new(), Vec::new())
    }

    pub(crate) fn from_diagonal(diagonal: Vec<T>) -> Self {
        let n = diagonal.len() as u32;
        Self::from_sorted(n as usize, (0..=n).collect(), (0..n).collect(), diagonal)
    }

    /// Entry (i, j), which is zero if it is not stored.
    #[inline]
    pub(crate) fn get(&self, i: usize, j: usize) -> T {
        self.position(i, j).map_or(T::ZERO, |at| self.values[at])
    }

    pub(crate) fn diagonal(&self, team: &Team) -> Vec<T> {
        team.tabulate(self.rows().min(self.cols), |i| self.get(i, i))
    }

    /// Row `i` times `x`.
    #[inline(always)]
    pub(crate) fn row_dot(&self, i: usize, x: &[T]) -> T {
        assert!(x.len() >= self.cols);
        // SAFETY: every stored column is below `self.cols`, which `from_sorted` has checked.
        self.entries(i).fold(T::ZERO, |sum, (j, a)| sum + a * unsafe { *x.get_unchecked(j) })
    }

    /// `y = A·x`. For many products with one matrix, a [`Tuned`](super::Tuned) is faster.
    pub(crate) fn multiply(&self, team: &Team, x: &[T], y: &mut [T]) {
        assert_eq!((x.len(), y.len()), (self.cols, self.rows()));
        team.for_chunks(y, self.row_weight(), |range, y| {
            range.zip(y).for_each(|(i, y)| *y = self.row_dot(i, x));
        });
    }
}
