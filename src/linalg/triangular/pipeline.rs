//! Runs ordered tasks on several threads, each once the earlier tasks that it reads are done.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use crate::linalg::Team;

/// The most threads that take part.
pub(super) const WIDTH: usize = 4;

/// What a thread without a task shows.
const IDLE: usize = usize::MAX;

#[repr(align(128))]
struct Counter(AtomicUsize);

/// Shows a thread as idle even if its task panics, so that no other waits for it.
struct IdleGuard<'a>(&'a AtomicUsize);

impl Drop for IdleGuard<'_> {
    fn drop(&mut self) {
        self.0.store(IDLE, SeqCst);
    }
}

/// Calls `work(k)` for each `k < count`, after all the tasks below `after(k)`, which is at most k.
pub(super) fn run(
    team: &Team,
    count: usize,
    after: impl Fn(usize) -> usize + Sync,
    work: impl Fn(usize) + Sync,
) {
    if count == 1 || team.threads() == 1 {
        return (0..count).for_each(work);
    }
    // Tasks are claimed in order, and each thread shows a number no higher than its task's. So
    // all claimed tasks below the least number shown are done.
    let claimed = Counter(AtomicUsize::new(0));
    let shown = [(); WIDTH].map(|()| Counter(AtomicUsize::new(IDLE)));
    team.together(&|member| {
        let Some(Counter(own)) = shown.get(member) else { return };
        own.store(0, SeqCst);
        let _idle = IdleGuard(own);
        loop {
            let k = claimed.0.fetch_add(1, SeqCst);
            if k >= count {
                return;
            }
            own.store(k, SeqCst);
            let after = after(k);
            wait_until(|| shown.iter().all(|other| other.0.load(SeqCst) >= after));
            work(k);
        }
    });
}

/// Spins for about as long as a task takes. After that the thread waited for has lost its core,
/// and this one gives up its own.
fn wait_until(ready: impl Fn() -> bool) {
    let mut tries = 0u32;
    while !ready() {
        tries = tries.saturating_add(1);
        match tries {
            ..1000 => std::hint::spin_loop(),
            1000..1010 => std::thread::yield_now(),
            _ => std::thread::sleep(Duration::from_micros(50)),
        }
    }
}
