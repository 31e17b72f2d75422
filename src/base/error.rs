//! The one error type: a stable code, a sentence that says what to change, and a place.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The kind of an [`Error`]. Its JSON spelling is stable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Code {
    /// The text is not JSON.
    InvalidJson,
    /// A field is missing, has the wrong type or is out of range.
    InvalidSpec,
    /// A field does not exist.
    UnknownField,
    /// A method, preconditioner or other name does not exist.
    UnknownName,
    /// A file is damaged or contradicts itself.
    InvalidFile,
    /// A file is in no format that can be read.
    UnsupportedFormat,
    /// A file can be read in more than one way.
    AmbiguousFile,
    /// Sizes do not agree.
    ShapeMismatch,
    /// The input holds a NaN or an infinity.
    NonFinite,
    /// An expression cannot be parsed or evaluated.
    InvalidExpression,
    /// The method does not apply to this problem.
    UnfitMethod,
    /// The preconditioner does not apply to this matrix or method.
    UnfitPreconditioner,
    /// A factorisation or another set-up broke down.
    SetupFailed,
    /// The spec refers to an input that was not supplied.
    MissingInput,
    /// A size limit was passed.
    LimitExceeded,
    /// The work needs more memory than the budget allows.
    OutOfMemory,
    /// The work was cancelled.
    Cancelled,
    /// The time limit passed.
    TimeLimit,
    /// Reading or writing failed.
    Io,
    /// A fault in krylovd itself.
    Internal,
}

/// Why an input was refused, or why a solve could not run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema, thiserror::Error)]
#[schema(as = SolverError)]
#[non_exhaustive]
pub struct Error {
    /// The kind of fault.
    pub code: Code,
    /// What is wrong and what to change.
    pub detail: String,
    /// The JSON pointer of the offending value in the job spec.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pointer: Option<String>,
    /// The line of the file, from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<u64>,
    /// The column of the line or expression, from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub column: Option<u64>,
    /// Whether a write failed for lack of space, a quota or a limit on a file's size.
    #[serde(skip)]
    pub(crate) is_storage_full: bool,
}

impl Error {
    pub(crate) fn new(code: Code, detail: impl Into<String>) -> Self {
        Self {
            code,
            detail: detail.into(),
            pointer: None,
            line: None,
            column: None,
            is_storage_full: false,
        }
    }

    /// A value of the spec that is out of range, at `pointer`.
    pub(crate) fn invalid(pointer: &str, detail: impl Into<String>) -> Self {
        Self::new(Code::InvalidSpec, detail).under(pointer)
    }

    /// Puts `prefix` before the pointer, so each layer names only its own step: `"/method"`.
    pub(crate) fn under(mut self, prefix: &str) -> Self {
        if !self.is_interruption() {
            self.pointer = Some(format!("{prefix}{}", self.pointer.unwrap_or_default()));
        }
        self
    }

    pub(crate) fn at_line(mut self, line: u64) -> Self {
        self.line = Some(line);
        self
    }

    pub(crate) fn at_column(mut self, column: u64) -> Self {
        self.column = Some(column);
        self
    }

    /// Whether the work was stopped from outside, which no fallback may swallow.
    pub(crate) fn is_interruption(&self) -> bool {
        matches!(self.code, Code::Cancelled | Code::TimeLimit)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(pointer) = self.pointer.as_deref().filter(|p| !p.is_empty()) {
            write!(f, "{pointer}: ")?;
        }
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        if let Some(column) = self.column {
            write!(f, "column {column}: ")?;
        }
        f.write_str(&self.detail)
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        use std::io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        let is_storage_full = matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge);
        Self { is_storage_full, ..Self::new(Code::Io, error.to_string()) }
    }
}
