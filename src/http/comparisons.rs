//! `/v1/comparisons`: one problem solved in several ways, and the table of how they did.

use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::Serialize;
use serde_json::Value;
use tokio::time::Instant;
use utoipa::ToSchema;

use super::App;
use super::download::attachment;
use super::jobs::JobDocument;
use super::query::{Page, Paging, Params, PathId, Wait};
use super::submission::{accepted, submit};
use crate::formats::Format;
use crate::jobs::{ComparisonSpec, Jobs};
use crate::store::{ComparisonRecord, Fault, JobRecord, Outcome, User};

/// The fields of a job's `result` that the table shows, after the name and the state.
const FIGURES: [&str; 10] = [
    "method",
    "preconditioner",
    "reason",
    "iterations",
    "inner_iterations",
    "matrix_products",
    "setup_s",
    "solve_s",
    "relative_residual",
    "relative_error",
];

/// One problem, solved in several ways.
#[derive(Serialize, ToSchema)]
pub(super) struct Comparison {
    id: String,
    name: Option<String>,
    owner: String,
    #[schema(format = DateTime)]
    created_at: String,
    /// Whether all its jobs have ended.
    finished: bool,
    /// One for each run, in their order.
    jobs: Vec<JobDocument>,
    links: ComparisonLinks,
}

#[derive(Serialize, ToSchema)]
struct ComparisonLinks {
    #[serde(rename = "self")]
    own: String,
    plot: String,
    table: String,
}

impl Comparison {
    async fn of(record: ComparisonRecord, jobs: &Jobs) -> Outcome<Self> {
        let ComparisonRecord { id, owner, name, created_at } = record;
        let runs = jobs.store.runs(&id).await?;
        let link = |tail: &str| format!("/v1/comparisons/{id}{tail}");
        Ok(Self {
            links: ComparisonLinks {
                own: link(""),
                plot: link("/plot.svg"),
                table: link("/table.csv"),
            },
            finished: runs.iter().all(|job| job.state.is_final()),
            jobs: runs.into_iter().map(|job| JobDocument::of(job, jobs)).collect(),
            id,
            name,
            owner,
            created_at,
        })
    }

    async fn awaited(jobs: &Jobs, user: &User, id: &str, patience: Duration) -> Outcome<Self> {
        let (record, deadline) =
            (jobs.store.comparison(user, id).await?, Instant::now() + patience);
        for job in jobs.store.runs(id).await?.iter().filter(|job| !job.state.is_final()) {
            // One that is deleted meanwhile is no longer waited for.
            drop(
                jobs.wait(user, &job.id, deadline.saturating_duration_since(Instant::now())).await,
            );
        }
        Self::of(record, jobs).await
    }
}

/// Compare methods on one problem
///
/// The body is JSON or a multipart form, as for a job. If any run is refused, no job is made.
#[utoipa::path(post, path = "/v1/comparisons", tag = "comparisons", params(Wait),
    request_body(content((ComparisonSpec = "application/json"), ("multipart/form-data"))),
    responses(
        (status = 200, description = "All runs ended within the wait", body = Comparison),
        (status = 202, description = "It is accepted, and on disk", body = Comparison,
            headers(("Location" = String, description = "The comparison's address")))))]
pub(super) async fn create_comparison(
    State(app): State<App>,
    Extension(user): Extension<User>,
    request: Request,
) -> Outcome<Response> {
    let (id, patience) = submit(&app, &user, request, true).await?;
    let comparison = Comparison::awaited(&app.jobs, &user, &id, patience).await?;
    let location = comparison.links.own.clone();
    Ok(accepted(&app, patience, comparison.finished, location, comparison).await)
}

/// List comparisons
#[utoipa::path(get, path = "/v1/comparisons", tag = "comparisons", params(Paging),
    responses((status = 200, description = "The caller's; an admin gets all", body = Page<Comparison>)))]
pub(super) async fn list_comparisons(
    State(app): State<App>,
    Extension(user): Extension<User>,
    Params(paging): Params<Paging>,
) -> Outcome<Json<Page<Comparison>>> {
    let found = app.jobs.store.list_comparisons(&user, paging.window()?).await?;
    let mut items = Vec::new();
    for record in found.items {
        items.push(Comparison::of(record, &app.jobs).await?);
    }
    Ok(Page::new(items, found.next))
}

/// Fetch a comparison, or wait for it
#[utoipa::path(get, path = "/v1/comparisons/{id}", tag = "comparisons", params(Wait),
    responses((status = 200, description = "The comparison", body = Comparison)))]
pub(super) async fn get_comparison(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
    Params(wait): Params<Wait>,
    headers: HeaderMap,
) -> Outcome<Json<Comparison>> {
    Comparison::awaited(&app.jobs, &user, &id, wait.patience(&headers)?).await.map(Json)
}

/// Delete a comparison and its jobs
#[utoipa::path(delete, path = "/v1/comparisons/{id}", tag = "comparisons",
    responses((status = 204, description = "It is erased")))]
pub(super) async fn delete_comparison(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
) -> Outcome<StatusCode> {
    app.jobs.delete_comparison(&user, &id).await.map(|()| StatusCode::NO_CONTENT)
}

/// Fetch a comparison's table
///
/// Text that a spreadsheet would take for a formula gets an apostrophe before it.
#[utoipa::path(get, path = "/v1/comparisons/{id}/table.csv", tag = "comparisons",
    responses((status = 200, description = "One row for each run", content(("text/csv")))))]
pub(super) async fn get_comparison_table(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
) -> Outcome<Response> {
    let name = app.jobs.store.comparison(&user, &id).await?.name;
    let table = table(&app.jobs.store.runs(&id).await?);
    let table = table.map_err(|error| Fault::internal(error.to_string()))?;
    let name = name.as_deref().filter(|name| !name.is_empty()).unwrap_or("comparison");
    Ok((attachment(name, Format::Csv), table).into_response())
}

fn table(runs: &[JobRecord]) -> csv::Result<Vec<u8>> {
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(["name", "state"].iter().chain(&FIGURES).chain(&["job"]))?;
    for job in runs {
        let result = job.result.as_ref().unwrap_or(&Value::Null);
        let labels = [cell(&job.name.clone().into()), job.state.name().to_owned()];
        let figures = FIGURES.iter().map(|&figure| cell(&result[figure]));
        table.write_record(labels.into_iter().chain(figures).chain([job.id.clone()]))?;
    }
    Ok(table.into_inner().map_err(csv::IntoInnerError::into_error)?)
}

fn cell(value: &Value) -> String {
    let is_formula = |text: &str| {
        text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@'])
    };
    match value {
        Value::Null => String::new(),
        Value::Object(_) => cell(&value["type"]),
        Value::String(text) if is_formula(text) => format!("'{text}"),
        Value::String(text) => text.clone(),
        number => number.to_string(),
    }
}
