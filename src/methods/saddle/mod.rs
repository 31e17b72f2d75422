//! Methods that iterate on the pressure of a saddle-point system.

use super::Entry;
use crate::linalg::Scalar;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![]
}
