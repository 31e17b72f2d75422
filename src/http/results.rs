//! What a job leaves: its history, its solution and the spec that it was posted with.

use std::io;

use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::download::{attachment, streamed};
use super::jobs::variables;
use super::query::{Params, PathId, Wait};
use crate::formats::{self, Format};
use crate::solve::HistoryRow;
use crate::store::{Event, Outcome, User};

/// A convergence history, a list for each column. A column that no row has is left out.
#[derive(Serialize, ToSchema)]
#[schema(as = History)]
struct HistoryColumns {
    iteration: Vec<u64>,
    relative_residual: Vec<f64>,
    elapsed_s: Vec<f64>,
    attempt: Vec<u32>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    column: Vec<Option<u32>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    relative_error: Vec<Option<f64>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    error_estimate: Vec<Option<f64>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    inner_iterations: Vec<Option<u64>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    residual_norm: Vec<Option<f64>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    forcing: Vec<Option<f64>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    step_length: Vec<Option<f64>>,
}

impl HistoryColumns {
    fn of(rows: &[HistoryRow]) -> Self {
        fn known<T>(rows: &[HistoryRow], figure: fn(&HistoryRow) -> Option<T>) -> Vec<Option<T>> {
            let is_known = rows.iter().any(|row| figure(row).is_some());
            rows.iter().filter(|_| is_known).map(figure).collect()
        }
        Self {
            iteration: rows.iter().map(|row| row.iteration).collect(),
            relative_residual: rows.iter().map(|row| row.relative_residual).collect(),
            elapsed_s: rows.iter().map(|row| row.elapsed_s).collect(),
            attempt: rows.iter().map(|row| row.attempt).collect(),
            column: known(rows, |row| row.column),
            relative_error: known(rows, |row| row.relative_error),
            error_estimate: known(rows, |row| row.error_estimate),
            inner_iterations: known(rows, |row| row.inner_iterations),
            residual_norm: known(rows, |row| row.residual_norm),
            forcing: known(rows, |row| row.forcing),
            step_length: known(rows, |row| row.step_length),
        }
    }

    /// Every cell is a number or empty, so none needs quotes.
    fn csv(&self) -> String {
        let Value::Object(columns) = json!(self) else { return String::new() };
        let cell = |value: &Value| if value.is_null() { String::new() } else { value.to_string() };
        let line = |cells: Vec<String>| cells.join(",") + "\n";
        let row = |k| line(columns.values().map(|column| cell(&column[k])).collect());
        line(columns.keys().cloned().collect())
            + &(0..self.iteration.len()).map(row).collect::<String>()
    }
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum HistoryFormat {
    #[default]
    Json,
    Csv,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct HistoryQuery {
    /// `json` by default.
    #[param(inline)]
    format: Option<HistoryFormat>,
}

/// Fetch a job's convergence history
///
/// It has every iteration up to 10,000, then thins, and always has the last.
#[utoipa::path(get, path = "/v1/jobs/{id}/history", tag = "jobs", params(HistoryQuery),
    responses((status = 200, description = "The history so far",
        content((HistoryColumns = "application/json"), ("text/csv")))))]
pub(super) async fn get_history(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
    Params(query): Params<HistoryQuery>,
) -> Outcome<Response> {
    let history =
        HistoryColumns::of(&Event::history(&app.jobs.follow(&user, &id).await?.borrow().events));
    Ok(match query.format.unwrap_or_default() {
        HistoryFormat::Json => Json(history).into_response(),
        HistoryFormat::Csv => (attachment("history", Format::Csv), history.csv()).into_response(),
    })
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct SolutionQuery {
    /// `json` by default.
    format: Option<Format>,
    /// Wait up to this many seconds for the job to end. `Prefer: wait=N` does the same.
    #[param(minimum = 0)]
    wait: Option<f64>,
}

/// A solution as JSON.
#[derive(Serialize, ToSchema)]
struct SolutionJson {
    /// A list; a list of rows for several right-hand sides; or `{"re", "im"}` of those.
    x: Value,
    /// For a problem given as `equations`: the value of each variable.
    #[schema(value_type = Object, required = false)]
    variables: Value,
}

/// Fetch a job's solution
///
/// It is the best iterate if the job did not converge. Every format keeps each double exactly.
#[utoipa::path(get, path = "/v1/jobs/{id}/solution", tag = "jobs", params(SolutionQuery),
    responses((status = 200, description = "The solution", content((SolutionJson = "application/json"),
        ("application/octet-stream"), ("text/plain"), ("text/csv")))))]
pub(super) async fn get_solution(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
    Params(query): Params<SolutionQuery>,
    headers: HeaderMap,
) -> Outcome<Response> {
    let job = app.jobs.wait(&user, &id, Wait { wait: query.wait }.patience(&headers)?).await?;
    let format = query.format.unwrap_or(Format::Json);
    let names = job.solution.as_ref().and_then(|facts| facts.names.as_deref());
    if let Some(names) = names.filter(|_| format == Format::Json) {
        let x = formats::dense_json(&app.jobs.small_solution(&job).await?);
        return Ok(Json(SolutionJson { variables: variables(names, &x).into(), x }).into_response());
    }
    let name = job.name.as_ref().map_or_else(|| "x".to_owned(), |name| format!("x_{name}"));
    streamed(attachment(&name, format), |pipe| async move {
        let write = move |x: &_| pipe.send(|out| formats::write_dense(x, format, out));
        app.jobs.with_solution(&job, write).await
    })
    .await
}

/// Fetch the spec that a job was posted with
#[utoipa::path(get, path = "/v1/jobs/{id}/spec", tag = "jobs",
    responses((status = 200, description = "The spec as it was sent", content(("application/json")))))]
pub(super) async fn get_spec(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
) -> Outcome<Response> {
    app.jobs.get(&user, &id).await?;
    streamed([(header::CONTENT_TYPE, "application/json")], |pipe| async move {
        let copy =
            move |spec: &mut dyn io::Read| pipe.send(|out| Ok(io::copy(spec, out).map(drop)?));
        app.jobs.with_spec(&id, copy).await
    })
    .await
}
