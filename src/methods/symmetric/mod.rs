//! Methods for symmetric and Hermitian matrices, after Chandra (1978).

mod lanczos;
mod minres;
mod symmbk;
mod symmlq;

use super::Entry;
use crate::linalg::Scalar;

/// Why a method for indefinite matrices breaks down.
const SINGULAR: &str = "the matrix is singular to working precision, and the system may have no \
                        solution; a `least_squares` problem finds the nearest";

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![
        Entry::of::<symmbk::Symmbk>(),
        Entry::of::<symmlq::Symmlq>(),
        Entry::of::<minres::Minres>(),
    ]
}
