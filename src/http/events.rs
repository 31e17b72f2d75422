//! A job's server-sent events. Each reader keeps only its place in the job's one log, so a slow
//! reader costs the solve nothing.

use std::convert::Infallible;
use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::IntoParams;

use super::App;
use super::access::text;
use super::jobs::JobDocument;
use super::query::{Params, PathId};
use crate::store::{Event, Fault, FaultKind, Outcome, User, encode};

/// The most events in one write.
const BATCH: usize = 256;
/// A comment is sent after this much silence, so that proxies keep the connection.
const HEARTBEAT: Duration = Duration::from_secs(15);

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Resume {
    /// Start after the event with this id. `Last-Event-ID` does the same, and comes first.
    after: Option<usize>,
}

/// An event's id is its place in the log, from 1.
fn frame(id: usize, name: &str, data: &impl Serialize) -> String {
    format!("id: {id}\nevent: {name}\ndata: {}\n\n", encode(data))
}

fn frames(events: &[Event], after: usize) -> Vec<String> {
    let unsent = events.iter().enumerate().skip(after).take(BATCH);
    unsent
        .map(|(k, event)| match event {
            Event::State(change) => frame(k + 1, "state", change),
            Event::Progress(row) => frame(k + 1, "progress", row),
            Event::Setup(progress) => frame(k + 1, "setup", progress),
        })
        .collect()
}

/// Follow a job
///
/// The events are `state` (a StateChange), `progress` (a HistoryRow), `setup` (a SetupProgress,
/// during a long factorisation) and a last `done` (the Job). A late subscriber gets them all from the first.
#[utoipa::path(get, path = "/v1/jobs/{id}/events", tag = "jobs",
    params(Resume, ("Last-Event-ID" = Option<String>, Header, nullable = false, description = "The last id received")),
    responses(
        (status = 200, description = "The stream, which closes after `done`", content(("text/event-stream"))),
        (status = 204, description = "The caller has had `done` already")))]
pub(super) async fn stream_events(
    State(app): State<App>,
    Extension(user): Extension<User>,
    PathId(id): PathId,
    Params(resume): Params<Resume>,
    headers: HeaderMap,
) -> Outcome<Response> {
    let mut log = app.jobs.follow(&user, &id).await?;
    let last = text(&headers, "last-event-id").filter(|id| !id.is_empty()).map(str::parse);
    let last = last.transpose().map_err(|_| {
        Fault::new(
            FaultKind::InvalidRequest,
            "Last-Event-ID must be the id of an event of this job",
        )
    })?;
    let mut sent: usize = last.or(resume.after).unwrap_or(0);
    let has_had_done = {
        let published = log.borrow();
        published.record.state.is_final() && sent > published.events.len()
    };
    if has_had_done {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    let stream = async_stream::stream! {
        loop {
            let (batch, ended) = {
                let published = log.borrow_and_update();
                let batch = frames(&published.events, sent);
                let is_over = batch.is_empty() && published.record.state.is_final();
                (batch, is_over.then(|| (published.record.clone(), published.events.len())))
            };
            if let Some((record, count)) = ended {
                if let Ok(job) = JobDocument::whole(record, &app.jobs).await {
                    yield Ok::<_, Infallible>(frame(count + 1, "done", &job));
                }
                break;
            } else if !batch.is_empty() {
                sent += batch.len();
                yield Ok(batch.concat());
                // A long backlog must not keep other requests from this thread.
                tokio::task::yield_now().await;
                continue;
            }
            let news = tokio::time::timeout(HEARTBEAT, log.changed());
            match app.jobs.stopping.run_until_cancelled(news).await {
                Some(Ok(Ok(()))) => {}
                Some(Err(_)) => yield Ok(": waiting\n\n".to_owned()),
                Some(Ok(Err(_))) | None => break,
            }
        }
    };
    let headers = [
        ("content-type", "text/event-stream"),
        ("cache-control", "no-cache"),
        // nginx would otherwise hold the events back.
        ("x-accel-buffering", "no"),
    ];
    Ok((headers, Body::from_stream(stream)).into_response())
}
