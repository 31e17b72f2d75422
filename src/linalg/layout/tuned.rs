//! A stored matrix as an operator.

use std::sync::{Arc, OnceLock};

use super::{Layout, Part};
use crate::linalg::vector::lane_sum;
use crate::linalg::{Csr, Operator, Scalar, Team, zeros};

/// A matrix in the layout that multiplies fastest.
pub(crate) struct Tuned<T> {
    csr: Arc<Csr<T>>,
    layout: Layout<T>,
    self_adjoint: bool,
    adjoint: OnceLock<Layout<T>>,
    balanced: OnceLock<Balanced<T>>,
}

/// S·A·S = I + N, for a self-adjoint A with a positive diagonal. The unit diagonal is not stored.
pub(crate) struct Balanced<T> {
    pub(crate) off_diagonal: Layout<T>,
    /// The diagonal of S.
    pub(crate) scales: Vec<T>,
    /// The diagonal of A over `largest`: enough precision to estimate a norm with.
    pub(crate) weights: Vec<f32>,
    pub(crate) largest: f64,
}

impl<T: Scalar> Tuned<T> {
    /// `self_adjoint` promises that A = Aᴴ exactly, so that half of it need be stored.
    pub(crate) fn new(team: &Team, csr: Arc<Csr<T>>, self_adjoint: bool) -> Self {
        let layout = Layout::new(team, &csr, 1.0, self_adjoint);
        Self { csr, layout, self_adjoint, adjoint: OnceLock::new(), balanced: OnceLock::new() }
    }

    pub(crate) fn csr(&self) -> &Csr<T> {
        &self.csr
    }

    pub(crate) fn layout(&self) -> &Layout<T> {
        &self.layout
    }

    /// The matrix scaled to a unit diagonal, which is built at the first call.
    pub(crate) fn balanced(&self, team: &Team) -> &Balanced<T> {
        self.balanced.get_or_init(|| {
            let (mut scales, mut weights) = (self.csr.diagonal(team), zeros(self.csr.rows()));
            let largest = scales.iter().fold(0.0, |most, d| d.re().max(most));
            team.for_chunks(&mut weights, 1, |rows, part| {
                part.iter_mut()
                    .zip(&scales[rows])
                    .for_each(|(weight, d)| *weight = (d.re() / largest) as f32);
            });
            team.update([&mut scales], [], |[d], []| *d = T::real(1.0 / d.re().sqrt()));
            let entry = |i: usize, j: usize, value: T| {
                if i == j { T::ZERO } else { value * (scales[i].re() * scales[j].re()) }
            };
            let off_diagonal = Layout::with_entries(
                team,
                &self.csr,
                Part { half: self.self_adjoint, diagonal: false },
                &entry,
            );
            Balanced { off_diagonal, scales, weights, largest }
        })
    }
}

impl<T: Scalar> Operator<T> for Tuned<T> {
    fn rows(&self) -> usize {
        self.csr.rows()
    }

    fn cols(&self) -> usize {
        self.csr.cols()
    }

    fn apply(&self, team: &Team, x: &[T], y: &mut [T]) {
        self.layout.apply(team, x, y);
    }

    fn apply_adjoint(&self, team: &Team, x: &[T], y: &mut [T]) {
        if self.self_adjoint {
            return self.apply(team, x, y);
        }
        self.adjoint
            .get_or_init(|| Layout::new(team, &self.csr.adjoint_on(team), 1.0, false))
            .apply(team, x, y);
    }

    fn apply_dot(&self, team: &Team, x: &[T], y: &mut [T], w: &[T]) -> T {
        self.layout.apply_then(
            team,
            x,
            y,
            #[inline(always)]
            |rows, product, y| {
                y.copy_from_slice(product);
                [lane_sum(&w[rows], product, |w, y| w.conj() * y)]
            },
        )[0]
    }

    fn stored(&self) -> Option<&Self> {
        Some(self)
    }

    fn residual(&self, team: &Team, b: &[T], x: &[T], r: &mut [T]) {
        let []: [T; 0] = self.layout.apply_then(
            team,
            x,
            r,
            #[inline(always)]
            |rows, product, r| {
                r.iter_mut().zip(&b[rows]).zip(product).for_each(|((r, &b), &ax)| *r = b - ax);
                []
            },
        );
    }
}
