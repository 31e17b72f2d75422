//! The queries on jobs, their events and their idempotency keys.

use super::writer::params;
use super::{Change, Event, Fault, FaultKind, JobRecord, JobState, Listing, Outcome, Store};
use super::{PageRange, ProblemFacts, encode};

/// An `Idempotency-Key`, with a digest of the request that carried it.
#[derive(Clone, Debug)]
pub(crate) struct IdempotencyKey {
    pub(crate) key: String,
    pub(crate) fingerprint: String,
}

impl Change {
    pub(crate) fn add_job(&mut self, job: &JobRecord) -> &mut Self {
        let (id, owner, comparison) = (&*job.id, &*job.owner, job.comparison.clone());
        self.run(
            "INSERT INTO jobs VALUES (?, ?, ?, ?, ?, NULL, ?)",
            params![job.seq, id, owner, comparison, job.state.name(), encode(job)],
        )
    }

    /// Saves `job`, whose count of events includes `events`. It is refused if the job is deleted.
    pub(crate) fn update_job(&mut self, job: &JobRecord, events: &[Event]) -> &mut Self {
        self.require(
            "UPDATE jobs SET state = ?, finished_at = ?, record = ? WHERE seq = ?",
            params![job.state.name(), job.finished_at.clone(), encode(job), job.seq],
            Fault::not_found("job", &job.id),
        );
        if !events.is_empty() {
            let start = job.events - events.len() as u64;
            self.run(
                "INSERT INTO events VALUES (?, ?, ?)",
                params![job.seq, start, encode(&events)],
            );
        }
        self
    }

    /// Adds `problem` to a stored record, and leaves the rest of it as it was written.
    pub(crate) fn describe_job(&mut self, job: &JobRecord, problem: &ProblemFacts) {
        self.run(
            "UPDATE jobs SET record = json_set(record, '$.problem', json(?)) WHERE seq = ?",
            params![encode(problem), job.seq],
        );
    }

    /// Notes that `receipt` made `target`. It is refused as [`FaultKind::InUse`] if the key is taken.
    pub(crate) fn add_receipt(&mut self, owner: &str, receipt: &IdempotencyKey, target: &str) {
        self.require(
            "INSERT OR IGNORE INTO idempotency_keys VALUES (?, ?, ?, ?)",
            params![owner, &*receipt.key, &*receipt.fingerprint, target],
            Fault::new(FaultKind::InUse, "another request with this Idempotency-Key is under way"),
        );
    }
}

impl Store {
    pub(crate) async fn job(&self, id: &str) -> Outcome<Option<JobRecord>> {
        Ok(self.records("SELECT record FROM jobs WHERE id = ?", params![id]).await?.pop())
    }

    /// Whether the oldest or the newest job lacks its `problem`. One of them does if any does, as
    /// an earlier version adds jobs at the end, and they are described from there.
    pub(crate) async fn has_undescribed_jobs(&self) -> Outcome<bool> {
        let sql = "SELECT 1 FROM jobs WHERE record ->> 'problem' IS NULL
                   AND seq IN ((SELECT min(seq) FROM jobs), (SELECT max(seq) FROM jobs))";
        Ok(sqlx::query(sql).fetch_optional(&self.readers).await?.is_some())
    }

    pub(crate) async fn undescribed_jobs(&self, range: PageRange) -> Outcome<Listing<JobRecord>> {
        self.list("jobs", vec![("record ->> ? IS NULL", "problem".into())], range).await
    }

    pub(crate) async fn unfinished_jobs(&self) -> Outcome<Vec<JobRecord>> {
        self.records("SELECT record FROM jobs WHERE state IN ('queued', 'running')", Vec::new())
            .await
    }

    pub(crate) async fn last_job_seq(&self) -> Outcome<i64> {
        let query = sqlx::query_scalar("SELECT coalesce(max(seq), 0) FROM jobs");
        Ok(query.fetch_one(&self.readers).await?)
    }

    /// All of a job's events. The first, that it was queued, follows from the record.
    pub(crate) async fn events(&self, job: &JobRecord) -> Outcome<Vec<Event>> {
        let mut events = vec![Event::state(JobState::Queued, job.created_at.clone())];
        if job.events > 0 {
            let sql = "SELECT batch FROM events WHERE job = ? ORDER BY start";
            let batches: Vec<Vec<Event>> = self.records(sql, params![job.seq]).await?;
            events.extend(batches.into_iter().flatten());
        }
        Ok(events)
    }

    /// What an earlier request with this key made.
    pub(crate) async fn redeem(
        &self,
        owner: &str,
        receipt: &IdempotencyKey,
    ) -> Outcome<Option<String>> {
        let sql = "SELECT fingerprint, target FROM idempotency_keys WHERE owner = ? AND key = ?";
        let query = sqlx::query_as::<_, (String, String)>(sql).bind(owner).bind(&receipt.key);
        match query.fetch_optional(&self.readers).await? {
            Some((fingerprint, _)) if fingerprint != receipt.fingerprint => Err(Fault::new(
                FaultKind::IdempotencyMismatch,
                "this Idempotency-Key was used for a different request; send a new key",
            )),
            found => Ok(found.map(|(_, target)| target)),
        }
    }

    pub(crate) async fn delete_job(&self, id: &str) -> Outcome<()> {
        let mut change = Change::freeing_space();
        change.require("DELETE FROM jobs WHERE id = ?", params![id], Fault::not_found("job", id));
        self.commit(change).await
    }

    /// Deletes the jobs that ended before `moment`, and the comparisons that are left empty.
    pub(crate) async fn expire_jobs(&self, moment: &str) -> Outcome<()> {
        let due = "SELECT 1 FROM jobs WHERE finished_at < ? LIMIT 1";
        // In small steps, so that other changes are not held up.
        while sqlx::query(due).bind(moment).fetch_optional(&self.readers).await?.is_some() {
            let mut change = Change::freeing_space();
            change.run(
                "DELETE FROM jobs WHERE seq IN (SELECT seq FROM jobs WHERE finished_at < ? LIMIT 200)",
                params![moment],
            );
            change.run(
                "DELETE FROM comparisons
                 WHERE NOT EXISTS (SELECT 1 FROM jobs WHERE comparison = comparisons.id)",
                Vec::new(),
            );
            self.commit(change).await?;
        }
        Ok(())
    }

    /// Gives some of the database's free pages back to the file system.
    pub(crate) async fn shrink(&self) -> Outcome<()> {
        let free: i64 =
            sqlx::query_scalar("PRAGMA freelist_count").fetch_one(&self.readers).await?;
        if free < 1024 {
            return Ok(());
        }
        let mut change = Change::freeing_space();
        change.run("PRAGMA incremental_vacuum(2048)", Vec::new());
        self.commit(change).await
    }
}
