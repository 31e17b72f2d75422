//! A [`Fault`] as an RFC 9457 problem document.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::base::Code;
use crate::solve::Report;
use crate::store::{Fault, FaultKind, encode};

/// Why a request was refused (RFC 9457).
#[derive(Serialize, ToSchema)]
pub(super) struct ProblemDocument {
    /// Always `about:blank`: `code` tells the kinds apart.
    r#type: &'static str,
    title: &'static str,
    status: u16,
    #[serde(flatten)]
    fault: Fault,
    /// With the code `not_converged`: the whole result of the solve.
    #[serde(skip_serializing_if = "Option::is_none")]
    result: Option<Report>,
}

fn status(fault: &Fault) -> StatusCode {
    match fault.code {
        FaultKind::InvalidRequest | FaultKind::Solver(Code::InvalidJson) => StatusCode::BAD_REQUEST,
        FaultKind::Unauthorized => StatusCode::UNAUTHORIZED,
        FaultKind::Forbidden => StatusCode::FORBIDDEN,
        FaultKind::NotFound => StatusCode::NOT_FOUND,
        FaultKind::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
        FaultKind::RequestTimeout => StatusCode::REQUEST_TIMEOUT,
        FaultKind::InUse | FaultKind::NoSolution => StatusCode::CONFLICT,
        FaultKind::QuotaExceeded => StatusCode::PAYLOAD_TOO_LARGE,
        FaultKind::Solver(Code::LimitExceeded) if fault.pointer.is_none() => {
            StatusCode::PAYLOAD_TOO_LARGE
        }
        FaultKind::Solver(Code::UnsupportedFormat) => StatusCode::UNSUPPORTED_MEDIA_TYPE,
        FaultKind::QueueFull => StatusCode::TOO_MANY_REQUESTS,
        FaultKind::Unavailable | FaultKind::Interrupted | FaultKind::ClusterFailure => {
            StatusCode::SERVICE_UNAVAILABLE
        }
        FaultKind::StorageFull => StatusCode::INSUFFICIENT_STORAGE,
        FaultKind::Solver(Code::Io | Code::Internal) => StatusCode::INTERNAL_SERVER_ERROR,
        FaultKind::IdempotencyMismatch | FaultKind::NotConverged | FaultKind::Solver(_) => {
            StatusCode::UNPROCESSABLE_ENTITY
        }
    }
}

impl IntoResponse for Fault {
    fn into_response(self) -> Response {
        with_result(self, None)
    }
}

/// The answer for `fault`, with the result of the solve that it is about.
pub(super) fn with_result(fault: Fault, result: Option<&Report>) -> Response {
    let status = status(&fault);
    if status.is_server_error() {
        tracing::error!(fault = fault.detail, "a request failed");
    }
    let extra = match fault.code {
        FaultKind::Unauthorized => Some((header::WWW_AUTHENTICATE, "Bearer realm=\"krylovd\"")),
        FaultKind::QueueFull | FaultKind::Unavailable => Some((header::RETRY_AFTER, "5")),
        _ => None,
    };
    let title = status.canonical_reason().unwrap_or_default();
    let document = ProblemDocument {
        r#type: "about:blank",
        title,
        status: status.as_u16(),
        fault,
        result: result.cloned(),
    };
    let content_type = [(header::CONTENT_TYPE, "application/problem+json")];
    let mut response = (status, content_type, encode(&document)).into_response();
    response.headers_mut().extend(extra.map(|(name, text)| (name, HeaderValue::from_static(text))));
    response
}
