//! A stored matrix as an operator.

use std::sync::{Arc, OnceLock};

use super::Layout;
use crate::linalg::vector::lane_sum;
use crate::linalg::{Csr, Operator, Scalar, Team};

/// A matrix in the layout that multiplies fastest.
pub(crate) struct Tuned<T> {
    csr: Arc<Csr<T>>,
    layout: Layout<T>,
    pub(super) self_adjoint: bool,
    adjoint: OnceLock<Layout<T>>,
}

impl<T: Scalar> Tuned<T> {
    /// `self_adjoint` promises that A = Aᴴ exactly, so that half of it need be stored.
    pub(crate) fn new(team: &Team, csr: Arc<Csr<T>>, self_adjoint: bool) -> Self {
        let layout = Layout::new(team, &csr, 1.0, self_adjoint);
        Self { csr, layout, self_adjoint, adjoint: OnceLock::new() }
    }

    pub(crate) fn csr(&self) -> &Csr<T> {
        &self.csr
    }

    pub(crate) fn layout(&self) -> &Layout<T> {
        &self.layout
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
