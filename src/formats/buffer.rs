//! A growing array whose memory is reserved before it is allocated.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::context::{ReadContext, reserve};
use crate::base::{Code, Error, Lease, Reservation, Result, human_bytes};

const SMALLEST: usize = 64;

/// It grows as data arrives, to at most eight times what has arrived. A header's claim only
/// places the steps, so that the last one fits and little is copied.
pub(super) struct Buffer<T> {
    items: Vec<T>,
    claimed: usize,
    lease: Arc<Lease>,
    held: Option<Reservation>,
}

impl<T: Copy> Buffer<T> {
    pub(super) fn new(reading: &ReadContext, claimed: u64) -> Self {
        let claimed = usize::try_from(claimed).unwrap_or(usize::MAX);
        Self { items: Vec::new(), claimed, lease: Arc::clone(&reading.limits.lease), held: None }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, item: T) -> Result<()> {
        self.make_room(1)?;
        self.items.push(item);
        Ok(())
    }

    pub(super) fn extend(&mut self, items: &[T]) -> Result<()> {
        self.make_room(items.len())?;
        self.items.extend_from_slice(items);
        Ok(())
    }

    pub(super) fn resize(&mut self, len: usize, fill: T) -> Result<()> {
        self.make_room(len.saturating_sub(self.items.len()))?;
        self.items.resize(len, fill);
        Ok(())
    }

    pub(super) fn clear(&mut self) {
        self.items.clear();
    }

    /// Moves the items out. Their memory stays reserved while the buffer lives.
    pub(super) fn take(&mut self) -> Vec<T> {
        std::mem::take(&mut self.items)
    }

    #[inline(always)]
    fn make_room(&mut self, extra: usize) -> Result<()> {
        if self.items.capacity() - self.items.len() < extra { self.grow(extra) } else { Ok(()) }
    }

    #[cold]
    fn grow(&mut self, extra: usize) -> Result<()> {
        let needed = self.items.len() + extra;
        let mut capacity = self.claimed;
        while capacity / 8 >= needed.max(SMALLEST) {
            capacity /= 8;
        }
        if capacity < needed {
            capacity = needed.max(2 * self.items.len()).max(SMALLEST);
        }
        let bytes = (capacity * size_of::<T>()) as u64;
        let held = reserve(&self.lease, bytes)?;
        self.items.try_reserve_exact(capacity - self.items.len()).map_err(|_| {
            let detail =
                format!("the machine has no {} left to read this file", human_bytes(bytes));
            Error::new(Code::OutOfMemory, detail)
        })?;
        self.held = Some(held);
        Ok(())
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}
