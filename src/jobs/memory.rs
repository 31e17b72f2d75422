//! Who gets memory: jobs, the caches, and the requests that read, check and write arrays.

use std::sync::Arc;

use tokio::sync::Semaphore;

use super::cache::BlobCache;
use super::{Jobs, Limits, machine};
use crate::base::{Budget, Code, Lease};
use crate::linalg::pages;
use crate::solve::SetupCache;
use crate::store::{Fault, Outcome};

/// The most requests of one [`RequestWork`] that have a thread at once.
const THREADS_FOR_REQUESTS: usize = 48;

/// The two kinds of request work. They queue apart, so that slow readers cannot hold up intake.
#[derive(Clone, Copy)]
pub(super) enum RequestWork {
    Intake,
    Download,
}

pub(crate) struct Memory {
    /// `--memory-limit`.
    pub(crate) budget: Arc<Budget>,
    /// A little of the memory outside that limit, so that requests go on while jobs fill it.
    spare: Arc<Budget>,
    /// For the bodies of calls on solvers. They wait for a turn, so they may hold nothing that a
    /// running job could wait for.
    pub(crate) bodies: Arc<Budget>,
    pub(super) cache: Arc<BlobCache>,
    pub(super) setups: Arc<SetupCache>,
    threads: [Arc<Semaphore>; 2],
}

impl Memory {
    pub(super) fn new(limits: &Limits) -> Self {
        let limit = limits.memory();
        let budget = Budget::new(limit);
        let cache =
            Arc::new(BlobCache::new(Arc::clone(&budget), limits.matrix_cache.min(limit / 4)));
        let setups = SetupCache::new(Arc::clone(&budget));
        let weak = Arc::downgrade(&cache);
        budget.on_shortage(Box::new(move || weak.upgrade().iter().for_each(|it| it.clear())));
        let outside = (machine::memory().saturating_sub(limit) / 2).min(128 << 20);
        let spare = Budget::new((limit / 6).max(outside).min(limit));
        let threads = [(); 2].map(|()| Arc::new(Semaphore::new(THREADS_FOR_REQUESTS)));
        let bodies = Budget::new((spare.limit() / 2).max(outside));
        for budget in [&budget, &spare, &bodies] {
            budget.before_allocation(Box::new(move |bytes| pages::make_room(bytes, limit)));
        }
        Self { budget, spare, bodies, cache, setups, threads }
    }

    /// A job's lease, if it fits once the caches have made room.
    pub(super) fn admit(&self, bytes: u64) -> Option<Arc<Lease>> {
        self.budget.try_lease(bytes).or_else(|| {
            self.budget.reclaim(bytes);
            self.budget.try_lease(bytes)
        })
    }

    /// Runs `work` on the spare memory if jobs hold much, and on theirs if not or if that is short.
    fn lend<R>(&self, mut work: impl FnMut(&Arc<Lease>) -> Outcome<R>) -> Outcome<R> {
        if self.budget.granted() > self.budget.limit() / 4 {
            match work(&self.spare.empty_lease()) {
                Err(fault) if fault.is(Code::OutOfMemory) => {}
                outcome => return outcome,
            }
        }
        loop {
            let lease = self.budget.empty_lease();
            let outcome = work(&lease);
            if outcome.is_ok() || !lease.met_stalemate() {
                return outcome;
            }
            drop(lease);
            // Long enough for those who waited to take what this has let go.
            std::thread::sleep(std::time::Duration::from_millis(100));
        }
    }
}

impl Jobs {
    /// Runs a request's `work` off the async threads. It is run again if it lacked memory.
    pub(super) async fn offload<R: Send + 'static>(
        self: &Arc<Self>,
        kind: RequestWork,
        mut work: impl FnMut(&Self, &Arc<Lease>) -> Outcome<R> + Send + 'static,
    ) -> Outcome<R> {
        let turn = Arc::clone(&self.memory.threads[kind as usize]).acquire_owned().await;
        let turn = turn.map_err(|error| Fault::internal(error.to_string()))?;
        let jobs = Arc::clone(self);
        let run = move || {
            machine::yield_to_requests();
            let outcome = jobs.memory.lend(|lease| work(&jobs, lease));
            drop(turn);
            // A job may have been waiting for just this memory.
            jobs.dispatch();
            outcome
        };
        tokio::task::spawn_blocking(run).await?
    }
}

/// The most memory that parsing `text` and decoding it as a spec can take.
pub(super) fn json_bytes(text: &str) -> u64 {
    const VALUE: usize = size_of::<serde_json::Value>();
    // A list's room doubles as it grows, from four items; an object has a table as well.
    let weight = |byte: u8| match byte {
        b',' => 2 * VALUE,
        b'[' => 4 * VALUE,
        b':' => 6 * VALUE,
        _ => 2,
    };
    text.bytes().map(|byte| weight(byte) as u64).sum()
}
