//! Accepts connections, and drops those that idle or stall.

use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::Router;
use axum::body::HttpBody;
use axum::extract::Request;
use axum::http::{HeaderValue, header};
use axum::middleware::Next;
use axum::response::Response;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{Sleep, sleep, timeout};
use tokio_util::task::TaskTracker;

use super::{App, Service};

/// How long the rest of a refused body is read, so that the sender gets to read the refusal.
const LINGER: Duration = Duration::from_secs(10);

/// Serves until the server begins to stop, and then until the open requests are answered.
pub(super) async fn accept(listener: TcpListener, router: Router, app: &App) {
    let most = app.settings.max_connections.get().min(Semaphore::MAX_PERMITS);
    let (places, connections) = (Arc::new(Semaphore::new(most)), TaskTracker::new());
    let accepting = async {
        while let Ok(place) = Arc::clone(&places).acquire_owned().await {
            match listener.accept().await {
                Ok((stream, _)) => {
                    let (router, app) = (router.clone(), Arc::clone(app));
                    connections.spawn(async move {
                        app.metrics.connections.inc();
                        converse(stream, router, &app).await;
                        app.metrics.connections.dec();
                        drop(place);
                    });
                }
                Err(error) => {
                    tracing::warn!(%error, "a connection could not be accepted");
                    sleep(Duration::from_millis(100)).await;
                }
            }
        }
    };
    app.jobs.stopping.run_until_cancelled(accepting).await;
    drop(listener);
    connections.close();
    connections.wait().await;
}

/// A refusal may leave a body unread, which ends the connection. A client that was not told would
/// send its next request into it.
pub(super) async fn close_after_refusal(request: Request, next: Next) -> Response {
    let has_body = !request.body().is_end_stream();
    let mut response = next.run(request).await;
    if has_body && !response.status().is_success() {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    response
}

async fn converse(stream: TcpStream, router: Router, app: &Service) {
    drop(stream.set_nodelay(true));
    let (patience, stopping) = (app.settings.idle_timeout, &app.jobs.stopping);
    let mut socket = Socket { stream, patience, stalled: None };
    let outcome = {
        let mut http = http1::Builder::new();
        // This timer also runs between the requests of a connection.
        http.timer(TokioTimer::new()).header_read_timeout(patience);
        let service = TowerToHyperService::new(router);
        let mut connection = pin!(http.serve_connection(TokioIo::new(&mut socket), service));
        match stopping.run_until_cancelled(connection.as_mut()).await {
            Some(outcome) => outcome,
            None => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        }
    };
    if outcome.is_ok() {
        // Closing with unread data would reset the connection, and the answer could be lost.
        drop(socket.stream.shutdown().await);
        let mut sink = tokio::io::sink();
        let drain = tokio::io::copy(&mut socket.stream, &mut sink);
        stopping.run_until_cancelled(timeout(LINGER.min(patience), drain)).await;
    }
}

/// A stream whose writes fail once the peer has taken nothing for too long.
struct Socket {
    stream: TcpStream,
    patience: Duration,
    stalled: Option<Pin<Box<Sleep>>>,
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Socket {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(cx, slices);
        if written.is_ready() {
            self.stalled = None;
            return written;
        }
        let patience = self.patience;
        let stalled = self.stalled.get_or_insert_with(|| Box::pin(sleep(patience)));
        stalled.as_mut().poll(cx).map(|()| Err(io::ErrorKind::TimedOut.into()))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
