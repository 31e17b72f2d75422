//! Turns users' entries, in any order and with repeats, into a sorted, summed, finite matrix.

use std::ops::Range;

use super::{Csr, Scalar, Team, zeros};
use crate::base::{Code, Error, Result};

/// With fewer entries than this, one thread assembles sooner than several.
const FEWEST_PARALLEL: usize = 1 << 16;

/// Entries as (row, column, value), indexed from 0.
#[derive(Debug)]
pub(crate) struct Triplets<T> {
    pub(crate) row: Vec<u32>,
    pub(crate) col: Vec<u32>,
    pub(crate) value: Vec<T>,
}

/// A run of rows and its share of the entries, for one thread.
struct RowShare<'a, T> {
    rows: Range<usize>,
    indices: &'a mut [u32],
    values: &'a mut [T],
    /// Whether no entry is zero, repeated or not finite.
    is_clean: bool,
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
        self.assemble_on(&Team::of(1), rows, cols)
    }

    /// As [`Triplets::assemble`], in parallel. Repeats are summed in the order given. Entries that
    /// come row by row stay where they are; others are copied once.
    pub(crate) fn assemble_on(self, team: &Team, rows: usize, cols: usize) -> Result<Csr<T>> {
        Csr::<T>::check_size(rows as u64, cols as u64, self.value.len() as u64)?;
        let mut starts = self.row_starts(rows, cols)?;
        let (mut indices, mut values) = if self.row.is_sorted() {
            (self.col, self.value)
        } else {
            self.grouped_by_row(team, &starts)
        };
        let mut bands = RowShare::split(team, &starts, &mut indices, &mut values);
        team.for_items(&mut bands, |_, band| band.sort(&starts));
        if bands.iter().any(|band| !band.is_clean) {
            let kept = sum_repeats(&mut starts, &mut indices, &mut values)?;
            indices.truncate(kept);
            values.truncate(kept);
        }
        indices.shrink_to_fit();
        values.shrink_to_fit();
        Ok(Csr::from_sorted(cols, starts, indices, values))
    }

    fn row_starts(&self, rows: usize, cols: usize) -> Result<Vec<u32>> {
        let mut starts = vec![0u32; rows + 1];
        for (&i, &j) in self.row.iter().zip(&self.col) {
            if i as usize >= rows || j as usize >= cols {
                let detail = format!("entry ({i}, {j}), counted from 0, is outside {rows}×{cols}");
                return Err(Error::new(Code::ShapeMismatch, detail));
            }
            starts[i as usize + 1] += 1;
        }
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        Ok(starts)
    }

    /// Each thread reads all entries and keeps those of its own rows.
    fn grouped_by_row(self, team: &Team, starts: &[u32]) -> (Vec<u32>, Vec<T>) {
        let (mut indices, mut values) = (zeros(self.col.len()), zeros(self.col.len()));
        team.for_items(&mut RowShare::split(team, starts, &mut indices, &mut values), |_, band| {
            let first = band.rows.start;
            let mut next: Vec<u32> = band.rows.clone().map(|i| starts[i] - starts[first]).collect();
            for ((&i, &j), &value) in self.row.iter().zip(&self.col).zip(&self.value) {
                if let Some(at) = next.get_mut((i as usize).wrapping_sub(first)) {
                    (band.indices[*at as usize], band.values[*at as usize]) = (j, value);
                    *at += 1;
                }
            }
        });
        (indices, values)
    }
}

impl<'a, T: Scalar> RowShare<'a, T> {
    /// One band a thread, with about as many entries in each.
    fn split(
        team: &Team,
        starts: &[u32],
        mut indices: &'a mut [u32],
        mut values: &'a mut [T],
    ) -> Vec<Self> {
        let nnz = indices.len();
        let count = if nnz < FEWEST_PARALLEL { 1 } else { team.threads() };
        let edge = |k: usize| starts.partition_point(|&start| (start as usize) < nnz * k / count);
        let band = |k| {
            let rows = edge(k)..edge(k + 1);
            let len = (starts[rows.end] - starts[rows.start]) as usize;
            let (indices, values) = (indices.split_off_mut(..len)?, values.split_off_mut(..len)?);
            Some(Self { rows, indices, values, is_clean: true })
        };
        (0..count).filter_map(band).collect()
    }

    fn sort(&mut self, starts: &[u32]) {
        let (first, mut row) = (starts[self.rows.start], Vec::new());
        let rises = |indices: &[u32]| indices.is_sorted_by(|a, b| a < b);
        for i in self.rows.clone() {
            let span = (starts[i] - first) as usize..(starts[i + 1] - first) as usize;
            let (indices, values) = (&mut self.indices[span.clone()], &mut self.values[span]);
            if !rises(indices) {
                row.clear();
                row.extend(indices.iter().copied().zip(values.iter().copied()));
                row.sort_by_key(|entry| entry.0);
                row.iter().enumerate().for_each(|(k, &entry)| (indices[k], values[k]) = entry);
                self.is_clean &= rises(indices);
            }
        }
        self.is_clean &= self.values.iter().all(|&value| value.is_finite() && value != T::ZERO);
    }
}

/// Closes up sorted rows, and returns the number of entries left.
fn sum_repeats<T: Scalar>(
    starts: &mut [u32],
    indices: &mut [u32],
    values: &mut [T],
) -> Result<usize> {
    let (mut kept, mut at) = (0, 0);
    for (i, end) in starts[1..].iter_mut().enumerate() {
        while at < *end as usize {
            let (j, mut sum) = (indices[at], values[at]);
            at += 1;
            while at < *end as usize && indices[at] == j {
                sum += values[at];
                at += 1;
            }
            if !sum.is_finite() {
                let detail =
                    format!("entry ({i}, {j}), counted from 0, is {sum}; it must be finite");
                return Err(Error::new(Code::NonFinite, detail));
            }
            (indices[kept], values[kept]) = (j, sum);
            kept += usize::from(sum != T::ZERO);
        }
        *end = kept as u32;
    }
    Ok(kept)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn any_order_and_thread_count_give_the_sums_in_the_order_given() {
        let mut random = fastrand::Rng::with_seed(8);
        let mut entry = || (random.usize(5..900), random.usize(..400), random.f64() - 0.5);
        let mut entries: Vec<_> = (0..2 * FEWEST_PARALLEL).map(|_| entry()).collect();
        entries.extend([(2, 2, 1.5), (3, 3, 0.0), (2, 2, -1.5)]);
        let mut sums = BTreeMap::new();
        entries.iter().for_each(|&(i, j, value)| *sums.entry((i, j)).or_insert(0.0) += value);
        sums.retain(|_, sum| *sum != 0.0);
        for threads in [1, 3, 2] {
            let mut triplets = Triplets::new();
            entries.iter().for_each(|&(i, j, value)| triplets.push(i, j, value));
            let a = triplets.assemble_on(&Team::of(threads), 1000, 400).unwrap();
            let found = (0..1000).flat_map(|i| a.entries(i).map(move |(j, value)| ((i, j), value)));
            assert!(found.eq(sums.clone()));
            if threads == 3 {
                entries.sort_by_key(|entry| entry.0);
            }
        }
    }
}
