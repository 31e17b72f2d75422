//! `/v1/solvers`: make, list, fetch, update and delete. [`solve`] has the route that a loop calls.

pub(super) mod solve;

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::body::{Limit, MultipartForm, Spool, is_multipart};
use super::query::{Page, Paging, Params, PartOptions, PathId};
use super::{App, Service};
use crate::base::{Choice, MatrixSpec};
use crate::jobs::{ResidentSolver, Spooled, Submission, Upload};
use crate::solve::Report;
use crate::spec::JobSpec;
use crate::store::{NumberField, Outcome, User, from_now};

/// A set-up that stays in memory, for a program that solves in a loop.
#[derive(Serialize, ToSchema)]
#[schema(as = Solver)]
pub(super) struct SolverDocument {
    id: String,
    name: Option<String>,
    owner: String,
    /// `busy` while a call runs or waits for its turn, and else `idle`.
    state: &'static str,
    #[schema(format = DateTime)]
    created_at: String,
    /// When it ends, unless it is used before.
    #[schema(format = DateTime)]
    expires_at: String,
    unknowns: usize,
    /// The nonzero entries of its matrix.
    nnz: usize,
    field: NumberField,
    /// The solves that it has run, converged or not.
    solves: u64,
    /// The new matrices that it has taken.
    updates: u64,
    /// The iterations of all its solves.
    iterations: u64,
    /// Its share of the memory budget between calls.
    memory_bytes: u64,
    /// The method of the last solve.
    method: Option<Choice>,
    /// The preconditioner of the last solve.
    preconditioner: Option<Choice>,
    /// The whole result of the last solve.
    result: Option<Report>,
    /// What was assumed or found in reading its matrix.
    warnings: Vec<String>,
    links: SolverLinks,
}

#[derive(Serialize, ToSchema)]
struct SolverLinks {
    #[serde(rename = "self")]
    own: String,
    solve: String,
    matrix: String,
}

impl SolverDocument {
    fn of(resident: &ResidentSolver, app: &Service) -> Self {
        let status = resident.status();
        let link = |tail: &str| format!("/v1/solvers/{}{tail}", resident.id);
        let result = status.last_report.map(Arc::unwrap_or_clone);
        Self {
            id: resident.id.clone(),
            name: resident.name.clone(),
            owner: resident.owner.clone(),
            state: if resident.is_busy() { "busy" } else { "idle" },
            created_at: resident.created_at.clone(),
            expires_at: from_now(app.jobs.solvers.time_left(resident)),
            unknowns: status.unknowns,
            nnz: status.nonzeros,
            field: NumberField::of(status.is_complex),
            solves: status.solves,
            updates: status.updates,
            iterations: status.iterations,
            memory_bytes: status.bytes,
            method: result.as_ref().map(|result| result.method.clone()),
            preconditioner: result.as_ref().map(|result| result.preconditioner.clone()),
            result,
            warnings: status.warnings,
            links: SolverLinks { own: link(""), solve: link("/solve"), matrix: link("/matrix") },
        }
    }
}

#[derive(Deserialize)]
struct NoParameters {}

/// Receives a form, or a body that stands for its part `main`. None of it goes to the data folder.
async fn receive(
    app: &Service,
    user: User,
    request: Request,
    main: &str,
    reading: &PartOptions,
) -> Outcome<Submission> {
    let mut spools = Vec::new();
    if is_multipart(request.headers()) {
        let mut form = MultipartForm::open(app, request).await?;
        while let Some(part) = form.next_into(Spool::transient(app)).await? {
            spools.push(part);
        }
    } else {
        let limit = if main == "spec" { Limit::json(app) } else { Limit::upload(app) };
        spools.push((main.to_owned(), Spool::transient(app).whole(request, limit).await?));
    }
    // A form's only part may have any name, as in an upload.
    if let ([(name, _)], "matrix") = (&mut spools[..], main) {
        main.clone_into(name);
    }
    let (mut spec, mut parts) = (Spooled::small("{}"), Vec::new());
    for (name, spool) in spools {
        let (file, options) = (spool.into_spooled().await?, reading.options(&name));
        if main == "spec" && name == main {
            spec = file;
        } else {
            parts.push((name, Upload { file, options }));
        }
    }
    reading.expect_parts(&parts.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>())?;
    Ok(Submission { user, is_comparison: false, spec, parts, receipt: None, is_awaited: true })
}

/// Make a solver
///
/// The body is a `linear` job spec without `rhs`, as JSON or as a form with files. The set-up
/// waits for the first solve. A solver ends when it is left idle, when its memory is needed, and
/// when the server restarts. It is then a 404, and the caller makes it again.
#[utoipa::path(post, path = "/v1/solvers", tag = "solvers",
    request_body(content((JobSpec = "application/json"), ("multipart/form-data"))),
    responses((status = 201, description = "It is in memory", body = SolverDocument,
        headers(("Location" = String, description = "The solver's address")))))]
pub(super) async fn create_solver(
    State(app): State<App>,
    Extension(user): Extension<User>,
    request: Request,
) -> Outcome<Response> {
    let (NoParameters {}, reading) = PartOptions::split(request.uri(), &[])?;
    let submission = receive(&app, user, request, "spec", &reading).await?;
    let solver = SolverDocument::of(&*app.jobs.create_solver(submission).await?, &app);
    let location = [(header::LOCATION, solver.links.own.clone())];
    Ok((StatusCode::CREATED, location, Json(solver)).into_response())
}

/// List solvers
#[utoipa::path(get, path = "/v1/solvers", tag = "solvers", params(Paging),
    responses((status = 200, description = "The caller's solvers; an admin gets all",
        body = Page<SolverDocument>)))]
pub(super) async fn list_solvers(
    State(app): State<App>,
    Extension(user): Extension<User>,
    Params(paging): Params<Paging>,
) -> Outcome<Json<Page<SolverDocument>>> {
    let found = app.jobs.solvers.list(&user, paging.window()?);
    Ok(Page::new(found.items.iter().map(|it| SolverDocument::of(it, &app)).collect(), found.next))
}

/// Fetch a solver's counts, memory, method and last result
#[utoipa::path(get, path = "/v1/solvers/{id}", tag = "solvers",
    responses((status = 200, description = "The solver", body = SolverDocument)))]
pub(super) async fn get_solver(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
) -> Outcome<Json<SolverDocument>> {
    Ok(Json(SolverDocument::of(&*app.jobs.solvers.get(&user, &id)?, &app)))
}

/// Give a solver a new matrix of the same size
///
/// The body is a file in any format, or any matrix operand as JSON. In a form, the part `matrix`
/// is one of those, and its JSON may name further parts. After a refusal the old matrix stays.
#[utoipa::path(put, path = "/v1/solvers/{id}/matrix", tag = "solvers",
    request_body(content(("application/octet-stream"), (MatrixSpec = "application/json"),
        ("multipart/form-data"))),
    responses((status = 200, description = "The solver", body = SolverDocument)))]
pub(super) async fn update_solver(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
    request: Request,
) -> Outcome<Json<SolverDocument>> {
    let resident = app.jobs.solvers.get(&user, &id)?;
    let (NoParameters {}, reading) = PartOptions::split(request.uri(), &[])?;
    let submission = receive(&app, user, request, "matrix", &reading).await?;
    app.jobs.update_solver(&resident, submission).await?;
    Ok(Json(SolverDocument::of(&resident, &app)))
}

/// Delete a solver
///
/// A call that it is busy with is stopped.
#[utoipa::path(delete, path = "/v1/solvers/{id}", tag = "solvers",
    responses((status = 204, description = "Its memory is free")))]
pub(super) async fn delete_solver(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
) -> Outcome<StatusCode> {
    app.jobs.end_solver(&*app.jobs.solvers.get(&user, &id)?);
    Ok(StatusCode::NO_CONTENT)
}
