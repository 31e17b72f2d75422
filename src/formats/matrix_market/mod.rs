//! Matrix Market (Boisvert, Pozo and Remington, 1996), with the liberties that real files take.

mod body;
mod header;

use std::io::{self, Write};

use super::entries::interleaved;
use super::text::Lines;
use super::{Contents, ReadContext, encode};
use crate::base::Result;
use crate::linalg::{Dense, Matrix};
use header::MarketHeader;

/// A file with more entries than this was not typed, so its last line should be ended.
const MOST_TYPED: u64 = 100;

/// Whether a banner comes before any data. `head` is in lower case.
pub(super) fn recognises(head: &[u8]) -> bool {
    let mut lines = head.split(|byte| b"\r\n".contains(byte)).map(<[u8]>::trim_ascii_start);
    lines
        .find(|line| {
            header::after_banner(line).is_some() || line.first().is_some_and(u8::is_ascii_digit)
        })
        .is_some_and(|line| header::after_banner(line).is_some())
}

pub(super) fn read(mut lines: Lines, reading: &ReadContext) -> Result<Contents> {
    let header =
        MarketHeader::read(&mut lines, reading.options).map_err(|error| lines.place(error))?;
    let entries = body::read(&mut lines, &header, reading)?;
    let mut contents = entries.finish(reading).map_err(|error| match error.code {
        crate::base::Code::LimitExceeded => error.at_line(header.size_line),
        _ => error,
    })?;
    if lines.ends_abruptly && header.count > MOST_TYPED {
        let warning =
            "the last line has no ending; if the file was cut there, its last value is wrong";
        contents.warnings.push(warning.into());
    }
    Ok(contents)
}

fn field(complex: bool) -> &'static str {
    if complex { "complex" } else { "real" }
}

pub(super) fn write_matrix(matrix: &Matrix, out: &mut dyn Write) -> io::Result<()> {
    let complex = matrix.is_complex();
    writeln!(out, "%%MatrixMarket matrix coordinate {} general", field(complex))?;
    writeln!(out, "{} {} {}", matrix.rows(), matrix.cols(), matrix.nnz())?;
    matrix.entries().try_for_each(|entry| encode::entry_line(out, entry, complex, " "))
}

pub(super) fn write_dense(x: &Dense, out: &mut dyn Write) -> io::Result<()> {
    let complex = x.is_complex();
    writeln!(out, "%%MatrixMarket matrix array {} general", field(complex))?;
    writeln!(out, "{} {}", x.rows(), x.cols())?;
    (0..x.rows() * x.cols()).try_for_each(|k| {
        encode::value(out, interleaved(x.doubles(), complex, k), complex, " ")?;
        out.write_all(b"\n")
    })
}
