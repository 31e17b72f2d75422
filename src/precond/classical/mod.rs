//! The splittings and incomplete Cholesky factors of Chandra (1978), chapter 6.

use super::Entry;
use crate::linalg::Scalar;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![]
}
