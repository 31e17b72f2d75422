//! The instructions that differ among processors, behind functions that suit them all.

/// Runs `body` compiled for the widest vector unit present.
///
/// Only code inlined into the closure gains, so mark it `#[inline(always)]`. Rust never fuses or
/// reorders floating-point operations, so the choice changes no result.
#[inline(always)]
pub(crate) fn vectorised<R>(body: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(body)
}

/// Asks for the cache line at `address`, which need not be valid.
#[inline(always)]
pub(super) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Asks for what lies a little beyond `entry`, in an array that is read from end to end.
#[inline(always)]
pub(super) fn stream_from<T>(entry: &T) {
    prefetch(std::ptr::from_ref(entry).wrapping_byte_add(2048));
}
