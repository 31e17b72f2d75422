//! `/v1/variables`: what a file holds, before any of it is stored.

use axum::Json;
use axum::extract::{Request, State};
use serde_json::Value;

use super::App;
use super::query::PartOptions;
use super::received::ReceivedFile;
use crate::formats::VariableList;
use crate::store::Outcome;

/// List a file's variables
///
/// The body and the parameters are those of an upload, and nothing is stored. The names serve as
/// `variable` and `rhs_variable`.
#[utoipa::path(post, path = "/v1/variables", tag = "matrices",
    request_body(content(("application/octet-stream"))),
    responses((status = 200, description = "Its variables, sheets or members", body = VariableList)))]
pub(super) async fn list_variables(
    State(app): State<App>,
    request: Request,
) -> Outcome<Json<VariableList>> {
    let (_, reading): (Value, _) = PartOptions::split(request.uri(), &["name", "shared"])?;
    let ReceivedFile { upload, advice } = ReceivedFile::of(&app, request, &reading).await?;
    app.jobs.list_variables(upload).await.map(Json).map_err(|fault| advice.added_to(fault))
}
