//! The solve on the coarsest level, which may be singular.

use super::nested::Nested;
use crate::linalg::{Csr, Lane, Scalar, Team};

/// A pivot below this fraction of the fine entries it was summed from is rounding noise.
pub(super) const NULL_PIVOT: f64 = 1e-12;
/// The most rows of a matrix that is inverted densely.
pub(super) const MOST_DENSE: usize = 100;

pub(super) enum Coarsest<T> {
    /// A generalised inverse, row after row, and its smallest pivot against the fine entries.
    Dense {
        inverse: Vec<T>,
        least_pivot: f64,
    },
    Nested(Nested<T>),
}

impl<T: Scalar> Coarsest<T> {
    /// `sizes` holds each unknown's fine diagonal.
    pub(super) fn dense(a: &Csr<T>, sizes: &[f64]) -> Self {
        let n = a.rows();
        let mut inverse = vec![T::ZERO; n * n];
        (0..n).for_each(|i| a.entries(i).for_each(|(j, value)| inverse[i * n + j] = value));
        let least_pivot = invert(&mut inverse, sizes);
        Self::Dense { inverse, least_pivot }
    }

    /// Makes this the inverse of `scale` times the matrix.
    pub(super) fn scale(&mut self, scale: f64) {
        match self {
            Self::Dense { inverse, .. } => {
                inverse.iter_mut().for_each(|entry| *entry = *entry / scale)
            }
            Self::Nested(nested) => nested.scale(scale),
        }
    }

    pub(super) fn solve<X: Lane>(&self, team: &Team, b: &[X], x: &mut [X], adjoint: bool) {
        let (n, inverse) = match self {
            Self::Dense { inverse, .. } => (b.len(), inverse),
            Self::Nested(nested) => return nested.solve(team, b, x, adjoint, |_, z| z),
        };
        for (i, x) in x.iter_mut().enumerate() {
            let entry =
                |j: usize| if adjoint { inverse[j * n + i].conj() } else { inverse[i * n + j] };
            *x = X::narrow(b.iter().enumerate().map(|(j, b)| entry(j) * b.widen::<T>()).sum::<T>());
        }
    }

    /// The memory that it holds, and the bytes that a solve moves.
    pub(super) fn costs(&self) -> [u64; 2] {
        match self {
            Self::Dense { inverse, .. } => [size_of_val(&inverse[..]) as u64; 2],
            Self::Nested(nested) => nested.costs(),
        }
    }
}

/// Inverts a dense matrix with a row for each of `sizes`, and returns its least pivot against them.
/// Directions without a pivot are left at zero.
///
/// It is Gauss–Jordan elimination on the largest diagonal entry left, which keeps the inverse of a
/// self-adjoint matrix self-adjoint.
pub(super) fn invert<T: Scalar>(m: &mut [T], sizes: &[f64]) -> f64 {
    let n = sizes.len();
    let (is_done, mut least_pivot) = (&mut [false; MOST_DENSE][..n], 1.0f64);
    loop {
        let candidates =
            (0..n).filter(|&k| !is_done[k]).map(|k| (k, m[k * n + k].abs() / sizes[k]));
        let best =
            candidates.filter(|(_, size)| *size > NULL_PIVOT).max_by(|a, b| a.1.total_cmp(&b.1));
        let Some((k, size)) = best else { break };
        (is_done[k], least_pivot) = (true, least_pivot.min(size));
        let inverse = std::mem::replace(&mut m[k * n + k], T::ONE).recip();
        let (above, rest) = m.split_at_mut(k * n);
        let (pivot_row, below) = rest.split_at_mut(n);
        pivot_row.iter_mut().for_each(|entry| *entry *= inverse);
        for row in above.chunks_exact_mut(n).chain(below.chunks_exact_mut(n)) {
            let factor = std::mem::replace(&mut row[k], T::ZERO);
            row.iter_mut().zip(&*pivot_row).for_each(|(entry, &pivot)| *entry -= factor * pivot);
        }
    }
    for k in (0..n).filter(|&k| !is_done[k]) {
        (0..n).for_each(|j| (m[k * n + j], m[j * n + k]) = (T::ZERO, T::ZERO));
    }
    least_pivot
}
