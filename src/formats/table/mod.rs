//! Text tables: a dense matrix or a list of entries, as spreadsheets and scripts write them.

mod cell;
mod dialect;
mod layout;
mod numbered;
mod pairs;
mod remarks;
mod triplets;
mod write;

use super::buffer::Buffer;
use super::text::{Lines, plain_row};
use super::{Contents, ReadContext, invalid};
use crate::base::Result;
use cell::DecimalMarks;
use dialect::TableDialect;
pub(super) use write::{write_dense, write_matrix};

/// A whole vector may stand on one line.
const LONGEST_LINE: usize = 1 << 26;

/// The numbers of a table, row by row.
struct NumberTable {
    width: usize,
    re: Buffer<f64>,
    /// The imaginary parts up to the last cell that has one.
    im: Buffer<f64>,
    /// Each row that does not directly follow the one before, and its line.
    jumps: Buffer<(usize, u64)>,
    /// Whether the second row has a decimal point and the first has none.
    points_start_second: bool,
}

impl NumberTable {
    fn rows(&self) -> usize {
        self.re.len() / self.width
    }

    fn at(&self, row: usize, col: usize) -> [f64; 2] {
        let k = row * self.width + col;
        [self.re[k], self.im.get(k).copied().unwrap_or(0.0)]
    }

    /// Value `j` of a row, not counting its first `skipped` cells. With `in_pairs`, the cells are
    /// real and imaginary parts in turn.
    fn value(&self, row: usize, skipped: usize, j: usize, in_pairs: bool) -> [f64; 2] {
        let at = |col| self.at(row, skipped + col);
        if in_pairs { [at(2 * j)[0], at(2 * j + 1)[0]] } else { at(j) }
    }

    fn line_of(&self, row: usize) -> u64 {
        let jump = self.jumps.iter().rfind(|jump| jump.0 <= row);
        jump.map_or(0, |&(first, line)| line + (row - first) as u64)
    }

    fn push_row(
        &mut self,
        line: &[u8],
        number: u64,
        dialect: &TableDialect,
        marks: &mut DecimalMarks,
    ) -> Result<()> {
        let row = self.rows();
        if self.line_of(row) != number {
            self.jumps.push((row, number))?;
        }
        let (mut found, numbers) = (0, dialect.margin..dialect.margin + self.width);
        for (k, cell) in cell::split(line, dialect.delimiter).enumerate() {
            if numbers.contains(&k) {
                let (re, im) =
                    marks.value(cell, number).map_err(|error| error.at_column(k as u64 + 1))?;
                if let Some(im) = im {
                    self.im.resize(self.re.len(), 0.0)?;
                    self.im.push(im)?;
                }
                self.re.push(re)?;
                found += 1;
            } else if !(cell.is_empty() || dialect.has_labels && k == 0) {
                let first = self.line_of(0);
                let detail = format!("this row has a value where line {first} has none");
                return Err(invalid(detail).at_column(k as u64 + 1));
            }
        }
        if found == self.width {
            return Ok(());
        }
        let (first, width) = (self.line_of(0), self.width);
        Err(invalid(format!(
            "this row has {found} cells, but line {first} has {width}; it may be truncated"
        )))
    }
}

pub(super) fn read(lines: Lines, reading: &ReadContext) -> Result<Contents> {
    read_delimited(lines, &[b';', b'\t', b'|', b',', cell::BLANKS], reading)
}

/// A table whose cells are known to lie between tabs.
pub(super) fn read_sheet(lines: Lines, reading: &ReadContext) -> Result<Contents> {
    read_delimited(lines, b"\t", reading)
}

fn read_delimited(mut lines: Lines, delimiters: &[u8], reading: &ReadContext) -> Result<Contents> {
    lines.longest = LONGEST_LINE;
    let dialect = TableDialect::find(&mut lines, delimiters, reading)?;
    let (re, im, jumps) =
        (Buffer::new(reading, 0), Buffer::new(reading, 0), Buffer::new(reading, 0));
    let mut table = NumberTable { width: dialect.width, re, im, jumps, points_start_second: false };
    let (mut marks, mut number) = (DecimalMarks::new(reading.options.decimal), lines.number);
    let mut push = |line: &[u8], number| {
        table.push_row(line, number, &dialect, &mut marks).map_err(|mut error| {
            if let Some(remarks) = &dialect.remarks {
                error.column = error.column.map(|column| remarks.column_in_file(column));
            }
            error.at_line(number)
        })
    };
    push(&dialect.first_line, number)?;
    while let Some(line) = lines.next()? {
        number += 1;
        let line = plain_row(line);
        if dialect::is_blank(&line) {
            continue;
        }
        let line =
            pairs::joined(line, reading.options.decimal).map_err(|error| error.at_line(number))?;
        match &dialect.remarks {
            Some(remarks) => {
                push(&remarks.strip(&line).map_err(|error| error.at_line(number))?, number)?
            }
            None => push(&line, number)?,
        }
    }
    table.points_start_second = table.rows() > 1 && marks.first_point() == Some(table.line_of(1));
    let mut warnings = dialect.warnings;
    marks.settle(dialect.delimiter, &mut warnings)?;
    let mut contents = layout::interpret(&table, &dialect.names, reading, &mut warnings)?;
    contents.warnings.append(&mut warnings);
    Ok(contents)
}
