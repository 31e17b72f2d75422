//! Preconditioners for saddle-point matrices [A Bᴴ; B −C].

mod blocks;
mod commutator;
pub(crate) mod complement;
mod factored;
mod part;
mod partition;
mod recipe;

pub(crate) use blocks::{SaddleBlocks, assemble};
pub(crate) use part::in_block_a;
pub(crate) use partition::Partition;
pub(super) use recipe::Schur;
