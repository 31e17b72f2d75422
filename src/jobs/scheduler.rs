//! Decides when a job starts, and how many cores it has while it runs.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::queue::Queue;
use super::{Jobs, LiveJob};
use crate::base::{Lease, lock};
use crate::store::{Fault, FaultKind, JobRecord, JobState, Outcome};

#[derive(Default)]
pub(super) struct Scheduler {
    /// For jobs that run here, and for those that run on the cluster.
    pools: [Pool; 2],
    /// Each user's queued jobs, counting those that are being committed.
    booked: HashMap<String, usize>,
}

#[derive(Default)]
struct Pool {
    queue: Queue,
    running: Vec<Running>,
}

struct Running {
    job: Arc<LiveJob>,
    /// Whether it started ahead of a job that waited for memory.
    overtook: bool,
}

/// A job's place among the running, and its memory. Dropping it lets the next job start.
pub(super) struct JobSlot {
    pub(super) jobs: Arc<Jobs>,
    pub(super) job: Arc<LiveJob>,
    lease: Option<Arc<Lease>>,
    /// The pool that it is in. The job may move on while its thread still holds the slot.
    on_cluster: bool,
}

impl JobSlot {
    fn new(jobs: &Arc<Jobs>, job: Arc<LiveJob>, lease: Arc<Lease>) -> Self {
        Self { jobs: Arc::clone(jobs), on_cluster: job.is_on_cluster(), job, lease: Some(lease) }
    }

    pub(super) fn lease(&self) -> &Arc<Lease> {
        self.lease.as_ref().expect("it is held until the slot is dropped")
    }
}

impl Drop for JobSlot {
    fn drop(&mut self) {
        let mut scheduler = lock(&self.jobs.scheduler);
        self.lease = None;
        let pool = &mut scheduler.pools[usize::from(self.on_cluster)];
        pool.running.retain(|other| other.job.seq != self.job.seq);
        drop(scheduler);
        self.jobs.dispatch();
    }
}

impl Scheduler {
    fn pool(&mut self, job: &LiveJob) -> &mut Pool {
        &mut self.pools[usize::from(job.is_on_cluster())]
    }

    fn next(&self, jobs: &Jobs) -> Option<(Running, Arc<Lease>)> {
        let [here, cluster] = &self.pools;
        here.next_local(jobs).or_else(|| cluster.next_on_cluster(jobs))
    }

    fn unbook(&mut self, owner: &str, count: usize) {
        if let Some(booked) = self.booked.get_mut(owner) {
            *booked -= count;
        }
    }
}

impl Pool {
    /// Whether the limit on one user's jobs leaves room for `job`.
    fn allows(&self, job: &LiveJob, jobs: &Jobs) -> bool {
        let own = self.running.iter().filter(|other| other.job.owner == job.owner).count();
        jobs.limits.max_running.is_none_or(|most| own < most.get())
    }

    /// The job to start here next, with its memory.
    ///
    /// A job that waits for memory is overtaken only by jobs that could run beside it, so that it
    /// starts as soon as those before it have ended.
    fn next_local(&self, jobs: &Jobs) -> Option<(Running, Arc<Lease>)> {
        let others = || self.running.iter().map(|other| &other.job);
        if self.running.len() >= jobs.limits.workers() || others().any(|other| other.suspect) {
            return None;
        }
        let limit = jobs.memory.budget.limit();
        // The limit may have been lowered since the job was accepted.
        let need = |job: &LiveJob| {
            if job.needs_all.load(Relaxed) { limit } else { job.plan.bytes.min(limit) }
        };
        let overtakers = self.running.iter().filter(|other| other.overtook);
        let overtakers: u64 = overtakers.map(|other| need(&other.job)).sum();
        let mut room_beside = None;
        for job in self.queue.candidates() {
            let is_rival = |other: &Arc<LiveJob>| {
                job.suspect || (job.comparison.is_some() && job.comparison == other.comparison)
            };
            if !self.allows(job, jobs)
                || others().any(is_rival)
                || room_beside.is_some_and(|room| need(job) > room)
            {
                continue;
            }
            // What a call on a solver needs, that solver holds already.
            let is_call = lock(&job.caller).is_some();
            if let Some(lease) = jobs.memory.admit(if is_call { 0 } else { need(job) }) {
                let overtook = room_beside.is_some();
                return Some((Running { job: Arc::clone(job), overtook }, lease));
            }
            room_beside.get_or_insert((limit - need(job)).saturating_sub(overtakers));
        }
        None
    }

    /// The job to hand to Slurm next. It takes none of this machine's memory.
    fn next_on_cluster(&self, jobs: &Jobs) -> Option<(Running, Arc<Lease>)> {
        let has_room = self.running.len() < jobs.cluster.as_ref()?.options.slurm_max_jobs.get();
        let job =
            self.queue.candidates().take_while(|_| has_room).find(|job| self.allows(job, jobs))?;
        Some((Running { job: Arc::clone(job), overtook: false }, jobs.memory.budget.empty_lease()))
    }

    /// Divides the cores evenly, giving to the others what a job has not asked for.
    fn share_cores(&self, mut cores: usize) {
        let asked = |job: &LiveJob| job.plan.threads.unwrap_or(usize::MAX);
        let mut jobs: Vec<_> = self.running.iter().map(|running| &*running.job).collect();
        jobs.sort_by_key(|job| (asked(job), job.plan.nonzeros));
        for (k, job) in jobs.iter().enumerate() {
            let share = (cores / (jobs.len() - k)).min(asked(job)).max(1);
            job.control.set_threads(share);
            cores = cores.saturating_sub(share);
        }
    }
}

impl Jobs {
    /// Takes `count` places in `owner`'s queue, for jobs that are about to be committed.
    pub(super) fn book(&self, owner: &str, count: usize) -> Outcome<()> {
        let (mut scheduler, most) = (lock(&self.scheduler), self.limits.max_queued.get());
        let booked = scheduler.booked.entry(owner.to_owned()).or_default();
        if *booked + count > most {
            let detail = format!(
                "you have {booked} jobs queued, and the limit is {most} (--max-queued); retry \
                 when some have started"
            );
            return Err(Fault::new(FaultKind::QueueFull, detail));
        }
        *booked += count;
        Ok(())
    }

    pub(super) fn unbook(&self, owner: &str, count: usize) {
        lock(&self.scheduler).unbook(owner, count);
    }

    /// A job that was accepted earlier and is queued again needs no booking.
    pub(super) fn enqueue(self: &Arc<Self>, jobs: Vec<Arc<LiveJob>>, are_booked: bool) {
        let mut scheduler = lock(&self.scheduler);
        for job in jobs {
            *scheduler.booked.entry(job.owner.clone()).or_default() += usize::from(!are_booked);
            scheduler.pool(&job).queue.push(job);
        }
        drop(scheduler);
        self.dispatch();
    }

    /// Follows a job that an earlier server handed to Slurm. It has had its turn.
    pub(super) fn reattach(self: &Arc<Self>, job: Arc<LiveJob>) {
        let running = Running { job: Arc::clone(&job), overtook: false };
        lock(&self.scheduler).pool(&job).running.push(running);
        self.supervise(JobSlot::new(self, job, self.memory.budget.empty_lease()));
    }

    /// Takes a job out of the queue, and says whether it was there.
    pub(super) fn withdraw(self: &Arc<Self>, job: &LiveJob) -> bool {
        let mut scheduler = lock(&self.scheduler);
        let was_queued = scheduler.pool(job).queue.remove(job);
        scheduler.unbook(&job.owner, was_queued.into());
        drop(scheduler);
        self.dispatch();
        was_queued
    }

    /// Starts every job that can start.
    pub(super) fn dispatch(self: &Arc<Self>) {
        if self.stopping.is_cancelled() {
            return;
        }
        let (mut scheduler, mut slots) = (lock(&self.scheduler), Vec::new());
        while let Some((running, lease)) = scheduler.next(self) {
            let job = Arc::clone(&running.job);
            let pool = scheduler.pool(&job);
            pool.queue.remove(&job);
            if !running.overtook {
                pool.queue.take_turn(&job.owner);
            }
            pool.running.push(running);
            scheduler.unbook(&job.owner, 1);
            slots.push(JobSlot::new(self, job, lease));
        }
        scheduler.pools[0].share_cores(self.limits.threads());
        drop(scheduler);
        for slot in slots {
            let caller = lock(&slot.job.caller).take();
            match caller {
                Some(caller) => drop(caller.send(slot)),
                None => self.supervise(slot),
            }
        }
    }

    /// A queued job's place in the order of starting, from 1.
    pub(crate) fn queue_position(&self, record: &JobRecord) -> Option<usize> {
        let is_with_slurm = record.slurm_job_id.is_some() || record.waiting_for.is_some();
        if record.state != JobState::Queued || is_with_slurm {
            return None;
        }
        let job = self.live(&record.id);
        // One that has left the queue is about to be shown as running.
        Some(job.and_then(|job| lock(&self.scheduler).pool(&job).queue.position(&job)).unwrap_or(1))
    }

    /// The numbers of queued and of running jobs.
    pub(crate) fn load(&self) -> (usize, usize) {
        let scheduler = lock(&self.scheduler);
        (scheduler.booked.values().sum(), scheduler.pools.iter().map(|p| p.running.len()).sum())
    }
}
