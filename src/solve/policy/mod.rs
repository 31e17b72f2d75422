//! Every automatic choice, with its thresholds and the reason for each.
//!
//! A choice depends on the matrix, the spec, the memory limit and the counts of earlier attempts.
//! It never depends on a clock or on other jobs, so the same spec gives the same bits.

pub(super) mod cost;
mod first_choice;
mod ladder;
pub(super) mod least_squares;
pub(super) mod linear;
pub(crate) mod nonlinear;
pub(super) mod numbering;
pub(crate) mod preconditioner;
pub(super) mod race;
pub(crate) mod reuse;
pub(super) mod spread;
mod step;

pub(super) use first_choice::is_large;
pub(crate) use step::{Outlook, Role, Start, Step};
