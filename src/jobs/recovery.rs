//! Picks up the jobs that the last server left unfinished.

use std::sync::Arc;

use super::{Jobs, LiveJob, live};
use crate::base::lock;
use crate::store::{Fault, FaultKind, JobRecord, JobState, Outcome};

/// A job fails when the server has died this often with it alone running.
const MOST_CRASHES: u32 = 3;

impl Jobs {
    pub(super) async fn recover(self: &Arc<Self>) -> Outcome<()> {
        let records = self.store.unfinished_jobs().await?;
        let ran_here = |job: &JobRecord| job.state == JobState::Running && !job.plan.on_cluster;
        let was_alone = records.iter().filter(|job| ran_here(job)).count() == 1;
        let mut queued = Vec::new();
        for mut record in records {
            let crashed = ran_here(&record);
            record.crashes_alone += u32::from(crashed && was_alone);
            record.crashes_in_company += u32::from(crashed && !was_alone);
            let was_with_slurm = record.slurm_job_id.is_some();
            // A server without a cluster runs the jobs that were meant for one itself.
            record.plan.on_cluster &= self.cluster.is_some();
            record.waiting_for = None;
            let (is_cancelled, is_to_blame) =
                (record.cancel_requested, record.crashes_alone >= MOST_CRASHES);
            let events = self.store.events(&record).await?;
            let job = LiveJob::new(record, events, true);
            lock(&self.live).insert(job.id.clone(), Arc::clone(&job));
            if job.plan.on_cluster && self.cluster.as_ref().is_some_and(|it| it.has(&job.id)) {
                if is_cancelled {
                    job.request_cancel();
                }
                self.reattach(job);
            } else if is_cancelled {
                self.end_unstarted(&job, live::cancelled());
            } else if is_to_blame {
                let detail = "the job was interrupted three times while it ran alone, so it may \
                              be what stops the server; see the server's log and --memory-limit";
                self.end_unstarted(&job, Fault::new(FaultKind::Interrupted, detail));
            } else {
                if crashed || was_with_slurm {
                    job.requeue("the server was interrupted");
                    // On a full disk this is saved with the job's next change.
                    drop(job.save(&self.store).await);
                }
                queued.push(job);
            }
        }
        if !queued.is_empty() {
            tracing::info!(jobs = queued.len(), "picked up unfinished jobs");
        }
        self.enqueue(queued, false);
        Ok(())
    }
}
