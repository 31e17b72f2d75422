//! What posting a job and posting a comparison share: a spec with files, and the answer's form.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::Json;
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use super::Service;
use super::body::{Limit, MultipartForm, Spool, is_multipart};
use super::query::{PartOptions, Wait};
use super::received::CurlAdvice;
use crate::jobs::{Spooled, Submission, Upload};
use crate::store::{Fault, FaultKind, IdempotencyKey, Outcome, User, encode};

/// Submits the request's body. It gives the id of what was made, and how long to wait for it.
pub(super) async fn submit(
    app: &Service,
    user: &User,
    request: Request,
    is_comparison: bool,
) -> Outcome<(String, Duration)> {
    let (wait, reading): (Wait, _) = PartOptions::split(request.uri(), &["wait"])?;
    let patience = wait.patience(request.headers())?;
    let (key, advice) = (idempotency_key(&request)?, CurlAdvice::on_spec(request.headers()));
    let (mut spec, mut parts) = (Spooled::small("{}"), Vec::new());
    // By name, since a repeated request has another boundary and may order its parts otherwise.
    let mut digests = BTreeMap::new();
    if is_multipart(request.headers()) {
        let mut form = MultipartForm::open(app, request).await?;
        while let Some((name, spool)) = form.next(key.is_some()).await? {
            let options = reading.options(&name);
            digests.insert(name.clone(), (spool.digest(), options.clone()));
            if name == "spec" {
                spec = spool.into_spooled().await?;
            } else {
                parts.push((
                    name,
                    Upload { file: Spooled::File(spool.into_file().await?), options },
                ));
            }
        }
    } else {
        let spool = Spool::new(app, key.is_some()).whole(request, Limit::json(app)).await?;
        digests.insert("spec".to_owned(), (spool.digest(), reading.options("spec")));
        spec = spool.into_spooled().await?;
    }
    reading.expect_parts(&parts.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>())?;
    let receipt = key.map(|key| {
        let fingerprint = blake3::hash(encode(&(is_comparison, digests)).as_bytes()).to_string();
        IdempotencyKey { key, fingerprint }
    });
    let is_awaited = !patience.is_zero();
    let submission =
        Submission { user: user.clone(), is_comparison, spec, parts, receipt, is_awaited };
    Ok((app.jobs.submit(submission).await.map_err(|fault| advice.added_to(fault))?, patience))
}

fn idempotency_key(request: &Request) -> Outcome<Option<String>> {
    let Some(key) = request.headers().get("idempotency-key") else { return Ok(None) };
    match key.to_str() {
        Ok(key) if (1..=255).contains(&key.len()) => Ok(Some(key.to_owned())),
        _ => Err(Fault::new(
            FaultKind::InvalidRequest,
            "an Idempotency-Key is 1 to 255 ASCII characters",
        )),
    }
}

/// 200 for work that ended within a wait, and 202 otherwise.
pub(super) async fn accepted(
    app: &Service,
    patience: Duration,
    has_ended: bool,
    location: String,
    body: impl Serialize,
) -> Response {
    let is_awaited = !patience.is_zero();
    // An ending would have synced the submission along with itself. On a full disk the job still
    // exists, so the caller must hear of it.
    if is_awaited
        && !has_ended
        && let Err(fault) = app.jobs.store.sync().await
    {
        tracing::warn!(%fault, "an accepted job could not be synced yet");
    }
    let status = if is_awaited && has_ended { StatusCode::OK } else { StatusCode::ACCEPTED };
    (status, [(header::LOCATION, location)], Json(body)).into_response()
}
