//! Preconditioners for saddle-point matrices.

use super::Entry;
use crate::linalg::Scalar;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![]
}
