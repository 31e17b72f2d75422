//! The handle through which a running solve is steered from outside.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, OnceLock};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::lock;

/// How far a long factorisation has come: the data of a `setup` event.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct SetupProgress {
    /// From 0 to 1.
    pub(crate) share_done: f64,
    /// Seconds since the factorisation began.
    pub(crate) elapsed_s: f64,
    /// The operations predicted for the whole of it.
    pub(crate) flops: f64,
    /// The most memory that it is predicted to take.
    pub(crate) peak_bytes: u64,
}

/// Cancels a solve and changes its share of the cores while it runs.
#[derive(Debug)]
pub(crate) struct Control {
    cancelled: AtomicBool,
    threads: AtomicUsize,
    detached: Mutex<usize>,
    idle: Condvar,
    setup_watcher: OnceLock<SetupWatcher>,
}

struct SetupWatcher(Box<dyn Fn(SetupProgress) + Send + Sync>);

impl std::fmt::Debug for SetupWatcher {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("SetupWatcher")
    }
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
            setup_watcher: OnceLock::new(),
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

    /// Has `watcher` told how far a long set-up has come. Any thread of the solve may call it, a
    /// few times a second, so it must not block. Only the first watcher counts.
    pub(crate) fn watch_setup(&self, watcher: impl Fn(SetupProgress) + Send + Sync + 'static) {
        drop(self.setup_watcher.set(SetupWatcher(Box::new(watcher))));
    }

    pub(crate) fn report_setup(&self, progress: SetupProgress) {
        if let Some(watcher) = self.setup_watcher.get() {
            watcher.0(progress);
        }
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
