//! What the writers share: a matrix as arrays, and numbers as bytes or text.

use std::io::{self, Write};

use crate::linalg::{Matrix, Storage};

pub(super) const BUFFER: usize = 1 << 16;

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
