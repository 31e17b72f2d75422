//! What can end a solve from outside its arithmetic: a cancel, the clock and the memory budget.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::{Budget, Code, Control, Error, Lease, Result, lock};

/// The limits that one solve runs within, shared by all that nests inside it.
pub(crate) struct RunLimits {
    pub(crate) control: Arc<Control>,
    pub(crate) lease: Arc<Lease>,
    deadline: Option<Instant>,
    failure: Mutex<Option<Error>>,
}

impl RunLimits {
    pub(crate) fn new(control: Arc<Control>, lease: Arc<Lease>, time: Option<Duration>) -> Self {
        let deadline = time.and_then(|limit| Instant::now().checked_add(limit));
        Self { control, lease, deadline, failure: Mutex::default() }
    }

    /// No limit on time or memory.
    pub(crate) fn only(control: Arc<Control>) -> Self {
        Self::new(control, Budget::new(u64::MAX).empty_lease(), None)
    }

    /// Fails once the solve is cancelled or out of time, or once for a reported failure.
    pub(crate) fn poll(&self) -> Result<()> {
        if self.control.is_cancelled() {
            Err(Error::new(Code::Cancelled, "the job was cancelled"))
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Err(Error::new(Code::TimeLimit, "the time limit (`max_seconds`) passed"))
        } else {
            self.take_failure()
        }
    }

    /// How a preconditioner fails in mid-iteration: the next poll returns `error`. The monitor
    /// polls at every step, so no method has to pass errors on.
    pub(crate) fn report_failure(&self, error: Error) {
        lock(&self.failure).get_or_insert(error);
    }

    /// The failure that has been reported since the last poll, if one has.
    pub(crate) fn take_failure(&self) -> Result<()> {
        lock(&self.failure).take().map_or(Ok(()), Err)
    }
}
