//! Columns of words beside the numbers: notes, names and units.

use super::cell::{BLANKS, is_number, split, starts_as_number};
use crate::base::Result;
use crate::formats::invalid;
use crate::formats::text::number::is_missing;
use crate::formats::text::{plain_row, quoted};

/// A column under one of these is remarks even if it starts empty.
const HEADINGS: [&str; 8] =
    ["note", "notes", "remark", "remarks", "comment", "comments", "description", "label"];
/// The rows that are looked at.
const SAMPLE: usize = 200;

pub(super) struct RemarkColumns {
    pub(super) delimiter: u8,
    is_remark: Vec<bool>,
    pub(super) warning: String,
}

impl RemarkColumns {
    /// The columns under `heading` that hold words and no number, in `first` and the lines `ahead`.
    pub(super) fn find(
        heading: &[u8],
        first: &[u8],
        ahead: &[u8],
        delimiters: &[u8],
    ) -> Option<Self> {
        let &delimiter = delimiters.iter().find(|&&it| it != BLANKS && heading.contains(&it))?;
        let names: Vec<_> = split(heading, delimiter).collect();
        if names.iter().any(|name| is_number(name)) || !split(first, delimiter).any(is_number) {
            return None;
        }
        let is_known =
            |name: &&[u8]| HEADINGS.iter().any(|it| name.eq_ignore_ascii_case(it.as_bytes()));
        let is_known: Vec<_> = names.iter().map(is_known).collect();
        let (mut has_words, mut has_numbers) = (is_known.clone(), vec![false; names.len()]);
        for row in std::iter::once(first).chain(ahead.split(|&byte| byte == b'\n')).take(SAMPLE) {
            for (k, cell) in split(&plain_row(row), delimiter).take(names.len()).enumerate() {
                // `5 kN` is a number with a fault, and its column must not be passed over.
                has_numbers[k] |= is_number(cell)
                    || !is_known[k]
                        && cell.split(|&byte| byte == b' ').take(1).any(starts_as_number);
                has_words[k] |= !is_missing(cell)
                    && cell.iter().any(|byte| byte.is_ascii_alphabetic() || !byte.is_ascii())
                    && !cell.iter().any(u8::is_ascii_digit);
            }
        }
        let is_remark = |k: usize| !names[k].is_empty() && has_words[k] && !has_numbers[k];
        let is_remark: Vec<_> = (0..names.len()).map(is_remark).collect();
        let passed = names.iter().zip(&is_remark).filter(|(_, is_remark)| **is_remark);
        let passed: Vec<_> = passed.take(10).map(|(name, _)| quoted(name)).collect();
        let warning = format!("the words under {} were passed over", passed.join(", "));
        (!passed.is_empty()).then_some(Self { delimiter, is_remark, warning })
    }

    /// The line without these columns.
    pub(super) fn strip(&self, line: &[u8]) -> Result<Vec<u8>> {
        let mut kept = Vec::new();
        for (k, cell) in split(line, self.delimiter).enumerate() {
            if self.is_remark.get(k) != Some(&true) {
                let quote: &[u8] = if cell.contains(&self.delimiter) { b"\"" } else { b"" };
                kept.extend([quote, cell, quote, &[self.delimiter]].concat());
            } else if is_number(cell) {
                let detail = format!("the number {} is in a column of words", quoted(cell));
                return Err(invalid(detail).at_column(k as u64 + 1));
            }
        }
        kept.pop();
        Ok(kept)
    }

    /// The file's own column, for one of a stripped line. Both count from 1.
    pub(super) fn column_in_file(&self, column: u64) -> u64 {
        let kept = (1..).filter(|&k| self.is_remark.get(k as usize - 1) != Some(&true));
        kept.take(column as usize).last().unwrap_or(column)
    }
}
