//! Hands a matrix or a solution to its writer.

use std::io::{self, BufWriter, Write};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::encode::BUFFER;
use super::{json, matlab, matrix_market, npy, npz, table};
use crate::base::{Code, Error, Result, human_bytes};
use crate::linalg::{Dense, Matrix};

/// A sparse matrix is not filled in with zeros beyond this size.
const LARGEST_FILLED: u64 = 1 << 30;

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

/// Refuses a format that `matrix` cannot be written in, before any byte is sent.
pub(crate) fn check_writable(matrix: &Matrix, format: Format) -> Result<()> {
    let cells = matrix.rows() as u64 * matrix.cols() as u64;
    let filled = cells.saturating_mul(if matrix.is_complex() { 16 } else { 8 });
    match format {
        Format::Npy if filled > LARGEST_FILLED.max(4 * matrix.bytes()) => {
            let detail = format!(
                "npy is dense, and this matrix would take {} with its zeros; ask for npz or mtx",
                human_bytes(filled)
            );
            Err(Error::new(Code::LimitExceeded, detail))
        }
        Format::Mat => matlab::check_size(matrix.bytes() + 4 * matrix.cols() as u64),
        _ => Ok(()),
    }
}

/// Writes a matrix so that every double reads back exactly.
pub(crate) fn write_matrix(matrix: &Matrix, format: Format, out: &mut dyn Write) -> Result<()> {
    check_writable(matrix, format)?;
    let write = match format {
        Format::Json => json::write_matrix,
        Format::Npy => npy::write_matrix,
        Format::Npz => npz::write_matrix,
        Format::Mtx => matrix_market::write_matrix,
        Format::Csv => table::write_matrix,
        Format::Mat => matlab::write_matrix,
    };
    buffered(out, &|out| write(matrix, out))
}

/// Writes a solution so that every double reads back exactly. JSON is `{"x": …}`.
pub(crate) fn write_dense(x: &Dense, format: Format, out: &mut dyn Write) -> Result<()> {
    let write = match format {
        Format::Json => json::write_dense,
        Format::Npy => npy::write_dense,
        Format::Npz => npz::write_dense,
        Format::Mtx => matrix_market::write_dense,
        Format::Csv => table::write_dense,
        Format::Mat => {
            matlab::check_size(size_of_val(x.doubles()) as u64)?;
            matlab::write_dense
        }
    };
    buffered(out, &|out| write(x, out))
}

fn buffered(out: &mut dyn Write, write: &dyn Fn(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(BUFFER, out);
    write(&mut out)?;
    Ok(out.flush()?)
}
