//! The routes that draw: convergence, sparsity and solutions, as SVG.

use axum::Extension;
use axum::extract::State;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::IntoParams;

use super::App;
use super::query::{Params, PathId};
use crate::jobs::Jobs;
use crate::plot::{self, Abscissa, Curve};
use crate::solve::{Attempt, HistoryRow};
use crate::store::{Event, JobRecord, Outcome, User};

/// A picture holds users' names, so it may run nothing even if it is opened as a page.
fn svg(picture: String) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "image/svg+xml"),
        (header::CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'"),
    ];
    (headers, picture).into_response()
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct PlotQuery {
    /// What the horizontal axis shows; `iteration` by default.
    #[param(inline)]
    by: Option<Abscissa>,
}

async fn history(jobs: &Jobs, user: &User, id: &str) -> Outcome<(JobRecord, Vec<HistoryRow>)> {
    let log = jobs.follow(user, id).await?;
    let published = log.borrow();
    Ok((published.record.clone(), Event::history(&published.events)))
}

fn title(name: &Option<String>) -> &str {
    name.as_deref().unwrap_or_default()
}

/// Plot a job's convergence
#[utoipa::path(get, path = "/v1/jobs/{id}/plot.svg", tag = "jobs", params(PlotQuery),
    responses((status = 200, description = "The plot so far", content(("image/svg+xml")))))]
pub(super) async fn plot_job(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
    Params(query): Params<PlotQuery>,
) -> Outcome<Response> {
    let (job, rows) = history(&app.jobs, &user, &id).await?;
    let attempts =
        job.result.and_then(|result| Vec::<Attempt>::deserialize(&result["attempts"]).ok());
    let (attempts, axis) = (attempts.unwrap_or_default(), query.by.unwrap_or_default());
    Ok(svg(plot::convergence(title(&job.name), &rows, &attempts, &job.stop, axis)))
}

/// Plot the runs of a comparison together
#[utoipa::path(get, path = "/v1/comparisons/{id}/plot.svg", tag = "comparisons", params(PlotQuery),
    responses((status = 200, description = "The plot so far", content(("image/svg+xml")))))]
pub(super) async fn plot_comparison(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
    Params(query): Params<PlotQuery>,
) -> Outcome<Response> {
    let name = app.jobs.store.comparison(&user, &id).await?.name;
    let mut runs = Vec::new();
    for job in app.jobs.store.runs(&id).await? {
        runs.push(history(&app.jobs, &user, &job.id).await?);
    }
    let draw = move || {
        let curves: Vec<_> =
            runs.iter().map(|(job, rows)| Curve { name: title(&job.name), rows }).collect();
        let stop = runs.first().map(|(job, _)| job.stop.clone()).unwrap_or_default();
        plot::overlay(title(&name), &curves, &stop, query.by.unwrap_or_default())
    };
    Ok(svg(tokio::task::spawn_blocking(draw).await?))
}

/// Plot a job's solution
///
/// It is a heat map for a problem on a grid of two or three dimensions, and a line otherwise.
#[utoipa::path(get, path = "/v1/jobs/{id}/solution.svg", tag = "jobs",
    responses((status = 200, description = "The picture", content(("image/svg+xml")))))]
pub(super) async fn plot_solution(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
) -> Outcome<Response> {
    let job = app.jobs.get(&user, &id).await?;
    let (name, grid) =
        (job.name.clone(), job.solution.as_ref().and_then(|facts| facts.grid.clone()));
    let draw = move |x: &_| Ok(plot::solution(title(&name), x, grid.as_ref()));
    app.jobs.with_solution(&job, draw).await.map(svg)
}

/// Plot where a matrix has entries
#[utoipa::path(get, path = "/v1/matrices/{id}/spy.svg", tag = "matrices",
    responses((status = 200, description = "The picture", content(("image/svg+xml")))))]
pub(super) async fn plot_matrix(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
) -> Outcome<Response> {
    let name = app.jobs.store.matrix(&user, &id).await?.name;
    app.jobs.with_matrix(&id, move |matrix| Ok(plot::sparsity(title(&name), matrix))).await.map(svg)
}
