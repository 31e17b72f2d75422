//! The only view of a matrix that a Krylov method has.

use super::{Scalar, Team, Tuned};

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

    /// The stored matrix that this is, if it is one, for a method that fuses its own passes with it.
    fn stored(&self) -> Option<&Tuned<T>> {
        None
    }

    /// `r = b − A·x`.
    fn residual(&self, team: &Team, b: &[T], x: &[T], r: &mut [T]) {
        self.apply(team, x, r);
        team.axpby(T::ONE, b, -T::ONE, r);
    }
}
