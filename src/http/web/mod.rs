//! The web page, embedded as it is written: `/`, and its scripts and styles under `/assets`.

use std::sync::LazyLock;

use axum::Router;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, ETAG, IF_NONE_MATCH, REFERRER_POLICY,
};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use axum::routing::{MethodRouter, get};
use include_dir::{Dir, File, include_dir};
use serde_json::{Value, json};

use crate::spec::Reference;

static PAGE: Dir = include_dir!("$CARGO_MANIFEST_DIR/src/http/web/page");
static EXAMPLES: Dir = include_dir!("$CARGO_MANIFEST_DIR/examples");

/// Nothing from elsewhere, nothing inline, and no string ever parsed as markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";

/// The page holds no user's data, so these need no token.
pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    static EXAMPLE_LIST: LazyLock<String> = LazyLock::new(|| examples().to_string());
    let examples = serve("application/json", EXAMPLE_LIST.as_bytes());
    let mut router = Router::new().route("/assets/examples.json", examples);
    for file in files(&PAGE) {
        let name = file.path().to_string_lossy();
        let asset = format!("/assets/{name}");
        let (path, media_type) = match name.rsplit('.').next() {
            Some("html") => ("/", "text/html; charset=utf-8"),
            Some("js") => (&*asset, "text/javascript; charset=utf-8"),
            Some("css") => (&*asset, "text/css; charset=utf-8"),
            Some("svg") => (&*asset, "image/svg+xml"),
            _ => continue,
        };
        router = router.route(path, serve(media_type, file.contents()));
    }
    router
}

/// Browsers check their copy each time, so that an upgrade never mixes old and new scripts.
fn serve<S: Clone + Send + Sync + 'static>(
    media_type: &'static str,
    body: &'static [u8],
) -> MethodRouter<S> {
    let tag = format!("\"{}\"", &blake3::hash(body).to_hex()[..16]);
    get(move |request: HeaderMap| async move {
        let headers = [
            (CONTENT_TYPE, media_type),
            (CONTENT_SECURITY_POLICY, POLICY),
            (REFERRER_POLICY, "same-origin"),
            (CACHE_CONTROL, "no-cache"),
            (ETAG, &tag),
        ];
        match request.get(IF_NONE_MATCH) {
            Some(held) if *held == tag => (StatusCode::NOT_MODIFIED, headers).into_response(),
            _ => (headers, body).into_response(),
        }
    })
}

fn files(folder: &'static Dir<'static>) -> Vec<&'static File<'static>> {
    folder.files().chain(folder.dirs().flat_map(files)).collect()
}

/// The jobs and comparisons in `examples/` that need no other file.
fn examples() -> Value {
    let mut files = files(&EXAMPLES);
    files.sort_by_key(|file| file.path());
    let example = |file: &File| {
        let spec: Value = serde_json::from_slice(file.contents()).ok()?;
        let is_whole = spec.get("problem").is_some() && Reference::all_in(&spec).is_empty();
        is_whole.then(|| json!({"file": file.path().to_string_lossy(), "spec": spec}))
    };
    files.into_iter().filter_map(example).collect()
}
