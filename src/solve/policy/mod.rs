//! Every automatic choice, with its thresholds and the reason for each.
//!
//! A choice depends on the matrix, the spec, the memory limit and the counts of earlier attempts.
//! It never depends on a clock or on other jobs, so the same spec gives the same bits.

mod first_choice;
pub(super) mod least_squares;
pub(super) mod linear;
pub(crate) mod nonlinear;
pub(crate) mod preconditioner;
pub(crate) mod reuse;
mod step;

pub(crate) use step::{Role, Start, Step};
