//! Fortran's formatted input: `(16I5)`, `(1P,3D24.15)`, `(4(1X,E19.12))`.

use std::ops::Range;

use crate::base::Result;
use crate::formats::invalid;
use crate::formats::text::{number, quoted, words};

/// No real format has a line this long, or groups this deep.
const WIDEST: usize = 1 << 14;
const DEEPEST: usize = 4;

#[derive(Clone)]
struct FortranField {
    columns: Range<usize>,
    /// The digits that are the fraction of a number without a point.
    implied: usize,
    /// Whether it is an E, D or G field.
    has_exponent: bool,
    /// A number without an exponent was multiplied by ten to this power.
    scale: i64,
}

/// What the lines so far have shown of how a file keeps to its formats.
#[derive(Default)]
pub(super) struct Spelling {
    /// Numbers have strayed from their columns, so no Fortran program wrote them, or can read them.
    /// Then `4` in an E field means 4.
    pub(super) is_free: bool,
    /// A number in an E, D or G field had no point, and was given the implied one.
    pub(super) has_implied_point: bool,
}

/// The fields of one line.
pub(super) struct FortranFormat {
    fields: Vec<FortranField>,
}

struct FormatScanner<'a> {
    rest: &'a [u8],
    column: usize,
    scale: i64,
    fields: Vec<FortranField>,
}

impl FormatScanner<'_> {
    fn eat(&mut self, letter: u8) -> bool {
        self.rest.first() == Some(&letter) && self.rest.split_off_first().is_some()
    }

    fn count(&mut self) -> Option<usize> {
        let len = self.rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let digits = self.rest.split_off(..len)?;
        str::from_utf8(digits).ok()?.parse().ok().map(|count: usize| count.min(WIDEST + 1))
    }

    /// The items up to a closing bracket.
    fn group(&mut self, depth: usize) -> Option<()> {
        while !self.eat(b')') {
            let (is_negative, count) = (self.eat(b'-'), self.count());
            let (first, start) = (self.fields.len(), self.column);
            match *self.rest.split_off_first()? {
                b',' => continue,
                b'p' => {
                    self.scale = count? as i64 * if is_negative { -1 } else { 1 };
                    continue;
                }
                b'x' => self.column += 1,
                b'(' if depth < DEEPEST => self.group(depth + 1)?,
                letter @ (b'i' | b'e' | b'd' | b'f' | b'g') => self.field(letter)?,
                _ => return None,
            }
            let (once, step, count) =
                (first..self.fields.len(), self.column - start, count.unwrap_or(1));
            self.column = Some(start + step * count).filter(|end| *end <= WIDEST && count > 0)?;
            for shift in (1..count).map(|k| k * step).take_while(|_| step > 0) {
                for k in once.clone() {
                    let Range { start, end } = self.fields[k].columns;
                    self.fields.push(FortranField {
                        columns: start + shift..end + shift,
                        ..self.fields[k]
                    });
                }
            }
        }
        Some(())
    }

    fn field(&mut self, letter: u8) -> Option<()> {
        // ES and EN read as E does.
        let _ = self.eat(b's') || self.eat(b'n');
        let width = self.count().filter(|width| *width > 0)?;
        let decimals = if self.eat(b'.') { self.count()? } else { 0 };
        if self.eat(b'e') {
            self.count()?;
        }
        self.fields.push(FortranField {
            columns: self.column..self.column + width,
            implied: if letter == b'i' { 0 } else { decimals },
            has_exponent: b"edg".contains(&letter),
            scale: if letter == b'i' { 0 } else { self.scale },
        });
        self.column += width;
        Some(())
    }
}

impl FortranField {
    fn value(&self, text: &[u8], spelling: &mut Spelling) -> Option<f64> {
        let text = text.trim_ascii();
        let Some((_, tail)) = text.split_first() else { return Some(0.0) };
        let len =
            1 + tail.iter().take_while(|byte| byte.is_ascii_digit() || **byte == b'.').count();
        let (mantissa, exponent) = text.split_at(len);
        let has_point = mantissa.contains(&b'.') || self.has_exponent && spelling.is_free;
        let implied = if has_point { 0 } else { self.implied as i64 };
        let shift = implied + if exponent.is_empty() { self.scale } else { 0 };
        if let Some(value) = number::real(text).filter(|value| shift == 0 || !value.is_finite()) {
            return Some(value);
        }
        // Old compilers print a blank for the exponent's plus sign.
        let power: i32 = match exponent {
            [] => 0,
            [letter, digits @ ..] if b"eEdDqQ".contains(letter) => whole(digits.trim_ascii())?,
            [b'+' | b'-', _, _, _] => whole(exponent)?,
            _ => return None,
        };
        let value = number::real(
            &[mantissa, format!("e{}", i64::from(power) - shift).as_bytes()].concat(),
        )?;
        spelling.has_implied_point |= self.has_exponent && implied > 0 && value != 0.0;
        Some(value)
    }

    /// Whether its columns of `line` hold one word, and no part of another.
    fn holds_one_word(&self, line: &[u8]) -> bool {
        let text = line.get(self.columns.start..self.columns.end.min(line.len()));
        text.is_some_and(|text| words(text).count() == 1)
            && line
                .get(self.columns.end)
                .is_none_or(|next| *next == b' ' || line[self.columns.end - 1] == b' ')
    }
}

fn whole(digits: &[u8]) -> Option<i32> {
    str::from_utf8(digits).ok()?.parse().ok()
}

impl FortranFormat {
    /// The bracketed formats on a line, in order.
    pub(super) fn all_on(line: &[u8]) -> Result<Vec<Self>> {
        let text: Vec<u8> = words(line).flatten().map(u8::to_ascii_lowercase).collect();
        let (mut rest, mut formats) = (&text[..], Vec::new());
        while let ([b'(', inside @ ..], ..4) = (rest, formats.len()) {
            let mut scanner =
                FormatScanner { rest: inside, column: 0, scale: 0, fields: Vec::new() };
            if scanner.group(0).is_none() || scanner.fields.is_empty() {
                return Err(invalid(format!("cannot read the Fortran format at {}", quoted(rest))));
            }
            rest = scanner.rest;
            formats.push(Self { fields: scanner.fields });
        }
        Ok(formats)
    }

    /// Replaces `numbers` by those on `line`, of which at most `left` are due. `is_cut` says that
    /// the file ends in this line, so that its last field must be whole.
    pub(super) fn read(
        &self,
        line: &[u8],
        left: u64,
        is_cut: bool,
        spelling: &mut Spelling,
        numbers: &mut Vec<f64>,
    ) -> Result<()> {
        let due = &self.fields[..left.min(self.fields.len() as u64) as usize];
        let line = line.trim_ascii_end();
        let ragged = due.iter().find(|field| field.columns.contains(&line.len()));
        if is_cut && ragged.is_some_and(|field| field.columns.start < line.len()) {
            return Err(invalid(
                "the file seems truncated, since it ends in the middle of a field; if it is whole, \
                 end its last line",
            ));
        }
        let has_words = words(line).count() == due.len();
        spelling.is_free |=
            has_words && due[0].has_exponent && !due.iter().all(|field| field.holds_one_word(line));
        let mut read_all = |texts: &mut dyn Iterator<Item = &[u8]>| {
            numbers.clear();
            numbers.extend(
                due.iter().zip(texts).map_while(|(field, text)| field.value(text, spelling)),
            );
            numbers.len() == due.len() && numbers.iter().all(|value| value.is_finite())
        };
        // Programs in other languages often miss the widths that they declare: they leave blanks
        // between the numbers, or, as SciPy does, make every field narrower by one.
        if has_words && read_all(&mut words(line)) {
            return Ok(());
        }
        let narrow = due[0].columns.len() - 1;
        let has_points = || line.chunks(narrow).all(|text| text.contains(&b'.'));
        let is_narrow = line.len() == narrow * due.len()
            && (narrow > 16 || narrow > 8 && due[0].has_exponent && has_points());
        if is_narrow && read_all(&mut line.chunks(narrow)) {
            return Ok(());
        }
        numbers.clear();
        // Old files have debris after the last field due, where Fortran does not look.
        for field in due.iter().take_while(|field| field.columns.start < line.len()) {
            let text = &line[field.columns.start..field.columns.end.min(line.len())];
            let value = field.value(text, spelling).ok_or_else(|| {
                invalid(format!("{} is not a number", quoted(text)))
                    .at_column(field.columns.start as u64 + 1)
            })?;
            numbers.push(number::finite(value, text)?);
        }
        Ok(())
    }
}
