//! The one file of a request, and what to say if curl has mangled it.

use axum::extract::Request;
use axum::http::{HeaderMap, header};

use super::Service;
use super::access::text;
use super::body::{Limit, MultipartForm, Spool, is_multipart};
use super::query::PartOptions;
use crate::base::Code;
use crate::jobs::{Spooled, Upload};
use crate::store::{Fault, FaultKind, Outcome};

const NO_LINE_ENDS: &str = "The body has no line ends: `curl -d @file` removes them, so send a \
                            file with `curl --data-binary @file`";
const NO_SPEC: &str = "The body must be a spec: send its file with `curl --data-binary @job.json`, \
                       and a matrix in a form, with `curl -F matrix=@A.mtx`";

pub(super) struct ReceivedFile {
    pub(super) upload: Upload,
    pub(super) advice: CurlAdvice,
}

/// A sentence for a body that curl may have sent in the wrong way, or nothing.
#[derive(Clone, Copy)]
pub(super) struct CurlAdvice(pub(super) Option<&'static str>);

/// Whether the body has the type that curl gives to `-d` and `--data-binary` alike.
fn is_curl_data(headers: &HeaderMap) -> bool {
    text(headers, header::CONTENT_TYPE) == Some("application/x-www-form-urlencoded")
}

impl ReceivedFile {
    /// The body, or the one file of a form, as `curl -F` sends it.
    pub(super) async fn of(
        app: &Service,
        request: Request,
        reading: &PartOptions,
    ) -> Outcome<Self> {
        reading.expect_parts(&["matrix"])?;
        let is_curl_data = is_curl_data(request.headers());
        let spool = if is_multipart(request.headers()) {
            let mut form = MultipartForm::open(app, request).await?;
            let (Some((_, spool)), None) = (form.next(false).await?, form.next(false).await?)
            else {
                let detail = "send one file: as the body, or as a form's only part";
                return Err(Fault::new(FaultKind::InvalidRequest, detail));
            };
            spool
        } else {
            Spool::new(app, false).whole(request, Limit::upload(app)).await?
        };
        let advice = CurlAdvice((is_curl_data && !spool.has_line_end).then_some(NO_LINE_ENDS));
        let upload = Upload {
            file: Spooled::File(spool.into_file().await?),
            options: reading.options("matrix"),
        };
        Ok(Self { upload, advice })
    }
}

impl CurlAdvice {
    /// For a body that should be a spec.
    pub(super) fn on_spec(headers: &HeaderMap) -> Self {
        Self(is_curl_data(headers).then_some(NO_SPEC))
    }

    /// The fault with this advice, if it is one that a mangled body causes.
    pub(super) fn added_to(self, mut fault: Fault) -> Fault {
        let of_file =
            [Code::InvalidFile, Code::UnsupportedFormat, Code::AmbiguousFile, Code::NonFinite];
        let applies = match self.0 {
            Some(NO_SPEC) => {
                fault.is(Code::InvalidJson) && fault.pointer.as_deref().is_none_or(str::is_empty)
            }
            _ => of_file.into_iter().any(|code| fault.is(code)),
        };
        if let Some(advice) = self.0.filter(|_| applies && !fault.detail.contains("--data-binary"))
        {
            fault.detail = format!("{}. {advice}", fault.detail);
        }
        fault
    }
}
