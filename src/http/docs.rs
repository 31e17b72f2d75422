//! `/docs`: Swagger UI, embedded in the binary so that it works offline.

use std::io::{Cursor, Read};

use axum::Router;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use utoipa_swagger_ui_vendored::SWAGGER_UI_VENDORED;
use zip::ZipArchive;

use super::query::PathId;
use crate::store::{Fault, Outcome};

const POLICY: &str = "default-src 'self'; img-src 'self' data: blob:; \
                      style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

/// The folder of the archive that holds the built viewer.
const FOLDER: &str = "swagger-ui-5.32.6/dist";

/// Without `validatorUrl`, a badge could send the document's address to a public validator.
const INITIALIZER: &str = "window.onload = () => SwaggerUIBundle({url: '/openapi.json', \
                           dom_id: '#swagger-ui', deepLinking: true, validatorUrl: 'none'});\n";

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let index = get(async || file("index.html".to_owned()).await);
    Router::new()
        .route("/docs", index.clone())
        .route("/docs/", index)
        .route("/docs/{id}", get(async |PathId(name): PathId| file(name).await))
}

async fn file(name: String) -> Outcome<Response> {
    let media_type = match name.rsplit('.').next() {
        Some("html") => "text/html",
        Some("css") => "text/css",
        Some("png") => "image/png",
        _ => "text/javascript",
    };
    let headers = [
        (header::CONTENT_TYPE, media_type),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::CACHE_CONTROL, "max-age=3600"),
    ];
    Ok((headers, tokio::task::spawn_blocking(move || content(&name)).await??).into_response())
}

fn content(name: &str) -> Outcome<Vec<u8>> {
    if name == "swagger-initializer.js" {
        return Ok(INITIALIZER.into());
    }
    let mut archive = ZipArchive::new(Cursor::new(SWAGGER_UI_VENDORED))
        .map_err(|error| Fault::internal(error.to_string()))?;
    let found = archive.by_name(&format!("{FOLDER}/{name}"));
    let mut bytes = Vec::new();
    found.map_err(|_| Fault::not_found("file", name))?.read_to_end(&mut bytes)?;
    if name == "index.html" {
        let page =
            String::from_utf8_lossy(&bytes).replace("<head>", "<head><base href=\"/docs/\">");
        bytes = page.replace("Swagger UI", "krylovd API").into();
    }
    Ok(bytes)
}
