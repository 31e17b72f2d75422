//! A sheet as text with a line for each row and tabs between the cells, so that the rules for
//! tables hold for it, and their refusals name its row and column.

use crate::base::{Code, Error, Result, human_bytes};
use crate::formats::buffer::Buffer;
use crate::formats::item::{self, FileItem};
use crate::formats::text::{Lines, number};
use crate::formats::{ByteStream, DecimalMark, ReadContext, invalid, table, unsupported};

/// A few bytes of XML can repeat a cell without end.
const LONGEST_SHEET: u64 = 1 << 28;
/// Text beyond this is cut, since it is no number.
const LONGEST_TEXT: usize = 400;
/// Stands for a date, and like a spreadsheet's own errors is never taken for a heading.
const DATE: &str = "#DATE!";

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum CellType {
    #[default]
    Number,
    Text,
    /// A spreadsheet turns `1.5` into the first of May where the decimal mark is a comma.
    Date,
    Error,
    /// A formula whose result the file does not hold.
    Uncalculated,
}

pub(super) fn append_text(cell: &mut String, text: &str) {
    cell.extend(text.chars().take(LONGEST_TEXT.saturating_sub(cell.len())));
}

pub(super) struct Sheet<'a> {
    name: String,
    text: Buffer<u8>,
    /// The row and column, from 0, at which `text` ends, and where in it that row starts.
    end: [u64; 2],
    row_start: usize,
    fault: Option<Error>,
    reading: &'a ReadContext<'a>,
}

impl<'a> Sheet<'a> {
    pub(super) fn new(name: &str, reading: &'a ReadContext) -> Self {
        let name = name.chars().filter(|letter| !letter.is_control()).take(200).collect();
        Self {
            name,
            text: Buffer::new(reading, 0),
            end: [0; 2],
            row_start: 0,
            fault: None,
            reading,
        }
    }

    fn repeat(&mut self, bytes: &[u8], times: u64) -> Result<()> {
        let extra = times.saturating_mul(bytes.len() as u64);
        if extra > LONGEST_SHEET - self.text.len() as u64 {
            let (name, most) = (&self.name, human_bytes(LONGEST_SHEET));
            let detail =
                format!("the sheet `{name}` is larger than {most} as text; save it as CSV");
            return Err(Error::new(Code::LimitExceeded, detail));
        }
        self.reading.count_spread(extra)?;
        (0..times).try_for_each(|_| self.text.extend(bytes))
    }

    /// Cells must come row by row, from left to right.
    pub(super) fn put(
        &mut self,
        place @ [row, col]: [u64; 2],
        kind: CellType,
        text: &str,
    ) -> Result<()> {
        let text = text.trim();
        let cell = match kind {
            CellType::Uncalculated => {
                let detail =
                    "this formula has no stored value; open the workbook and save it again";
                self.fault.get_or_insert(invalid(detail).at_line(row + 1).at_column(col + 1));
                DATE.into()
            }
            _ if text.is_empty() => return Ok(()),
            CellType::Number if self.reading.options.decimal == Some(DecimalMark::Comma) => {
                text.replace('.', ",")
            }
            CellType::Date => DATE.into(),
            CellType::Error if !number::is_missing(text.as_bytes()) => "#VALUE!".into(),
            _ => text.into(),
        };
        if place <= self.end && !self.text.is_empty() {
            return Err(invalid("the workbook is damaged: its cells are out of order"));
        }
        if row > self.end[0] {
            self.repeat(b"\n", row - self.end[0])?;
            (self.end, self.row_start) = ([row, 0], self.text.len());
        }
        self.repeat(b"\t", col - self.end[1])?;
        self.end = place;
        self.repeat(cell.replace(|it: char| it.is_control() || it == '"', " ").as_bytes(), 1)
    }

    /// Adds `copies` of `row`, which has just been put, unless it is empty.
    pub(super) fn repeat_row(&mut self, row: u64, copies: u64) -> Result<()> {
        if copies > 0 && self.end[0] == row && !self.text.is_empty() {
            let _memory = self.reading.reserve((self.text.len() - self.row_start) as u64)?;
            self.repeat(&[b"\n", &self.text[self.row_start..]].concat(), copies)?;
            self.end[0] += copies;
        }
        Ok(())
    }

    /// Adds the sheet to `items`, unless it is empty.
    pub(super) fn finish(self, items: &mut Vec<FileItem>) -> Result<()> {
        if self.text.is_empty() {
            return Ok(());
        }
        let lines = Lines::new(ByteStream::new(&self.text[..], 0)?, self.reading);
        let contents = self.fault.map_or_else(|| table::read_sheet(lines, self.reading), Err);
        let contents = contents.map_err(|error| match error.code {
            Code::UnsupportedFormat => unsupported("the sheet holds no table of numbers"),
            _ => Error { detail: error.detail.replace(&format!("`{DATE}`"), "a date"), ..error },
        });
        item::add(items, FileItem::named("", &self.name, contents)?)
    }
}
