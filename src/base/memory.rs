//! The memory budget: a job is admitted with a lease, and reserves against it before allocating.

use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use super::{Code, Error, Result, lock};

/// The bytes that all jobs together may use.
pub(crate) struct Budget {
    limit: u64,
    ledger: Mutex<Ledger>,
    freed: Condvar,
    reclaimers: Mutex<Vec<Arc<Reclaimer>>>,
    last_resort: OnceLock<Box<dyn Fn(u64) + Send + Sync>>,
    before_allocation: OnceLock<Box<dyn Fn(u64) + Send + Sync>>,
}

type Reclaimer = dyn Fn() + Send + Sync;

impl std::fmt::Debug for Budget {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Budget({})", human_bytes(self.limit))
    }
}

#[derive(Debug, Default)]
struct Ledger {
    granted: u64,
    /// The part of `granted` whose holders are themselves waiting for more.
    blocked: u64,
}

/// One job's share of a [`Budget`]. It grows on demand and is returned when dropped.
#[derive(Debug)]
pub(crate) struct Lease {
    budget: Arc<Budget>,
    account: Mutex<Account>,
}

#[derive(Debug)]
struct Account {
    granted: u64,
    used: u64,
    met_stalemate: bool,
    most_refused: u64,
}

/// Bytes counted against a [`Lease`] for as long as this value lives.
#[derive(Debug)]
#[must_use = "the bytes are released when the reservation is dropped"]
pub(crate) struct Reservation {
    lease: Arc<Lease>,
    bytes: u64,
}

impl Budget {
    pub(crate) fn new(limit: u64) -> Arc<Self> {
        let (ledger, reclaimers, last_resort, before_allocation) = Default::default();
        Arc::new(Self {
            limit,
            ledger,
            freed: Condvar::new(),
            reclaimers,
            last_resort,
            before_allocation,
        })
    }

    /// Registers a cache's way to let go of its memory. It is called, with no lock held, before a
    /// reservation waits.
    pub(crate) fn on_shortage(&self, reclaim: Box<Reclaimer>) {
        lock(&self.reclaimers).push(reclaim.into());
    }

    /// Registers the one way to free what is dearer than a cache. It is given the bytes that are
    /// still lacking once the caches are empty.
    pub(crate) fn as_last_resort(&self, free: Box<dyn Fn(u64) + Send + Sync>) {
        self.last_resort.get_or_init(|| free);
    }

    /// Registers what is told the size of each reservation, before that memory is allocated.
    pub(crate) fn before_allocation(&self, prepare: Box<dyn Fn(u64) + Send + Sync>) {
        self.before_allocation.get_or_init(|| prepare);
    }

    /// Makes room for `bytes`: every cache lets go of its memory, and then the last resort.
    pub(crate) fn reclaim(&self, bytes: u64) {
        let reclaimers = lock(&self.reclaimers).clone();
        reclaimers.iter().for_each(|reclaim| reclaim());
        let lacking = bytes.saturating_sub(self.limit - self.granted());
        self.last_resort.get().filter(|_| lacking > 0).into_iter().for_each(|free| free(lacking));
    }

    pub(crate) fn limit(&self) -> u64 {
        self.limit
    }

    pub(crate) fn granted(&self) -> u64 {
        lock(&self.ledger).granted
    }

    /// A lease of `bytes`, or `None` while they do not fit.
    pub(crate) fn try_lease(self: &Arc<Self>, bytes: u64) -> Option<Arc<Lease>> {
        let mut ledger = lock(&self.ledger);
        ledger.granted = ledger.granted.checked_add(bytes).filter(|sum| *sum <= self.limit)?;
        Some(self.lease(bytes))
    }

    /// A lease that holds nothing yet.
    pub(crate) fn empty_lease(self: &Arc<Self>) -> Arc<Lease> {
        self.lease(0)
    }

    fn lease(self: &Arc<Self>, granted: u64) -> Arc<Lease> {
        let account =
            Mutex::new(Account { granted, used: 0, met_stalemate: false, most_refused: 0 });
        Arc::new(Lease { budget: Arc::clone(self), account })
    }

    /// The refusal of `what`, which needs more than the whole budget.
    pub(crate) fn refusal(&self, bytes: u64, what: &str) -> Error {
        let (need, limit) = (human_bytes(bytes), human_bytes(self.limit));
        let detail = format!(
            "about {need} is needed for {what}, but the memory budget (--memory-limit) is {limit}"
        );
        Error::new(Code::OutOfMemory, detail)
    }
}

impl Lease {
    /// What this job could still reserve if it ran alone. Choices may depend on this figure,
    /// since other jobs do not change it.
    pub(crate) fn headroom(&self) -> u64 {
        self.budget.limit.saturating_sub(lock(&self.account).used)
    }

    /// What its work has reserved just now.
    pub(crate) fn used(&self) -> u64 {
        lock(&self.account).used
    }

    /// Whether it was refused memory only because the holders were waiting for more themselves.
    /// Its work should then be run again. Every later reservation is refused too, so that no
    /// fallback runs on account of other jobs.
    pub(crate) fn met_stalemate(&self) -> bool {
        lock(&self.account).met_stalemate
    }

    /// Gives back to the budget what is not in use, and says how much is.
    pub(crate) fn trim(&self) -> u64 {
        let mut account = lock(&self.account);
        if account.granted > account.used {
            lock(&self.budget.ledger).granted -= account.granted - account.used;
            account.granted = account.used;
            self.budget.freed.notify_all();
        }
        account.used
    }

    /// The most that its work has wanted at once beyond the whole budget, or 0.
    pub(crate) fn most_refused(&self) -> u64 {
        lock(&self.account).most_refused
    }

    /// Takes over that figure from work that ran on another machine.
    pub(crate) fn set_most_refused(&self, bytes: u64) {
        lock(&self.account).most_refused = bytes;
    }

    /// Counts `bytes` for `what`. It waits while other jobs hold them, and `poll` can end the wait.
    pub(crate) fn reserve(
        self: &Arc<Self>,
        bytes: u64,
        what: &str,
        poll: &dyn Fn() -> Result<()>,
    ) -> Result<Reservation> {
        let (budget, mut has_reclaimed) = (&self.budget, false);
        loop {
            let mut account = lock(&self.account);
            if account.met_stalemate {
                let detail = format!(
                    "the memory for {what} is held by other jobs that wait for more too; post \
                     the job again, or raise --memory-limit"
                );
                return Err(Error::new(Code::OutOfMemory, detail));
            }
            let used = account.used.saturating_add(bytes);
            if used > budget.limit {
                account.most_refused = account.most_refused.max(used);
                return Err(budget.refusal(used, what));
            }
            let (held, extra) = (account.granted, used.saturating_sub(account.granted));
            let mut ledger = lock(&budget.ledger);
            if extra <= budget.limit - ledger.granted {
                ledger.granted += extra;
                (account.granted, account.used) = (held + extra, used);
                drop((ledger, account));
                budget.before_allocation.get().into_iter().for_each(|prepare| prepare(bytes));
                return Ok(Reservation { lease: Arc::clone(self), bytes });
            }
            drop(account);
            has_reclaimed = !has_reclaimed;
            if has_reclaimed {
                drop(ledger);
                budget.reclaim(extra);
                continue;
            }
            if extra > budget.limit.saturating_sub(ledger.blocked + held) {
                // Those who hold the bytes are waiting too, so none would ever be freed.
                drop(ledger);
                lock(&self.account).met_stalemate = true;
                continue;
            }
            ledger.blocked += held;
            let waited = budget.freed.wait_timeout(ledger, Duration::from_millis(50));
            waited.unwrap_or_else(PoisonError::into_inner).0.blocked -= held;
            poll()?;
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let granted = lock(&self.account).granted;
        lock(&self.budget.ledger).granted -= granted;
        self.budget.freed.notify_all();
    }
}

impl Reservation {
    pub(crate) fn bytes(&self) -> u64 {
        self.bytes
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        lock(&self.lease.account).used -= self.bytes;
    }
}

/// A size as people read it: "1.5 GiB".
pub(crate) fn human_bytes(bytes: u64) -> String {
    const UNITS: [&str; 6] = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    match bytes.checked_ilog2().unwrap_or(0) as usize / 10 {
        0 => format!("{bytes} bytes"),
        k => format!("{:.1} {}", bytes as f64 / (1u64 << (10 * k)) as f64, UNITS[k - 1]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lease_grows_up_to_the_limit_and_is_returned() {
        let budget = Budget::new(100);
        let lease = budget.try_lease(40).unwrap();
        assert!(budget.try_lease(61).is_none());
        let held = lease.reserve(90, "a basis", &|| Ok(())).unwrap();
        assert_eq!((budget.granted(), lease.headroom()), (90, 10));
        let refused = lease.reserve(11, "a factor", &|| Ok(())).unwrap_err();
        assert!(refused.detail.contains("101 bytes is needed for a factor"), "{refused}");
        drop((held, lease));
        assert_eq!(budget.granted(), 0);
    }

    #[test]
    fn a_trimmed_lease_holds_what_it_uses_until_the_last_resort_takes_that() {
        let budget = Budget::new(100);
        let lease = budget.try_lease(90).unwrap();
        let held = Mutex::new(lease.reserve(30, "a factor", &|| Ok(())).ok());
        assert_eq!((lease.trim(), budget.granted()), (30, 30));
        drop(lease);
        budget.as_last_resort(Box::new(move |lacking| {
            assert_eq!(lacking, 10);
            *lock(&held) = None;
        }));
        budget.reclaim(70);
        assert_eq!(budget.granted(), 30);
        assert!(budget.empty_lease().reserve(80, "a job", &|| Ok(())).is_ok());
    }

    #[test]
    fn two_jobs_that_wait_for_each_other_do_not_hang() {
        let budget = Budget::new(100);
        let run = |lease: Arc<Lease>| {
            let [large, small] = [80, 1].map(|bytes| lease.reserve(bytes, "x", &|| Ok(())).is_ok());
            (large, small, lease.met_stalemate())
        };
        let jobs = [budget.try_lease(50).unwrap(), budget.try_lease(50).unwrap()]
            .map(|lease| std::thread::spawn(move || run(lease)));
        let mut outcomes = jobs.map(|job| job.join().unwrap());
        outcomes.sort();
        assert_eq!(outcomes, [(false, false, true), (true, true, false)]);
        assert_eq!(budget.granted(), 0);
    }
}
