//! The solvers that are in memory, and when each of them ends.

use std::collections::HashMap;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use super::LeasedSolver;
use crate::base::{Budget, lock};
use crate::jobs::{JobMetrics, Limits};
use crate::solve::Report;
use crate::store::{Admission, Fault, Listing, Outcome, PageRange, User, new_id, now};

pub(crate) struct SolverRegistry {
    pub(crate) metrics: JobMetrics,
    by_id: Mutex<HashMap<String, Arc<ResidentSolver>>>,
    last_seq: AtomicI64,
    /// `--solver-idle`.
    patience: Duration,
    /// `--max-solvers`.
    most_of_a_user: usize,
}

/// A user's solver, from its making to its end.
pub(crate) struct ResidentSolver {
    pub(crate) id: String,
    pub(crate) owner: String,
    pub(crate) name: Option<String>,
    pub(crate) created_at: String,
    seq: i64,
    priority: i32,
    threads: Option<usize>,
    /// Its calls hold this one after another, in the order of their arrival.
    pub(super) line: Arc<tokio::sync::Mutex<()>>,
    pub(super) ended: CancellationToken,
    /// It is empty while a call has the solver, and after the end.
    slot: Mutex<Option<LeasedSolver>>,
    status: Mutex<SolverStatus>,
}

/// What can be told of a solver without waiting for its running call.
#[derive(Clone)]
pub(crate) struct SolverStatus {
    pub(crate) unknowns: usize,
    pub(crate) nonzeros: usize,
    pub(crate) is_complex: bool,
    pub(crate) bytes: u64,
    pub(crate) solves: u64,
    pub(crate) updates: u64,
    pub(crate) iterations: u64,
    pub(crate) last_report: Option<Arc<Report>>,
    /// What was found in reading its present matrix.
    pub(crate) warnings: Vec<String>,
    last_used: Instant,
}

impl ResidentSolver {
    pub(crate) fn status(&self) -> SolverStatus {
        lock(&self.status).clone()
    }

    /// Whether a call runs, or waits for its turn.
    pub(crate) fn is_busy(&self) -> bool {
        self.line.try_lock().is_err()
    }

    /// How its calls stand in the queue.
    pub(super) fn plan(&self) -> Admission {
        let SolverStatus { bytes, nonzeros, .. } = *lock(&self.status);
        let Self { priority, threads, .. } = *self;
        Admission { priority, threads, bytes, nonzeros, ..Admission::default() }
    }

    pub(super) fn missing(&self) -> Fault {
        missing(&self.id)
    }

    pub(super) fn take(&self) -> Option<LeasedSolver> {
        lock(&self.slot).take()
    }

    /// Takes the solver back from a call. From then on it holds only the memory that it uses.
    pub(super) fn put(&self, leased: LeasedSolver) {
        let (matrix, bytes) = (leased.solver.matrix(), leased.lease.trim());
        let mut status = lock(&self.status);
        (status.unknowns, status.nonzeros) = (matrix.rows(), matrix.nnz());
        (status.is_complex, status.bytes) = (matrix.is_complex(), bytes);
        status.last_used = Instant::now();
        drop(status);
        let mut slot = lock(&self.slot);
        *slot = (!self.ended.is_cancelled()).then_some(leased);
    }

    pub(super) fn record_solve(&self, report: Arc<Report>) {
        let mut status = lock(&self.status);
        status.solves += 1;
        status.iterations += report.iterations;
        status.last_report = Some(report);
    }

    pub(super) fn record_update(&self, warnings: Vec<String>) {
        let mut status = lock(&self.status);
        status.updates += 1;
        status.warnings = warnings;
    }

    fn last_used(&self) -> Instant {
        lock(&self.status).last_used
    }
}

fn missing(id: &str) -> Fault {
    let mut fault = Fault::not_found("solver", id);
    fault.detail += ". A solver ends when it is left idle (--solver-idle), when its memory is \
                     needed, and when the server restarts; make it again";
    fault
}

impl SolverRegistry {
    pub(in crate::jobs) fn new(limits: &Limits, budget: &Budget) -> Arc<Self> {
        let registry = Arc::new(Self {
            metrics: JobMetrics::default(),
            by_id: Mutex::default(),
            last_seq: AtomicI64::new(0),
            patience: limits.solver_idle,
            most_of_a_user: limits.max_solvers.get(),
        });
        let weak = Arc::downgrade(&registry);
        budget.as_last_resort(Box::new(move |bytes| {
            weak.upgrade().iter().for_each(|registry| registry.free(bytes));
        }));
        registry
    }

    pub(super) fn add(
        &self,
        leased: LeasedSolver,
        owner: String,
        name: Option<String>,
        Admission { priority, threads, warnings, .. }: Admission,
    ) -> Arc<ResidentSolver> {
        let own = self.by_last_use(|other| other.owner == owner);
        let excess = (own.len() + 1).saturating_sub(self.most_of_a_user);
        own.iter().filter(|other| !other.is_busy()).take(excess).for_each(|other| self.end(other));
        let resident = Arc::new(ResidentSolver {
            id: new_id(),
            seq: self.last_seq.fetch_add(1, Relaxed) + 1,
            created_at: now(),
            line: Arc::default(),
            ended: CancellationToken::new(),
            slot: Mutex::default(),
            status: Mutex::new(SolverStatus {
                unknowns: 0,
                nonzeros: 0,
                is_complex: false,
                bytes: 0,
                solves: 0,
                updates: 0,
                iterations: 0,
                last_report: None,
                warnings,
                last_used: Instant::now(),
            }),
            owner,
            name,
            priority,
            threads,
        });
        resident.put(leased);
        lock(&self.by_id).insert(resident.id.clone(), Arc::clone(&resident));
        resident
    }

    /// The solver `id`, if `user` may see it.
    pub(crate) fn get(&self, user: &User, id: &str) -> Outcome<Arc<ResidentSolver>> {
        let found = lock(&self.by_id).get(id).cloned();
        found.filter(|resident| user.owns(&resident.owner)).ok_or_else(|| missing(id))
    }

    pub(crate) fn list(&self, user: &User, range: PageRange) -> Listing<Arc<ResidentSolver>> {
        let before = range.before.unwrap_or(i64::MAX);
        let mut items = self.by_last_use(|it| user.owns(&it.owner) && it.seq < before);
        items.sort_by_key(|resident| -resident.seq);
        let has_more = items.len() > range.limit as usize;
        items.truncate(range.limit as usize);
        Listing { next: items.last().filter(|_| has_more).map(|last| last.seq), items }
    }

    pub(crate) fn count(&self) -> usize {
        lock(&self.by_id).len()
    }

    /// The time until it ends, if no further call comes.
    pub(crate) fn time_left(&self, resident: &ResidentSolver) -> Duration {
        let idle = if resident.is_busy() { Duration::ZERO } else { resident.last_used().elapsed() };
        self.patience.saturating_sub(idle)
    }

    pub(super) fn end(&self, resident: &ResidentSolver) {
        lock(&self.by_id).remove(&resident.id);
        resident.ended.cancel();
        drop(resident.take());
    }

    /// Ends those whose time is up, and gives the time until the next one's can be.
    pub(super) fn end_expired(&self) -> Duration {
        let mut next = self.patience;
        for resident in self.by_last_use(|_| true) {
            match self.time_left(&resident) {
                Duration::ZERO => self.end(&resident),
                left => next = next.min(left),
            }
        }
        next
    }

    /// Ends the longest idle until `bytes` are free, and none if all of them would not do.
    ///
    /// One whose call waits for a turn may go too, or it and a running job could wait for each
    /// other.
    fn free(&self, mut bytes: u64) {
        let mut resting = self.by_last_use(|_| true);
        resting.retain(|resident| lock(&resident.slot).is_some());
        resting.sort_by_cached_key(|resident| resident.is_busy());
        if resting.iter().map(|resident| resident.plan().bytes).sum::<u64>() < bytes {
            return;
        }
        for resident in resting {
            if bytes > 0
                && let Some(leased) = resident.take()
            {
                bytes = bytes.saturating_sub(leased.lease.trim());
                self.end(&resident);
            }
        }
    }

    /// Those that pass `test`, the least recently used first.
    fn by_last_use(&self, test: impl Fn(&ResidentSolver) -> bool) -> Vec<Arc<ResidentSolver>> {
        let mut found: Vec<_> = lock(&self.by_id).values().filter(|it| test(it)).cloned().collect();
        found.sort_by_cached_key(|resident| resident.last_used());
        found
    }
}
