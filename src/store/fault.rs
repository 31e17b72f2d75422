//! The service's errors: the solver's, and those that only a service has.

use std::{fmt, io};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{Code, Error};

pub(crate) type Outcome<T> = Result<T, Fault>;

/// The `code` of a [`Fault`]. Its JSON spelling is stable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum FaultKind {
    InvalidRequest,
    Unauthorized,
    Forbidden,
    NotFound,
    MethodNotAllowed,
    RequestTimeout,
    InUse,
    NoSolution,
    NotConverged,
    IdempotencyMismatch,
    QueueFull,
    QuotaExceeded,
    StorageFull,
    Unavailable,
    Interrupted,
    ClusterFailure,
    #[serde(untagged)]
    Solver(Code),
}

/// Why a request was refused, or why a job could not run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Fault {
    /// The kind of fault, in a stable spelling.
    #[schema(value_type = String)]
    pub(crate) code: FaultKind,
    /// What is wrong and what to change.
    pub(crate) detail: String,
    /// The JSON pointer of the offending value in the spec.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) pointer: Option<String>,
    /// The line of the file, from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) line: Option<u64>,
    /// The column of the line or expression, from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) column: Option<u64>,
}

impl Fault {
    pub(crate) fn new(code: impl Into<FaultKind>, detail: impl Into<String>) -> Self {
        Self { code: code.into(), detail: detail.into(), pointer: None, line: None, column: None }
    }

    pub(crate) fn internal(detail: impl Into<String>) -> Self {
        Self::new(Code::Internal, detail)
    }

    /// The same answer for what does not exist and for what is another user's.
    pub(crate) fn not_found(what: &str, id: &str) -> Self {
        let id: String = id.chars().take(60).collect();
        Self::new(FaultKind::NotFound, format!("there is no {what} `{id}`"))
    }

    pub(crate) fn storage_full() -> Self {
        let detail = "the server's disk is full; delete jobs or matrices, or free space, and retry";
        Self::new(FaultKind::StorageFull, detail)
    }

    pub(crate) fn stopping() -> Self {
        Self::new(FaultKind::Unavailable, "the server is stopping; retry shortly")
    }

    pub(crate) fn is(&self, code: impl Into<FaultKind>) -> bool {
        self.code == code.into()
    }

    pub(crate) fn at(mut self, pointer: &str) -> Self {
        self.pointer = Some(pointer.to_owned());
        self
    }

    /// Says what the fault is about, such as a file's name.
    pub(crate) fn about(mut self, subject: impl fmt::Display) -> Self {
        self.detail = format!("{subject}: {}", self.detail);
        self
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { detail, pointer, line, column, .. } = self.clone();
        Error { code: Code::Internal, detail, pointer, line, column, is_storage_full: false }.fmt(f)
    }
}

impl From<Code> for FaultKind {
    fn from(code: Code) -> Self {
        Self::Solver(code)
    }
}

impl From<Error> for Fault {
    fn from(Error { code, detail, pointer, line, column, is_storage_full }: Error) -> Self {
        if is_storage_full {
            return Self::storage_full();
        }
        Self { code: code.into(), detail, pointer, line, column }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Error::from(error).into()
    }
}

impl From<sqlx::Error> for Fault {
    fn from(error: sqlx::Error) -> Self {
        /// SQLITE_FULL, and the failed writes that a quota or a file-size limit gives.
        const FULL: [&str; 3] = ["13", "778", "4874"];
        match error.as_database_error().and_then(|error| error.code()) {
            Some(code) if FULL.contains(&&*code) => Self::storage_full(),
            _ if matches!(error, sqlx::Error::PoolClosed | sqlx::Error::PoolTimedOut) => {
                Self::new(FaultKind::Unavailable, "the database is not available; retry shortly")
            }
            _ => Self::new(Code::Io, format!("the database failed: {error}")),
        }
    }
}

impl From<tokio::task::JoinError> for Fault {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::internal(format!("this is a fault in krylovd, please report it: {error}"))
    }
}
