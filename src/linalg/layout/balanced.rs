//! A matrix scaled to a unit diagonal, on which Jacobi preconditioning costs nothing.

use std::ops::Range;

use super::{Layout, Part, Tuned};
use crate::linalg::vector::lane_sum;
use crate::linalg::{Scalar, Team, vectorised};

/// S·A·S = I + N, for a matrix A with a positive diagonal. The unit diagonal is not stored.
pub(crate) struct Balanced<T> {
    pub(crate) off_diagonal: Layout<T>,
    /// The diagonal of S.
    pub(crate) scales: Vec<T>,
    /// The diagonal of A over `largest`: enough precision to estimate a norm with.
    weights: Vec<f32>,
    largest: f64,
}

impl<T: Scalar> Balanced<T> {
    /// The most memory that the scaled form of `a` takes.
    pub(crate) fn bytes(a: &Tuned<T>) -> u64 {
        a.layout().bytes() + (a.csr().rows() * (size_of::<T>() + size_of::<f32>())) as u64
    }

    /// `None` unless `inverses` are positive, and those of the diagonal of `a`.
    pub(crate) fn new(team: &Team, a: &Tuned<T>, inverses: &[T]) -> Option<Self> {
        let mut scales = a.csr().diagonal(team);
        let [misfits] = team.pass([], [&scales, inverses], |[], [d, inverse]| {
            let fits = d.re() > 0.0 && (d * inverse - T::ONE).abs2() < 1e-28;
            [if fits { T::ZERO } else { T::ONE }]
        });
        if misfits != T::ZERO {
            return None;
        }
        let largest = scales.iter().fold(0.0, |most, d| if d.re() > most { d.re() } else { most });
        let weights = team.tabulate(scales.len(), |i| (scales[i].re() / largest) as f32);
        team.update([&mut scales], [], |[d], []| *d = T::real(1.0 / d.re().sqrt()));
        let entry = |i: usize, j: usize, value: T| {
            if i == j { T::ZERO } else { value * (scales[i].re() * scales[j].re()) }
        };
        let part = Part { half: a.self_adjoint, diagonal: false };
        let off_diagonal = Layout::with_entries(team, a.csr(), part, &entry);
        Some(Self { off_diagonal, scales, weights, largest })
    }

    /// ‖S⁻¹r‖² over some `rows`, given those entries of r.
    pub(crate) fn unscaled_squares(&self, rows: Range<usize>, r: &[T]) -> f64 {
        let weights = &self.weights[rows];
        let squares = vectorised(
            #[inline(always)]
            || lane_sum(weights, r, |weight, r| f64::from(weight) * r.abs2()),
        );
        self.largest * squares
    }
}
