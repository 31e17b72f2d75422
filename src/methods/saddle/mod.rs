//! Methods that iterate on the pressure of [A Bᴴ; B −C]·[u; p] = [f; h].
//!
//! Eliminating u leaves a definite system in the Schur complement S = B·A⁻¹·Bᴴ + C, whose gradient
//! is g = C·p − B·u + h. These are gradient methods on it, with u from an inexact inner solve.

mod estimate;
mod inexact_bb;
mod inner;
mod nested;
mod stepper;
#[cfg(test)]
mod tests;
mod uzawa;

use super::Entry;
use crate::linalg::Scalar;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![Entry::of::<inexact_bb::InexactBb>(), Entry::of::<uzawa::Uzawa>()]
}
