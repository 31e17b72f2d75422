//! Receives request bodies: within a size limit, at a tolerable pace, and onto disk when large.

use std::io::Write;
use std::pin::pin;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::multipart::MultipartError;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::{HeaderMap, header};
use futures_util::{Stream, StreamExt};
use serde::de::DeserializeOwned;
use tempfile::{NamedTempFile, TempPath};
use tokio::time::{Instant, timeout_at};

use super::Service;
use super::access::text;
use crate::base::{Code, Lease, human_bytes, json};
use crate::formats;
use crate::jobs::Spooled;
use crate::store::{Fault, FaultKind, Outcome};

/// A body goes to disk in pieces of this size, and a shorter one may stay in memory.
const BUFFER_BYTES: usize = 256 << 10;
/// In bytes a second. A body that falls behind this by the idle timeout is given up.
const SLOWEST: u64 = 1024;
/// The most that the multipart parser may hold while it looks for a boundary.
const MOST_UNPARSED: usize = 4 << 20;
const MOST_PARTS: usize = 100;

/// A bound on a body's size, with the flag that sets it.
#[derive(Clone, Copy)]
pub(super) struct Limit(u64, &'static str);

impl Limit {
    pub(super) fn upload(app: &Service) -> Self {
        Self(app.jobs.limits.max_upload, "an upload (--max-upload)")
    }

    pub(super) fn json(app: &Service) -> Self {
        Self(app.jobs.limits.max_json, "a JSON body (--max-json); send large arrays as files")
    }

    fn check(self, bytes: u64) -> Outcome<()> {
        if bytes <= self.0 {
            return Ok(());
        }
        let detail = format!("this is over the limit of {} for {}", human_bytes(self.0), self.1);
        Err(Fault::new(Code::LimitExceeded, detail))
    }

    /// Refuses a body by its announced length, before any of it is read.
    pub(super) fn check_announced(self, headers: &HeaderMap) -> Outcome<()> {
        self.check(announced(headers))
    }
}

/// The length that a request gives for its body, or 0.
fn announced(headers: &HeaderMap) -> u64 {
    text(headers, header::CONTENT_LENGTH).and_then(|n| n.parse().ok()).unwrap_or(0)
}

/// The chunks of a body, for as long as they come fast enough and fit `limit`.
pub(super) fn chunks(
    app: &Service,
    body: Body,
    limit: Limit,
) -> impl Stream<Item = Outcome<Bytes>> + use<> {
    let (patience, mut body) = (app.settings.idle_timeout, body.into_data_stream());
    let too_slow =
        |_| Fault::new(FaultKind::RequestTimeout, "the body came too slowly (--idle-timeout)");
    let cut_short = |_| Fault::new(FaultKind::InvalidRequest, "the body was cut short");
    async_stream::try_stream! {
        let (started, mut received) = (Instant::now(), 0);
        loop {
            let due = Instant::now().min(started + Duration::from_secs(received / SLOWEST));
            let chunk = timeout_at(due + patience, body.next()).await.map_err(too_slow)?;
            let Some(chunk) = chunk.transpose().map_err(cut_short)? else { break };
            received += chunk.len() as u64;
            limit.check(received)?;
            yield chunk;
        }
    }
}

/// Collects one body or part.
pub(super) struct Spool<'a> {
    app: &'a Service,
    buffer: Vec<u8>,
    file: Option<NamedTempFile>,
    /// A digest of the content, for a request that may be repeated.
    hasher: Option<Box<blake3::Hasher>>,
    pub(super) has_line_end: bool,
    /// Whether it is for a solver, and so stays out of the data folder.
    is_transient: bool,
    /// What lets the buffer of a transient one be large.
    lease: Option<Arc<Lease>>,
}

impl<'a> Spool<'a> {
    pub(super) fn new(app: &'a Service, is_hashed: bool) -> Self {
        Self {
            app,
            buffer: Vec::new(),
            file: None,
            hasher: is_hashed.then(Box::default),
            has_line_end: false,
            is_transient: false,
            lease: None,
        }
    }

    /// One that stays in memory while there is room, and else goes to the system's temporary folder.
    pub(super) fn transient(app: &'a Service) -> Self {
        Self { is_transient: true, ..Self::new(app, false) }
    }

    /// Says whether `len` bytes may stay in memory, and if so lets the buffer hold them.
    fn make_room(&mut self, len: usize) -> bool {
        if len < BUFFER_BYTES || !self.is_transient || self.file.is_some() {
            return len < BUFFER_BYTES;
        }
        if self.lease.is_none() || len > self.buffer.capacity() {
            let capacity = len.max(2 * self.buffer.len());
            let Some(lease) = self.app.jobs.memory.bodies.try_lease(capacity as u64) else {
                return false;
            };
            self.buffer.reserve_exact(capacity - self.buffer.len());
            self.lease = Some(lease);
        }
        true
    }

    pub(super) async fn fill(
        mut self,
        chunks: impl Stream<Item = Outcome<Bytes>>,
        limit: Limit,
    ) -> Outcome<Self> {
        let (mut chunks, mut bytes) = (pin!(chunks), 0);
        while let Some(chunk) = chunks.next().await.transpose()? {
            bytes += chunk.len() as u64;
            limit.check(bytes)?;
            if let Some(hasher) = &mut self.hasher {
                hasher.update(&chunk);
            }
            self.has_line_end =
                self.has_line_end || memchr::memchr2(b'\n', b'\r', &chunk).is_some();
            let stays = self.make_room(self.buffer.len() + chunk.len());
            self.buffer.extend_from_slice(&chunk);
            if !stays {
                self.file = Some(self.write_out().await?);
            }
        }
        Ok(self)
    }

    pub(super) async fn whole(mut self, request: Request, limit: Limit) -> Outcome<Self> {
        limit.check_announced(request.headers())?;
        self.make_room(announced(request.headers()).try_into().unwrap_or(usize::MAX));
        let chunks = chunks(self.app, request.into_body(), limit);
        self.fill(chunks, limit).await
    }

    async fn write_out(&mut self) -> Outcome<NamedTempFile> {
        let data = self.app.jobs.store.folder();
        let folder = if self.is_transient { std::env::temp_dir() } else { data.spool() };
        let (file, mut buffer) = (self.file.take(), std::mem::take(&mut self.buffer));
        let write = move || -> Outcome<_> {
            let mut file = file.map_or_else(|| NamedTempFile::new_in(folder), Ok)?;
            file.write_all(&buffer)?;
            buffer.clear();
            Ok((file, buffer))
        };
        let (file, buffer) = tokio::task::spawn_blocking(write).await??;
        self.buffer = buffer;
        Ok(file)
    }

    pub(super) fn digest(&self) -> [u8; 32] {
        self.hasher.as_ref().map_or([0; 32], |hasher| hasher.finalize().into())
    }

    pub(super) async fn into_file(mut self) -> Outcome<TempPath> {
        Ok(self.write_out().await?.into_temp_path())
    }

    pub(super) async fn into_spooled(self) -> Outcome<Spooled> {
        match self.file {
            Some(_) => self.into_file().await.map(Spooled::File),
            None => Ok(Spooled::Memory { bytes: self.buffer, _lease: self.lease }),
        }
    }
}

/// A body of a few fields.
pub(super) async fn small_json<T: DeserializeOwned>(app: &Service, body: Body) -> Outcome<T> {
    let limit = Limit(16 << 10, "this route's body");
    let spool = Spool::new(app, false).fill(chunks(app, body, limit), limit).await?;
    let value = json::parse(&formats::decode_text(&spool.buffer)?)?;
    if !value.is_object() {
        return Err(Fault::new(Code::InvalidSpec, "the body must be a JSON object").at(""));
    }
    Ok(json::decode(value)?)
}

pub(super) fn is_multipart(headers: &HeaderMap) -> bool {
    let content_type = text(headers, header::CONTENT_TYPE).unwrap_or_default().to_lowercase();
    content_type.starts_with("multipart/form-data") && content_type.contains("boundary=")
}

/// The parts of a multipart body, one after the other.
pub(super) struct MultipartForm<'a> {
    app: &'a Service,
    parser: Multipart,
    names: Vec<String>,
    watch: Arc<ParserState>,
}

/// What the stream under the parser shares with the code above it.
#[derive(Default)]
struct ParserState {
    unparsed: AtomicUsize,
    /// The parser would pass on only that reading failed.
    fault: OnceLock<Fault>,
}

impl ParserState {
    fn explain(&self, error: &MultipartError) -> Fault {
        let broken = || format!("this is not valid multipart/form-data: {}", error.body_text());
        self.fault.get().cloned().unwrap_or_else(|| Fault::new(FaultKind::InvalidRequest, broken()))
    }
}

impl<'a> MultipartForm<'a> {
    pub(super) async fn open(app: &'a Service, request: Request) -> Outcome<Self> {
        let watch = Arc::<ParserState>::default();
        let shared = Arc::clone(&watch);
        let guard = move |chunk: Outcome<Bytes>| {
            let chunk = chunk.and_then(|chunk| {
                let is_lost = shared.unparsed.fetch_add(chunk.len(), Relaxed) > MOST_UNPARSED;
                let lost = || {
                    Fault::new(FaultKind::InvalidRequest, "the multipart boundary was not found")
                };
                if is_lost { Err(lost()) } else { Ok(chunk) }
            });
            chunk.map_err(|fault| {
                std::io::Error::other(shared.fault.get_or_init(|| fault).to_string())
            })
        };
        let bytes = Limit::upload(app).0.saturating_add(Limit::json(app).0);
        let limit = Limit(bytes, "a whole form (--max-upload plus --max-json)");
        limit.check_announced(request.headers())?;
        let request = request.map(|body| Body::from_stream(chunks(app, body, limit).map(guard)));
        let parser = Multipart::from_request(request, &()).await;
        let parser =
            parser.map_err(|error| Fault::new(FaultKind::InvalidRequest, error.body_text()))?;
        Ok(Self { app, parser, names: Vec::new(), watch })
    }

    pub(super) async fn next(&mut self, is_hashed: bool) -> Outcome<Option<(String, Spool<'a>)>> {
        self.next_into(Spool::new(self.app, is_hashed)).await
    }

    pub(super) async fn next_into(
        &mut self,
        spool: Spool<'a>,
    ) -> Outcome<Option<(String, Spool<'a>)>> {
        let watch = &self.watch;
        let field = self.parser.next_field().await.map_err(|error| watch.explain(&error))?;
        let Some(field) = field else { return Ok(None) };
        let name: String = field.name().unwrap_or_default().chars().take(200).collect();
        if self.names.contains(&name) || self.names.len() == MOST_PARTS {
            let detail = format!(
                "the part `{name}` is one too many: each is sent once, and at most {MOST_PARTS} in all"
            );
            return Err(Fault::new(FaultKind::InvalidRequest, detail));
        }
        self.names.push(name.clone());
        let limit = if name == "spec" { Limit::json(self.app) } else { Limit::upload(self.app) };
        let chunks = field.map(|chunk| {
            watch.unparsed.store(0, Relaxed);
            chunk.map_err(|error| watch.explain(&error))
        });
        Ok(Some((name, spool.fill(chunks, limit).await?)))
    }
}
