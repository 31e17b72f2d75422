//! Gets an attempt into Slurm's queue exactly once, whatever is down and for however long.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::SlurmRun;
use crate::jobs::slurm::refusal::{self, Refusal};
use crate::jobs::slurm::resources::ResourceRequest;
use crate::jobs::slurm::shared::{self, CLAIM, LOG, MESSAGES, SCRIPT, WANTED};
use crate::jobs::slurm::{Snapshot, commands};
use crate::store::{Fault, FaultKind, Folder, Outcome};

/// A job fails once it has been refused for a lasting cause this often in a row.
const MOST_REFUSALS: u32 = 3;
/// The pause after a passing refusal grows to this many periods of polling.
const LONGEST_PAUSE: u32 = 12;

impl SlurmRun {
    /// Returns once Slurm has the attempt, or has had it.
    pub(super) async fn submit(&mut self) -> Outcome<()> {
        let (mut refusals, mut pauses, mut refused_since) = (0, 0, None);
        loop {
            if self.folder.join(SCRIPT).exists() && self.was_submitted().await? {
                return Ok(());
            }
            let Some((kind, fault)) = self.offer().await? else { return Ok(()) };
            tracing::warn!(job = self.slot.job.id, %fault, "a job was not submitted");
            let cause = refusal::cause(&fault.detail);
            self.note(None, Some(if kind == Refusal::Away { "Slurm's controller" } else { cause }));
            let is_lasting = match kind {
                Refusal::OwnLimit => self.next_listing().await.is_none_or(|it| !it.listing.is_busy),
                kind => kind == Refusal::Lasting,
            };
            refusals = if is_lasting { refusals + 1 } else { 0 };
            let is_passing = kind != Refusal::Away && !is_lasting;
            let options = &self.cluster.options;
            let is_overdue = is_passing
                && refused_since.get_or_insert_with(Instant::now).elapsed()
                    > options.slurm_max_wait;
            if refusals == MOST_REFUSALS || is_overdue {
                let how_long = if is_overdue { " for too long (--slurm-max-wait)" } else { "" };
                return Err(Fault::new(FaultKind::ClusterFailure, fault.detail)
                    .about(format_args!("Slurm refused the job{how_long}")));
            }
            pauses = if is_passing { LONGEST_PAUSE.min(pauses + 1) } else { 1 };
            sleep(pauses * options.slurm_poll).await;
        }
    }

    /// Asks Slurm once to take the attempt, and gives its refusal if it does not.
    async fn offer(&self) -> Outcome<Option<(Refusal, Fault)>> {
        let _turn = self.cluster.submitting.lock().await;
        let nodes = match self.cluster.nodes().await {
            Ok(nodes) => nodes,
            // This is no verdict on the job, so whatever is wrong may yet be put right.
            Err(fault) if Refusal::of(&fault.detail) != Refusal::Away => {
                return Ok(Some((Refusal::Passing, fault)));
            }
            Err(fault) => return Ok(Some((Refusal::Away, fault))),
        };
        let request = ResourceRequest::of(&self.plan, &nodes, &self.cluster.site)?;
        let script = tokio::task::block_in_place(|| self.write_script())?;
        let id = commands::sbatch(&self.options(&request), script).await;
        let refusal = id.map(|id| self.note(Some(id), None)).err();
        Ok(refusal.map(|fault| (Refusal::of(&fault.detail), fault)))
    }

    /// Finds out what came of an `sbatch` whose answer was lost.
    async fn was_submitted(&mut self) -> Outcome<bool> {
        // That `sbatch` holds the lock, and may have outlived its server and still be trying.
        let script = File::options().read(true).write(true).open(self.folder.join(SCRIPT))?;
        while matches!(script.try_lock(), Err(TryLockError::WouldBlock)) {
            sleep(Duration::from_millis(200)).await;
        }
        let claim = self.folder.join(CLAIM);
        if claim.exists() {
            return Ok(true);
        }
        let snapshot = self.next_listing().await;
        Ok(snapshot.is_some_and(|it| it.listing.jobs.contains_key(&self.name)) || claim.exists())
    }

    /// The first answer of `squeue` that was asked for after now.
    async fn next_listing(&mut self) -> Option<Arc<Snapshot>> {
        let asked = Instant::now();
        let is_fresh = |snapshot: &Option<Arc<Snapshot>>| {
            snapshot.as_ref().is_some_and(|snapshot| snapshot.begun >= asked)
        };
        self.snapshots.wait_for(is_fresh).await.ok()?.clone()
    }

    /// Shows users Slurm's id for the job, and what it waits for.
    pub(super) fn note(&self, slurm_job_id: Option<u64>, waiting_for: Option<&str>) {
        self.slot.job.edit(|record| {
            record.slurm_job_id = slurm_job_id.or(record.slurm_job_id);
            record.waiting_for =
                waiting_for.filter(|_| record.started_at.is_none()).map(str::to_owned);
            None
        });
    }

    /// The script holds the operator's paths, and nothing of the job.
    fn write_script(&self) -> Outcome<File> {
        let quoted =
            |path: &Path| format!("'{}'", path.display().to_string().replace('\'', r"'\''"));
        let (program, folder) = (quoted(&self.cluster.program), quoted(&self.folder));
        let text = format!("#!/bin/sh\nexec {program} run-on-node {folder}\n");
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
    fn options(&self, request: &ResourceRequest) -> Vec<String> {
        let site = &self.cluster.site;
        let mut options = request.options(site);
        options.extend(self.cluster.options.for_sbatch());
        if !site.clusters.is_empty() {
            options.push(format!("--clusters={}", site.clusters.join(",")));
        }
        options.extend(request.tasks());
        // The server requeues, so that it can count the attempts and tell the job's stream.
        options.push("--no-requeue".to_owned());
        options.push(format!("--job-name={}", self.name));
        options.push(format!("--chdir={}", self.folder.display()));
        options.push(format!("--output={LOG}"));
        options
    }
}
