//! The cells of a line, and the numbers in them as spreadsheets and people spell them.

use crate::base::Result;
use crate::formats::text::{number, quoted};
use crate::formats::{DecimalMark, ambiguous, invalid};

/// The delimiter that stands for any run of blanks and tabs.
pub(super) const BLANKS: u8 = b' ';

/// The cells of `line`, without their quotes and the blanks around them.
pub(super) fn split(line: &[u8], delimiter: u8) -> impl Iterator<Item = &[u8]> + Clone {
    let mut is_quoted = false;
    let ends_cell = move |&byte: &u8| {
        is_quoted ^= byte == b'"';
        !is_quoted && (byte == delimiter || delimiter == BLANKS && byte == b'\t')
    };
    line.split(ends_cell).filter(move |cell| delimiter != BLANKS || !cell.is_empty()).map(|cell| {
        match cell.trim_ascii() {
            [b'"', inner @ .., b'"'] | [b'\'', inner @ .., b'\''] => inner.trim_ascii(),
            bare => bare,
        }
    })
}

/// Whether a cell spells a number under either decimal mark.
pub(super) fn is_number(cell: &[u8]) -> bool {
    DecimalMarks::new(None).parse(cell, 0).is_some()
}

pub(super) fn starts_as_number(cell: &[u8]) -> bool {
    let unsigned = cell.iter().find(|byte| !b"+-.(".contains(byte));
    unsigned.is_some_and(u8::is_ascii_digit) && !cell.contains(&b' ')
}

/// Whether `digits` is a whole number with `mark` between its thousands.
fn is_grouped(digits: &[u8], mark: u8) -> bool {
    let digits = digits.strip_prefix(b"-").or(digits.strip_prefix(b"+")).unwrap_or(digits);
    let mut groups = digits.split(|&byte| byte == mark);
    digits.contains(&mark)
        && digits.iter().all(|&byte| byte == mark || byte.is_ascii_digit())
        && groups.next().is_some_and(|first| matches!(first, [b'1'..=b'9', ..]) && first.len() <= 3)
        && groups.all(|group| group.len() == 3)
}

/// Reads numbers, and gathers what they show of the file's decimal mark.
pub(super) struct DecimalMarks {
    given: Option<DecimalMark>,
    /// The first line and cell read with a decimal point, and with a decimal comma.
    point: Option<(u64, String)>,
    comma: Option<(u64, String)>,
    /// Whether some point, and some comma, could not be between thousands.
    point_is_sure: bool,
    comma_is_sure: bool,
}

impl DecimalMarks {
    pub(super) fn new(given: Option<DecimalMark>) -> Self {
        Self { given, point: None, comma: None, point_is_sure: false, comma_is_sure: false }
    }

    /// The real part and, if the cell has one, the imaginary part.
    pub(super) fn value(&mut self, cell: &[u8], line: u64) -> Result<(f64, Option<f64>)> {
        let (re, im) = self.parse(cell, line).ok_or_else(|| match (cell, self.given) {
            ([], _) => invalid("this cell is empty; write 0 for a zero"),
            (_, Some(_)) if is_number(cell) => {
                invalid(format!("{} is not a number with the `decimal` mark given", quoted(cell)))
            }
            _ => invalid(format!("{} is not a number", quoted(cell))),
        })?;
        Ok((number::finite(re, cell)?, im.map(|im| number::finite(im, cell)).transpose()?))
    }

    /// A real number, or a complex one as MATLAB, NumPy or Julia print it: `1+2i`, `(1+2j)`.
    fn parse(&mut self, cell: &[u8], line: u64) -> Option<(f64, Option<f64>)> {
        let inner =
            cell.strip_prefix(b"(").and_then(|rest| rest.strip_suffix(b")")).unwrap_or(cell);
        let ([body @ .., b'i' | b'j'] | [body @ .., b'i', b'm']) = inner else {
            return Some((self.real(cell, line)?, None));
        };
        let ends_number = |text: &[u8]| !matches!(text.trim_ascii_end(), [.., b'e' | b'E' | b'+']);
        let is_sign = |&at: &usize| b"+-".contains(&body[at]) && ends_number(&body[..at]);
        let Some(at) = (1..body.len()).rfind(is_sign) else {
            return Some((0.0, Some(self.real(body.trim_ascii(), line)?)));
        };
        let re = self.real(body[..at].trim_ascii(), line)?;
        let im = self.real(body[at + 1..].trim_ascii(), line)?;
        Some((re, Some(if body[at] == b'-' { -im } else { im })))
    }

    fn real(&mut self, text: &[u8], line: u64) -> Option<f64> {
        let last = text.iter().rposition(|byte| b".,".contains(byte));
        let is_plain =
            last.is_none_or(|at| text[at] == b'.' && self.given != Some(DecimalMark::Comma));
        let (value, mark) = match number::real(text).filter(|_| is_plain) {
            Some(value) => (value, last.map(|_| b'.')),
            None => {
                let mark = match (self.given, last.map(|at| text[at])) {
                    (Some(DecimalMark::Point), _) | (None, None) => b'.',
                    (Some(DecimalMark::Comma), _) => b',',
                    // A mark that comes twice is between thousands.
                    (None, Some(mark)) if text.iter().filter(|&&byte| byte == mark).count() > 1 => {
                        b'.' + b',' - mark
                    }
                    (None, Some(mark)) => mark,
                };
                (localised(text, mark)?, last.map(|_| mark))
            }
        };
        let seen = || Some((line, quoted(text)));
        match mark {
            Some(b'.') if !self.point_is_sure => {
                self.point = self.point.take().or_else(seen);
                self.point_is_sure = !is_grouped(text, b'.');
            }
            Some(b',') => {
                self.comma = self.comma.take().or_else(seen);
                self.comma_is_sure |= !is_grouped(text, b',');
            }
            _ => {}
        }
        Some(value)
    }

    /// The first line that has a decimal point.
    pub(super) fn first_point(&self) -> Option<u64> {
        self.point.as_ref().map(|point| point.0)
    }

    /// Refuses a file whose numbers leave the decimal mark in doubt. Semicolons between the cells
    /// are themselves a sign of decimal commas.
    pub(super) fn settle(self, delimiter: u8, warnings: &mut Vec<String>) -> Result<()> {
        if self.given.is_some() {
            return Ok(());
        }
        let Some((line, cell)) = self.comma else {
            if let Some((_, cell)) = self.point.filter(|_| delimiter == b';' && !self.point_is_sure)
            {
                warnings.push(format!(
                    "the point in {cell} was read as a decimal mark; if it sets off thousands, give \
                     `decimal=comma`"
                ));
            }
            return Ok(());
        };
        let doubt = match self.point {
            Some((other, pointed)) => format!("{cell} has a comma, but line {other} has {pointed}"),
            None if self.comma_is_sure || delimiter == b';' => return Ok(()),
            None => format!("the comma in {cell} may be a decimal mark or set off thousands"),
        };
        Err(ambiguous(format!("{doubt}; give `decimal=comma` or `decimal=point`")).at_line(line))
    }
}

/// A number whose decimal mark is `mark`, and whose thousands may be set off by the other mark,
/// a blank or an apostrophe.
fn localised(text: &[u8], mark: u8) -> Option<f64> {
    let (whole, fraction) = text.split_at(memchr::memchr(mark, text).unwrap_or(text.len()));
    let grouping =
        [b'.' + b',' - mark, b' ', b'\''].into_iter().find(|&gap| is_grouped(whole, gap));
    let digits = whole.iter().filter(|&&byte| Some(byte) != grouping).chain(fraction);
    let swapped = |&byte: &u8| match byte {
        _ if byte == mark => b'.',
        b'.' => b',',
        _ => byte,
    };
    number::real(&digits.map(swapped).collect::<Vec<_>>())
}
