//! Solves with triangular factors, as incomplete factorisations and SSOR make them.

use std::sync::OnceLock;

use super::{Csr, Scalar, Team};

/// M = (I + L)·D·(I + U), with L strictly lower and U strictly upper triangular.
pub(crate) struct Factors<T> {
    lower: Csr<T>,
    inverse_diagonal: Vec<T>,
    upper: Csr<T>,
    adjoint: OnceLock<Box<Factors<T>>>,
}

impl<T: Scalar> Factors<T> {
    /// No entry of `diagonal` may be zero.
    pub(crate) fn ldu(_team: &Team, lower: Csr<T>, diagonal: &[T], upper: Csr<T>) -> Self {
        let inverse_diagonal = diagonal.iter().map(|d| d.recip()).collect();
        Self { lower, inverse_diagonal, upper, adjoint: OnceLock::new() }
    }

    /// M = (I + L)·D·(I + L)ᴴ.
    pub(crate) fn ldl(team: &Team, lower: Csr<T>, diagonal: &[T]) -> Self {
        let upper = lower.adjoint();
        Self::ldu(team, lower, diagonal, upper)
    }

    /// Whether every entry of D is real and positive.
    pub(crate) fn has_positive_diagonal(&self) -> bool {
        self.inverse_diagonal.iter().all(|d| d.re() > 0.0 && d.im().abs() <= 1e-8 * d.re())
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.lower.bytes() + self.upper.bytes() + size_of_val(&self.inverse_diagonal[..]) as u64
    }

    /// `z = M⁻¹r`.
    pub(crate) fn solve(&self, _team: &Team, r: &[T], z: &mut [T]) {
        for i in 0..r.len() {
            z[i] = r[i] - self.lower.row_dot(i, z);
        }
        for i in (0..r.len()).rev() {
            z[i] = z[i] * self.inverse_diagonal[i] - self.upper.row_dot(i, z);
        }
    }

    /// `z = M⁻ᴴr`. The first call builds the transposed factors.
    pub(crate) fn solve_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        let build = || {
            let diagonal: Vec<T> = self.inverse_diagonal.iter().map(|d| d.recip().conj()).collect();
            Box::new(Self::ldu(team, self.upper.adjoint(), &diagonal, self.lower.adjoint()))
        };
        self.adjoint.get_or_init(build).solve(team, r, z);
    }
}
