//! The gate of the thread team, its task lists and the pipeline of a sweep, under each schedule and
//! each reordering of memory that loom allows. Loom fails on a data race or a deadlock.

mod modelled;

use linalg::Team;
use loom::cell::UnsafeCell;
use loom::sync::atomic::Ordering::Relaxed;

mod base {
    use crate::modelled::sync::{Mutex, MutexGuard};

    pub type Error = ();
    pub type Result<T> = std::result::Result<T, Error>;

    pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
        mutex.lock().unwrap()
    }
}

mod linalg {
    use std::sync::Mutex;

    use loom::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    mod crew {
        include!(concat!(env!("OUT_DIR"), "/crew.rs"));
    }

    mod tasks {
        include!(concat!(env!("OUT_DIR"), "/tasks.rs"));
    }

    /// The real one spins first, which only delays the same parking.
    mod waiter {
        #[derive(Default)]
        pub struct Waiter {}

        impl Waiter {
            pub fn until(&mut self, ready: impl Fn() -> bool) {
                while !ready() {
                    loom::thread::park();
                }
            }
        }
    }

    pub struct Team {
        crew: Mutex<crew::Crew>,
        pub threads: AtomicUsize,
    }

    impl Team {
        pub fn of(threads: usize) -> Self {
            Self { crew: Mutex::new(crew::Crew::new()), threads: AtomicUsize::new(threads) }
        }

        pub fn threads(&self) -> usize {
            self.threads.load(Relaxed)
        }

        pub fn together(&self, work: &(dyn Fn(usize) + Sync)) {
            self.crew.try_lock().unwrap().run(self.threads(), work);
        }
    }
}

mod pipeline {
    include!(concat!(env!("OUT_DIR"), "/pipeline.rs"));
}

/// Plain memory, whose every access loom checks for a race.
struct Cells(Vec<UnsafeCell<usize>>);

// SAFETY: loom runs one thread at a time, and fails the test on accesses that are not ordered.
unsafe impl Sync for Cells {}

impl Cells {
    fn new(len: usize) -> Self {
        Self((0..len).map(|_| UnsafeCell::new(0)).collect())
    }

    fn get(&self, k: usize) -> usize {
        // SAFETY: as for `Sync`.
        self.0[k].with(|cell| unsafe { *cell })
    }

    fn add(&self, k: usize, more: usize) {
        // SAFETY: as for `Sync`.
        self.0[k].with_mut(|cell| unsafe { *cell += more });
    }

    fn all(&self) -> Vec<usize> {
        (0..self.0.len()).map(|k| self.get(k)).collect()
    }
}

fn explore(preemptions: usize, model: impl Fn() + Sync + Send + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.check(model);
}

#[test]
fn a_region_ends_after_all_who_entered_and_admits_only_its_members() {
    explore(2, || {
        let (team, cells) = (Team::of(3), Cells::new(3));
        team.together(&|member| cells.add(member, 1));
        let first = cells.all();
        team.threads.store(2, Relaxed);
        team.together(&|member| cells.add(member, 10));
        let second = cells.all();
        assert!(second[0] == 11 && second[1] <= 11 && second[2] == first[2], "{second:?}");
    });
}

#[test]
fn each_listed_task_runs_once_while_the_thread_count_changes() {
    explore(3, || {
        let (team, cells) = (Team::of(2), Cells::new(3));
        team.in_order(3, &|k| {
            cells.add(k, 1);
            if k == 1 {
                team.threads.store(1, Relaxed);
            }
        });
        assert_eq!(cells.all(), [1; 3]);
    });
}

#[test]
fn each_task_of_a_tree_runs_once_and_after_its_parent() {
    explore(3, || {
        let (team, cells) = (Team::of(2), Cells::new(6));
        let visit = |k: usize| {
            cells.add(k, cells.get(k / 2) + 1);
            if k == 3 {
                team.threads.store(1, Relaxed);
            }
            Ok(if k < 3 { vec![2 * k, 2 * k + 1] } else { Vec::new() })
        };
        team.descend(1, &visit).unwrap();
        assert_eq!(cells.all(), [0, 1, 2, 2, 3, 3]);
    });
}

#[test]
fn a_task_of_a_sweep_sees_all_that_it_reads() {
    explore(3, || {
        let (team, cells, after) = (Team::of(2), Cells::new(4), [0, 0, 1, 3]);
        let work = |k: usize| cells.add(k, 1 + (0..after[k]).map(|j| cells.get(j)).sum::<usize>());
        pipeline::run(&team, 4, |k| after[k], work);
        assert_eq!(cells.all(), [1, 1, 2, 5]);
    });
}
