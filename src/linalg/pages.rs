//! Keeps freed pages at hand for the next job, while the process has room for them.

use libmimalloc_sys::{mi_collect, mi_option_get, mi_option_set, mi_option_t};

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

/// Returns the freed pages to the system if `bytes` more would take the process beyond `limit`.
pub(crate) fn make_room(bytes: u64, limit: u64) {
    /// Less than this is not worth asking the system about.
    const NOTICEABLE: u64 = 1 << 20;
    if bytes >= NOTICEABLE && resident_bytes().is_some_and(|held| held + bytes > limit) {
        // SAFETY: any thread may call it at any time.
        unsafe { mi_collect(true) }
    }
}

fn resident_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.split_once("VmRSS:")?.1.split_whitespace().next()?;
    Some(1024 * kibibytes.parse::<u64>().ok()?)
}
