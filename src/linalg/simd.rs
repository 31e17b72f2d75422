//! Chooses vector instructions at run time, so that one binary suits every processor.

/// Runs `body` compiled for the widest vector unit present.
///
/// Only code inlined into the closure gains, so mark it `#[inline(always)]`. Rust never fuses or
/// reorders floating-point operations, so the choice changes no result.
#[inline(always)]
pub(crate) fn vectorised<R>(body: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(body)
}
