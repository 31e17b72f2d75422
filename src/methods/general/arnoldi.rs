//! An orthogonal Krylov basis that costs two passes over its vectors a step.
//!
//! The first pass takes all inner products, as classical Gram-Schmidt does, and with them those of
//! the previous vector, which measure the orthogonality that rounding has lost. Two Gauss-Seidel
//! sweeps on that small Gram matrix correct the coefficients. One sweep is modified Gram-Schmidt,
//! and the second does the work of a reorthogonalisation (Thomas and others 2023). The second pass
//! subtracts the projection. Vectors are not normalised; their lengths are kept beside them.

use super::krylov_basis::KrylovBasis;
use crate::linalg::basis::Products;
use crate::linalg::{Scalar, Team, zeros};

/// A vector that loses all but this part of its length is mostly rounding, and is projected again.
const CANCELLATION: f64 = 1e-6;

pub(super) struct Arnoldi<T> {
    pub(super) basis: KrylovBasis<T>,
    lengths: Vec<f64>,
    /// The cosines vᵢᴴvₖ for i < k, column after column.
    cosines: Vec<T>,
    products: Products<T, 2>,
    projections: Vec<T>,
    weights: Vec<T>,
}

/// Where column `k` of a packed strict upper triangle starts.
pub(super) fn packed(k: usize) -> usize {
    k * k.saturating_sub(1) / 2
}

impl<T: Scalar> Arnoldi<T> {
    /// Room for `steps` steps on `n` unknowns.
    pub(super) fn new(n: usize, steps: usize) -> Self {
        Self {
            basis: KrylovBasis::new(n, steps),
            lengths: zeros(steps + 1),
            cosines: zeros(packed(steps + 1)),
            products: Products::new(n, steps + 1),
            projections: zeros(steps),
            weights: zeros(steps),
        }
    }

    /// Begins a new basis with the vector that `write` gives, and returns its norm.
    pub(super) fn start(&mut self, team: &Team, write: impl FnOnce(&mut [T])) -> f64 {
        self.lengths[0] = self.basis.start(team, write);
        self.lengths[0]
    }

    pub(super) fn lengths(&self) -> &[f64] {
        &self.lengths
    }

    /// Adds vector `j + 1`, from the image of vector `j` that `apply` writes. `column` gets the
    /// first `j + 1` entries of the Hessenberg column for unit vectors; the last is returned.
    pub(super) fn extend(
        &mut self,
        team: &Team,
        j: usize,
        apply: impl FnOnce(&[T], &mut [T]),
        column: &mut [T],
    ) -> f64 {
        self.basis.write_image(team, j, apply);
        column.fill(T::ZERO);
        // The stored vector times `unit` is what is left of the unit vector's image.
        let mut unit = 1.0 / self.lengths[j];
        for _ in 0..2 {
            let before = self.project(team, j);
            if before == 0.0 || !before.is_finite() {
                return before;
            }
            let weights = &mut self.weights[..=j];
            for ((entry, weight), length) in column.iter_mut().zip(&mut *weights).zip(&self.lengths)
            {
                *entry += *weight * unit;
                *weight = -*weight / *length;
            }
            self.lengths[j + 1] = self.basis.reduce_image(team, j, weights, 1.0 / before);
            unit *= before;
            if self.lengths[j + 1] > CANCELLATION {
                break;
            }
        }
        self.basis.accept_image(j);
        self.lengths[j + 1] * unit
    }

    /// Leaves the coordinates of vector `j + 1` along the unit vectors before it in `weights`, and
    /// returns its norm.
    fn project(&mut self, team: &Team, j: usize) -> f64 {
        let Self { basis, lengths, cosines, products, projections, weights } = self;
        let vectors = basis.with_image(j);
        let sums = products.of(team, vectors, [&vectors.tail[0], &vectors.tail[1]]);
        for i in 0..=j {
            projections[i] = sums[i][1] / lengths[i];
            if i < j {
                cosines[packed(j) + i] = sums[i][0] / lengths[i] / lengths[j];
            }
        }
        for is_first in [true, false] {
            for k in 0..=j {
                let above = &cosines[packed(k)..][..k];
                let overlap: T = above.iter().zip(&*weights).map(|(&c, &w)| c.conj() * w).sum();
                weights[k] = projections[k] - overlap;
                if is_first {
                    projections.iter_mut().zip(above).for_each(|(p, &c)| *p -= c * weights[k]);
                }
            }
        }
        sums[j + 1][1].re().sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_basis_stays_orthogonal_on_a_graded_matrix() {
        let (team, n, steps) = (Team::of(1), 100, 90);
        let diagonal: Vec<f64> = (0..n).map(|i| 10f64.powf(-0.1 * i as f64)).collect();
        let mut arnoldi = Arnoldi::<f64>::new(n, steps);
        arnoldi.start(&team, |v| v.fill(1.0));
        for j in 0..steps {
            arnoldi.extend(&team, j, |v, w| team.multiply(&diagonal, v, w), &mut vec![0.0; j + 1]);
        }
        let (vectors, lengths) = (arnoldi.basis.vectors().head, arnoldi.lengths());
        for (i, k) in (0..=steps).flat_map(|k| (0..k).map(move |i| (i, k))) {
            let cosine = team.dot(&vectors[i], &vectors[k]) / lengths[i] / lengths[k];
            assert!(cosine.abs() < 1e-9, "vectors {i} and {k}: {cosine:e}");
        }
    }
}
