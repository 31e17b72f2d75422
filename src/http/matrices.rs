//! `/v1/matrices`: the library of uploaded matrices and vectors.

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::body::small_json;
use super::download::{attachment, streamed};
use super::query::{Page, Paging, Params, PartOptions, PathId, require};
use super::received::ReceivedFile;
use super::{App, Service};
use crate::base::json;
use crate::formats::{self, Format};
use crate::store::{Fault, FaultKind, MatrixRecord, Outcome, User};

/// An uploaded matrix or vector, with what analysis found.
#[derive(Serialize, ToSchema)]
#[schema(as = Matrix)]
pub(super) struct MatrixDocument {
    #[serde(flatten)]
    record: MatrixRecord,
    links: MatrixLinks,
}

#[derive(Serialize, ToSchema)]
struct MatrixLinks {
    #[serde(rename = "self")]
    own: String,
    data: String,
    spy: String,
}

impl From<MatrixRecord> for MatrixDocument {
    fn from(record: MatrixRecord) -> Self {
        let link = |tail: &str| format!("/v1/matrices/{}{tail}", record.id);
        Self {
            links: MatrixLinks { own: link(""), data: link("/data"), spy: link("/spy.svg") },
            record,
        }
    }
}

/// What the owner of a matrix may set.
#[derive(Deserialize, ToSchema, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct MatrixSettings {
    /// A label for people.
    #[schema(max_length = 200)]
    #[param(max_length = 200)]
    name: Option<String>,
    /// Whether every user may read it and solve with it.
    shared: Option<bool>,
}

impl MatrixSettings {
    const NAME_RULE: &str = "at most 200 characters";

    fn has_short_name(&self) -> bool {
        self.name.as_ref().is_none_or(|name| name.chars().count() <= 200)
    }
}

/// Upload a matrix or vector
///
/// The body is a file in any supported format, which is recognised by its content.
#[utoipa::path(post, path = "/v1/matrices", tag = "matrices", params(MatrixSettings),
    request_body(content(("application/octet-stream"))),
    responses(
        (status = 200, description = "The caller has uploaded the same numbers before", body = MatrixDocument),
        (status = 201, description = "It is stored", body = MatrixDocument,
            headers(("Location" = String, description = "The matrix's address")))))]
pub(super) async fn upload_matrix(
    State(app): State<App>,
    Extension(user): Extension<User>,
    request: Request,
) -> Outcome<Response> {
    let (settings, reading): (MatrixSettings, _) =
        PartOptions::split(request.uri(), &["name", "shared"])?;
    require(settings.has_short_name(), "name", MatrixSettings::NAME_RULE)?;
    let ReceivedFile { upload, advice } = ReceivedFile::of(&app, request, &reading).await?;
    let name = settings.name.filter(|name| !name.is_empty());
    let shared = settings.shared.unwrap_or(false);
    let added = app.jobs.add_matrix(user.name, upload, name, shared).await;
    let (mut record, is_new) = added.map_err(|fault| advice.added_to(fault))?;
    // Lines that have run together can still be numbers.
    record.warnings.extend(advice.0.filter(|_| record.rows == 1).map(str::to_owned));
    let (matrix, status) =
        (MatrixDocument::from(record), if is_new { StatusCode::CREATED } else { StatusCode::OK });
    Ok((status, [(header::LOCATION, matrix.links.own.clone())], Json(matrix)).into_response())
}

/// List matrices
#[utoipa::path(get, path = "/v1/matrices", tag = "matrices", params(Paging),
    responses((status = 200, description = "The caller's and the shared ones; an admin gets all",
        body = Page<MatrixDocument>)))]
pub(super) async fn list_matrices(
    State(app): State<App>,
    Extension(user): Extension<User>,
    Params(paging): Params<Paging>,
) -> Outcome<Json<Page<MatrixDocument>>> {
    let found = app.jobs.store.list_matrices(&user, paging.window()?).await?;
    Ok(Page::new(found.items.into_iter().map(MatrixDocument::from).collect(), found.next))
}

/// Fetch what is known of a matrix
#[utoipa::path(get, path = "/v1/matrices/{id}", tag = "matrices",
    responses((status = 200, description = "The matrix", body = MatrixDocument)))]
pub(super) async fn get_matrix(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
) -> Outcome<Json<MatrixDocument>> {
    Ok(Json(app.jobs.store.matrix(&user, &id).await?.into()))
}

/// The matrix `id`, if `user` may change it.
async fn owned(app: &Service, user: &User, id: &str) -> Outcome<MatrixRecord> {
    let record = app.jobs.store.matrix(user, id).await?;
    if user.owns(&record.owner) {
        return Ok(record);
    }
    let detail = format!("this matrix is shared by `{}`, who alone may change it", record.owner);
    Err(Fault::new(FaultKind::Forbidden, detail))
}

/// Rename a matrix, or share it with the lab
#[utoipa::path(patch, path = "/v1/matrices/{id}", tag = "matrices", request_body = MatrixSettings,
    responses((status = 200, description = "The matrix", body = MatrixDocument)))]
pub(super) async fn update_matrix(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
    body: Body,
) -> Outcome<Json<MatrixDocument>> {
    let settings: MatrixSettings = small_json(&app, body).await?;
    json::require(settings.has_short_name(), "/name", MatrixSettings::NAME_RULE)?;
    let mut record = owned(&app, &user, &id).await?;
    record.name = settings.name.or(record.name).filter(|name| !name.is_empty());
    record.shared = settings.shared.unwrap_or(record.shared);
    app.jobs.store.update_matrix(&record).await?;
    Ok(Json(record.into()))
}

/// Delete a matrix
///
/// It is refused with 409 while an unfinished job needs the matrix.
#[utoipa::path(delete, path = "/v1/matrices/{id}", tag = "matrices",
    responses((status = 204, description = "It is erased")))]
pub(super) async fn delete_matrix(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
) -> Outcome<StatusCode> {
    owned(&app, &user, &id).await?;
    app.jobs.delete_matrix(&id).await.map(|()| StatusCode::NO_CONTENT)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct FormatQuery {
    /// `mtx` by default.
    format: Option<Format>,
}

/// Download a matrix
#[utoipa::path(get, path = "/v1/matrices/{id}/data", tag = "matrices", params(FormatQuery),
    responses((status = 200, description = "The matrix, with each double exact",
        content(("application/octet-stream"), ("text/plain"), ("text/csv"), ("application/json")))))]
pub(super) async fn download_matrix(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
    Params(query): Params<FormatQuery>,
) -> Outcome<Response> {
    let name = app.jobs.store.matrix(&user, &id).await?.name;
    let format = query.format.unwrap_or(Format::Mtx);
    let name = name.as_deref().unwrap_or("matrix");
    let stem = name.strip_suffix(&format!(".{}", format.extension())).unwrap_or(name);
    streamed(attachment(stem, format), |pipe| async move {
        let write = move |matrix: &_| {
            formats::check_writable(matrix, format)?;
            pipe.send(|out| formats::write_matrix(matrix, format, out))
        };
        app.jobs.with_matrix(&id, write).await
    })
    .await
}
