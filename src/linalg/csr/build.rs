//! Builds a matrix row by row, on one thread or on all.

use std::ops::Range;

use super::Csr;
use crate::linalg::Team;
use crate::linalg::disjoint::Disjoint;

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
