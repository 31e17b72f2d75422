//! Finds where a table's numbers start, what separates them, and what stands above them.

use super::cell::{BLANKS, is_number, split, starts_as_number};
use super::pairs;
use super::remarks::RemarkColumns;
use crate::base::Result;
use crate::formats::text::number::is_missing;
use crate::formats::text::{Lines, plain_row, quoted};
use crate::formats::{DecimalMark, ReadContext, ambiguous, invalid, unrecognised};

/// A file with more lines of text than this before its first number is no table.
const MOST_TITLES: usize = 100;
/// What a first column is called if it only numbers or names the rows.
const LABEL_HEADINGS: [&str; 5] = ["", "index", "id", "#", "unnamed: 0"];

pub(super) struct TableDialect {
    pub(super) delimiter: u8,
    /// The cells before the numbers on each line: a margin, and the rows' labels.
    pub(super) margin: usize,
    pub(super) has_labels: bool,
    pub(super) width: usize,
    /// The columns' names in lower case, or nothing.
    pub(super) names: Vec<String>,
    /// The columns that are left out of every line before anything else is made of it.
    pub(super) remarks: Option<RemarkColumns>,
    pub(super) first_line: Vec<u8>,
    pub(super) warnings: Vec<String>,
}

/// Whether a line is a comment or has only empty cells.
pub(super) fn is_blank(line: &[u8]) -> bool {
    let line = line.trim_ascii_start();
    let first = line.split(|byte| b",;| \t".contains(byte)).next().unwrap_or_default();
    line.iter().all(|byte| b",;|\" \t\r".contains(byte))
        || matches!(line, [b'#' | b'%' | b'!', ..] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..])
            && !is_missing(first)
}

/// The cells up to the last that is not empty.
fn cells(line: &[u8], delimiter: u8) -> Vec<&[u8]> {
    let mut cells: Vec<_> = split(line, delimiter).collect();
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

fn margin(cells: &[&[u8]]) -> usize {
    cells.iter().take_while(|cell| cell.is_empty()).count()
}

/// Whether `line` is a row of numbers, perhaps after a label.
fn is_row(line: &[u8], delimiter: u8, has_labels: bool) -> bool {
    let cells = split(line, delimiter).skip(usize::from(has_labels));
    let mut filled = cells.filter(|cell| !cell.is_empty());
    // A blank may set off thousands only between the delimiters that go with decimal commas.
    let is_value =
        |cell: &[u8]| is_number(cell) && (b";\t".contains(&delimiter) || !is_spaced(cell));
    filled.clone().next().is_some() && filled.all(is_value)
}

fn is_spaced(cell: &[u8]) -> bool {
    cell.iter().any(u8::is_ascii_whitespace) && cell.last().is_some_and(u8::is_ascii_digit)
}

/// The delimiter under which `line` is a row of numbers, and whether it starts with a label.
fn row_form(line: &[u8], above: Option<&[u8]>, delimiters: &[u8]) -> Option<(u8, bool)> {
    let present = |delimiter: &&u8| **delimiter == BLANKS || line.contains(delimiter);
    // The last resort keeps the line in one cell, as Julia's `1.0 + 2.0im` needs.
    delimiters.iter().filter(present).chain(b"\t").find_map(|&delimiter| {
        let (row, heading) = (cells(line, delimiter), cells(above.unwrap_or_default(), delimiter));
        let is_label = |name: &[u8]| LABEL_HEADINGS.iter().any(|l| name.eq_ignore_ascii_case(l.as_bytes()));
        let has_labels = row.len() > 1
            && margin(&row) == 0
            && (heading.len() == row.len() && is_label(heading[0]) && margin(&heading) <= 1
                // R's write.table quotes the rows' names, and has no heading over them.
                || heading.len() + 1 == row.len() && above.is_some_and(|above| above.starts_with(b"\""))
                    && line.starts_with(b"\"") && !line.ends_with(b"\""));
        is_row(line, delimiter, has_labels).then_some((delimiter, has_labels))
    })
}

/// Whether `line` numbers the columns above labelled rows, as pandas does: `,0,1,2`.
fn numbers_columns(line: &[u8], delimiter: u8, ahead: &[u8]) -> bool {
    let next = ahead.split(|&byte| byte == b'\n').find(|line| !is_blank(line)).unwrap_or_default();
    let heading = cells(line, delimiter);
    let counts_from = |base: usize| {
        heading[1..]
            .iter()
            .enumerate()
            .all(|(k, cell)| **cell == *(base + k).to_string().as_bytes())
    };
    margin(&heading) == 1
        && margin(&cells(next, delimiter)) == 0
        && (counts_from(0) || counts_from(1))
}

/// Refuses a line above the numbers that is rather a row of them with a fault.
fn check_title(title: &[u8], number: u64, delimiter: u8, width: usize) -> Result<()> {
    let cells = cells(title, delimiter);
    let is_numeric = |cell: &[u8]| starts_as_number(cell) || is_missing(cell) || is_number(cell);
    let filled = &cells[margin(&cells)..];
    let (len, count) = (filled.len(), filled.iter().filter(|cell| is_numeric(cell)).count());
    let leading = filled.iter().take_while(|cell| is_number(cell)).count();
    let is_row = match filled {
        [] => false,
        _ if count == len => true,
        // A whole row, and then a note.
        _ if leading >= width.max(2) => true,
        [_, [b'#' | b'%' | b'!', ..], ..] if leading == 1 => true,
        _ if delimiter != BLANKS => 2 * count >= len,
        // A title may well have a number among its words.
        [word, value] if width == 1 => {
            value.contains(&b'.') && is_number(value) || is_number(word) && value.len() < 4
        }
        [first, ..] => len == width && 2 * count >= len && (len > 2 || is_numeric(first)),
    };
    let has_foreign_digits = || {
        let text = String::from_utf8_lossy(title);
        text.chars().any(char::is_numeric) && !text.chars().any(char::is_alphabetic)
    };
    if !is_row && !has_foreign_digits() {
        return Ok(());
    }
    let at = cells.iter().position(|cell| !cell.is_empty() && !is_number(cell)).unwrap_or(0);
    let (cell, line) = (quoted(cells.get(at).unwrap_or(&title)), quoted(title));
    let detail = format!("{cell} is not a number, so {line} is neither a heading nor a row");
    Err(invalid(detail).at_line(number).at_column(at as u64 + 1))
}

impl TableDialect {
    /// Reads up to and including the first row of numbers.
    pub(super) fn find(
        lines: &mut Lines,
        delimiters: &[u8],
        reading: &ReadContext,
    ) -> Result<Self> {
        let decimal = reading.options.decimal;
        let mut delimiters = delimiters.to_vec();
        let (mut titles, mut remark) = (Vec::<(u64, Vec<u8>)>::new(), Vec::new());
        while titles.len() < MOST_TITLES {
            let Some(line) = lines.next()?.map(|line| plain_row(line).into_owned()) else { break };
            if let [b's', b'e', b'p', b'=', delimiter] = line[..] {
                delimiters = vec![delimiter, BLANKS];
            } else if !is_blank(&line) {
                let line = pairs::joined(line.into(), decimal)
                    .map_err(|error| lines.place(error))?
                    .into_owned();
                // The line is kept, and listed cell by cell with the one above.
                let gaps = line.iter().filter(|byte| delimiters.contains(byte)).count();
                reading.keep((line.len() + 2 * gaps * size_of::<&[u8]>()) as u64)?;
                let above = titles.last().map(|title| &title.1[..]);
                let ahead = lines.ahead()?;
                if let Some((_, heading)) = titles.last()
                    && let Some(remarks) = RemarkColumns::find(heading, &line, ahead, &delimiters)
                    && let (Ok(heading), Ok(row)) = (remarks.strip(heading), remarks.strip(&line))
                    && let Some(form) = row_form(&row, Some(&heading), &[remarks.delimiter])
                {
                    let last = titles.len() - 1;
                    titles[last].1 = heading;
                    let mut dialect = Self::at(row, form, &titles, &remark, lines, decimal)?;
                    dialect.warnings.push(remarks.warning.clone());
                    return Ok(Self { remarks: Some(remarks), ..dialect });
                }
                match row_form(&line, above, &delimiters) {
                    Some((delimiter, _)) if numbers_columns(&line, delimiter, lines.ahead()?) => {}
                    Some(form) => return Self::at(line, form, &titles, &remark, lines, decimal),
                    None => {}
                }
                titles.push((lines.number, line));
            } else if let [b'#' | b'%', text @ ..] = &line[..] {
                remark = text.to_vec();
            }
        }
        for (number, title) in &titles {
            let delimiter = delimiters.iter().find(|delimiter| title.contains(delimiter));
            check_title(title, *number, delimiter.copied().unwrap_or(BLANKS), 0)?;
        }
        Err(match titles.first() {
            Some((number, _)) => unrecognised().at_line(*number),
            None => invalid("the file holds no numbers"),
        })
    }

    /// `remark` is the last comment, where NumPy puts a header.
    fn at(
        first_line: Vec<u8>,
        (mut delimiter, has_labels): (u8, bool),
        titles: &[(u64, Vec<u8>)],
        remark: &[u8],
        lines: &mut Lines,
        decimal: Option<DecimalMark>,
    ) -> Result<Self> {
        let (mut warnings, heading) = (Vec::new(), titles.last().map_or(remark, |title| &title.1));
        if delimiter == b',' && !has_labels && is_decimal(&first_line) == Some(true) {
            let has_two_names = !titles.is_empty() && cells(heading, b',').len() == 2;
            let is_one_column = match decimal {
                Some(mark) => mark == DecimalMark::Comma,
                None => !has_two_names && has_decimal_commas(&first_line, lines, &mut warnings)?,
            };
            delimiter = if is_one_column { BLANKS } else { b',' };
        }
        let row = cells(&first_line, delimiter);
        let margin = if has_labels { 1 } else { margin(&row) };
        let mut width = row.len() - margin;
        for (number, title) in &titles[..titles.len().saturating_sub(has_labels.into())] {
            check_title(title, *number, delimiter, width)?;
        }
        if let Some((number, title)) = titles.last() {
            let labels = if has_labels { ", and the first column as labels" } else { "" };
            warnings.push(format!(
                "the text up to line {number}, {}, was taken as a heading{labels}",
                quoted(title)
            ));
        }
        let names = cells(heading, delimiter);
        if delimiter != BLANKS
            && !titles.is_empty()
            && names.len() == split(&first_line, delimiter).count()
        {
            // A cell under a heading is due even if it is empty.
            width = width.max(names.len() - margin);
        }
        let names = match names.len().checked_sub(width).filter(|extra| *extra <= margin) {
            Some(extra) => names[extra..]
                .iter()
                .map(|name| String::from_utf8_lossy(name).to_lowercase())
                .collect(),
            None => Vec::new(),
        };
        Ok(Self {
            delimiter,
            margin,
            has_labels,
            width,
            names,
            remarks: None,
            first_line,
            warnings,
        })
    }
}

/// Whether a line that could be one number without a decimal point has a comma.
fn is_decimal(line: &[u8]) -> Option<bool> {
    let line = line.trim_ascii();
    let mut halves = line.split(|&byte| byte == b',');
    let (whole, fraction) = (halves.next()?, halves.next());
    let is_single = halves.next().is_none()
        && !line.iter().any(|byte| b".\" ".contains(byte))
        && fraction.is_none_or(|digits| {
            digits.first().is_some_and(u8::is_ascii_digit) && !whole.is_empty()
        });
    (is_single && is_number(line)).then_some(fraction.is_some())
}

/// Tells one column with decimal commas from two columns of whole numbers, by the lines to come.
fn has_decimal_commas(first: &[u8], lines: &mut Lines, warnings: &mut Vec<String>) -> Result<bool> {
    let number = lines.number;
    let ahead = lines.ahead()?;
    let rows = std::iter::once(first).chain(ahead.split(|&byte| byte == b'\n'));
    let (mut count, mut is_sure) = (0, false);
    for row in rows.filter(|row| !is_blank(row)) {
        let row = plain_row(row);
        let Some(has_comma) = is_decimal(&row) else { return Ok(false) };
        let pads_with_zero = |three: &[u8]| matches!(three, [b',', b'0', b'0'..=b'9']);
        is_sure |= !has_comma || row.windows(3).any(pads_with_zero);
        count += 1;
    }
    let doubt = format!("{} may be two numbers or one with a decimal comma", quoted(first));
    if is_sure {
        warnings.push(format!("{doubt}; it was read as one, and `decimal=point` reads two"));
    } else if count <= 2 {
        warnings.push(format!("{doubt}; it was read as two, and `decimal=comma` reads one"));
    } else {
        let detail = format!("{doubt}; give `decimal=point` for two, or `decimal=comma` for one");
        return Err(ambiguous(detail).at_line(number));
    }
    Ok(is_sure)
}
