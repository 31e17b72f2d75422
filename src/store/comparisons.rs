//! The queries on comparisons. A comparison is a name for a group of jobs.

use serde::{Deserialize, Serialize};

use super::writer::params;
use super::{Change, Fault, JobRecord, Listing, Outcome, PageRange, Store, User, encode};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ComparisonRecord {
    pub(crate) id: String,
    pub(crate) owner: String,
    pub(crate) name: Option<String>,
    pub(crate) created_at: String,
}

impl Change {
    pub(crate) fn add_comparison(&mut self, comparison: &ComparisonRecord) {
        self.run(
            "INSERT INTO comparisons (id, owner, record) VALUES (?, ?, ?)",
            params![&*comparison.id, &*comparison.owner, encode(comparison)],
        );
    }
}

impl Store {
    pub(crate) async fn comparison(&self, user: &User, id: &str) -> Outcome<ComparisonRecord> {
        let sql = "SELECT record FROM comparisons WHERE id = ?";
        let found = self.records::<ComparisonRecord>(sql, params![id]).await?.pop();
        found
            .filter(|found| user.owns(&found.owner))
            .ok_or_else(|| Fault::not_found("comparison", id))
    }

    /// The jobs of a comparison, in the order of its runs.
    pub(crate) async fn runs(&self, id: &str) -> Outcome<Vec<JobRecord>> {
        self.records("SELECT record FROM jobs WHERE comparison = ? ORDER BY seq", params![id]).await
    }

    pub(crate) async fn list_comparisons(
        &self,
        user: &User,
        window: PageRange,
    ) -> Outcome<Listing<ComparisonRecord>> {
        self.list("comparisons", user.filter("owner = ?"), window).await
    }

    /// Deletes its jobs with it.
    pub(crate) async fn delete_comparison(&self, id: &str) -> Outcome<()> {
        let mut change = Change::freeing_space();
        change.run("DELETE FROM comparisons WHERE id = ?", params![id]);
        self.commit(change).await
    }
}
