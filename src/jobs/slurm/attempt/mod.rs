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

use super::shared::{self, NodeTask, SOLUTION, TASK};
use super::{Cluster, Snapshot};
use crate::jobs::live::{JobEnding, Summary};
use crate::jobs::operands::block_on;
use crate::jobs::scheduler::JobSlot;
use crate::store::{Admission, BlobRole, Event, Fault, FaultKind, Folder, Outcome, encode};

struct SlurmRun {
    slot: Arc<JobSlot>,
    cluster: Arc<Cluster>,
    /// Its name in Slurm.
    name: String,
    plan: Admission,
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
    let (own_slot, own_cluster) = (Arc::clone(&slot), Arc::clone(&cluster));
    spawn_blocking(move || export(&own_slot, &own_cluster)).await?.map_err(|fault| match fault
        .is(FaultKind::ClusterFailure)
    {
        true => fault,
        false => fault.about("writing to the shared folder (--slurm-dir)"),
    })?;
    let job = &slot.job;
    let (plan, mut number) = job.drafted(|record| (record.plan.clone(), record.restarts));
    let mut rows_known = Event::history(&job.subscribe().borrow().events).len();
    let losses = |number: u32| number.saturating_sub(plan.placement.moves) + 1;
    loop {
        let mut attempt = SlurmRun {
            name: format!("krylovd-{}-{number}", job.id),
            plan: plan.clone(),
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
            Fate::Lost(why) if losses(number) > cluster.options.slurm_max_requeues => {
                let detail = format!(
                    "the job was lost on the cluster {} times (--slurm-max-requeues); the last time, {why}",
                    losses(number)
                );
                return Err(Fault::new(FaultKind::ClusterFailure, detail));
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

/// Brings the job's task in the shared folder up to date, with its inputs if it is new there.
fn export(slot: &JobSlot, cluster: &Cluster) -> Outcome<()> {
    let folder = cluster.shared.job(&slot.job.id);
    let (plan, number) = slot.job.drafted(|record| (record.plan.clone(), record.restarts));
    // An earlier server has submitted this attempt, and the node may be reading its task.
    if folder.join(number.to_string()).exists() {
        return Ok(());
    }
    let task = NodeTask {
        seconds: plan.seconds,
        expression_depth: slot.jobs.limits.max_expression_depth.into(),
        launch: cluster.launch_for(&plan)?,
        nodes: plan.nodes(),
        earlier: plan.placement.earlier,
        ..NodeTask::read(&folder).or_else(|_| export_inputs(slot, cluster))?
    };
    Folder::make(&folder)?;
    Ok(shared::put(&folder.join(TASK), &mut encode(&task).as_bytes())?)
}

fn export_inputs(JobSlot { jobs, job, .. }: &JobSlot, cluster: &Cluster) -> Outcome<NodeTask> {
    let mut task = NodeTask::default();
    for held in block_on(jobs.store.holdings(&job.id))? {
        let digest = cluster.shared.add_input(|| block_on(jobs.store.open_blob(&held.key)))?;
        match held.role {
            BlobRole::Input(reference) => task.inputs.push((reference, digest)),
            _ => task.spec = digest,
        }
    }
    block_on(jobs.uncache(&job.id))?;
    Ok(task)
}

impl SlurmRun {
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
