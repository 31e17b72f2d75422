//! Holds a QR factorisation to the work and the memory that it may take.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};

use crate::base::{Code, Error, Reservation, Result};
use crate::linalg::Context;
use crate::linalg::factor::Cost;

/// So many operations take a few hundredths of a second, and need no thread of their own.
const QUICK_FLOPS: f64 = 1e8;
/// Handling one entry of a sparse structure takes about as long as this many operations.
pub(super) const FLOPS_PER_ENTRY: f64 = 500.0;
/// faer indexes the factors with signed 32-bit numbers.
const MOST_ENTRIES: f64 = i32::MAX as f64;

#[derive(Clone, Copy)]
pub(super) struct QrBudget<'a> {
    pub(super) cx: &'a Context<'a>,
    pub(super) most_flops: f64,
}

impl QrBudget<'_> {
    /// Refuses factors that are predicted to be too costly, before their structure is built.
    pub(super) fn admit(self, entries: f64, flops: f64) -> Result<()> {
        Cost { ordering_flops: 0.0, flops, entries, peak_bytes: 0 }.admit(self.most_flops)?;
        if 8.0 * entries > self.cx.headroom() as f64 {
            drop(self.reserve(8.0 * entries)?);
        }
        if entries > MOST_ENTRIES { Err(too_large()) } else { Ok(()) }
    }

    pub(super) fn reserve(self, bytes: f64) -> Result<Reservation> {
        Cost::reserve(bytes as u64, self.cx)
    }

    /// Runs a call into faer, which cannot poll, so that the job can end before it does.
    pub(super) fn run<R: Send + 'static>(
        self,
        flops: f64,
        call: impl FnOnce() -> R + Send + 'static,
    ) -> Result<R> {
        self.cx.poll()?;
        if flops <= QUICK_FLOPS { Ok(call()) } else { self.cx.detach(call) }
    }
}

pub(super) fn too_large() -> Error {
    let detail = "the factors would have over 2³¹ entries; use an iterative method";
    Error::new(Code::LimitExceeded, detail)
}

/// Lends `work` the scratch space that faer asks for.
pub(super) fn with_stack<R>(size: StackReq, work: impl FnOnce(&mut MemStack) -> R) -> R {
    work(MemStack::new(&mut MemBuffer::new(size)))
}
