//! Incomplete factors and approximate inverses for any square matrix.

use super::Entry;
use crate::linalg::Scalar;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![]
}
