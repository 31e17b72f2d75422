//! What operators see of requests: an id and a log line for each, and Prometheus metrics.

use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use prometheus_client::encoding;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use tracing::Instrument;

use super::App;
use super::access::text;
use crate::jobs::Jobs;
use crate::store::{Fault, Outcome, new_id};

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// No label holds a user's text, so the number of series is bounded.
type Labels<const N: usize> = [(&'static str, String); N];

pub(super) struct Metrics {
    registry: Registry,
    requests: Family<Labels<3>, Counter>,
    seconds: Family<Labels<1>, Histogram, fn() -> Histogram>,
    pub(super) connections: Gauge,
    queued: Gauge,
    running: Gauge,
    solvers: Gauge,
    reserved_bytes: Gauge,
    stored_bytes: Gauge,
}

impl Metrics {
    pub(super) fn new(jobs: &Jobs) -> Self {
        let mut registry = Registry::with_prefix("krylovd");
        let requests = Family::default();
        let buckets: fn() -> Histogram = || Histogram::new(exponential_buckets(0.001, 4.0, 9));
        let seconds = Family::new_with_constructor(buckets);
        registry.register("http_requests", "Requests answered", requests.clone());
        registry.register("http_request_seconds", "Time to the head of an answer", seconds.clone());
        registry.register("jobs_ended", "Jobs that have ended", jobs.metrics.ended.clone());
        registry.register("job_seconds", "Time that jobs ran", jobs.metrics.seconds.clone());
        let solves = &jobs.solvers.metrics;
        registry.register(
            "solves_ended",
            "Solves of solvers that have ended",
            solves.ended.clone(),
        );
        registry.register("solve_seconds", "Time that those solves ran", solves.seconds.clone());
        let mut gauge = |name: &str, help: &str| {
            let gauge = Gauge::default();
            registry.register(name, help, gauge.clone());
            gauge
        };
        gauge("memory_limit_bytes", "The memory budget").set(figure(jobs.memory.budget.limit()));
        gauge("workers", "Jobs that may run here at once").set(figure(jobs.limits.workers()));
        Self {
            connections: gauge("http_connections", "Open connections"),
            queued: gauge("jobs_queued", "Jobs that wait for their turn"),
            running: gauge("jobs_running", "Jobs that an executor has"),
            solvers: gauge("solvers", "Solvers in memory"),
            reserved_bytes: gauge("memory_reserved_bytes", "The part of the budget in use"),
            stored_bytes: gauge("stored_bytes", "Stored matrices, specs and solutions"),
            registry,
            requests,
            seconds,
        }
    }
}

fn figure(count: impl TryInto<i64>) -> i64 {
    count.try_into().unwrap_or(i64::MAX)
}

/// Gives a request its id, and logs and counts its answer. The query and headers are not logged.
pub(super) async fn record(State(app): State<App>, request: Request, next: Next) -> Response {
    const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
    let is_plain = |id: &&str| {
        (1..=128).contains(&id.len())
            && id.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.:".contains(&b))
    };
    let id =
        text(request.headers(), REQUEST_ID).filter(is_plain).map_or_else(new_id, str::to_owned);
    let method = METHODS.into_iter().find(|&known| request.method() == known).unwrap_or("other");
    let route = request.extensions().get().map_or("other", MatchedPath::as_str).to_owned();
    let path: String = request.uri().path().chars().take(200).collect();
    let span = tracing::info_span!("request", request_id = id, user = tracing::field::Empty);

    let started = Instant::now();
    let mut response = next.run(request).instrument(span.clone()).await;
    let (status, seconds) = (response.status().as_u16(), started.elapsed().as_secs_f64());
    let ms = (seconds * 1e4).round() / 10.0;
    let is_routine =
        matches!(&*route, "/healthz" | "/readyz" | "/metrics" | "/v1/solvers/{id}/solve");
    if status == 200 && is_routine {
        span.in_scope(|| tracing::debug!(method, path, status, ms, "answered"));
    } else {
        span.in_scope(|| tracing::info!(method, path, status, ms, "answered"));
    }
    let labels =
        [("method", method.into()), ("route", route.clone()), ("status", status.to_string())];
    app.metrics.requests.get_or_create(&labels).inc();
    app.metrics.seconds.get_or_create(&[("route", route)]).observe(seconds);

    let headers = response.headers_mut();
    headers.extend(HeaderValue::try_from(id).ok().map(|id| (REQUEST_ID, id)));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    response
}

/// Fetch Prometheus metrics
#[utoipa::path(get, path = "/metrics", tag = "operation",
    responses((status = 200, description = "The metrics",
        content(("text/plain"), ("application/openmetrics-text")))))]
pub(super) async fn get_metrics(State(app): State<App>, headers: HeaderMap) -> Outcome<Response> {
    let (metrics, (queued, running)) = (&app.metrics, app.jobs.load());
    metrics.queued.set(figure(queued));
    metrics.running.set(figure(running));
    metrics.solvers.set(figure(app.jobs.solvers.count()));
    metrics.reserved_bytes.set(figure(app.jobs.memory.budget.granted()));
    metrics.stored_bytes.set(app.jobs.store.stored_bytes().await?);
    let mut body = String::new();
    let (encoded, content_type) = match text(&headers, header::ACCEPT) {
        Some(accepted) if accepted.contains("application/openmetrics-text") => (
            encoding::text::encode(&mut body, &metrics.registry),
            "application/openmetrics-text; version=1.0.0; charset=utf-8",
        ),
        _ => (
            encoding::prometheus_text::encode(&mut body, &metrics.registry),
            "text/plain; version=0.0.4; charset=utf-8",
        ),
    };
    encoded.map_err(|error| Fault::internal(error.to_string()))?;
    Ok(([(header::CONTENT_TYPE, content_type)], body).into_response())
}
