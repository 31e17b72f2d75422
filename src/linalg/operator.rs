//! The only view of a matrix that a Krylov method has.

use super::{Scalar, Team};

/// A linear map from `cols` entries to `rows` entries.
pub(crate) trait Operator<T: Scalar>: Send + Sync {
    fn rows(&self) -> usize;

    fn cols(&self) -> usize;

    /// `y = A·x`.
    fn apply(&self, team: &Team, x: &[T], y: &mut [T]);

    /// `y = Aᴴ·x`.
    fn apply_adjoint(&self, team: &Team, x: &[T], y: &mut [T]);

    /// `y = A·x`, returning `wᴴy`. Stored matrices do both in one pass.
    fn apply_dot(&self, team: &Team, x: &[T], y: &mut [T], w: &[T]) -> T {
        self.apply(team, x, y);
        team.dot(w, y)
    }

    /// `r = b − A·x`.
    fn residual(&self, team: &Team, b: &[T], x: &[T], r: &mut [T]) {
        self.apply(team, x, r);
        team.axpby(T::ONE, b, -T::ONE, r);
    }
}
