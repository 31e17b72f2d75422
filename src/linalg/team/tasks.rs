//! Tasks of unequal size: a list that is taken in order, and a tree that grows as it is worked on.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, PoisonError};

use super::Team;
use crate::base::{Error, Result, lock};

/// The tasks of a tree that wait, and the number that are under way.
struct ReadyTasks<W> {
    waiting: Vec<W>,
    running: usize,
    failure: Option<Error>,
}

/// Counts a task as ended even if it panics, so that no thread waits for it.
struct TaskGuard<'a, W>(&'a Mutex<ReadyTasks<W>>, &'a Condvar);

impl<W> Drop for TaskGuard<'_, W> {
    fn drop(&mut self) {
        lock(self.0).running -= 1;
        self.1.notify_all();
    }
}

impl Team {
    /// Calls `task(k)` once for each `k < count`, starting them in that order. Put the long first.
    pub(crate) fn in_order(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        if count == 1 {
            return task(0);
        }
        let next = AtomicUsize::new(0);
        while next.load(Relaxed) < count {
            // When the share of cores changes, all leave, and a region of the new size begins.
            let threads = self.threads();
            self.together(&|_| {
                while self.threads() == threads {
                    match next.fetch_add(1, Relaxed) {
                        k if k < count => task(k),
                        _ => break,
                    }
                }
            });
        }
    }

    /// Calls `task` on `root`, and on all that the calls return, until none is left or one fails.
    /// A task that has no other beside it may use the team for loops of its own.
    pub(crate) fn descend<W: Send>(
        &self,
        root: W,
        task: &(dyn Fn(W) -> Result<Vec<W>> + Sync),
    ) -> Result<()> {
        let mut waiting = vec![root];
        while let Some(last) = waiting.pop() {
            let threads = self.threads();
            if waiting.is_empty() || threads == 1 {
                waiting.extend(task(last)?);
                continue;
            }
            waiting.push(last);
            let agenda = Mutex::new(ReadyTasks { waiting, running: 0, failure: None });
            let changed = Condvar::new();
            self.together(&|_| {
                while self.threads() == threads {
                    let is_idle =
                        |now: &mut ReadyTasks<W>| now.waiting.is_empty() && now.running > 0;
                    let waited = changed.wait_while(lock(&agenda), is_idle);
                    let mut now = waited.unwrap_or_else(PoisonError::into_inner);
                    let Some(work) = now.waiting.pop().filter(|_| now.failure.is_none()) else {
                        return;
                    };
                    now.running += 1;
                    drop(now);
                    let _running = TaskGuard(&agenda, &changed);
                    match task(work) {
                        Ok(children) => lock(&agenda).waiting.extend(children),
                        Err(error) => lock(&agenda).failure = Some(error),
                    }
                }
            });
            let left = agenda.into_inner().unwrap_or_else(PoisonError::into_inner);
            waiting = left.failure.map_or(Ok(left.waiting), Err)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::base::{Code, Control};

    #[test]
    fn every_task_runs_once_while_the_tasks_change_the_thread_count() {
        let control = Control::new(1);
        let team = Team::new(Arc::clone(&control), 4);
        let counts: Vec<_> = (0..512).map(|_| AtomicUsize::new(0)).collect();
        let visit = |k: usize| {
            counts[k].fetch_add(1, Relaxed);
            control.set_threads(1 + k / 7 % 4);
        };
        team.in_order(512, &visit);
        visit(0);
        let split = |k: usize| {
            visit(k);
            Ok(if k < 256 { vec![2 * k, 2 * k + 1] } else { Vec::new() })
        };
        team.descend(1, &split).unwrap();
        assert!(counts.iter().all(|count| count.load(Relaxed) == 2));
    }

    #[test]
    fn a_failure_ends_a_tree_that_has_no_end() {
        let grow = |depth: usize| match depth {
            0..20 => Ok(vec![depth + 1; 2]),
            _ => Err(Error::new(Code::Cancelled, "enough")),
        };
        assert_eq!(Team::of(3).descend(0, &grow).unwrap_err().code, Code::Cancelled);
    }
}
