//! `/docs`: Swagger UI, embedded in the binary so that it works offline.

use std::sync::Arc;

use axum::Router;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use utoipa_swagger_ui::Config;

use super::query::PathId;
use crate::store::{Fault, Outcome};

const POLICY: &str = "default-src 'self'; img-src 'self' data: blob:; \
                      style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let index = get(async || file("index.html"));
    Router::new()
        .route("/docs", index.clone())
        .route("/docs/", index)
        .route("/docs/{id}", get(async |PathId(name): PathId| file(&name)))
}

fn file(name: &str) -> Outcome<Response> {
    // The default layout has a badge that sends the document's address to a public validator.
    let config = Config::new(["/openapi.json"]).use_base_layout().validator_url("none");
    let found = utoipa_swagger_ui::serve(name, Arc::new(config));
    let found = found.map_err(|error| Fault::internal(error.to_string()))?;
    let file = found.ok_or_else(|| Fault::not_found("file", name))?;
    let mut bytes = file.bytes.into_owned();
    if name == "index.html" {
        let page =
            String::from_utf8_lossy(&bytes).replace("<head>", "<head><base href=\"/docs/\">");
        bytes = page.replace("Swagger UI", "krylovd API").into();
    }
    let headers = [
        (header::CONTENT_TYPE, &*file.content_type),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::CACHE_CONTROL, "max-age=3600"),
    ];
    let encoding = file.gzpipped.then_some([(header::CONTENT_ENCODING, "gzip")]);
    Ok((headers, encoding, bytes).into_response())
}
