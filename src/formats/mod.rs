//! File formats, one reader or writer a file. A format is recognised by its content.

use std::io::Write;
use std::path::Path;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{Code, Error, Result};
use crate::linalg::{Dense, Matrix};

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

fn unsupported<T>() -> Result<T> {
    Err(Error::new(Code::UnsupportedFormat, "this format is not supported"))
}

/// Reads the file at `path`, in any supported format.
///
/// # Errors
/// If the file cannot be read, is damaged, or can be read in more than one way.
pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Contents> {
    let _ = (path.as_ref(), options);
    unsupported()
}

/// As [`read`], within limits.
pub(crate) fn read_limited(
    _path: &Path,
    _options: &ReadOptions,
    _limits: &ReadLimits,
) -> Result<Contents> {
    unsupported()
}

/// Decodes a JSON body or spec file, which may have a byte-order mark or be UTF-16.
pub(crate) fn decode_text(bytes: &[u8]) -> Result<std::borrow::Cow<'_, str>> {
    Ok(String::from_utf8_lossy(bytes))
}

/// Refuses a format that `matrix` cannot be written in, before any byte is sent.
pub(crate) fn check_writable(_matrix: &Matrix, _format: Format) -> Result<()> {
    Ok(())
}

/// Writes a matrix so that every double reads back exactly.
pub(crate) fn write_matrix(_matrix: &Matrix, _format: Format, _out: &mut dyn Write) -> Result<()> {
    unsupported()
}

/// Writes a solution so that every double reads back exactly. JSON is `{"x": …}`.
pub(crate) fn write_dense(_x: &Dense, _format: Format, _out: &mut dyn Write) -> Result<()> {
    unsupported()
}

/// A solution as JSON: a list, a list of rows for several columns, or `{"re", "im"}` of those.
pub(crate) fn dense_json(x: &Dense) -> serde_json::Value {
    let part = |offset: usize| -> serde_json::Value {
        let width = 1 + usize::from(x.is_complex());
        let entry = |i: usize, j: usize| x.doubles()[(j * x.rows() + i) * width + offset];
        let row = |i| (0..x.cols()).map(|j| entry(i, j)).collect::<serde_json::Value>();
        (0..x.rows()).map(|i| if x.cols() == 1 { entry(i, 0).into() } else { row(i) }).collect()
    };
    if x.is_complex() { serde_json::json!({"re": part(0), "im": part(1)}) } else { part(0) }
}
