//! `/v1/session`: signs a browser in. It keeps a cookie, since a page's event streams and images
//! cannot send a bearer token.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderName, StatusCode, header};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::App;
use super::access::{SESSION_COOKIE, session_secret, text, unauthorized};
use super::body::small_json;
use crate::store::{Outcome, Store, User};

/// Who the caller is.
#[derive(Serialize, ToSchema)]
pub(super) struct Session {
    /// Null if a sign-in is needed.
    user: Option<String>,
    admin: bool,
    /// Whether this server asks for tokens.
    auth_required: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct SignIn {
    token: String,
}

impl Session {
    fn new(user: Option<User>, auth_required: bool) -> Json<Self> {
        let admin = user.as_ref().is_some_and(|user| user.admin);
        Json(Self { user: user.map(|user| user.name), admin, auth_required })
    }
}

fn set_cookie(secret: &str, seconds: u64, request: &HeaderMap) -> [(HeaderName, String); 1] {
    let is_tls = [text(request, header::ORIGIN), text(request, "x-forwarded-proto")]
        .iter()
        .any(|value| value.is_some_and(|value| value.starts_with("https")));
    let secure = if is_tls { "; Secure" } else { "" };
    let attributes = format!("Max-Age={seconds}; Path=/; HttpOnly; SameSite=Strict{secure}");
    [(header::SET_COOKIE, format!("{SESSION_COOKIE}={secret}; {attributes}"))]
}

/// Sign in
///
/// Trades a token for an HttpOnly cookie, which lasts 30 days or until the token is revoked.
#[utoipa::path(post, path = "/v1/session", tag = "session", security(()), request_body = SignIn,
    responses((status = 200, description = "Signed in", body = Session)))]
pub(super) async fn sign_in(
    State(app): State<App>,
    request: Request,
) -> Outcome<impl IntoResponse> {
    let (parts, body) = request.into_parts();
    let SignIn { token } = small_json(&app, body).await?;
    let (store, token) = (&app.jobs.store, token.trim());
    let user = store.user_of_token(token).await?.ok_or_else(|| unauthorized(true))?;
    let secret = store.open_session(token).await?;
    let cookie = set_cookie(&secret, Store::SESSION_LIFE.as_secs(), &parts.headers);
    Ok((cookie, Session::new(Some(user), app.needs_token().await?)))
}

/// Find out who is signed in
#[utoipa::path(get, path = "/v1/session", tag = "session", security(()),
    responses((status = 200, description = "The caller, if known", body = Session)))]
pub(super) async fn get_session(
    State(app): State<App>,
    headers: HeaderMap,
) -> Outcome<Json<Session>> {
    Ok(Session::new(app.identify(&headers).await?, app.needs_token().await?))
}

/// Sign out
#[utoipa::path(delete, path = "/v1/session", tag = "session", security(()),
    responses((status = 204, description = "The cookie no longer works")))]
pub(super) async fn sign_out(
    State(app): State<App>,
    headers: HeaderMap,
) -> Outcome<impl IntoResponse> {
    let store = &app.jobs.store;
    if let Some(secret) = session_secret(&headers)
        && store.user_of_session(secret).await?.is_some()
    {
        store.close_session(secret).await?;
    }
    Ok((StatusCode::NO_CONTENT, set_cookie("", 0, &headers)))
}
