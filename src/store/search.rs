//! Finds jobs by their state, their end, and a piece of their name or id.

use super::writer::{Param, params};
use super::{Change, JobRecord, JobState, Listing, Outcome, PageRange, Store, User};

/// Shorter text is sought in names only, since most ids have any one digit or two.
const SHORTEST_PIECE_OF_ID: usize = 4;

/// What a job must meet. The default lets every job pass.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct JobSearch {
    pub(crate) state: Option<JobState>,
    /// A piece of its name or id, in any case.
    pub(crate) text: Option<String>,
    pub(crate) ended_before: Option<jiff::Timestamp>,
}

impl JobSearch {
    fn filters(&self) -> Vec<(&'static str, Param)> {
        let state = self.state.map(|state| ("state = ?", state.name().into()));
        let end = self.ended_before.map(|end| ("finished_at < ?", format!("{end:.6}").into()));
        let text = self.text.as_deref().map(|text| {
            let test = if text.len() < SHORTEST_PIECE_OF_ID {
                "record ->> 'name' GLOB ?"
            } else {
                "concat(record ->> 'name', char(10), id) GLOB ?"
            };
            (test, pattern(text).into())
        });
        [state, end, text].into_iter().flatten().collect()
    }
}

/// A GLOB pattern for what holds `text` in any case. LIKE would fold only ASCII.
fn pattern(text: &str) -> String {
    let class = |c: char| {
        if c.is_alphabetic() || "*?[".contains(c) {
            let upper = Some(c.to_uppercase()).filter(|upper| upper.len() == 1);
            let cases: String = c.to_lowercase().chain(upper.into_iter().flatten()).collect();
            format!("[{c}{cases}]")
        } else {
            c.to_string()
        }
    };
    format!("*{}*", text.chars().map(class).collect::<String>())
}

impl Store {
    pub(crate) async fn list_jobs(
        &self,
        user: &User,
        search: &JobSearch,
        range: PageRange,
    ) -> Outcome<Listing<JobRecord>> {
        let mut filters = user.filter("owner = ?");
        filters.extend(search.filters());
        self.list("jobs", filters, range).await
    }

    /// Deletes `jobs`, and those of their comparisons that are left empty.
    pub(crate) async fn delete_jobs(&self, jobs: &[JobRecord]) -> Outcome<()> {
        let mut change = Change::freeing_space();
        for job in jobs {
            change.run("DELETE FROM jobs WHERE id = ?", params![&*job.id]);
            if let Some(comparison) = &job.comparison {
                change.run(
                    "DELETE FROM comparisons
                     WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM jobs WHERE comparison = ?1)",
                    params![&**comparison],
                );
            }
        }
        self.commit(change).await
    }
}
