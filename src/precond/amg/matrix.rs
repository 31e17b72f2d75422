//! A matrix of the hierarchy, in either of the forms that a set-up works on.

use std::sync::Arc;

use crate::base::{Choice, Result};
use crate::linalg::{Bsr, Context, Csr, Lane, Layout, Scalar, Team};
use crate::precond::{self, AnalysedMatrix, Built, Hints, Need};

pub(super) enum LevelMatrix<T> {
    Entries(Arc<Csr<T>>),
    /// A block for each pair of nodes.
    Blocks(Bsr<T>),
}

impl<T> From<Csr<T>> for LevelMatrix<T> {
    fn from(matrix: Csr<T>) -> Self {
        Self::Entries(Arc::new(matrix))
    }
}

impl<T: Scalar> LevelMatrix<T> {
    pub(super) fn rows(&self) -> usize {
        match self {
            Self::Entries(a) => a.rows(),
            Self::Blocks(a) => a.rows(),
        }
    }

    pub(super) fn nnz(&self) -> usize {
        match self {
            Self::Entries(a) => a.nnz(),
            Self::Blocks(a) => a.values().len(),
        }
    }

    /// The memory that nothing else holds too.
    pub(super) fn own_bytes(&self) -> u64 {
        match self {
            Self::Entries(a) if Arc::strong_count(a) > 1 => 0,
            Self::Entries(a) => a.bytes(),
            Self::Blocks(a) => a.bytes(),
        }
    }

    pub(super) fn adjoint(&self, team: &Team) -> Self {
        match self {
            Self::Entries(a) => a.adjoint_on(team).into(),
            Self::Blocks(a) => Self::Blocks(a.adjoint(team)),
        }
    }

    /// See [`Layout::new`].
    pub(super) fn layout<X: Lane>(&self, team: &Team, scale: f64, self_adjoint: bool) -> Layout<X> {
        match self {
            Self::Entries(a) => Layout::new(team, a, scale, self_adjoint),
            Self::Blocks(a) => Layout::of_blocks(team, a, scale, self_adjoint),
        }
    }

    pub(super) fn entries(&self, team: &Team) -> Arc<Csr<T>> {
        match self {
            Self::Entries(a) => Arc::clone(a),
            Self::Blocks(a) => Arc::new(a.to_csr(team)),
        }
    }

    /// Builds another preconditioner, and returns the matrix as that took it: `self_adjoint` to the
    /// last bit if it is so at all, and with the largest of `sizes` for each zero on the diagonal.
    pub(super) fn precondition(
        &self,
        choice: &Choice,
        sizes: &[f64],
        (self_adjoint, need): (bool, Need),
        cx: &Context,
    ) -> Result<(Built<T>, AnalysedMatrix<T>)> {
        let team = &cx.team;
        let _memory =
            cx.reserve(4 * Csr::<T>::bytes_for(self.rows(), self.nnz()), "a level of `amg`")?;
        let mut a = self.entries(team);
        if self_adjoint {
            a = Arc::new(a.hermitian_part(team));
        }
        let diagonal = a.diagonal(team);
        if diagonal.contains(&T::ZERO) {
            let largest = team.modulus_range(sizes).1;
            let stand_in = |&d: &T| if d == T::ZERO { T::real(largest) } else { T::ZERO };
            let stand_ins = Csr::from_diagonal(diagonal.iter().map(stand_in).collect());
            a = Arc::new(a.combine(team, T::ONE, &stand_ins, T::ONE));
        }
        let subject = AnalysedMatrix::new(a, Hints::default());
        Ok((precond::build(choice, &subject, need, cx)?, subject))
    }
}
