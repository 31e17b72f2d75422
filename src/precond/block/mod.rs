//! Preconditioners for saddle-point matrices [A Bᴴ; B −C].

mod blocks;
mod commutator;
pub(crate) mod complement;
mod factored;
mod part;
mod partition;
mod schur;

use super::Entry;
use crate::linalg::Scalar;

pub(crate) use blocks::{Blocks, assemble};
pub(crate) use part::in_block_a;
pub(crate) use partition::Partition;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![Entry::of::<schur::Schur>()]
}
