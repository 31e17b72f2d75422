//! Storage chosen from the matrix, for fast products.

use std::sync::{Arc, OnceLock};

use super::{Csr, Operator, Scalar, Team};

/// A matrix in the layout that multiplies fastest.
pub(crate) struct Tuned<T> {
    csr: Arc<Csr<T>>,
    self_adjoint: bool,
    adjoint: OnceLock<Box<Tuned<T>>>,
}

impl<T: Scalar> Tuned<T> {
    /// `self_adjoint` promises that A = Aᴴ exactly, so that half of it need be stored.
    pub(crate) fn new(_team: &Team, csr: Arc<Csr<T>>, self_adjoint: bool) -> Self {
        Self { csr, self_adjoint, adjoint: OnceLock::new() }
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
        self.csr.multiply(team, x, y);
    }

    fn apply_adjoint(&self, team: &Team, x: &[T], y: &mut [T]) {
        if self.self_adjoint {
            return self.apply(team, x, y);
        }
        let build = || Box::new(Self::new(team, Arc::new(self.csr.adjoint()), false));
        self.adjoint.get_or_init(build).apply(team, x, y);
    }
}
