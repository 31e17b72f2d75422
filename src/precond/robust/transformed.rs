//! A preconditioner of a permuted and scaled matrix, as one of the original.

use std::sync::Arc;

use crate::linalg::ordering::Transform;
use crate::linalg::{Scalar, Scratch, Team};
use crate::precond::Preconditioner;

pub(in crate::precond) struct Transformed<T> {
    transform: Transform,
    inner: Arc<dyn Preconditioner<T>>,
    scratch: Scratch<Vec<T>>,
}

impl<T: Scalar> Transformed<T> {
    /// `inner` is for the matrix that `transform` makes.
    pub(in crate::precond) fn new(transform: Transform, inner: Arc<dyn Preconditioner<T>>) -> Self {
        Self { scratch: Scratch::vector(transform.row_scale().len()), transform, inner }
    }

    fn around(&self, adjoint: bool, team: &Team, r: &[T], z: &mut [T]) {
        let mut solved = self.scratch.borrow(team);
        self.transform.enter(adjoint, r, z);
        if adjoint {
            self.inner.apply_adjoint(team, z, &mut solved);
        } else {
            self.inner.apply(team, z, &mut solved);
        }
        self.transform.leave(adjoint, &solved, z);
    }
}

impl<T: Scalar> Preconditioner<T> for Transformed<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.around(false, team, r, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.around(true, team, r, z);
    }

    fn bytes(&self) -> u64 {
        let scratch = self.transform.row_scale().len() * size_of::<T>();
        self.inner.bytes() + self.transform.bytes() + scratch as u64
    }

    fn is_definite(&self) -> bool {
        self.inner.is_definite()
    }
}
