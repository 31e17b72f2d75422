//! The only view of a matrix that a Krylov method has.

use std::ops::Range;

use super::{Scalar, Team};

/// The elementwise work around a product: see [`Operator::apply_fused`]. Each part is called on
/// chunks that cover the rows, with those rows of the four vectors.
pub(crate) struct Fusion<'a, T> {
    pub(crate) before: &'a Before<'a, T>,
    pub(crate) after: &'a After<'a, T>,
}

type Before<'a, T> = dyn Fn(Range<usize>, [&mut [T]; 4]) + Sync + 'a;
type After<'a, T> = dyn Fn(Range<usize>, [&[T]; 4]) -> [T; 5] + Sync + 'a;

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

    /// For a square A and vectors `[x, y, _, _]`: `fusion.before`, then `y = A·x`, then the sums of
    /// `fusion.after`. A banded matrix does all three in one sweep through memory.
    fn apply_fused(&self, team: &Team, vectors: [&mut [T]; 4], fusion: &Fusion<T>) -> [T; 5] {
        let [x, y, u, v] = vectors;
        let []: [T; 0] = team.sum_chunks(x.len(), 1, [x, y, u, v], |rows, parts| {
            (fusion.before)(rows, parts);
            []
        });
        self.apply(team, x, y);
        let all: [&[T]; 4] = [x, y, u, v];
        team.sum_chunks::<T, T, 0, 5>(all[0].len(), 1, [], |rows, []| {
            (fusion.after)(rows.clone(), all.map(|vector| &vector[rows.clone()]))
        })
    }

    /// `r = b − A·x`.
    fn residual(&self, team: &Team, b: &[T], x: &[T], r: &mut [T]) {
        self.apply(team, x, r);
        team.axpby(T::ONE, b, -T::ONE, r);
    }
}
