//! `/v1/methods`: the registries, as they describe themselves.

use axum::Json;
use serde::Serialize;
use utoipa::ToSchema;

use crate::base::Description;

/// All that a spec's `method` and `preconditioner` can name.
#[derive(Serialize, ToSchema)]
pub(super) struct Catalogue {
    methods: Vec<Description>,
    preconditioners: Vec<Description>,
}

/// List the methods and preconditioners
#[utoipa::path(get, path = "/v1/methods", tag = "methods",
    responses((status = 200, description = "Each with its needs, options, defaults and source",
        body = Catalogue)))]
pub(super) async fn list_methods() -> Json<Catalogue> {
    Json(Catalogue {
        methods: crate::methods::describe(),
        preconditioners: crate::precond::describe(),
    })
}
