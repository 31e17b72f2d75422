//! Orders and scalings of the unknowns. An order lists the old index of each new place.

mod bandwidth;
mod equilibrate;
mod matching;
mod minimum_degree;
mod transform;

pub(crate) use bandwidth::{local_order, reverse_cuthill_mckee};
pub(crate) use minimum_degree::{columns_of, minimum_degree};
pub(crate) use transform::Transform;
