//! One solve of a loop: b in, and x out with a short result in a header.

use std::convert::Infallible;
use std::fmt::Write;

use axum::Extension;
use axum::body::{Body, Bytes};
use axum::extract::{Request, State};
use axum::http::{HeaderName, header};
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use serde::Deserialize;
use serde_json::json;
use utoipa::IntoParams;

use super::receive;
use crate::base::VectorSpec;
use crate::formats::{self, Format};
use crate::http::App;
use crate::http::download::streamed;
use crate::http::problem::with_result;
use crate::http::query::{PartOptions, PathId, require};
use crate::jobs::{OutgoingSolution, SolveOverrides};
use crate::solve::Report;
use crate::spec::Transpose;
use crate::store::{Fault, FaultKind, Outcome, User};

pub(in crate::http) const RESULT: HeaderName = HeaderName::from_static("krylovd-result");
/// A proxy may allow all headers of an answer no more than 4 KiB.
const LONGEST_RESULT: usize = 3000;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(in crate::http) struct SolveQuery {
    /// The format of x; `npy` by default.
    format: Option<Format>,
    /// `true` or `conjugate` solves with the transpose, on the same set-up.
    transpose: Option<Transpose>,
    /// In place of the solver's `stop.rtol`.
    #[param(minimum = 0)]
    rtol: Option<f64>,
    /// In place of the solver's `stop.atol`.
    #[param(minimum = 0)]
    atol: Option<f64>,
    /// In place of the solver's `stop.max_iterations`.
    max_iterations: Option<u64>,
    /// With `false`, a solve that does not converge gives its best iterate.
    check: Option<bool>,
}

impl SolveQuery {
    const NAMES: [&str; 6] = ["format", "transpose", "rtol", "atol", "max_iterations", "check"];
}

/// Solve with a solver
///
/// The body is b, with one or more columns: a file in any format, or a vector operand as JSON. A
/// form has that as `rhs`, and may have `x0`. A solve that does not converge is a 422 with the code
/// `not_converged` and the whole `result`. The solve stops if the caller hangs up.
#[utoipa::path(post, path = "/v1/solvers/{id}/solve", tag = "solvers", params(SolveQuery),
    request_body(content(("application/octet-stream"), (VectorSpec = "application/json"),
        ("multipart/form-data"))),
    responses((status = 200, description = "x",
        content(("application/octet-stream"), ("application/json"), ("text/plain"), ("text/csv")),
        headers(("Krylovd-Result" = String, description = "The main fields of the result, as JSON")))))]
pub(in crate::http) async fn solve_with_solver(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
    request: Request,
) -> Outcome<Response> {
    let resident = app.jobs.solvers.get(&user, &id)?;
    let (query, reading) = PartOptions::split(request.uri(), &SolveQuery::NAMES)?;
    let SolveQuery { format, transpose, rtol, atol, max_iterations, check } = query;
    for (name, tolerance) in [("rtol", rtol), ("atol", atol)] {
        require(tolerance.is_none_or(|tolerance| tolerance >= 0.0), name, "0 or more")?;
    }
    let submission = receive(&app, user, request, "rhs", &reading.mainly_for("rhs")).await?;
    let overrides = SolveOverrides { transpose, rtol, atol, max_iterations };
    let solution = app.jobs.solve_on(&resident, submission, overrides).await?;
    let report = &*solution.report;
    if !report.converged && check != Some(false) {
        return Ok(with_result(not_converged(report), Some(report)));
    }
    let format = format.unwrap_or(Format::Npy);
    let headers =
        [(header::CONTENT_TYPE, format.media_type().to_owned()), (RESULT, short_result(report))];
    if format == Format::Npy {
        return Ok((headers, npy_response(solution)).into_response());
    }
    streamed(headers, |pipe| async move {
        let write = move |x: &_| pipe.send(|out| formats::write_dense(x, format, out));
        app.jobs.write_outgoing(solution, write).await
    })
    .await
}

/// Sends x from the memory that the solve left it in.
fn npy_response(solution: OutgoingSolution) -> impl IntoResponse {
    struct Doubles(OutgoingSolution);
    impl AsRef<[u8]> for Doubles {
        fn as_ref(&self) -> &[u8] {
            bytemuck::cast_slice(self.0.x.doubles())
        }
    }
    let pieces = [formats::npy_header(&solution.x).into(), Bytes::from_owner(Doubles(solution))];
    let length = pieces.iter().map(Bytes::len).sum::<usize>();
    let body = Body::from_stream(stream::iter(pieces.map(Ok::<_, Infallible>)));
    ([(header::CONTENT_LENGTH, length)], body)
}

fn not_converged(report: &Report) -> Fault {
    let Report { reason, relative_residual, iterations, advice, .. } = report;
    let detail = format!(
        "the solve did not converge ({}): the relative residual is {relative_residual:.1e} after \
         {iterations} iterations. {}",
        json!(reason).as_str().unwrap_or_default(),
        advice.as_deref().unwrap_or_default()
    );
    Fault::new(FaultKind::NotConverged, detail.trim_end())
}

/// The figures of a report and as many of its sentences as fit a header, as JSON in ASCII.
fn short_result(report: &Report) -> String {
    let (mut warnings, mut advice) = (report.warnings.clone(), report.advice.as_ref());
    let mut kept = warnings.len();
    loop {
        let text = ascii(
            &json!({
                "converged": report.converged,
                "reason": report.reason,
                "iterations": report.iterations,
                "relative_residual": report.relative_residual,
                "backward_error": report.backward_error,
                "error_estimate": report.error_estimate,
                "method": {"type": report.method.name()},
                "preconditioner": {"type": report.preconditioner.name()},
                "setup_s": report.setup_s,
                "solve_s": report.solve_s,
                "setup_reused": report.setup_reused,
                "warnings": warnings,
                "advice": advice,
            })
            .to_string(),
        );
        if text.len() <= LONGEST_RESULT || (kept == 0 && advice.take().is_none()) {
            return text;
        }
        if kept > 0 {
            kept -= 1;
            warnings.truncate(kept);
            warnings.push("more warnings are in the `result` of the solver".to_owned());
        }
    }
}

/// The same JSON with every other character escaped, since clients read a header as Latin-1.
fn ascii(json: &str) -> String {
    let mut text = String::with_capacity(json.len());
    for unit in json.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ b' '..=b'~') => text.push(byte.into()),
            _ => write!(text, "\\u{unit:04x}").expect("a string takes any text"),
        }
    }
    text
}
