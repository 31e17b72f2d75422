//! Keeps freed pages at hand for the next job.

use libmimalloc_sys::{mi_option_get, mi_option_set, mi_option_t};

/// `mi_option_purge_delay` of `mimalloc.h`, which the bindings leave out, and its default.
const PURGE_DELAY: mi_option_t = 15;
const DEFAULT_MILLISECONDS: std::ffi::c_long = 1000;
const KEPT_MILLISECONDS: std::ffi::c_long = 10_000;

/// Has the allocator hold freed memory for ten seconds, unless `MIMALLOC_PURGE_DELAY` says
/// otherwise. On a virtual machine, fresh pages can cost a large solve as much as its arithmetic.
/// Call it before any other thread starts.
pub(crate) fn keep_freed_pages() {
    // SAFETY: the index is in the allocator's table of options, and no other thread runs yet.
    unsafe {
        if mi_option_get(PURGE_DELAY) == DEFAULT_MILLISECONDS {
            mi_option_set(PURGE_DELAY, KEPT_MILLISECONDS);
        }
    }
}
