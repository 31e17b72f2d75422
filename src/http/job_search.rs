//! `/v1/jobs` as a whole: list, search, and delete several.

use axum::extract::State;
use axum::{Extension, Json};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::jobs::JobDocument;
use super::query::{Page, Paging, Params, require};
use crate::base::Code;
use crate::store::{Fault, JobSearch, JobState, Outcome, User};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct JobFilter {
    /// Only jobs in this state.
    state: Option<JobState>,
    /// Only jobs whose name holds this text, in any case. From four characters on, ids count too.
    #[param(max_length = 200)]
    q: Option<String>,
    #[param(ignore)]
    limit: Option<u64>,
    #[param(ignore)]
    cursor: Option<String>,
}

/// List jobs
#[utoipa::path(get, path = "/v1/jobs", tag = "jobs", params(JobFilter, Paging),
    responses((status = 200, description = "The caller's jobs; an admin gets all",
        body = Page<JobDocument>)))]
pub(super) async fn list_jobs(
    State(app): State<App>,
    Extension(user): Extension<User>,
    Params(JobFilter { state, q, limit, cursor }): Params<JobFilter>,
) -> Outcome<Json<Page<JobDocument>>> {
    let search = JobSearch { state, text: search_text(q)?, ended_before: None };
    let range = Paging { limit, cursor }.window()?;
    let found = app.jobs.store.list_jobs(&user, &search, range).await?;
    let items = found.items.into_iter().map(|job| JobDocument::of(job, &app.jobs));
    Ok(Page::new(items.collect(), found.next))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct DeletionFilter {
    /// Only jobs that ended in this state.
    state: Option<JobState>,
    /// Only jobs that ended before this time (RFC 3339), or before this date began in UTC.
    before: Option<String>,
    /// Only jobs that a list would find with this `q`.
    #[param(max_length = 200)]
    q: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct DeletedJobs {
    /// How many jobs were erased.
    deleted: usize,
}

/// Delete ended jobs
///
/// It erases the caller's own jobs, also for an admin, that have ended and meet every filter. It
/// needs at least one filter.
#[utoipa::path(delete, path = "/v1/jobs", tag = "jobs", params(DeletionFilter),
    responses((status = 200, description = "They are erased", body = DeletedJobs)))]
pub(super) async fn delete_jobs(
    State(app): State<App>,
    Extension(user): Extension<User>,
    Params(DeletionFilter { state, before, q }): Params<DeletionFilter>,
) -> Outcome<Json<DeletedJobs>> {
    let ended =
        "`converged`, `unconverged`, `failed` or `cancelled`, as only ended jobs are deleted";
    require(state.is_none_or(JobState::is_final), "state", ended)?;
    let ended_before = before.as_deref().and_then(moment);
    let time = "a date such as 2026-03-01, or a time such as 2026-03-01T12:00:00Z";
    require(before.is_none() || ended_before.is_some(), "before", time)?;
    let search = JobSearch { state, text: search_text(q)?, ended_before };
    if search == JobSearch::default() {
        let detail = "say which jobs to delete, with `state`, `before` or `q` in the query";
        return Err(Fault::new(Code::InvalidSpec, detail));
    }
    Ok(Json(DeletedJobs { deleted: app.jobs.delete_ended_jobs(&user, search).await? }))
}

/// Blank text is no filter.
fn search_text(q: Option<String>) -> Outcome<Option<String>> {
    let text = q.as_deref().unwrap_or_default().trim();
    require(text.chars().count() <= 200, "q", "at most 200 characters")?;
    // SQLite would end the pattern there, and so find more than was asked for.
    require(!text.contains('\0'), "q", "text without a NUL character")?;
    Ok((!text.is_empty()).then(|| text.to_owned()))
}

fn moment(text: &str) -> Option<Timestamp> {
    // The `+` of an offset arrives as a space unless it was escaped.
    let spellings = [text.to_owned(), text.replace(' ', "+"), format!("{text}T00:00Z")];
    spellings.iter().find_map(|text| text.parse().ok())
}
