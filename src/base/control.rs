//! The handle through which a running solve is steered from outside.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex};

use super::lock;

/// Cancels a solve and changes its share of the cores while it runs.
#[derive(Debug)]
pub(crate) struct Control {
    cancelled: AtomicBool,
    threads: AtomicUsize,
    detached: Mutex<usize>,
    idle: Condvar,
}

/// Counts one uninterruptible call as running until it is dropped.
pub(crate) struct DetachedCall(Arc<Control>);

impl Control {
    pub(crate) fn new(threads: usize) -> Arc<Self> {
        Arc::new(Self {
            cancelled: AtomicBool::new(false),
            threads: AtomicUsize::new(threads.max(1)),
            detached: Mutex::new(0),
            idle: Condvar::new(),
        })
    }

    pub(crate) fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed)
    }

    /// Takes effect at the next kernel call, and never changes a result's bits.
    pub(crate) fn set_threads(&self, threads: usize) {
        self.threads.store(threads.max(1), Relaxed);
    }

    pub(crate) fn threads(&self) -> usize {
        self.threads.load(Relaxed)
    }

    pub(crate) fn begin_detached(self: &Arc<Self>) -> DetachedCall {
        *lock(&self.detached) += 1;
        DetachedCall(Arc::clone(self))
    }

    /// Blocks until every call that the solve abandoned has returned, and so freed its core.
    pub(crate) fn wait_idle(&self) {
        drop(self.idle.wait_while(lock(&self.detached), |count| *count > 0));
    }
}

impl Drop for DetachedCall {
    fn drop(&mut self) {
        *lock(&self.0.detached) -= 1;
        self.0.idle.notify_all();
    }
}
