//! The splittings and incomplete Cholesky factors of Chandra (1978), chapter 6.

mod adi;
mod band;
mod block_jacobi;
mod blocks;
mod cholesky;
mod directions;
mod fast_poisson;
mod fill;
mod five_point;
mod ic;
mod mic;
mod poller;
mod splitting;
mod ssor;
mod stone;
#[cfg(test)]
mod tests;
mod transform;

use super::{AnalysedMatrix, Entry, Need, unfit};
use crate::base::Result;
use crate::linalg::{Context, Scalar};

pub(crate) use blocks::Blocks;
pub(crate) use directions::Directions;
pub(super) use poller::Poller;
pub(crate) use splitting::{Sweeps, point_factors};
pub(crate) use ssor::check_omega;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![
        Entry::of::<block_jacobi::BlockJacobi>(),
        Entry::of::<ic::Ic>(),
        Entry::of::<mic::Mic>(),
        Entry::of::<stone::Stone>(),
        Entry::of::<ssor::Ssor>(),
        Entry::of::<adi::Adi>(),
        Entry::of::<fast_poisson::FastPoisson>(),
    ]
}

/// Refuses a diagonal that `name` cannot divide by, or that makes it indefinite against `need`.
pub(crate) fn check_diagonal<T: Scalar>(
    name: &str,
    a: &AnalysedMatrix<T>,
    need: Need,
    cx: &Context,
) -> Result<()> {
    if a.analysis(&cx.team).positive_diagonals == a.rows() {
        return Ok(());
    }
    let diagonal = a.matrix.diagonal(&cx.team);
    let is_unfit = |d: &T| *d == T::ZERO || (need == Need::Definite && d.re() <= 0.0);
    let Some(i) = diagonal.iter().position(is_unfit) else { return Ok(()) };
    let fault = if diagonal[i] == T::ZERO {
        "divides by the diagonal, which is zero"
    } else {
        "must be positive definite under this method, but the diagonal is negative"
    };
    Err(unfit(format!(
        "`{name}` {fault} in row {} (index {i}); use `auto`, or `minres` or `gmres` with \
         {{\"type\": \"jacobi\", \"absolute\": true}}",
        i + 1
    )))
}
