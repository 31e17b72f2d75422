//! Methods for symmetric and Hermitian matrices, after Chandra (1978).

use super::Entry;
use crate::linalg::Scalar;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![]
}
