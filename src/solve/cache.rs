//! Keeps set-ups for later jobs on the same matrix.

use std::sync::Arc;

use crate::base::Budget;

/// Finished preconditioners, whose memory counts against the budget.
pub(crate) struct SetupCache {}

impl SetupCache {
    pub(crate) fn new(_budget: Arc<Budget>) -> Arc<Self> {
        Arc::new(Self {})
    }

    /// Drops every set-up, for a job that waits for memory.
    pub(crate) fn clear(&self) {}
}
