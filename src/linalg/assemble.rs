//! Turns users' entries, in any order and with repeats, into a sorted, summed, finite matrix.

use super::{Csr, Scalar, zeros};
use crate::base::{Code, Error, Result};

/// Entries as (row, column, value), indexed from 0.
#[derive(Debug)]
pub(crate) struct Triplets<T> {
    pub(crate) row: Vec<u32>,
    pub(crate) col: Vec<u32>,
    pub(crate) value: Vec<T>,
}

impl<T: Scalar> Triplets<T> {
    pub(crate) fn new() -> Self {
        Self { row: Vec::new(), col: Vec::new(), value: Vec::new() }
    }

    /// An index beyond 32 bits saturates, and so is refused by [`Triplets::assemble`].
    #[inline]
    pub(crate) fn push(&mut self, row: usize, col: usize, value: T) {
        self.row.push(u32::try_from(row).unwrap_or(u32::MAX));
        self.col.push(u32::try_from(col).unwrap_or(u32::MAX));
        self.value.push(value);
    }

    /// Sorts, sums repeats and drops zeros. It allocates by `rows`, so check a claimed size first.
    pub(crate) fn assemble(self, rows: usize, cols: usize) -> Result<Csr<T>> {
        Csr::<T>::check_size(rows as u64, cols as u64, self.value.len() as u64)?;
        let mut starts = vec![0u32; rows + 2];
        for (&i, &j) in self.row.iter().zip(&self.col) {
            if i as usize >= rows || j as usize >= cols {
                let detail = format!("entry ({i}, {j}), counted from 0, is outside {rows}×{cols}");
                return Err(Error::new(Code::ShapeMismatch, detail));
            }
            starts[i as usize + 2] += 1;
        }
        (2..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let (mut indices, mut values) = (zeros::<u32>(self.col.len()), zeros::<T>(self.col.len()));
        for ((i, j), value) in self.row.into_iter().zip(self.col).zip(self.value) {
            let at = &mut starts[i as usize + 1];
            (indices[*at as usize], values[*at as usize]) = (j, value);
            *at += 1;
        }
        starts.pop();
        let (mut kept, mut start, mut row) = (0, 0, Vec::new());
        for i in 0..rows {
            let end = starts[i + 1] as usize;
            row.clear();
            row.extend((start..end).map(|at| (indices[at], values[at])));
            row.sort_by_key(|entry| entry.0);
            for repeats in row.chunk_by(|a, b| a.0 == b.0) {
                let (j, sum) = (repeats[0].0, repeats.iter().map(|entry| entry.1).sum::<T>());
                if !sum.is_finite() {
                    let detail =
                        format!("entry ({i}, {j}), counted from 0, is {sum}; it must be finite");
                    return Err(Error::new(Code::NonFinite, detail));
                }
                (indices[kept], values[kept]) = (j, sum);
                kept += usize::from(sum != T::ZERO);
            }
            (start, starts[i + 1]) = (end, kept as u32);
        }
        indices.truncate(kept);
        values.truncate(kept);
        Ok(Csr::from_sorted(cols, starts, indices, values))
    }
}
