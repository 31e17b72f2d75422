//! The HTTP interface, one file a resource. A handler's one registration gives both its route and
//! its OpenAPI entry.

mod access;
mod body;
mod comparisons;
mod connection;
mod docs;
mod download;
mod events;
mod job_search;
mod jobs;
mod matrices;
mod methods;
mod observe;
mod openapi;
mod pictures;
mod probes;
mod problem;
mod query;
mod received;
mod results;
mod session;
mod solvers;
mod submission;
mod variables;
mod web;

use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::{HeaderName, HeaderValue, header};
use axum::middleware::{from_fn, from_fn_with_state};
use axum::response::IntoResponse;
use tokio::net::TcpListener;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::jobs::{Jobs, parse_duration};
use crate::store::{Fault, FaultKind};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Access")]
pub(crate) struct AccessOptions {
    /// Ask for no token, whatever the address: all who can reach the server are admins
    #[arg(long, env = "KRYLOVD_NO_AUTH", value_parser = clap::builder::FalseyValueParser::new())]
    pub(crate) no_auth: bool,
    /// A further name that this server goes by, such as its proxy's
    #[arg(long, env = "KRYLOVD_ALLOW_HOST", value_name = "NAME", value_delimiter = ',')]
    allow_host: Vec<String>,
    /// An origin whose pages may call the API, such as https://lab.example
    #[arg(long, env = "KRYLOVD_CORS_ORIGIN", value_name = "ORIGIN", value_delimiter = ',')]
    #[arg(value_parser = access::parse_origin)]
    cors_origin: Vec<HeaderValue>,
    /// How long a connection may be idle, or stall in sending or receiving
    #[arg(long, env = "KRYLOVD_IDLE_TIMEOUT", value_name = "TIME", value_parser = parse_duration)]
    #[arg(default_value = "30s")]
    idle_timeout: Duration,
    /// Open connections; further ones wait
    #[arg(long, env = "KRYLOVD_MAX_CONNECTIONS", value_name = "N", default_value = "4096")]
    max_connections: NonZeroUsize,
}

/// What every handler is given.
struct Service {
    jobs: Arc<Jobs>,
    settings: AccessOptions,
    address: SocketAddr,
    metrics: observe::Metrics,
}

type App = Arc<Service>;

/// Answers requests until `jobs` begins to stop, and then finishes those under way.
pub(crate) async fn serve(
    listener: TcpListener,
    address: SocketAddr,
    jobs: Arc<Jobs>,
    settings: AccessOptions,
) {
    let metrics = observe::Metrics::new(&jobs);
    let app = Arc::new(Service { jobs, settings, address, metrics });
    connection::accept(listener, router(&app), &app).await;
}

/// The routes that need a user.
fn private() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(jobs::create_job, job_search::list_jobs, job_search::delete_jobs))
        .routes(routes!(jobs::get_job, jobs::delete_job))
        .routes(routes!(jobs::cancel_job))
        .routes(routes!(events::stream_events))
        .routes(routes!(results::get_history))
        .routes(routes!(results::get_solution))
        .routes(routes!(results::get_spec))
        .routes(routes!(pictures::plot_job))
        .routes(routes!(pictures::plot_solution))
        .routes(routes!(matrices::upload_matrix, matrices::list_matrices))
        .routes(routes!(matrices::get_matrix, matrices::update_matrix, matrices::delete_matrix))
        .routes(routes!(matrices::download_matrix))
        .routes(routes!(variables::list_variables))
        .routes(routes!(pictures::plot_matrix))
        .routes(routes!(comparisons::create_comparison, comparisons::list_comparisons))
        .routes(routes!(comparisons::get_comparison, comparisons::delete_comparison))
        .routes(routes!(comparisons::get_comparison_table))
        .routes(routes!(pictures::plot_comparison))
        .routes(routes!(solvers::create_solver, solvers::list_solvers))
        .routes(routes!(solvers::get_solver, solvers::delete_solver))
        .routes(routes!(solvers::solve::solve_with_solver))
        .routes(routes!(solvers::update_solver))
        .routes(routes!(methods::list_methods))
        .routes(routes!(observe::get_metrics))
}

/// The routes that anyone may call.
fn public() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(session::sign_in, session::get_session, session::sign_out))
        .routes(routes!(probes::check_health))
        .routes(routes!(probes::check_readiness))
        .routes(routes!(openapi::get_openapi))
}

fn router(app: &App) -> Router {
    let no_route = async || Fault::new(FaultKind::NotFound, "there is no such route; see /docs");
    let no_method = async || {
        Fault::new(FaultKind::MethodNotAllowed, "this route does not take this method; see `Allow`")
    };
    let on_panic = |_| Fault::internal("this is a fault in krylovd; see its log").into_response();
    let mut router = Router::from(private())
        .route_layer(from_fn_with_state(Arc::clone(app), access::require_user))
        .merge(Router::from(public()))
        .merge(docs::routes())
        .merge(web::routes())
        .fallback(no_route)
        .method_not_allowed_fallback(no_method)
        // The limits on bodies are in `body`, where they can be named.
        .layer(DefaultBodyLimit::disable())
        .layer(from_fn_with_state(Arc::clone(app), access::refuse_foreign))
        .layer(CatchPanicLayer::custom(on_panic))
        .layer(from_fn(connection::close_after_refusal));
    if !app.settings.cors_origin.is_empty() {
        router = router.layer(cors(&app.settings.cors_origin));
    }
    router.layer(from_fn_with_state(Arc::clone(app), observe::record)).with_state(Arc::clone(app))
}

fn cors(origins: &[HeaderValue]) -> CorsLayer {
    let exposed: [HeaderName; 5] = [
        header::LOCATION,
        header::RETRY_AFTER,
        header::CONTENT_DISPOSITION,
        observe::REQUEST_ID,
        solvers::solve::RESULT,
    ];
    CorsLayer::new()
        .allow_origin(AllowOrigin::list(origins.iter().cloned()))
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers(exposed)
}
