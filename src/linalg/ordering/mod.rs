//! Orders and scalings of the unknowns. An order lists the old index of each new place.

mod balance;
mod bandwidth;
mod coarsen;
mod compress;
mod dissection;
mod equilibrate;
mod graph;
mod matching;
mod minimum_degree;
mod sample;
mod separator;
mod transform;
mod tree;

pub(crate) use bandwidth::{local_order, reverse_cuthill_mckee};
pub(crate) use compress::Compressed;
pub(crate) use graph::NONE;
pub(crate) use minimum_degree::minimum_degree;
pub(crate) use transform::Transform;
pub(crate) use tree::{EliminationTree, dense_flops, inverse};
