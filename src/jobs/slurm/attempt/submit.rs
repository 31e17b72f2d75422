//! Gets an attempt into Slurm's queue exactly once, whatever is down and for however long.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::Attempt;
use crate::jobs::slurm::resources::Request;
use crate::jobs::slurm::shared::{self, CLAIM, LOG, MESSAGES, SCRIPT, WANTED};
use crate::jobs::slurm::{Snapshot, commands};
use crate::store::{Fault, Folder, Kind, Outcome};

/// A job fails once a controller that is up has refused it this often.
const MOST_REFUSALS: u32 = 3;
/// What `sbatch` says of a refusal that will pass: a controller that is away or busy, or the limit
/// on one user's submitted jobs.
const PASSING: [&str; 5] =
    ["unable to contact", "timed out", "temporarily", "maxsubmit", "try again"];

impl Attempt {
    /// Returns once Slurm has the attempt, or has had it.
    pub(super) async fn submit(&mut self) -> Outcome<()> {
        let mut refusals = 0;
        loop {
            if self.folder.join(SCRIPT).exists() && self.was_submitted().await? {
                return Ok(());
            }
            let turn = self.cluster.submitting.lock().await;
            let Ok(nodes) = self.cluster.nodes().await else {
                drop(turn);
                self.note(None, Some("Slurm's controller"));
                self.snapshots.changed().await.ok();
                continue;
            };
            let request = Request::of(&self.seat.job.plan, &nodes)?;
            let script = tokio::task::block_in_place(|| self.write_script(&request))?;
            match commands::sbatch(&self.options(&request), script).await {
                Ok(id) => {
                    self.note(Some(id), None);
                    return Ok(());
                }
                Err(fault) => {
                    tracing::warn!(job = self.seat.job.id, %fault, "a job was not submitted");
                    let said = fault.detail.to_lowercase();
                    refusals += u32::from(!PASSING.iter().any(|words| said.contains(words)));
                    if refusals == MOST_REFUSALS {
                        return Err(Fault::new(Kind::ClusterFailure, fault.detail)
                            .about("Slurm refused the job"));
                    }
                    self.note(None, Some("Slurm's controller"));
                }
            }
        }
    }

    /// Finds out what came of an `sbatch` whose answer was lost.
    async fn was_submitted(&mut self) -> Outcome<bool> {
        // That `sbatch` holds the lock, and may have outlived its server and still be trying.
        let script = File::options().read(true).write(true).open(self.folder.join(SCRIPT))?;
        while matches!(script.try_lock(), Err(TryLockError::WouldBlock)) {
            sleep(Duration::from_millis(200)).await;
        }
        let (asked, claim) = (Instant::now(), self.folder.join(CLAIM));
        if claim.exists() {
            return Ok(true);
        }
        let is_fresh = |snapshot: &Option<Arc<Snapshot>>| {
            snapshot.as_ref().is_some_and(|snapshot| snapshot.begun >= asked)
        };
        let snapshot = self.snapshots.wait_for(is_fresh).await.ok().and_then(|it| it.clone());
        Ok(snapshot.is_some_and(|it| it.jobs.contains_key(&self.name)) || claim.exists())
    }

    /// Shows users Slurm's id for the job, and what it waits for.
    pub(super) fn note(&self, slurm_job_id: Option<u64>, waiting_for: Option<&str>) {
        self.seat.job.edit(|record| {
            record.slurm_job_id = slurm_job_id.or(record.slurm_job_id);
            record.waiting_for =
                waiting_for.filter(|_| record.started_at.is_none()).map(str::to_owned);
            None
        });
    }

    /// The script holds the operator's paths and two numbers, and nothing of the job.
    fn write_script(&self, request: &Request) -> Outcome<File> {
        let quoted =
            |path: &Path| format!("'{}'", path.display().to_string().replace('\'', r"'\''"));
        let (program, folder) = (quoted(&self.cluster.program), quoted(&self.folder));
        let memory = request.budget().map(|bytes| format!(" --memory {bytes}")).unwrap_or_default();
        let text = format!(
            "#!/bin/sh\nexec {program} run-on-node {folder} --threads {}{memory}\n",
            request.cores
        );
        Folder::make(&self.folder)?;
        // Made here, since a network file system is slow to show a file that another machine makes.
        for name in [WANTED, MESSAGES] {
            File::options().create(true).append(true).open(self.folder.join(name))?;
        }
        let path = self.folder.join(SCRIPT);
        shared::put(&path, &mut text.as_bytes())?;
        let script = File::options().read(true).write(true).open(path)?;
        // Where the file system has no locks, the claim alone keeps the attempt from running twice.
        script.try_lock().ok();
        Ok(script)
    }

    /// Of a repeated option the last counts, so the operator can override just the resources.
    fn options(&self, request: &Request) -> Vec<String> {
        let site = &self.cluster.options;
        let mut options = request.options();
        options.extend(site.slurm_partition.iter().map(|name| format!("--partition={name}")));
        options.extend(site.slurm_account.iter().map(|name| format!("--account={name}")));
        options.extend(site.slurm_option.iter().filter(|option| !option.is_empty()).cloned());
        // The server requeues, so that it can count the attempts and tell the job's stream.
        options.extend(["--nodes=1", "--ntasks=1", "--no-requeue"].map(String::from));
        options.push(format!("--job-name={}", self.name));
        options.push(format!("--chdir={}", self.folder.display()));
        options.push(format!("--output={LOG}"));
        options
    }
}
