//! Incomplete factors and approximate inverses for any square matrix.

mod ainv;
mod fill_budget;
mod ilu;
pub(crate) mod ilut;
mod pivots;

use super::Entry;
use crate::base::{Result, json};
use crate::linalg::Scalar;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![Entry::of::<ilu::Ilu>(), Entry::of::<ilut::Ilut>(), Entry::of::<ainv::Ainv>()]
}

fn check_drop(drop: f64) -> Result<()> {
    json::require((0.0..=1.0).contains(&drop), "/drop", "between 0 and 1")
}
