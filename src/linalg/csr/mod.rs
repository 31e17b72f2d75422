//! Compressed sparse rows: the form in which every matrix is held and every set-up reads it.

mod build;
mod pattern;

use std::ops::Deref;

use super::simd::prefetch;
use super::{Scalar, Team};
use crate::base::{Code, Error, Result};
pub(crate) use build::RowWriter;
pub(crate) use pattern::Pattern;

/// A sparse matrix with 32-bit indices: a [`Pattern`], whose methods it has too, and its values.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Csr<T> {
    pattern: Pattern,
    values: Vec<T>,
}

impl<T> Deref for Csr<T> {
    type Target = Pattern;

    #[inline(always)]
    fn deref(&self) -> &Pattern {
        &self.pattern
    }
}

impl<T: Copy> Csr<T> {
    /// One value for each place of `pattern`. Zeros stay stored.
    pub(crate) fn new(pattern: Pattern, values: Vec<T>) -> Self {
        assert_eq!(values.len(), pattern.nnz());
        Self { pattern, values }
    }

    /// Wraps arrays that this crate has built. For users' arrays, go through
    /// [`Triplets`](super::Triplets).
    ///
    /// # Panics
    /// If they are not a [`Pattern`].
    pub(crate) fn from_sorted(
        cols: usize,
        indptr: Vec<u32>,
        indices: Vec<u32>,
        values: Vec<T>,
    ) -> Self {
        Self::new(Pattern::new(cols, indptr, indices).expect("sorted rows within range"), values)
    }

    pub(crate) fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    pub(crate) fn values(&self) -> &[T] {
        &self.values
    }

    pub(crate) fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    /// The columns and the values of row `i`.
    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> (&[u32], &[T]) {
        let span = self.span(i);
        (&self.indices()[span.clone()], &self.values[span])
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
            prefetch(&self.indptr()[later as usize]);
            let span = self.span(soon as usize);
            for at in [span.start, span.start.midpoint(span.end), span.end] {
                prefetch(self.indices().as_ptr().wrapping_add(at));
                if with_values {
                    prefetch(self.values.as_ptr().wrapping_add(at));
                }
            }
        }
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
        Csr::new(self.pattern.clone(), values)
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
        team.tabulate(self.rows().min(self.cols()), |i| self.get(i, i))
    }

    /// Row `i` times `x`.
    #[inline(always)]
    pub(crate) fn row_dot(&self, i: usize, x: &[T]) -> T {
        assert!(x.len() >= self.cols());
        // SAFETY: every stored column is below `cols`, which `Pattern::new` has checked.
        self.entries(i).fold(T::ZERO, |sum, (j, a)| sum + a * unsafe { *x.get_unchecked(j) })
    }

    /// Row `i` times `x`, and the sum of the moduli of its terms.
    #[inline(always)]
    pub(crate) fn row_dot_and_size(&self, i: usize, x: &[T]) -> (T, f64) {
        assert!(x.len() >= self.cols());
        self.entries(i).fold((T::ZERO, 0.0), |(sum, size), (j, a)| {
            // SAFETY: as in `row_dot`.
            let term = a * unsafe { *x.get_unchecked(j) };
            (sum + term, size + term.abs())
        })
    }

    /// `y = A·x`. For many products with one matrix, a [`Tuned`](super::Tuned) is faster.
    pub(crate) fn multiply(&self, team: &Team, x: &[T], y: &mut [T]) {
        assert_eq!((x.len(), y.len()), (self.cols(), self.rows()));
        team.for_chunks(y, self.row_weight(), |range, y| {
            range.zip(y).for_each(|(i, y)| *y = self.row_dot(i, x));
        });
    }
}
