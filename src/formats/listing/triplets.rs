//! What the dialects share: a line as indices and a value, and entries whose size comes last.

use crate::base::Result;
use crate::formats::buffer::Buffer;
use crate::formats::entries::{EntryList, MatrixShape, Mirror};
use crate::formats::text::{Lines, number, plain, quoted, words};
use crate::formats::{Contents, ReadContext, invalid};

/// A real part, and an imaginary part if one is written.
pub(super) type ListedValue = (f64, Option<f64>);

pub(super) fn is_comment(line: &[u8]) -> bool {
    matches!(line, [b'#' | b'%', ..] | [b'*', b'*', ..]) && !number::is_missing(line)
}

/// Hands `take` each line that is not blank, trimmed, and places its refusal on that line.
pub(super) fn each_line(
    lines: &mut Lines,
    take: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    while let Some(line) = lines.next()? {
        let taken = match plain(line).trim_ascii() {
            [] => Ok(()),
            line => take(line),
        };
        taken.map_err(|error| lines.place(error))?;
    }
    Ok(())
}

/// The same, without the comments.
pub(super) fn each_data_line(
    lines: &mut Lines,
    take: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    each_line(lines, &mut |line| if is_comment(line) { Ok(()) } else { take(line) })
}

/// A whole number in digits alone. It is small enough that sums of a few cannot overflow.
fn integer(word: &[u8]) -> Option<i64> {
    str::from_utf8(word).ok().filter(|digits| digits.len() <= 12)?.parse().ok()
}

/// The numbers of a line that has just `N`, all whole.
pub(super) fn integers<const N: usize>(line: &[u8]) -> Option<[i64; N]> {
    let (mut all, mut words) = ([0; N], words(line));
    for number in &mut all {
        *number = integer(words.next()?)?;
    }
    words.next().is_none().then_some(all)
}

/// The `N` indices that a line starts with, among blanks, commas and brackets, and its rest.
pub(super) fn indices<const N: usize>(line: &[u8]) -> Option<([i64; N], &[u8])> {
    let is_gap = |byte: &u8| b" \t,()".contains(byte);
    let (mut all, mut rest) = ([0; N], line);
    for index in &mut all {
        rest = &rest[rest.iter().position(|byte| !is_gap(byte))?..];
        *index = integer(rest.split_off(..rest.iter().position(is_gap)?)?)?;
    }
    let start = rest.iter().position(|byte| !b" \t,)".contains(byte))?;
    Some((all, &rest[start..]))
}

pub(super) fn real(word: &[u8]) -> Result<f64> {
    let word = word.trim_ascii();
    let value = number::real(word);
    number::finite(value.ok_or_else(|| invalid(format!("{} is not a number", quoted(word))))?, word)
}

/// A real number, or a complex one as C++ or hypre prints it: `(1,2)`, `1 , 2`.
pub(super) fn value(text: &[u8]) -> Result<ListedValue> {
    let (inner, gap) = match text {
        [b'(', inner @ .., b')'] => (inner, ","),
        _ => (text, " , "),
    };
    match inner.windows(gap.len()).position(|bytes| bytes == gap.as_bytes()) {
        Some(at) => Ok((real(&inner[..at])?, Some(real(&inner[at + gap.len()..])?))),
        None => Ok((real(text)?, None)),
    }
}

/// A line of `N` indices and a value.
pub(super) fn entry<const N: usize>(line: &[u8]) -> Result<([i64; N], ListedValue)> {
    let (place, rest) = indices(line).ok_or_else(|| {
        let indices = if N == 1 { "an index".to_owned() } else { format!("{N} indices") };
        invalid(format!("{} is not {indices} and a value; it may be truncated", quoted(line)))
    })?;
    Ok((place, value(rest)?))
}

/// Entries with their indices as the file has them.
pub(super) struct ListedEntries {
    pub(super) places: Buffer<[i64; 2]>,
    values: Buffer<[f64; 2]>,
    pub(super) is_complex: bool,
}

impl ListedEntries {
    pub(super) fn new(reading: &ReadContext) -> Self {
        Self { places: Buffer::new(reading, 0), values: Buffer::new(reading, 0), is_complex: false }
    }

    pub(super) fn push(&mut self, place: [i64; 2], (re, im): ListedValue) -> Result<()> {
        self.is_complex |= im.is_some();
        self.places.push(place)?;
        self.values.push([re, im.unwrap_or(0.0)])
    }

    /// The rows and columns that the indices reach, counted from `base`.
    pub(super) fn extent(&self, base: i64) -> [i64; 2] {
        [0, 1].map(|axis| self.places.iter().map(|place| place[axis] + 1 - base).max().unwrap_or(0))
    }

    /// The matrix whose first row and column have the indices `first`.
    pub(super) fn assemble(
        self,
        size: [i64; 2],
        first: [i64; 2],
        mirror: Option<Mirror>,
        reading: &ReadContext,
    ) -> Result<Contents> {
        let [rows, cols] = size.map(|side| side.max(0) as u64);
        let shape = MatrixShape::new(rows, cols, self.is_complex)?.mirrored(mirror)?;
        let mut entries = EntryList::new(shape, self.places.len() as u64, reading);
        for (&[i, j], &value) in self.places.iter().zip(self.values.iter()) {
            let (Ok(row), Ok(col)) = (usize::try_from(i - first[0]), usize::try_from(j - first[1]))
            else {
                let detail =
                    format!("the indices {i}, {j} are out of range: the first is {}", first[0]);
                return Err(invalid(detail));
            };
            entries.push(row, col, value)?;
        }
        drop(self);
        entries.finish(reading)
    }
}

/// Fills in the other triangle of a matrix from `program`, which stores only one of a symmetric
/// matrix. A `symmetry` that the user gives takes the place of this.
pub(super) fn completed(half: Contents, program: &str, reading: &ReadContext) -> Result<Contents> {
    if reading.options.symmetry.is_some() {
        return Ok(half);
    }
    Ok(EntryList::mirrored(half, Mirror::Symmetric, reading)?.with_warning(format!(
        "the file has one triangle, as {program} writes a symmetric matrix, so the other was filled \
         in; `symmetry=general` keeps it as it is"
    )))
}
