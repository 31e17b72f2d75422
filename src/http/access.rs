//! Who is calling, and whether a page on another site is making them.

use std::net::{IpAddr, SocketAddr};

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Uri, header};
use axum::middleware::Next;
use axum::response::Response;

use super::{AccessOptions, App, Service};
use crate::store::{Fault, FaultKind, Outcome, Store, User};

pub(super) const SESSION_COOKIE: &str = "krylovd_session";

pub(super) fn text(headers: &HeaderMap, name: impl header::AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

pub(super) fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = text(headers, header::AUTHORIZATION)?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

pub(super) fn session_secret(headers: &HeaderMap) -> Option<&str> {
    let lines = headers.get_all(header::COOKIE).into_iter().map(HeaderValue::as_bytes);
    // Other servers on this host may have set cookies that are not text.
    (lines.flat_map(|line| line.split(|&byte| byte == b';')))
        .filter_map(|cookie| str::from_utf8(cookie).ok())
        .find_map(|cookie| cookie.trim().strip_prefix(SESSION_COOKIE)?.strip_prefix('='))
}

pub(super) fn unauthorized(was_sent: bool) -> Fault {
    let detail = if was_sent {
        "this token is unknown or has been revoked; ask an admin for a new one"
    } else {
        "this server needs a token: send `Authorization: Bearer TOKEN`. An admin makes one with \
         `krylovd token create USER`"
    };
    Fault::new(FaultKind::Unauthorized, detail)
}

impl AccessOptions {
    /// Whether a server that listens on `address` asks for tokens.
    pub(crate) async fn needs_token(&self, address: SocketAddr, store: &Store) -> Outcome<bool> {
        let on_loopback = address.ip().to_canonical().is_loopback();
        Ok(!self.no_auth && (!on_loopback || store.has_tokens().await?))
    }
}

impl Service {
    /// It is asked anew each time, since tokens are made while the server runs.
    pub(super) async fn needs_token(&self) -> Outcome<bool> {
        self.settings.needs_token(self.address, &self.jobs.store).await
    }

    pub(super) async fn identify(&self, headers: &HeaderMap) -> Outcome<Option<User>> {
        let store = &self.jobs.store;
        let known = match (bearer(headers), session_secret(headers)) {
            _ if self.settings.no_auth => None,
            (Some(token), _) => store.user_of_token(token).await?,
            (None, Some(secret)) => store.user_of_session(secret).await?,
            (None, None) => None,
        };
        if known.is_some() || self.needs_token().await? {
            Ok(known)
        } else {
            Ok(Some(User::local()))
        }
    }

    fn goes_by(&self, host: &str) -> bool {
        self.settings.allow_host.iter().any(|name| name.eq_ignore_ascii_case(host))
    }

    /// A page elsewhere can point a name of its own at 127.0.0.1, but cannot claim one of these.
    fn is_own_host(&self, authority: &str) -> bool {
        authority.parse::<Authority>().is_ok_and(|authority| {
            let host = authority.host();
            let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
            address.is_ok_and(|address| address.to_canonical().is_loopback())
                || host.eq_ignore_ascii_case("localhost")
                || self.goes_by(host)
        })
    }

    fn is_own_origin(&self, origin: &HeaderValue, host: Option<&str>) -> bool {
        let authority =
            Uri::try_from(origin.as_bytes()).ok().and_then(|uri| uri.into_parts().authority);
        self.settings.cors_origin.contains(origin)
            || authority.is_some_and(|authority| {
                host.is_some_and(|host| authority == *host) || self.goes_by(authority.host())
            })
    }
}

/// Refuses what a browser sends for a foreign page, unless the request proves itself by a token.
pub(super) async fn refuse_foreign(
    State(app): State<App>,
    request: Request,
    next: Next,
) -> Outcome<Response> {
    let headers = request.headers();
    let host = text(headers, header::HOST);
    let is_foreign = |name: HeaderName, is_own: &dyn Fn(&HeaderValue) -> bool| {
        headers.get(name).is_some_and(|value| !is_own(value))
    };
    let foreign_origin = is_foreign(header::ORIGIN, &|origin| app.is_own_origin(origin, host));
    let foreign_host = !app.settings.no_auth
        && is_foreign(header::HOST, &|_| host.is_some_and(|host| app.is_own_host(host)));
    if foreign_origin && !(bearer(headers).is_some() && app.needs_token().await?) {
        let detail = "this `Origin` is not the server's own; allow it with --cors-origin";
        return Err(Fault::new(FaultKind::Forbidden, detail));
    }
    if foreign_host && !app.needs_token().await? {
        let detail = "a server without tokens answers only to the `Host` localhost; make a token \
                      with `krylovd token create`, or add the name with --allow-host";
        return Err(Fault::new(FaultKind::Forbidden, detail));
    }
    Ok(next.run(request).await)
}

/// Gives handlers their [`User`], or refuses the request.
pub(super) async fn require_user(
    State(app): State<App>,
    mut request: Request,
    next: Next,
) -> Outcome<Response> {
    let user = app.identify(request.headers()).await?;
    let user = user.ok_or_else(|| unauthorized(bearer(request.headers()).is_some()))?;
    tracing::Span::current().record("user", user.name.as_str());
    request.extensions_mut().insert(user);
    Ok(next.run(request).await)
}

/// Reads a value of `--cors-origin`.
pub(super) fn parse_origin(text: &str) -> Result<HeaderValue, String> {
    let origin = text.trim().trim_end_matches('/').to_lowercase();
    let is_origin =
        origin.parse::<Uri>().is_ok_and(|uri| uri.scheme().is_some() && uri.path() == "/");
    (HeaderValue::try_from(origin).ok().filter(|_| is_origin))
        .ok_or_else(|| "expected an origin such as https://lab.example:8443".to_owned())
}
