//! Incomplete factors of a matrix that is first matched, scaled and reordered.

mod ilut;
mod transformed;

use super::Entry;
use crate::linalg::Scalar;

pub(super) use transformed::Transformed;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![Entry::of::<ilut::RobustIlut>()]
}
