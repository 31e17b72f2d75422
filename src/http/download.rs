//! Files for the user to keep: their headers, and large ones written as they are sent.

use std::io::{self, BufWriter, Write};

use axum::body::{Body, Bytes};
use axum::http::{HeaderName, header};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::sync::mpsc;

use crate::formats::Format;
use crate::store::{Fault, Outcome};

const CHUNK_BYTES: usize = 128 << 10;

/// The headers of a file called `name`, which may be any text (RFC 6266).
pub(super) fn attachment(name: &str, format: Format) -> [(HeaderName, String); 2] {
    let tame = |keep: fn(char) -> bool| -> String {
        let tamed = name.chars().take(100).map(|c| if keep(c) { c } else { '_' });
        let tamed: String = tamed.skip_while(|c| ".-".contains(*c)).collect();
        if tamed.is_empty() { "_".into() } else { tamed }
    };
    let plain = tame(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    let full = tame(|c| c.is_alphanumeric() || "-_. ".contains(c));
    let (extension, encoded) = (format.extension(), utf8_percent_encode(&full, NON_ALPHANUMERIC));
    let mut disposition = format!("attachment; filename=\"{plain}.{extension}\"");
    if full != plain {
        disposition += &format!("; filename*=UTF-8''{encoded}.{extension}");
    }
    [
        (header::CONTENT_TYPE, format.media_type().to_owned()),
        (header::CONTENT_DISPOSITION, disposition),
    ]
}

/// The writing end of a response. It blocks while the reader is behind.
#[derive(Clone)]
pub(super) struct Pipe(mpsc::Sender<Outcome<Bytes>>);

impl Pipe {
    pub(super) fn send(
        &self,
        write: impl FnOnce(&mut dyn Write) -> crate::Result<()>,
    ) -> Outcome<()> {
        let mut out = BufWriter::with_capacity(CHUNK_BYTES, self.clone());
        let written = write(&mut out).and_then(|()| Ok(out.flush()?));
        // What is left after a failure must not go out as if it were the file.
        drop(out.into_parts());
        Ok(written?)
    }
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = &bytes[..bytes.len().min(CHUNK_BYTES)];
        let sent = self.0.blocking_send(Ok(Bytes::copy_from_slice(chunk)));
        sent.map(|()| chunk.len()).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Answers with what `produce` writes. A fault before its first byte is a problem document; a
/// later one breaks the connection, so that a part of a file cannot pass for the whole.
pub(super) async fn streamed<F: Future<Output = Outcome<()>> + Send + 'static>(
    headers: impl IntoResponse,
    produce: impl FnOnce(Pipe) -> F,
) -> Outcome<Response> {
    let (sender, mut chunks) = mpsc::channel(2);
    let producing = produce(Pipe(sender.clone()));
    tokio::spawn(async move {
        if let Err(fault) = producing.await {
            drop(sender.send(Err(fault)).await);
        }
    });
    let first = chunks.recv().await.transpose()?;
    let rest = stream::poll_fn(move |context| chunks.poll_recv(context));
    let broken = |fault: Fault| io::Error::other(fault.detail);
    let body = stream::iter(first.map(Ok)).chain(rest).map(move |chunk| chunk.map_err(broken));
    Ok(headers.into_response().map(|_| Body::from_stream(body)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_leave_its_header_or_its_folder() {
        let disposition = |name| attachment(name, Format::Npy)[1].1.clone();
        assert_eq!(disposition("../a\"\r\nb;c"), "attachment; filename=\"_a___b_c.npy\"");
        assert!(
            disposition("größe").ends_with("\"gr__e.npy\"; filename*=UTF-8''gr%C3%B6%C3%9Fe.npy")
        );
    }
}
