//! Accepts jobs: whatever can be refused is refused here, and the rest is committed and queued.

mod draft;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::memory::RequestWork;
use super::{Jobs, LiveJob, Spooled, Upload};
use crate::base::lock;
use crate::store::{Change, ComparisonRecord, Event, IdempotencyKey, JobRecord, JobState, Outcome};
use crate::store::{Fault, User, new_id, now};
pub(super) use draft::CallOperands;
use draft::Draft;

/// A request for a job or a comparison, or a call on a solver, as it was sent.
pub(crate) struct Submission {
    pub(crate) user: User,
    pub(crate) is_comparison: bool,
    pub(crate) spec: Spooled,
    pub(crate) parts: Vec<(String, Upload)>,
    pub(crate) receipt: Option<IdempotencyKey>,
    /// Whether the caller answers only after a later commit, whose `fsync` this can then share.
    pub(crate) is_awaited: bool,
}

impl Jobs {
    /// The id of the job or comparison, which is committed by then.
    pub(crate) async fn submit(self: &Arc<Self>, submission: Submission) -> Outcome<String> {
        let jobs = Arc::clone(self);
        // As a task, since a client that hangs up must not part the commit from the queueing.
        let accepted = tokio::spawn(async move {
            let (owner, receipt) = (submission.user.name.clone(), submission.receipt.clone());
            // A repeat of the request could be answered sooner.
            let defers_sync = submission.is_awaited && receipt.is_none();
            let earlier = || async {
                let Some(receipt) = &receipt else { return Ok(None) };
                jobs.store.redeem(&owner, receipt).await
            };
            if let Some(id) = earlier().await? {
                return Ok(id);
            }
            let draft = move |jobs: &Self, lease: &_| Draft::of(&submission, jobs, lease);
            let draft = jobs.offload(RequestWork::Intake, draft).await?;
            let fresh: Vec<_> = draft.blobs.iter().map(|blob| blob.key.clone()).collect();
            match jobs.accept(&owner, draft, receipt.as_ref(), defers_sync).await {
                Ok(id) => Ok(id),
                Err(fault) => {
                    fresh.iter().for_each(|key| jobs.memory.cache.remove(key));
                    // The same request, sent twice, may have got there first.
                    earlier().await?.ok_or(fault)
                }
            }
        });
        accepted.await?
    }

    async fn accept(
        self: &Arc<Self>,
        owner: &str,
        draft: Draft,
        receipt: Option<&IdempotencyKey>,
        defers_sync: bool,
    ) -> Outcome<String> {
        if self.stopping.is_cancelled() {
            return Err(Fault::stopping());
        }
        let (id, created_at, mut change) = (new_id(), now(), Change::default());
        if defers_sync {
            change.defer_sync();
        }
        if let Some(receipt) = receipt {
            change.add_receipt(owner, receipt, &id);
        }
        let comparison = draft.is_comparison.then(|| id.clone());
        if draft.is_comparison {
            let (id, owner, created_at) = (id.clone(), owner.to_owned(), created_at.clone());
            change.add_comparison(&ComparisonRecord { id, owner, name: draft.name, created_at });
        }
        for blob in &draft.blobs {
            change.add_blob(owner, blob);
        }
        let mut jobs = Vec::new();
        for (record, holdings) in draft.jobs {
            let record = JobRecord {
                seq: self.last_seq.fetch_add(1, Relaxed) + 1,
                id: if draft.is_comparison { new_id() } else { id.clone() },
                owner: owner.to_owned(),
                comparison: comparison.clone(),
                created_at: created_at.clone(),
                ..record
            };
            change.add_job(&record);
            for (role, key) in &holdings {
                change.hold(&record.id, role, key);
            }
            let events = vec![Event::state(JobState::Queued, created_at.clone())];
            jobs.push(LiveJob::new(record, events, false));
        }
        let solutions = jobs.iter().map(|job| job.plan.solution_bytes).fold(0, u64::saturating_add);
        change.within_quota(owner, solutions, self.limits.max_stored);

        self.book(owner, jobs.len())?;
        // Before the commit, so that an unfinished job in a listing is always live.
        lock(&self.live).extend(jobs.iter().map(|job| (job.id.clone(), Arc::clone(job))));
        if let Err(fault) = self.store.commit(change).await {
            jobs.iter().for_each(|job| drop(lock(&self.live).remove(&job.id)));
            self.unbook(owner, jobs.len());
            return Err(fault);
        }
        self.enqueue(jobs, true);
        Ok(id)
    }
}
