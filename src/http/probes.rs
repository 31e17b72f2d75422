//! The probes that a container engine or a load balancer calls.

use axum::Json;
use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;

use super::App;
use crate::store::{Fault, FaultKind, Outcome};

#[derive(Serialize, ToSchema)]
pub(super) struct Health {
    /// Always `ok`.
    status: &'static str,
    version: &'static str,
}

const HEALTHY: Json<Health> = Json(Health { status: "ok", version: env!("CARGO_PKG_VERSION") });

/// Check that the process answers
#[utoipa::path(get, path = "/healthz", tag = "operation", security(()),
    responses((status = 200, description = "It does", body = Health)))]
pub(super) async fn check_health() -> Json<Health> {
    HEALTHY
}

/// Check that jobs can be accepted
///
/// It is 503 while the server stops, the database fails or the disk is full.
#[utoipa::path(get, path = "/readyz", tag = "operation", security(()),
    responses((status = 200, description = "They can", body = Health)))]
pub(super) async fn check_readiness(State(app): State<App>) -> Outcome<Json<Health>> {
    if app.jobs.stopping.is_cancelled() {
        return Err(Fault::stopping());
    }
    let probed = app.jobs.store.probe().await;
    probed.map(|()| HEALTHY).map_err(|fault| Fault::new(FaultKind::Unavailable, fault.detail))
}
