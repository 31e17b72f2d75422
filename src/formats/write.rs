//! Hands a matrix or a solution to its writer, and holds what the writers share.

use std::io::{self, BufWriter, Write};

use super::{Format, json, matlab, matrix_market, npy, npz, table};
use crate::base::{Code, Error, Result, human_bytes};
use crate::linalg::{Dense, Matrix, Storage};

const BUFFER: usize = 1 << 16;
/// A sparse matrix is not filled in with zeros beyond this size.
const LARGEST_FILLED: u64 = 1 << 30;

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

/// The row pointers, the columns and the values, real and imaginary parts interleaved.
pub(super) fn arrays(matrix: &Matrix) -> (&[u32], &[u32], &[f64]) {
    match matrix.storage() {
        Storage::Real(csr) => (csr.indptr(), csr.indices(), csr.values()),
        Storage::Complex(csr) => (csr.indptr(), csr.indices(), bytemuck::cast_slice(csr.values())),
    }
}

/// Every entry, zero or not, row by row.
pub(super) fn cells(matrix: &Matrix) -> impl Iterator<Item = [f64; 2]> + '_ {
    let (cols, mut entries) = (matrix.cols(), matrix.entries().peekable());
    (0..matrix.rows() * cols).map(move |k| {
        entries.next_if(|(i, j, _)| i * cols + j == k).map_or([0.0; 2], |entry| entry.2)
    })
}

fn binary<const N: usize>(
    out: &mut dyn Write,
    mut items: impl Iterator<Item = [u8; N]>,
) -> io::Result<()> {
    let mut chunk = Vec::new();
    loop {
        chunk.clear();
        chunk.extend(items.by_ref().take(BUFFER / N));
        if chunk.is_empty() {
            return Ok(());
        }
        out.write_all(chunk.as_flattened())?;
    }
}

/// Little-endian doubles.
pub(super) fn doubles(out: &mut dyn Write, items: impl Iterator<Item = f64>) -> io::Result<()> {
    binary(out, items.map(f64::to_le_bytes))
}

/// Little-endian 32-bit integers.
pub(super) fn words(out: &mut dyn Write, items: &[u32]) -> io::Result<()> {
    binary(out, items.iter().map(|word| word.to_le_bytes()))
}

/// The shortest decimals that read back as `value`, with `gap` between complex parts.
pub(super) fn value(
    out: &mut dyn Write,
    value: [f64; 2],
    complex: bool,
    gap: &str,
) -> io::Result<()> {
    let mut digits = ryu::Buffer::new();
    out.write_all(digits.format(value[0]).as_bytes())?;
    if complex {
        out.write_all(gap.as_bytes())?;
        out.write_all(digits.format(value[1]).as_bytes())?;
    }
    Ok(())
}

/// A line with a row and a column, counted from 1, and a value.
pub(super) fn entry_line(
    out: &mut dyn Write,
    (i, j, number): (usize, usize, [f64; 2]),
    complex: bool,
    gap: &str,
) -> io::Result<()> {
    write!(out, "{}{gap}{}{gap}", i + 1, j + 1)?;
    value(out, number, complex, gap)?;
    out.write_all(b"\n")
}
