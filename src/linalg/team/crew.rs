//! Resident worker threads, and the gate through which they join a parallel region.
//!
//! The leader never waits for a worker to arrive, only for those that came in to leave. A worker
//! that the system has descheduled therefore costs nothing, and the others take its share.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize};
use std::thread::{self, JoinHandle, Thread};

use super::waiter::Waiter;

/// The gate holds the region's number above these bits, and the count of workers inside below.
const OPEN: u64 = 1 << 16;
const INSIDE: u64 = OPEN - 1;
const NEXT_REGION: u64 = OPEN << 1;

struct Region<'a> {
    body: &'a (dyn Fn(usize) + Sync),
    leader: Thread,
}

#[derive(Default)]
struct Shared {
    gate: AtomicU64,
    region: AtomicPtr<Region<'static>>,
    members: AtomicUsize,
    panicked: AtomicBool,
    dismissed: AtomicBool,
}

pub(super) struct Crew {
    shared: Arc<Shared>,
    workers: Vec<JoinHandle<()>>,
    waiter: Waiter,
}

impl Crew {
    pub(super) fn new() -> Self {
        Self { shared: Arc::default(), workers: Vec::new(), waiter: Waiter::default() }
    }

    /// Calls `body(0)` here, and `body(k)` on each worker `k < members` that arrives in time.
    pub(super) fn run(&mut self, members: usize, body: &(dyn Fn(usize) + Sync)) {
        self.hire(members - 1);
        let shared = &*self.shared;
        let region = Region { body, leader: thread::current() };
        shared.region.store((&raw const region).cast_mut().cast(), Relaxed);
        shared.members.store(members, Relaxed);
        shared.gate.fetch_add(NEXT_REGION | OPEN, SeqCst);
        for worker in self.workers.iter().take(members - 1) {
            worker.thread().unpark();
        }
        let own = catch_unwind(AssertUnwindSafe(|| body(0)));
        shared.gate.fetch_and(!OPEN, SeqCst);
        self.waiter.until(|| shared.gate.load(Acquire) & INSIDE == 0);
        let worker_panicked = shared.panicked.swap(false, Relaxed);
        if let Err(panic) = own {
            resume_unwind(panic);
        }
        assert!(!worker_panicked, "a worker thread panicked");
    }

    fn hire(&mut self, count: usize) {
        while self.workers.len() < count {
            let (shared, member) = (Arc::clone(&self.shared), self.workers.len() + 1);
            let builder = thread::Builder::new().name(format!("krylovd-team-{member}"));
            match builder.spawn(move || serve(&shared, member)) {
                Ok(worker) => self.workers.push(worker),
                Err(_) => return, // The threads at hand do all the work.
            }
        }
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.shared.dismissed.store(true, SeqCst);
        for worker in self.workers.drain(..) {
            worker.thread().unpark();
        }
    }
}

fn serve(shared: &Shared, member: usize) {
    let mut waiter = Waiter::default();
    let mut seen = 0;
    loop {
        let is_new = |gate: u64| gate & OPEN != 0 && gate / NEXT_REGION != seen;
        waiter.until(|| {
            shared.dismissed.load(Relaxed)
                || (is_new(shared.gate.load(Acquire)) && member < shared.members.load(Relaxed))
        });
        if shared.dismissed.load(Relaxed) {
            return;
        }
        let entry = shared.gate.fetch_update(SeqCst, Acquire, |g| is_new(g).then_some(g + 1));
        let Ok(gate) = entry else { continue };
        seen = gate / NEXT_REGION;
        // SAFETY: the leader stored the pointer before it opened the gate, and keeps the region
        // alive until the gate counts nobody inside.
        let region = unsafe { &*shared.region.load(Relaxed) };
        if member < shared.members.load(Relaxed)
            && catch_unwind(AssertUnwindSafe(|| (region.body)(member))).is_err()
        {
            shared.panicked.store(true, Relaxed);
        }
        let leader = region.leader.clone();
        if shared.gate.fetch_sub(1, SeqCst) & (OPEN | INSIDE) == 1 {
            leader.unpark();
        }
    }
}
