//! `/v1/jobs`: submit, fetch, cancel and delete.

use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use axum::{Extension, Json};
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::App;
use super::query::{Params, PathId, Wait};
use super::submission::{accepted, submit};
use crate::formats::dense_json;
use crate::jobs::Jobs;
use crate::solve::Report;
use crate::spec::{JobSpec, Stop};
use crate::store::{Fault, FaultKind, JobRecord, JobState, Outcome, Progress, SolutionFacts};
use crate::store::{ProblemFacts, User};

/// A job that is fetched on its own carries a solution of up to this many entries.
const MOST_INLINE: usize = 1000;

/// A solve, from its submission to its result.
#[derive(Serialize, ToSchema)]
#[schema(as = Job)]
pub(super) struct JobDocument {
    id: String,
    name: Option<String>,
    state: JobState,
    #[schema(format = DateTime)]
    created_at: String,
    #[schema(format = DateTime)]
    started_at: Option<String>,
    #[schema(format = DateTime)]
    finished_at: Option<String>,
    /// While it is queued: its place in the order of starting, from 1. It is null once Slurm has it.
    queue_position: Option<usize>,
    /// It is null only for an old job whose spec could not be read.
    problem: Option<ProblemFacts>,
    progress: Option<Progress>,
    #[schema(value_type = Option<Report>)]
    result: Option<Value>,
    /// Why it failed.
    error: Option<Fault>,
    /// The solution, if the job is fetched on its own and that has at most 1,000 entries.
    #[serde(skip_serializing_if = "Option::is_none")]
    x: Option<Value>,
    /// Beside `x`, for a problem given as `equations`: the value of each variable.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    variables: Option<Map<String, Value>>,
    solution: Option<SolutionFacts>,
    owner: String,
    priority: i32,
    unknowns: usize,
    stop: Stop,
    /// The names of the files that were posted with it.
    parts: Vec<String>,
    /// The comparison that it is a run of.
    comparison: Option<String>,
    /// How often it has had to start again.
    restarts: u32,
    /// `local` or `slurm`.
    executor: &'static str,
    /// The number of nodes that its system is spread over.
    nodes: usize,
    /// The cluster's node that runs or ran it, or Slurm's list of several.
    node: Option<String>,
    slurm_job_id: Option<u64>,
    /// While it is queued on the cluster: Slurm's reason, such as `Resources`.
    waiting_for: Option<String>,
    links: JobLinks,
}

#[derive(Serialize, ToSchema)]
struct JobLinks {
    #[serde(rename = "self")]
    own: String,
    events: String,
    history: String,
    spec: String,
    plot: String,
    cancel: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    solution: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    solution_plot: Option<String>,
}

impl JobDocument {
    /// The job as a list shows it.
    pub(super) fn of(record: JobRecord, jobs: &Jobs) -> Self {
        let link = |tail: &str| format!("/v1/jobs/{}{tail}", record.id);
        let solved = |tail| record.solution.is_some().then(|| link(tail));
        let links = JobLinks {
            own: link(""),
            events: link("/events"),
            history: link("/history"),
            spec: link("/spec"),
            plot: link("/plot.svg"),
            cancel: link("/cancel"),
            solution: solved("/solution"),
            solution_plot: solved("/solution.svg"),
        };
        Self {
            queue_position: jobs.queue_position(&record),
            id: record.id,
            name: record.name,
            state: record.state,
            created_at: record.created_at,
            started_at: record.started_at,
            finished_at: record.finished_at,
            problem: record.problem,
            progress: record.progress,
            result: record.result,
            error: record.error,
            x: None,
            variables: None,
            solution: record.solution,
            owner: record.owner,
            priority: record.plan.priority,
            unknowns: record.plan.unknowns,
            stop: record.stop,
            parts: record.parts,
            comparison: record.comparison,
            restarts: record.restarts,
            nodes: record.plan.nodes(),
            executor: if record.plan.on_cluster { "slurm" } else { "local" },
            node: record.node,
            slurm_job_id: record.slurm_job_id,
            waiting_for: record.waiting_for,
            links,
        }
    }

    /// The job with its solution, if that is small.
    pub(super) async fn whole(record: JobRecord, jobs: &Jobs) -> Outcome<Self> {
        let small = record.solution.as_ref().filter(|facts| facts.rows * facts.cols <= MOST_INLINE);
        let Some(facts) = small else { return Ok(Self::of(record, jobs)) };
        let x = match jobs.small_solution(&record).await {
            Err(fault) if fault.is(FaultKind::NotFound) => return Ok(Self::of(record, jobs)),
            x => dense_json(&x?),
        };
        let variables = facts.names.as_deref().map(|names| variables(names, &x));
        Ok(Self { x: Some(x), variables, ..Self::of(record, jobs) })
    }
}

/// The entries of `x` by their names.
pub(super) fn variables(names: &[String], x: &Value) -> Map<String, Value> {
    names.iter().enumerate().map(|(k, name)| (name.clone(), x[k].clone())).collect()
}

/// Submit a job
///
/// The body is a job spec as JSON, whatever its Content-Type says, or a multipart form with files
/// and an optional `spec` part. A part named after a field of the problem needs no mention.
#[utoipa::path(post, path = "/v1/jobs", tag = "jobs", params(Wait),
    request_body(content((JobSpec = "application/json"), ("multipart/form-data"))),
    responses(
        (status = 200, description = "It ended within the wait", body = JobDocument),
        (status = 202, description = "It is accepted, and on disk", body = JobDocument,
            headers(("Location" = String, description = "The job's address")))))]
pub(super) async fn create_job(
    State(app): State<App>,
    Extension(user): Extension<User>,
    request: Request,
) -> Outcome<Response> {
    let (id, patience) = submit(&app, &user, request, false).await?;
    let job = JobDocument::whole(app.jobs.wait(&user, &id, patience).await?, &app.jobs).await?;
    Ok(accepted(&app, patience, job.state.is_final(), job.links.own.clone(), job).await)
}

/// Fetch a job, or wait for it
#[utoipa::path(get, path = "/v1/jobs/{id}", tag = "jobs", params(Wait),
    responses((status = 200, description = "The job", body = JobDocument)))]
pub(super) async fn get_job(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
    Params(wait): Params<Wait>,
    headers: HeaderMap,
) -> Outcome<Json<JobDocument>> {
    let record = app.jobs.wait(&user, &id, wait.patience(&headers)?).await?;
    JobDocument::whole(record, &app.jobs).await.map(Json)
}

/// Cancel a job
///
/// Its history and its best iterate are kept. A job that has already ended stays as it is.
#[utoipa::path(post, path = "/v1/jobs/{id}/cancel", tag = "jobs",
    responses((status = 200, description = "The job, once it has stopped", body = JobDocument)))]
pub(super) async fn cancel_job(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
) -> Outcome<Json<JobDocument>> {
    app.jobs.cancel(&[app.jobs.get(&user, &id).await?]).await;
    JobDocument::whole(app.jobs.get(&user, &id).await?, &app.jobs).await.map(Json)
}

/// Delete a job
///
/// An unfinished job is cancelled first.
#[utoipa::path(delete, path = "/v1/jobs/{id}", tag = "jobs",
    responses((status = 204, description = "It is erased, with its history and solution")))]
pub(super) async fn delete_job(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
) -> Outcome<StatusCode> {
    app.jobs.delete_job(&user, &id).await.map(|()| StatusCode::NO_CONTENT)
}
