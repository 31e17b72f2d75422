//! Gives the jobs of an earlier version the `problem` that they were stored without.

use std::io::Read;
use std::sync::Arc;

use super::Jobs;
use super::memory::{RequestWork, json_bytes};
use super::operands::{Reservations, block_on};
use super::vector_fields::written_side;
use crate::base::{Lease, json};
use crate::store::{BlobRole, Change, JobRecord, Outcome, PageRange, ProblemFacts, User};

impl Jobs {
    /// For the start, before any job runs. If it is cut short, the next start goes on.
    pub(super) async fn describe_old_jobs(self: &Arc<Self>) -> Outcome<()> {
        if !self.store.has_undescribed_jobs().await? {
            return Ok(());
        }
        let mut range = PageRange { before: None, limit: 500 };
        loop {
            let page = self.store.undescribed_jobs(range).await?;
            let describe = move |jobs: &Self, lease: &_| {
                let mut change = Change::default();
                for job in &page.items {
                    match jobs.describe_old_job(job, lease) {
                        Ok(problem) => change.describe_job(job, &problem),
                        Err(fault) => tracing::warn!(job = job.id, %fault, "a spec cannot be read"),
                    }
                }
                Ok(change)
            };
            self.store.commit(self.offload(RequestWork::Intake, describe).await?).await?;
            range.before = page.next;
            if range.before.is_none() {
                return Ok(());
            }
        }
    }

    /// It blocks.
    fn describe_old_job(&self, job: &JobRecord, lease: &Arc<Lease>) -> Outcome<ProblemFacts> {
        let held = block_on(self.store.holding(&job.id, BlobRole::Spec))?;
        let (mut text, mut reserved) = (String::new(), Reservations::new(lease));
        block_on(self.store.open_blob(&held.key))?.read_to_string(&mut text)?;
        reserved.add(json_bytes(&text), "this spec")?;
        let spec = json::parse(&text)?;
        let outline = ProblemFacts::outline(&spec, |name| job.parts.iter().any(|it| it == name));
        let rows = match &outline.matrix {
            _ if outline.kind != "least_squares" => Some(job.plan.unknowns),
            Some(id) => block_on(self.store.matrix(&User::local(), id)).ok().map(|it| it.rows),
            None => written_side(&spec["problem"]["matrix"], 0),
        };
        let field = job.solution.as_ref().map(|solution| solution.field);
        Ok(ProblemFacts { rows, cols: job.plan.unknowns, nnz: job.plan.nonzeros, field, ..outline })
    }
}
