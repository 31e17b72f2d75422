//! Incomplete factors and approximate inverses for any square matrix.

mod allowance;
mod ilu;
mod pivots;

use super::Entry;
use crate::linalg::Scalar;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![Entry::of::<ilu::Ilu>()]
}
