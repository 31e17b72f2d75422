//! Keeps a set-up whose fill cannot be foreseen within the job's limits.

use crate::base::{Reservation, Result};
use crate::linalg::{Context, Csr};
use crate::precond::classical::Poller;

/// Polls by the work done, and reserves memory ahead of the entries stored.
pub(super) struct FillBudget<'a> {
    cx: &'a Context<'a>,
    what: &'a str,
    entry_bytes: usize,
    poller: Poller<'a>,
    entries: usize,
    reservations: Vec<Reservation>,
}

impl<'a> FillBudget<'a> {
    /// `entry_bytes` is the most memory that one entry of `what` comes to take.
    pub(super) fn new(cx: &'a Context<'a>, what: &'a str, entry_bytes: usize) -> Self {
        Self {
            cx,
            what,
            entry_bytes,
            poller: Poller::new(cx),
            entries: 0,
            reservations: Vec::new(),
        }
    }

    /// Counts `work` more entries as visited.
    #[inline]
    pub(super) fn spend(&mut self, work: usize) -> Result<()> {
        self.poller.add(work + 1)
    }

    /// Makes sure of the memory for `entries` in all.
    pub(super) fn hold(&mut self, entries: usize) -> Result<()> {
        if entries > self.entries {
            Csr::<f64>::check_size(0, 0, entries as u64).map_err(|mut error| {
                error.detail =
                    format!("{} would have over 2³² entries; allow less fill", self.what);
                error
            })?;
            let next = (entries + entries / 4).min(u32::MAX as usize);
            let bytes = (next - self.entries) as u64 * self.entry_bytes as u64;
            self.reservations.push(self.cx.reserve(bytes, self.what)?);
            self.entries = next;
        }
        Ok(())
    }
}
