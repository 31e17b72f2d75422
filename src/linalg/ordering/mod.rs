//! Orders of the unknowns. An order lists the old index of each new place.

mod bandwidth;

pub(crate) use bandwidth::{local_order, reverse_cuthill_mckee};
