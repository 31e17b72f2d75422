//! What every layer shares: errors, JSON options, cancelling and the memory budget.

mod catalogue;
mod choice;
mod control;
mod error;
pub(crate) mod json;
mod memory;
mod operand;

pub(crate) use catalogue::Description;
pub use choice::Choice;
pub(crate) use control::Control;
pub use error::{Code, Error, Result};
pub(crate) use memory::{Budget, Lease, Reservation, STALEMATE, human_bytes};
pub use operand::{MatrixSpec, VectorSpec};
