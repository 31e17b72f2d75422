//! Polls for cancelling by the work that a set-up has done.

use crate::base::Result;
use crate::linalg::Context;

/// The entries touched between two polls: a millisecond or so.
const BETWEEN_POLLS: usize = 1 << 18;

pub(in crate::precond) struct Poller<'a> {
    cx: &'a Context<'a>,
    work: usize,
}

impl<'a> Poller<'a> {
    pub(in crate::precond) fn new(cx: &'a Context<'a>) -> Self {
        Self { cx, work: 0 }
    }

    /// Counts `work` more entries touched.
    #[inline]
    pub(in crate::precond) fn add(&mut self, work: usize) -> Result<()> {
        self.work += work;
        if self.work < BETWEEN_POLLS {
            return Ok(());
        }
        self.work = 0;
        self.cx.poll()
    }
}
