//! Incomplete factors of a matrix that is first matched, scaled and reordered.

use super::Entry;
use crate::linalg::Scalar;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![]
}
