//! The dense solve on the coarsest level, which may be singular.

use crate::linalg::{Csr, Lane, Scalar};

/// A pivot below this fraction of the fine entries it was summed from is rounding noise.
pub(super) const NULL_PIVOT: f64 = 1e-12;

/// A generalised inverse: directions without a pivot are left at zero.
pub(super) struct Coarsest<T> {
    size: usize,
    /// Row after row.
    inverse: Vec<T>,
    /// The smallest pivot taken, against the fine entries.
    pub(super) least_pivot: f64,
}

impl<T: Scalar> Coarsest<T> {
    /// Gauss–Jordan elimination on the largest diagonal entry left, which keeps the inverse of a
    /// self-adjoint matrix self-adjoint. `sizes` holds each unknown's fine diagonal.
    pub(super) fn new(a: &Csr<T>, sizes: &[f64]) -> Self {
        let n = a.rows();
        let mut m = vec![T::ZERO; n * n];
        (0..n).for_each(|i| a.entries(i).for_each(|(j, value)| m[i * n + j] = value));
        let (mut is_done, mut least_pivot) = (vec![false; n], 1.0f64);
        loop {
            let candidates =
                (0..n).filter(|&k| !is_done[k]).map(|k| (k, m[k * n + k].abs() / sizes[k]));
            let best = candidates
                .filter(|(_, size)| *size > NULL_PIVOT)
                .max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((k, size)) = best else { break };
            (is_done[k], least_pivot) = (true, least_pivot.min(size));
            let inverse = std::mem::replace(&mut m[k * n + k], T::ONE).recip();
            let pivot_row: Vec<T> = m[k * n..][..n].iter().map(|&entry| entry * inverse).collect();
            for row in m.chunks_mut(n) {
                let factor = std::mem::replace(&mut row[k], T::ZERO);
                row.iter_mut().zip(&pivot_row).for_each(|(entry, &pivot)| *entry -= factor * pivot);
            }
            m[k * n..][..n].copy_from_slice(&pivot_row);
        }
        for (at, entry) in m.iter_mut().enumerate() {
            if !(is_done[at / n] && is_done[at % n]) {
                *entry = T::ZERO;
            }
        }
        Self { size: n, inverse: m, least_pivot }
    }

    /// Makes this the inverse of `scale` times the matrix.
    pub(super) fn scale(&mut self, scale: f64) {
        self.inverse.iter_mut().for_each(|entry| *entry = *entry / scale);
    }

    pub(super) fn solve<X: Lane>(&self, b: &[X], x: &mut [X], adjoint: bool) {
        let n = self.size;
        for (i, x) in x.iter_mut().enumerate() {
            let entry = |j: usize| {
                if adjoint { self.inverse[j * n + i].conj() } else { self.inverse[i * n + j] }
            };
            *x = X::narrow(b.iter().enumerate().map(|(j, b)| entry(j) * b.widen::<T>()).sum::<T>());
        }
    }
}
