//! The order in which waiting jobs start: users take turns, and each one's jobs go by priority.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::LiveJob;

/// How far into one user's jobs to look for one that can start.
const LOOKAHEAD: usize = 64;

#[derive(Default)]
pub(super) struct Queue {
    users: BTreeMap<String, UserQueue>,
    turns_taken: u64,
}

#[derive(Default)]
struct UserQueue {
    /// Sorted by [`rank`].
    jobs: VecDeque<Arc<LiveJob>>,
    /// When this user last had a turn; 0 for never.
    last_turn: u64,
}

fn rank(job: &LiveJob) -> (Reverse<i32>, i64) {
    (Reverse(job.plan.priority), job.seq)
}

impl UserQueue {
    fn find(&self, job: &LiveJob) -> Result<usize, usize> {
        self.jobs.binary_search_by_key(&rank(job), |other| rank(other))
    }

    /// The least goes next. Of users who have had no turn, that is the one who came first.
    fn precedence(&self) -> (u64, Option<i64>) {
        (self.last_turn, self.jobs.front().map(|job| job.seq))
    }
}

impl Queue {
    pub(super) fn push(&mut self, job: Arc<LiveJob>) {
        let line = self.users.entry(job.owner.clone()).or_default();
        let (Ok(at) | Err(at)) = line.find(&job);
        line.jobs.insert(at, job);
    }

    /// Whether the job was there.
    pub(super) fn remove(&mut self, job: &LiveJob) -> bool {
        let line = self.users.get_mut(&job.owner);
        line.and_then(|line| line.jobs.remove(line.find(job).ok()?)).is_some()
    }

    /// Sends `user` to the back of the round.
    pub(super) fn take_turn(&mut self, user: &str) {
        self.turns_taken += 1;
        if let Some(line) = self.users.get_mut(user) {
            line.last_turn = self.turns_taken;
        }
    }

    /// The jobs to consider for a free worker, the most entitled first.
    pub(super) fn candidates(&self) -> impl Iterator<Item = &Arc<LiveJob>> {
        let mut lines: Vec<_> = self.users.values().filter(|line| !line.jobs.is_empty()).collect();
        lines.sort_by_key(|line| line.precedence());
        lines.into_iter().flat_map(|line| line.jobs.iter().take(LOOKAHEAD))
    }

    /// Its place in the order of starting if no other job arrives, from 1.
    pub(super) fn position(&self, job: &LiveJob) -> Option<usize> {
        let own = self.users.get(&job.owner)?;
        let rounds = own.find(job).ok()?;
        let starts = |line: &UserQueue| {
            line.jobs.len().min(rounds + usize::from(line.precedence() <= own.precedence()))
        };
        Some(self.users.values().map(starts).sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::{Admission, JobRecord};

    fn job(seq: i64, owner: &str, priority: i32) -> Arc<LiveJob> {
        let plan = Admission { priority, ..Admission::default() };
        LiveJob::new(
            JobRecord { seq, owner: owner.into(), plan, ..Default::default() },
            vec![],
            false,
        )
    }

    fn start_next(queue: &mut Queue) -> Option<Arc<LiveJob>> {
        let job = Arc::clone(queue.candidates().next()?);
        queue.remove(&job);
        queue.take_turn(&job.owner);
        Some(job)
    }

    #[test]
    fn users_alternate_and_priority_counts_only_within_one() {
        let mut queue = Queue::default();
        let jobs = [("ann", 0), ("ann", 0), ("ann", 9), ("bo", -5), ("bo", -5)];
        (1..).zip(jobs).for_each(|(seq, (owner, priority))| queue.push(job(seq, owner, priority)));
        let order: Vec<_> = std::iter::from_fn(|| start_next(&mut queue)).map(|j| j.seq).collect();
        assert_eq!(order, [3, 4, 1, 5, 2]);
    }

    #[test]
    fn the_reported_position_is_the_order_of_starting() {
        let mut random = fastrand::Rng::with_seed(7);
        let mut queue = Queue::default();
        for round in 0..50 {
            let jobs: Vec<_> = (0..random.i64(1..40))
                .map(|k| {
                    job(100 * round + k, ["a", "b", "c", "d"][random.usize(..4)], random.i32(0..3))
                })
                .collect();
            jobs.iter().for_each(|job| queue.push(Arc::clone(job)));
            let mut promised: Vec<_> = jobs.iter().map(|j| (queue.position(j), j.seq)).collect();
            promised.sort();
            let started = (1..).map_while(|k| Some((Some(k), start_next(&mut queue)?.seq)));
            assert_eq!(started.collect::<Vec<_>>(), promised);
        }
    }
}
