//! The LU factors of the diagonal blocks of a matrix, in band storage.

use std::ops::Range;

use super::Poller;
use crate::base::Result;
use crate::linalg::{Context, Csr, Scalar, zeros};

/// A pivot gives way to an entry below it that is this many times larger.
const PIVOT_RATIO: f64 = 10.0;

/// Each row holds its multipliers, the inverse of its pivot, and its part of U.
pub(super) struct Band<T> {
    /// The diagonals below the main one.
    below: usize,
    /// The diagonals above it that are in use.
    above: usize,
    stride: usize,
    entries: Vec<T>,
    /// How far down each step found its pivot. It is empty if no rows were exchanged.
    exchanges: Vec<u8>,
}

impl<T: Scalar> Band<T> {
    /// The entries of a row. Exchanges, which a definite matrix needs none of, widen U.
    pub(super) fn stride(width: usize, definite: bool) -> usize {
        1 + width * if definite { 2 } else { 3 }
    }

    /// Factors the blocks of `size` rows, whose entries lie within `width` (below 256) of the
    /// diagonal. It gives the row of a pivot that vanishes, or is not positive when `definite`.
    pub(super) fn factor(
        a: &Csr<T>,
        size: usize,
        width: usize,
        definite: bool,
        cx: &Context,
    ) -> Result<Result<Self, usize>> {
        let (n, stride, mut poller) = (a.rows(), Self::stride(width, definite), Poller::new(cx));
        let (entries, exchanges) = (zeros(n * stride), Vec::new());
        let mut band = Self { below: width, above: width, stride, entries, exchanges };
        for rows in (0..n).step_by(size).map(|start| start..n.min(start + size)) {
            for i in rows.clone() {
                for (j, value) in a.entries(i).filter(|(j, _)| rows.contains(j)) {
                    let at = band.at(i, j);
                    band.entries[at] = value;
                }
            }
            for k in rows.clone() {
                if !definite {
                    band.exchange(k, rows.end, n);
                }
                let pivot = band.get(k, k);
                let strength = if definite { pivot.re() } else { pivot.abs() };
                if !(strength > 1e-14 * a.get(k, k).abs() && pivot.recip().is_finite()) {
                    return Ok(Err(k));
                }
                band.eliminate(k, rows.end);
                poller.add(stride * (width + 1))?;
            }
        }
        Ok(Ok(band))
    }

    #[inline(always)]
    fn at(&self, i: usize, j: usize) -> usize {
        i * self.stride + self.below + j - i
    }

    #[inline(always)]
    fn get(&self, i: usize, j: usize) -> T {
        self.entries[self.at(i, j)]
    }

    /// The rows under pivot `k` and the columns to its right, in a block that ends at `end`.
    #[inline(always)]
    fn reach(&self, k: usize, end: usize) -> (Range<usize>, Range<usize>) {
        (k + 1..end.min(k + 1 + self.below), k + 1..end.min(k + 1 + self.above))
    }

    fn exchange(&mut self, k: usize, end: usize, n: usize) {
        let size = |i: usize| self.get(i, k).abs();
        let largest = self.reach(k, end).0.max_by(|&i, &j| size(i).total_cmp(&size(j)));
        let Some(row) = largest.filter(|&i| size(i) > PIVOT_RATIO * size(k)) else { return };
        self.above = 2 * self.below;
        self.exchanges.resize(n, 0);
        self.exchanges[k] = (row - k) as u8;
        for j in k..self.reach(k, end).1.end {
            let (here, there) = (self.at(k, j), self.at(row, j));
            self.entries.swap(here, there);
        }
    }

    fn eliminate(&mut self, k: usize, end: usize) {
        let (pivot, (rows, columns)) = (self.at(k, k), self.reach(k, end));
        self.entries[pivot] = self.entries[pivot].recip();
        for i in rows {
            let at = self.at(i, k);
            let (above, row) = self.entries.split_at_mut(at);
            let multiplier = row[0] * above[pivot];
            row[0] = multiplier;
            let terms = row[1..].iter_mut().zip(&above[pivot + 1..][..columns.len()]);
            terms.for_each(|(entry, &upper)| *entry -= multiplier * upper);
        }
    }

    pub(super) fn bytes(&self) -> u64 {
        (size_of_val(&self.entries[..]) + self.exchanges.len()) as u64
    }

    /// Solves with the block that starts at row `start`.
    pub(super) fn solve(&self, start: usize, r: &[T], z: &mut [T]) {
        if (self.below, self.above) == (1, 1) {
            return self.solve_tridiagonal(start, r, z);
        }
        z.copy_from_slice(r);
        let end = start + z.len();
        for k in start..end {
            if let Some(&down) = self.exchanges.get(k) {
                z.swap(k - start, k - start + usize::from(down));
            }
            let known = z[k - start];
            self.reach(k, end).0.for_each(|i| z[i - start] -= self.get(i, k) * known);
        }
        for k in (start..end).rev() {
            let row = &self.entries[self.at(k, k)..][..=self.above];
            let known = row[1..].iter().zip(&z[k + 1 - start..]).rev();
            z[k - start] = known.fold(z[k - start], |sum, (&u, &z)| sum - u * z) * row[0];
        }
    }

    /// The lines of a grid. The last unknown stays in a register.
    fn solve_tridiagonal(&self, start: usize, r: &[T], z: &mut [T]) {
        let rows = self.entries[start * self.stride..][..z.len() * self.stride].chunks(self.stride);
        let mut last = T::ZERO;
        for ((z, &r), row) in z.iter_mut().zip(r).zip(rows.clone()) {
            last = r - row[0] * last;
            *z = last * row[1];
        }
        last = T::ZERO;
        for (z, row) in z.iter_mut().zip(rows).rev() {
            last = *z - row[2] * row[1] * last;
            *z = last;
        }
    }

    /// Solves with the adjoint of the block that starts at row `start`.
    pub(super) fn solve_adjoint(&self, start: usize, r: &[T], z: &mut [T]) {
        z.copy_from_slice(r);
        let end = start + z.len();
        for k in start..end {
            let known = z[k - start] * self.get(k, k).conj();
            z[k - start] = known;
            self.reach(k, end).1.for_each(|j| z[j - start] -= self.get(k, j).conj() * known);
        }
        for k in (start..end).rev() {
            let sum = self.reach(k, end).0.map(|i| self.get(i, k).conj() * z[i - start]).sum();
            z[k - start] -= sum;
            if let Some(&down) = self.exchanges.get(k) {
                z.swap(k - start, k - start + usize::from(down));
            }
        }
    }
}
