//! Stays with one running job: saves its progress in batches, and sees that its ending is saved.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use tokio::time::{Instant, sleep, sleep_until};

use super::live::JobEnding;
use super::scheduler::JobSlot;
use super::{Jobs, LiveJob, local, slurm};
use crate::base::lock;
use crate::store::{Admission, Fault};

/// The least time between two saves of a job's progress.
const SAVE_EVERY: Duration = Duration::from_millis(50);
/// A job that ends within this time has its start and its end saved as one.
const FIRST_SAVE: Duration = Duration::from_millis(10);

/// The metrics of jobs that have ended, or of solvers' solves.
pub(crate) struct JobMetrics {
    pub(crate) ended: Family<[(&'static str, &'static str); 1], Counter>,
    pub(crate) seconds: Histogram,
}

impl Default for JobMetrics {
    fn default() -> Self {
        Self {
            ended: Family::default(),
            seconds: Histogram::new(exponential_buckets(0.001, 4.0, 14)),
        }
    }
}

impl Jobs {
    pub(super) fn supervise(self: &Arc<Self>, slot: JobSlot) {
        let (jobs, job) = (Arc::clone(self), Arc::clone(&slot.job));
        self.tasks.spawn(async move {
            let (started, slot) = (Instant::now(), Arc::new(slot));
            // A task of its own, so that it goes on during a save and a panic ends only this job.
            let mut work = match jobs.cluster_of(&job) {
                Some(cluster) => tokio::spawn(slurm::run(Arc::clone(&slot), Arc::clone(cluster))),
                None => tokio::spawn(local::run(Arc::clone(&slot))),
            };
            let mut next_save = started + FIRST_SAVE;
            let ending = loop {
                tokio::select! {
                    biased;
                    ending = &mut work => break ending.unwrap_or_else(|panic| Err(panic.into())),
                    () = jobs.stopping.cancelled() => {
                        work.abort();
                        return jobs.suspend(&job).await;
                    }
                    () = async { job.changed.notified().await; sleep_until(next_save).await } => {
                        let pause = if job.save(&jobs.store).await.is_ok() { 1 } else { 20 };
                        next_save = Instant::now() + pause * SAVE_EVERY;
                    }
                }
            };
            // Whatever its ending, since that must not depend on what else was running.
            let runs_again = slot.lease().met_stalemate() && !job.cancelling.is_cancelled();
            if runs_again && !job.needs_all.swap(true, Relaxed) {
                job.requeue("it and other running jobs outgrew the memory budget together");
                drop(job.save(&jobs.store).await);
                drop(slot);
                return jobs.enqueue(vec![job], false);
            }
            if let Some((plan, why)) = jobs.larger_place(&slot, &ending) {
                drop(slot);
                job.requeue_with(&why, |record| record.plan = plan);
                drop(job.save(&jobs.store).await);
                return jobs.enqueue(vec![job], false);
            }
            jobs.metrics.seconds.observe(started.elapsed().as_secs_f64());
            job.end(ending);
            // The next job need not wait for this one's commit.
            drop(slot);
            jobs.conclude(&job).await;
        });
    }

    /// Where a job that has ended for want of memory is to start again, and why.
    fn larger_place(&self, slot: &JobSlot, ending: &JobEnding) -> Option<(Admission, String)> {
        let cluster = self.cluster.as_ref().filter(|_| !slot.job.cancelling.is_cancelled())?;
        let memory = (slot.lease().most_refused(), self.memory.budget.limit());
        cluster.grow(&slot.job.drafted(|record| record.plan.clone()), ending, memory)
    }

    /// Ends a job that no executor has.
    pub(super) fn end_unstarted(self: &Arc<Self>, job: &Arc<LiveJob>, why: Fault) {
        let (jobs, job) = (Arc::clone(self), Arc::clone(job));
        self.tasks.spawn(async move {
            drop(jobs.uncache(&job.id).await);
            job.end(Err(why));
            jobs.conclude(&job).await;
        });
    }

    fn cluster_of(&self, job: &LiveJob) -> Option<&Arc<slurm::Cluster>> {
        self.cluster.as_ref().filter(|_| job.is_on_cluster())
    }

    /// Leaves a job for the next server. One on the cluster goes on meanwhile.
    async fn suspend(&self, job: &LiveJob) {
        if !job.is_on_cluster() {
            job.requeue("the server was stopped");
            job.control.cancel();
        }
        if let Err(fault) = job.save(&self.store).await {
            tracing::warn!(job = job.id, %fault, "a job could not be requeued before stopping");
        }
    }

    /// Saves a job that has ended, however long that takes.
    async fn conclude(&self, job: &LiveJob) {
        while let Err(fault) = job.save(&self.store).await {
            tracing::warn!(job = job.id, %fault, "a job's ending could not be saved yet");
            if self.stopping.run_until_cancelled(sleep(Duration::from_secs(1))).await.is_none() {
                return;
            }
        }
        lock(&self.live).remove(&job.id);
        if let Some(cluster) = self.cluster_of(job) {
            cluster.forget(&job.id).await;
        }
        let record = job.record();
        let state = record.state.name();
        self.metrics.ended.get_or_create(&[("state", state)]).inc();
        let error = record.error.as_ref().map(|fault| fault.detail.as_str());
        tracing::info!(job = job.id, user = job.owner, state, error, "job ended");
        if !record.parts.is_empty() {
            self.litter.notify_one();
        }
    }
}
