//! CSV, with a header wherever the columns could be taken for something else.

use std::io::{self, Write};

use crate::formats::encode;
use crate::formats::entries::interleaved;
use crate::linalg::{Dense, Matrix};

/// A real vector is bare numbers. Otherwise the header is `re,im`, `x1,x2,…` or `re1,im1,re2,…`.
fn write_rows(
    out: &mut dyn Write,
    cols: usize,
    complex: bool,
    cells: &mut dyn Iterator<Item = [f64; 2]>,
) -> io::Result<()> {
    let name = |j| if complex { format!("re{j},im{j}") } else { format!("x{j}") };
    match (cols, complex) {
        (1, false) => {}
        (1, true) => writeln!(out, "re,im")?,
        _ => writeln!(out, "{}", (1..=cols).map(name).collect::<Vec<_>>().join(","))?,
    }
    cells.enumerate().try_for_each(|(k, value)| {
        encode::value(out, value, complex, ",")?;
        out.write_all(if (k + 1) % cols == 0 { b"\n" } else { b"," })
    })
}

pub(in crate::formats) fn write_dense(x: &Dense, out: &mut dyn Write) -> io::Result<()> {
    let (rows, cols, complex) = (x.rows(), x.cols(), x.is_complex());
    let cell = |k: usize| interleaved(x.doubles(), complex, k % cols * rows + k / cols);
    write_rows(out, cols, complex, &mut (0..rows * cols).map(cell))
}

/// A vector is written in full, and a matrix as a list of entries counted from 1.
pub(in crate::formats) fn write_matrix(matrix: &Matrix, out: &mut dyn Write) -> io::Result<()> {
    let complex = matrix.is_complex();
    if matrix.cols() == 1 {
        return write_rows(out, 1, complex, &mut encode::cells(matrix));
    }
    writeln!(out, "row,col,{}", if complex { "re,im" } else { "value" })?;
    // Both corners are listed, if need be as zeros, since they show the base and the size.
    let (mut entries, mut last) = (matrix.entries().peekable(), None);
    let first = entries.next_if(|&(i, j, _)| (i, j) == (0, 0)).unwrap_or((0, 0, [0.0; 2]));
    for entry in std::iter::once(first).chain(entries) {
        encode::entry_line(out, entry, complex, ",")?;
        last = Some((entry.0 + 1, entry.1 + 1));
    }
    if last != Some((matrix.rows(), matrix.cols())) {
        let corner = (matrix.rows().saturating_sub(1), matrix.cols().saturating_sub(1), [0.0; 2]);
        encode::entry_line(out, corner, complex, ",")?;
    }
    Ok(())
}
