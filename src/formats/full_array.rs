//! Collects an array that is stored in full: as a dense block, or as entries if it is mostly zeros.

use super::ReadContext;
use super::buffer::Buffer;
use super::entries::{EntryList, MatrixShape, interleaved};
use crate::base::Result;
use crate::linalg::{C64, Dense, Matrix, Scalar, zeros};

/// An array may open with this many zeros, and still be a block.
const FREE_ZEROS: usize = 1 << 17;
/// The rows that are turned into columns at a time, so that both stay in the cache.
const BAND: usize = 64;

pub(super) struct FullArray<'a> {
    shape: MatrixShape,
    by_rows: bool,
    reading: &'a ReadContext<'a>,
    /// The numbers so far in the file's order, until there are `entries` in their place.
    block: Buffer<f64>,
    nonzeros: usize,
    entries: Option<EntryList>,
}

impl<'a> FullArray<'a> {
    pub(super) fn new(shape: MatrixShape, by_rows: bool, reading: &'a ReadContext) -> Self {
        let block = Buffer::new(reading, shape.cells() * shape.width() as u64);
        Self { shape, by_rows, reading, block, nonzeros: 0, entries: None }
    }

    /// Takes the next numbers, the two parts of a complex entry side by side.
    pub(super) fn extend(&mut self, numbers: &[f64]) -> Result<()> {
        if self.entries.is_none() {
            self.nonzeros += numbers.iter().filter(|number| **number != 0.0).count();
            let is_full = self.block.len() + numbers.len() <= 3 * self.nonzeros + FREE_ZEROS;
            // The list of entries says which one is not finite.
            if is_full && numbers.iter().fold(true, |all, number| all & number.is_finite()) {
                return self.block.extend(numbers);
            }
            let earlier = std::mem::replace(&mut self.block, Buffer::new(self.reading, 0));
            self.list(&earlier)?;
        }
        self.list(numbers)
    }

    fn list(&mut self, numbers: &[f64]) -> Result<()> {
        let Self { shape, by_rows, reading, .. } = *self;
        let entries =
            self.entries.get_or_insert_with(|| EntryList::new(shape, shape.cells(), reading));
        let run = if by_rows { shape.cols } else { shape.rows };
        let (mut outer, mut inner) =
            (entries.given() as usize / run, entries.given() as usize % run);
        for parts in numbers.chunks_exact(shape.width()) {
            let (i, j) = if by_rows { (outer, inner) } else { (inner, outer) };
            entries.push(i, j, interleaved(parts, shape.complex, 0))?;
            (outer, inner) = if inner + 1 == run { (outer + 1, 0) } else { (outer, inner + 1) };
        }
        Ok(())
    }

    pub(super) fn into_matrix(mut self) -> Result<Matrix> {
        if let Some(entries) = self.entries {
            return entries.into_matrix(self.reading);
        }
        // For the block by columns, or for the sparse rows of one that has many zeros.
        self.reading.keep(size_of_val(&*self.block) as u64)?;
        let (MatrixShape { rows, cols, complex, .. }, numbers) = (self.shape, self.block.take());
        let is_by_columns = !self.by_rows || rows.min(cols) == 1;
        Ok(Matrix::from_dense(match (complex, is_by_columns) {
            (false, true) => Dense::new(rows, cols, numbers),
            (true, true) => Dense::new::<C64>(rows, cols, bytemuck::cast_slice(&numbers).to_vec()),
            (false, false) => by_columns::<f64>(&numbers, rows, cols),
            (true, false) => by_columns::<C64>(&numbers, rows, cols),
        }))
    }
}

fn by_columns<T: Scalar>(numbers: &[f64], rows: usize, cols: usize) -> Dense {
    let (given, mut columns) = (bytemuck::cast_slice::<f64, T>(numbers), zeros(rows * cols));
    for (band, first) in given.chunks(BAND * cols).zip((0..).step_by(BAND)) {
        for (j, column) in columns.chunks_mut(rows).enumerate() {
            let stretch = column[first..].iter_mut().zip(band[j..].iter().step_by(cols));
            stretch.for_each(|(entry, value)| *entry = *value);
        }
    }
    Dense::new(rows, cols, columns)
}
