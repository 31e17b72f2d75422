//! Compressed sparse rows: the form in which every matrix is held and every set-up reads it.

use std::ops::Range;

use super::disjoint::Disjoint;
use super::simd::prefetch;
use super::{Scalar, Team, vectorised};
use crate::base::{Code, Error, Result};

/// A sparse matrix with 32-bit indices. In each row the columns rise strictly and are in range.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Csr<T> {
    cols: usize,
    indptr: Vec<u32>,
    indices: Vec<u32>,
    values: Vec<T>,
}

/// Collects rows for [`Csr::from_rows`] and [`RowWriter::finish`].
pub(crate) struct RowWriter<T> {
    ends: Vec<u32>,
    indices: Vec<u32>,
    values: Vec<T>,
}

impl<T: Copy> RowWriter<T> {
    pub(crate) fn new() -> Self {
        Self { ends: vec![0], indices: Vec::new(), values: Vec::new() }
    }

    /// Makes room for `entries` more.
    pub(crate) fn reserve(&mut self, entries: usize) {
        self.indices.reserve(entries);
        self.values.reserve(entries);
    }

    /// Adds an entry to the open row, to the right of those before it.
    #[inline]
    pub(crate) fn push(&mut self, col: usize, value: T) {
        self.indices.push(col as u32);
        self.values.push(value);
    }

    #[inline]
    pub(crate) fn end_row(&mut self) {
        self.ends.push(u32::try_from(self.indices.len()).expect("over 2³² entries"));
    }

    /// Adds a whole row, with `value(j)` in each of its columns.
    #[inline]
    pub(crate) fn push_row(&mut self, columns: &[u32], mut value: impl FnMut(usize) -> T) {
        self.indices.extend_from_slice(columns);
        self.values.extend(columns.iter().map(|&j| value(j as usize)));
        self.end_row();
    }

    /// The entries so far.
    pub(crate) fn nnz(&self) -> usize {
        self.indices.len()
    }

    /// A finished row, for a factorisation that reads what it has written.
    #[inline]
    pub(crate) fn row(&self, i: usize) -> (&[u32], &[T]) {
        let span = self.ends[i] as usize..self.ends[i + 1] as usize;
        (&self.indices[span.clone()], &self.values[span])
    }

    pub(crate) fn finish(self, cols: usize) -> Csr<T> {
        Csr::from_sorted(cols, self.ends, self.indices, self.values)
    }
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

impl<T: bytemuck::Pod + Send + Sync> Csr<T> {
    /// Builds a matrix in parallel: `write` gives the rows of a range, ending each of them.
    /// `weight` is the rough work per row.
    pub(crate) fn from_rows(
        team: &Team,
        (rows, cols): (usize, usize),
        weight: usize,
        write: impl Fn(Range<usize>, &mut RowWriter<T>) + Sync,
    ) -> Self {
        let pieces = team.map_ranges(rows, weight, |range| {
            let mut writer = RowWriter::new();
            writer.ends.reserve(range.len());
            write(range.clone(), &mut writer);
            assert_eq!(writer.ends.len(), range.len() + 1, "each row must be ended once");
            writer
        });
        Self::join(team, cols, pieces)
    }

    /// Builds a matrix in parallel and in place: `write` fills in the columns and the values of
    /// row `i`, which has `len(i)` entries. `weight` is the rough work per row.
    pub(crate) fn from_sized_rows(
        team: &Team,
        (rows, cols): (usize, usize),
        weight: usize,
        len: impl Fn(usize) -> usize + Sync,
        write: impl Fn(usize, &mut [u32], &mut [T]) + Sync,
    ) -> Self {
        let mut indptr = team.zeros::<u32>(rows + 1);
        team.for_chunks(&mut indptr[1..], weight, |range, lens| {
            range.zip(lens).for_each(|(i, own)| *own = len(i) as u32);
        });
        let mut nnz = 0u32;
        for end in &mut indptr {
            nnz = nnz.checked_add(*end).expect("over 2³² entries");
            *end = nnz;
        }
        let (mut indices, mut values) = (team.zeros(nnz as usize), team.zeros(nnz as usize));
        let shared = (Disjoint::new(&mut indices), Disjoint::new(&mut values));
        team.map_ranges(rows, weight, |range| {
            for i in range {
                let span = indptr[i] as usize..indptr[i + 1] as usize;
                // SAFETY: rows do not overlap, and each is in one chunk.
                let (columns, values) =
                    unsafe { (shared.0.part(span.clone()), shared.1.part(span)) };
                write(i, columns, values);
            }
        });
        Self::from_sorted(cols, indptr, indices, values)
    }

    /// Stacks runs of rows, the first on top.
    pub(crate) fn join(team: &Team, cols: usize, pieces: Vec<RowWriter<T>>) -> Self {
        let nnz: usize = pieces.iter().map(RowWriter::nnz).sum();
        assert!(u32::try_from(nnz).is_ok(), "over 2³² entries");
        let mut indptr = Vec::with_capacity(1 + pieces.iter().map(|p| p.ends.len()).sum::<usize>());
        indptr.push(0);
        let (mut indices, mut values) = (team.zeros(nnz), team.zeros(nnz));
        let (mut indices_left, mut values_left) = (&mut indices[..], &mut values[..]);
        let mut copies = Vec::with_capacity(pieces.len());
        for piece in pieces {
            let (start, len) = ((nnz - indices_left.len()) as u32, piece.nnz());
            indptr.extend(piece.ends[1..].iter().map(|end| start + end));
            let (own_indices, own_values);
            (own_indices, indices_left) = indices_left.split_at_mut(len);
            (own_values, values_left) = values_left.split_at_mut(len);
            copies.push((Some(piece), own_indices, own_values));
        }
        team.for_items(&mut copies, |_, (piece, indices, values)| {
            if let Some(piece) = piece.take() {
                indices.copy_from_slice(&piece.indices);
                values.copy_from_slice(&piece.values);
            }
        });
        Self::from_sorted(cols, indptr, indices, values)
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
