//! Takes one job through the cluster, attempt after attempt.
//!
//! Every step can be repeated after a crash: an attempt is named by the job's count of restarts,
//! and its folder and its name in Slurm say how far it had come.

mod follow;
mod submit;

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use tokio::sync::watch;
use tokio::task::spawn_blocking;

use super::shared::{self, SOLUTION, TASK, Task};
use super::{Cluster, Snapshot};
use crate::jobs::live::{JobEnding, Summary};
use crate::jobs::operands::block_on;
use crate::jobs::scheduler::JobSlot;
use crate::store::{Event, Fault, Folder, Kind, Outcome, Role, encode};

struct Attempt {
    slot: Arc<JobSlot>,
    cluster: Arc<Cluster>,
    /// Its name in Slurm.
    name: String,
    folder: PathBuf,
    snapshots: watch::Receiver<Option<Arc<Snapshot>>>,
}

/// How an attempt ended.
enum Fate {
    Ended(Outcome<Summary>),
    /// With what happened to it.
    Lost(String),
}

pub(in crate::jobs) async fn run(slot: Arc<JobSlot>, cluster: Arc<Cluster>) -> JobEnding {
    let (own_seat, own_cluster) = (Arc::clone(&slot), Arc::clone(&cluster));
    spawn_blocking(move || export(&own_seat, &own_cluster))
        .await?
        .map_err(|fault| fault.about("writing to the shared folder (--slurm-dir)"))?;
    let job = &slot.job;
    let (mut number, mut rows_known) =
        (job.record().restarts, Event::history(&job.subscribe().borrow().events).len());
    loop {
        let mut attempt = Attempt {
            name: format!("krylovd-{}-{number}", job.id),
            folder: cluster.shared.job(&job.id).join(number.to_string()),
            snapshots: cluster.watch(),
            slot: Arc::clone(&slot),
            cluster: Arc::clone(&cluster),
        };
        job.cancelling.run_until_cancelled(attempt.submit()).await.transpose()?;
        match attempt.follow(rows_known).await? {
            Fate::Ended(summary) => {
                let summary = summary?;
                return spawn_blocking(move || attempt.import(summary)).await?;
            }
            Fate::Lost(why) if number >= cluster.options.slurm_max_requeues => {
                let detail = format!(
                    "the job was lost on the cluster {} times (--slurm-max-requeues); the last time, {why}",
                    number + 1
                );
                return Err(Fault::new(Kind::ClusterFailure, detail));
            }
            Fate::Lost(why) => {
                tracing::warn!(job = job.id, why, "a job was lost on the cluster");
                attempt.dismiss().await;
                job.requeue(&why);
                (number, rows_known) = (number + 1, 0);
            }
        }
    }
}

/// Writes the job's inputs and its task to the shared folder, unless an earlier server has.
fn export(JobSlot { jobs, job, .. }: &JobSlot, cluster: &Cluster) -> Outcome<()> {
    let folder = cluster.shared.job(&job.id);
    if folder.join(TASK).exists() {
        return Ok(());
    }
    let mut task = Task {
        spec: String::new(),
        inputs: Vec::new(),
        seconds: job.plan.seconds,
        expression_depth: jobs.limits.max_expression_depth.into(),
    };
    for held in block_on(jobs.store.holdings(&job.id))? {
        let digest = cluster.shared.add_input(|| block_on(jobs.store.open_blob(&held.key)))?;
        match held.role {
            Role::Input(reference) => task.inputs.push((reference, digest)),
            _ => task.spec = digest,
        }
    }
    block_on(jobs.uncache(&job.id))?;
    Folder::make(&folder)?;
    Ok(shared::put(&folder.join(TASK), &mut encode(&task).as_bytes())?)
}

impl Attempt {
    /// Copies the node's solution into the data folder.
    fn import(&self, summary: Summary) -> JobEnding {
        let (path, JobSlot { jobs, job, .. }) = (self.folder.join(SOLUTION), &*self.slot);
        let copy = |out: &mut dyn io::Write| io::copy(&mut File::open(&path)?, out).map(drop);
        Ok((summary, jobs.stage_solution(job, fs::metadata(&path)?.len(), copy)?))
    }

    /// Tells the node to stop, if it is still there to hear.
    async fn dismiss(&self) {
        drop(tokio::fs::remove_file(self.folder.join(shared::WANTED)).await);
    }
}
