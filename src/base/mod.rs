//! What every layer shares: errors, JSON options and operands, cancelling and the memory budget.

mod catalogue;
mod choice;
mod control;
mod error;
pub(crate) mod hints;
pub(crate) mod json;
mod limits;
mod memory;
mod operand;
mod options;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub(crate) use catalogue::Description;
pub use choice::Choice;
pub(crate) use control::{Control, SetupProgress};
pub use error::{Code, Error, Result};
pub(crate) use limits::RunLimits;
pub(crate) use memory::{Budget, Lease, Reservation, human_bytes};
pub(crate) use operand::{MatrixSpec, VectorSpec};

/// Locks `mutex` even if a holder panicked, since a panic must end only its own job.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
