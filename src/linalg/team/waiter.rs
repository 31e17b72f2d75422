//! How a thread of the team waits: awake while its core is free, and parked once it is wanted.

use std::thread;
use std::time::{Duration, Instant};

/// Pauses, of some 20 ns each, between two offers of the core.
const PAUSES: u32 = 128;
/// Waking a parked thread can take this long, so staying awake for it costs no more than parking.
const AWAKE: Duration = Duration::from_micros(200);
/// An offer of the core that takes this long was taken up by other work.
const TAKEN: Duration = Duration::from_micros(50);
/// How long after that the thread parks without staying awake first.
const CONTENDED: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct Waiter {
    contended_until: Option<Instant>,
}

impl Waiter {
    /// Returns once `ready`. Whoever makes it so must unpark this thread.
    pub(super) fn until(&mut self, ready: impl Fn() -> bool) {
        let mut began = None;
        loop {
            for _ in 0..PAUSES {
                if ready() {
                    return;
                }
                std::hint::spin_loop();
            }
            let now = Instant::now();
            let is_contended = self.contended_until.is_some_and(|until| now < until);
            if is_contended || now - *began.get_or_insert(now) > AWAKE {
                break;
            }
            thread::yield_now();
            if now.elapsed() > TAKEN {
                self.contended_until = Some(Instant::now() + CONTENDED);
            }
        }
        while !ready() {
            thread::park();
        }
    }
}
