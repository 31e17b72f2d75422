//! From a submission to a final state: intake, the fair queue, executors and event fan-out.
//!
//! An unfinished job is a [`LiveJob`] in memory as well as a row. What users see of it is always what
//! has been committed, so a crash takes back nothing that anyone was told.

mod cache;
mod comparison;
mod intake;
mod janitor;
mod limits;
mod live;
mod local;
pub(crate) mod machine;
mod memory;
mod operands;
pub(crate) mod parts;
mod queue;
mod recovery;
mod scheduler;
mod slurm;
mod solvers;
mod spooled;
mod supervisor;
#[cfg(test)]
mod tests;
mod upgrade;
mod upload;
mod vector_fields;

use std::collections::HashMap;
use std::sync::atomic::AtomicI64;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::base::lock;
use crate::store::{Fault, JobRecord, JobSearch, Outcome, PageRange, Store, User};
pub(crate) use comparison::ComparisonSpec;
pub(crate) use intake::Submission;
pub(crate) use limits::{Limits, parse_duration};
use live::LiveJob;
pub(crate) use live::Published;
use memory::Memory;
use scheduler::Scheduler;
pub(crate) use slurm::ClusterOptions;
pub(crate) use slurm::node::NodeRun;
use solvers::SolverRegistry;
pub(crate) use solvers::{OutgoingSolution, ResidentSolver, SolveOverrides};
pub(crate) use spooled::Spooled;
pub(crate) use supervisor::JobMetrics;
pub(crate) use upload::Upload;

/// How long a cancel waits for the job to stop before it answers.
const CANCEL_PATIENCE: Duration = Duration::from_secs(5);

/// All that a server does, short of HTTP.
pub(crate) struct Jobs {
    pub(crate) store: Store,
    pub(crate) limits: Limits,
    pub(crate) memory: Memory,
    pub(crate) metrics: JobMetrics,
    pub(crate) solvers: Arc<SolverRegistry>,
    /// Set off when the server begins to stop.
    pub(crate) stopping: CancellationToken,
    live: Mutex<HashMap<String, Arc<LiveJob>>>,
    scheduler: Mutex<Scheduler>,
    last_seq: AtomicI64,
    solver: local::SolveFn,
    cluster: Option<Arc<slurm::Cluster>>,
    /// The tasks that must write something before the server stops.
    tasks: TaskTracker,
    /// Tells the janitor that there are files to remove.
    litter: Notify,
}

impl Jobs {
    /// Picks up the unfinished jobs of `store`, and starts on them.
    pub(crate) async fn start(
        store: Store,
        limits: Limits,
        cluster: ClusterOptions,
    ) -> Outcome<Arc<Self>> {
        let cluster = slurm::Cluster::open(cluster, store.folder()).await?;
        Self::start_with(store, limits, cluster, crate::solve::run).await
    }

    async fn start_with(
        store: Store,
        limits: Limits,
        cluster: Option<Arc<slurm::Cluster>>,
        solver: local::SolveFn,
    ) -> Outcome<Arc<Self>> {
        let memory = Memory::new(&limits);
        let jobs = Arc::new(Self {
            last_seq: store.last_job_seq().await?.into(),
            solvers: SolverRegistry::new(&limits, &memory.budget),
            memory,
            metrics: JobMetrics::default(),
            stopping: CancellationToken::new(),
            live: Mutex::default(),
            scheduler: Mutex::default(),
            tasks: TaskTracker::new(),
            litter: Notify::new(),
            store,
            limits,
            solver,
            cluster,
        });
        jobs.clean_up_after_last_run().await?;
        // A server must start on a full disk too.
        if let Err(fault) = jobs.describe_old_jobs().await {
            tracing::warn!(%fault, "older jobs will lack their `problem` until the next start");
        }
        jobs.recover().await?;
        jobs.tasks.spawn(Arc::clone(&jobs).keep_house());
        tokio::spawn(Arc::clone(&jobs).expire_solvers());
        if let Some(cluster) = &jobs.cluster {
            tokio::spawn(Arc::clone(cluster).poll(jobs.stopping.clone()));
        }
        Ok(jobs)
    }

    /// Puts the running jobs back in the queue, and closes the store.
    pub(crate) async fn stop(&self) {
        self.stopping.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        self.store.close().await;
    }

    fn live(&self, id: &str) -> Option<Arc<LiveJob>> {
        lock(&self.live).get(id).cloned()
    }

    /// The job `id`, if `user` may see it.
    pub(crate) async fn get(&self, user: &User, id: &str) -> Outcome<JobRecord> {
        let record = match self.live(id) {
            Some(job) => Some(job.record()),
            None => self.store.job(id).await?,
        };
        record.filter(|job| user.owns(&job.owner)).ok_or_else(|| Fault::not_found("job", id))
    }

    /// The job once it has ended, or as it is when `patience` runs out or the server stops.
    pub(crate) async fn wait(
        &self,
        user: &User,
        id: &str,
        patience: Duration,
    ) -> Outcome<JobRecord> {
        let Some(job) = self.live(id).filter(|job| user.owns(&job.owner)) else {
            return self.get(user, id).await;
        };
        if !patience.is_zero() {
            let ended = tokio::time::timeout(patience, job.ended());
            self.stopping.run_until_cancelled(ended).await;
        }
        Ok(job.record())
    }

    /// The job's record and events, now and whenever they change.
    pub(crate) async fn follow(
        &self,
        user: &User,
        id: &str,
    ) -> Outcome<watch::Receiver<Published>> {
        if let Some(job) = self.live(id).filter(|job| user.owns(&job.owner)) {
            return Ok(job.subscribe());
        }
        let record = self.get(user, id).await?;
        Ok(watch::channel(Published { events: self.store.events(&record).await?, record }).1)
    }

    /// Stops those of `records` that have not ended, and gives them a moment to do so.
    pub(crate) async fn cancel(self: &Arc<Self>, records: &[JobRecord]) {
        let jobs: Vec<_> = records.iter().filter_map(|record| self.live(&record.id)).collect();
        // From the last, so that none starts in the place of one before it.
        for job in jobs.iter().rev() {
            job.request_cancel();
            if self.withdraw(job) {
                self.end_unstarted(job, live::cancelled());
            }
        }
        let all_ended = futures_util::future::join_all(jobs.iter().map(|job| job.ended()));
        self.stopping.run_until_cancelled(tokio::time::timeout(CANCEL_PATIENCE, all_ended)).await;
    }

    pub(crate) async fn delete_job(self: &Arc<Self>, user: &User, id: &str) -> Outcome<()> {
        self.erase_jobs(id, &[self.get(user, id).await?], self.store.delete_job(id)).await
    }

    /// Erases the ended jobs that `search` finds among `user`'s own, and counts them.
    pub(crate) async fn delete_ended_jobs(&self, user: &User, search: JobSearch) -> Outcome<usize> {
        let owner = User { admin: false, ..user.clone() };
        // In small steps, so that other changes are not held up.
        let (mut range, mut deleted) = (PageRange { before: None, limit: 200 }, 0);
        loop {
            let mut page = self.store.list_jobs(&owner, &search, range).await?;
            page.items.retain(|job| job.state.is_final());
            let ids: Vec<_> = page.items.iter().map(|job| job.id.as_str()).collect();
            self.erase(&ids, self.store.delete_jobs(&page.items)).await?;
            ids.iter().for_each(|id| drop(lock(&self.live).remove(*id)));
            (deleted, range.before) = (deleted + ids.len(), page.next);
            if range.before.is_none() {
                return Ok(deleted);
            }
        }
    }

    pub(crate) async fn delete_comparison(self: &Arc<Self>, user: &User, id: &str) -> Outcome<()> {
        self.store.comparison(user, id).await?;
        self.erase_jobs(id, &self.store.runs(id).await?, self.store.delete_comparison(id)).await
    }

    pub(crate) async fn delete_matrix(&self, id: &str) -> Outcome<()> {
        self.erase(&[id], self.store.delete_matrix(id)).await
    }

    /// Cancels `records` and erases them, also one that is slow to stop.
    async fn erase_jobs(
        self: &Arc<Self>,
        holder: &str,
        records: &[JobRecord],
        deletion: impl Future<Output = Outcome<()>>,
    ) -> Outcome<()> {
        self.cancel(records).await;
        self.erase(&[holder], deletion).await?;
        records.iter().for_each(|record| drop(lock(&self.live).remove(&record.id)));
        Ok(())
    }

    /// Runs `deletion`, and frees the memory and the files that `holders` had.
    async fn erase(
        &self,
        holders: &[&str],
        deletion: impl Future<Output = Outcome<()>>,
    ) -> Outcome<()> {
        for holder in holders {
            self.uncache(holder).await?;
        }
        deletion.await?;
        if self.store.empty_trash().await.is_err() {
            self.litter.notify_one();
        }
        Ok(())
    }

    /// Drops from the cache what `holder` alone needs.
    async fn uncache(&self, holder: &str) -> Outcome<()> {
        let holdings = self.store.holdings(holder).await?;
        holdings
            .iter()
            .filter(|held| held.sole)
            .for_each(|held| self.memory.cache.remove(&held.key));
        Ok(())
    }
}
