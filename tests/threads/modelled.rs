//! What the protocols take from std, as loom has it.

pub use loom::hint;

pub mod thread {
    pub use loom::thread::*;

    pub fn sleep(_: std::time::Duration) {
        yield_now();
    }
}

pub mod sync {
    use std::sync::LockResult;
    pub use std::sync::PoisonError;

    pub use loom::sync::{Arc, Mutex, MutexGuard, atomic};

    pub struct Condvar(loom::sync::Condvar);

    impl Condvar {
        pub fn new() -> Self {
            Self(loom::sync::Condvar::new())
        }

        pub fn notify_all(&self) {
            self.0.notify_all();
        }

        pub fn wait_while<'a, T>(
            &self,
            mut guard: MutexGuard<'a, T>,
            holds: impl Fn(&mut T) -> bool,
        ) -> LockResult<MutexGuard<'a, T>> {
            while holds(&mut guard) {
                guard = self.0.wait(guard)?;
            }
            Ok(guard)
        }
    }
}
