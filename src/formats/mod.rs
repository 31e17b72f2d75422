//! File formats, one reader or writer a file. A format is recognised by its content.

mod archive;
mod binary;
mod buffer;
mod choice;
mod compression;
mod detect;
mod entries;
mod harwell_boeing;
mod json;
mod matlab;
mod matrix_market;
mod npy;
mod npz;
mod petsc;
mod reading;
mod source;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod write;

use std::path::Path;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{Budget, Code, Error, Result};
use crate::linalg::Matrix;
pub(crate) use json::dense_json;
use reading::Reading;
use source::Source;
pub(crate) use text::decode_text;
pub(crate) use write::{check_writable, write_dense, write_matrix};

/// What a file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Contents {
    /// The matrix, or a vector as one column.
    pub matrix: Matrix,
    /// The right-hand sides stored with it.
    pub rhs: Option<Matrix>,
    /// The starting guess stored with it.
    pub x0: Option<Matrix>,
    /// What the reader assumed or passed over.
    pub warnings: Vec<String>,
}

impl Contents {
    fn of(matrix: Matrix) -> Self {
        Self { matrix, rhs: None, x0: None, warnings: Vec::new() }
    }
}

/// Settles what a file leaves open. Each field is a query parameter of an upload.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The variable or archive member to read, where a file holds several.
    pub variable: Option<String>,
    /// Whether a text table is a dense matrix or a list of entries.
    pub layout: Option<TableLayout>,
    /// The index of the first row in a list of entries: 0 or 1.
    pub index_base: Option<u8>,
    /// The decimal mark of a text table.
    pub decimal: Option<DecimalMark>,
}

/// How a text table is laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TableLayout {
    /// Each line is a row of the matrix.
    Dense,
    /// Each line is a row, a column and a value.
    Triplets,
}

/// The character before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DecimalMark {
    /// 1.5
    Point,
    /// 1,5
    Comma,
}

/// Bounds on what reading one file may cost.
#[derive(Clone, Debug)]
pub(crate) struct ReadLimits {
    /// The most bytes after decompression (`--max-upload`).
    pub(crate) max_bytes: u64,
    /// The reader reserves against this before it allocates.
    pub(crate) lease: std::sync::Arc<crate::base::Lease>,
    pub(crate) threads: usize,
}

/// A format that can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Format {
    Json,
    Npy,
    Npz,
    Mtx,
    Csv,
    Mat,
}

impl Format {
    pub(crate) fn extension(self) -> &'static str {
        ["json", "npy", "npz", "mtx", "csv", "mat"][self as usize]
    }

    pub(crate) fn media_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Mtx => "text/plain; charset=utf-8",
            Self::Csv => "text/csv; charset=utf-8",
            Self::Npy | Self::Npz | Self::Mat => "application/octet-stream",
        }
    }
}

/// The refusal of a file that is damaged or contradicts itself.
fn invalid(detail: impl Into<String>) -> Error {
    Error::new(Code::InvalidFile, detail)
}

fn unsupported(detail: impl Into<String>) -> Error {
    Error::new(Code::UnsupportedFormat, detail)
}

fn ambiguous(detail: impl Into<String>) -> Error {
    Error::new(Code::AmbiguousFile, detail)
}

/// Reads the file at `path`, in any supported format.
///
/// # Errors
/// If the file cannot be read, is damaged, or can be read in more than one way.
pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Contents> {
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let lease = Budget::new(u64::MAX).empty_lease();
    read_limited(path.as_ref(), options, &ReadLimits { max_bytes: u64::MAX, lease, threads })
}

/// As [`read`], within limits. What it reserves is released when it returns.
pub(crate) fn read_limited(
    path: &Path,
    options: &ReadOptions,
    limits: &ReadLimits,
) -> Result<Contents> {
    if let Some(base @ 2..) = options.index_base {
        let detail = format!("`index_base` must be 0 or 1, not {base}");
        return Err(Error::new(Code::InvalidSpec, detail));
    }
    let reading = Reading::new(options, limits);
    let items = detect::read(Source::open(path, &reading)?, &reading)?;
    choice::choose(items, &reading)
}
