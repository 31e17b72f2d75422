//! The entries, parsed in parallel: each block of the stream is cut into pieces at line ends.

use memchr::memchr;

use super::header::{MarketHeader, uncommented};
use crate::base::Result;
use crate::formats::buffer::Buffer;
use crate::formats::entries::{EntryList, Mirror};
use crate::formats::text::{Lines, number, plain, quoted, words};
use crate::formats::{ReadContext, invalid};

const PIECE: usize = 1 << 17;

/// The indices as written, and the value.
type MarketEntry = ([u64; 2], [f64; 2]);

/// What one piece of text holds.
struct ParsedPiece {
    entries: EntryList,
    /// The values of an `array`, whose places depend on the pieces before.
    values: Buffer<[f64; 2]>,
    lines: u64,
    outcome: Result<()>,
}

impl ParsedPiece {
    fn new(header: &MarketHeader, reading: &ReadContext) -> Self {
        let entries = EntryList::new(header.shape, 0, reading);
        Self { entries, values: Buffer::new(reading, 0), lines: 0, outcome: Ok(()) }
    }

    fn count(&self) -> u64 {
        self.entries.given() + self.values.len() as u64
    }

    /// Takes up to `most` entries. After a fault, `lines` is the line that has it.
    fn parse(&mut self, mut text: &[u8], header: &MarketHeader, most: u64) -> Result<()> {
        self.lines = 0;
        while !text.is_empty() {
            self.lines += 1;
            let (entry, len) = match ordinary_line(text, header) {
                Some((entry, len)) => (Some(entry), len),
                None => {
                    let len = memchr(b'\n', text).map_or(text.len(), |end| end + 1);
                    (any_line(text[..len].trim_ascii(), header)?, len)
                }
            };
            text = &text[len..];
            let Some(([i, j], value)) = entry else { continue };
            if self.count() == most {
                let MarketHeader { count, size_line, .. } = header;
                return Err(invalid(format!(
                    "there are more entries than the {count} that line {size_line} declares"
                )));
            }
            if header.indices == 0 {
                self.values.push(value)?;
            } else if i.min(j) < header.index_base {
                return Err(invalid(
                    "index 0 is out of range, since Matrix Market counts from 1; if the whole \
                     file counts from 0, say so with `index_base=0`",
                ));
            } else {
                let [i, j] = [i, j].map(|index| (index - header.index_base) as usize);
                self.entries.push(i, j, value)?;
            }
        }
        Ok(())
    }
}

/// The entry at the start of `text` and the length of its line, if it is spelled the usual way.
#[inline(always)]
fn ordinary_line(text: &[u8], header: &MarketHeader) -> Option<(MarketEntry, usize)> {
    let after_blanks = |mut at: usize| {
        while matches!(text.get(at), Some(b' ' | b'\t' | b'\r')) {
            at += 1;
        }
        at
    };
    // A number must be followed by a blank or the line's end.
    let after_number = |end: usize| (*text.get(end)? <= b' ').then(|| after_blanks(end));
    let (mut place, mut value, mut at) = ([header.index_base; 2], [1.0, 0.0], after_blanks(0));
    for index in &mut place[..header.indices] {
        let start = at;
        *index = 0;
        while let Some(digit @ 0..10) = text.get(at).map(|byte| byte.wrapping_sub(b'0')) {
            *index = index.wrapping_mul(10).wrapping_add(digit.into());
            at += 1;
        }
        at = after_number(at).filter(|_| (1..=18).contains(&(at - start)))?;
    }
    for part in &mut value[..header.parts] {
        let len;
        (*part, len) = fast_float2::parse_partial::<f64, _>(&text[at..]).ok()?;
        at = after_number(at + len).filter(|_| part.is_finite())?;
    }
    (text.get(at) == Some(&b'\n')).then_some(((place, value), at + 1))
}

/// The entry on a line, or `None` for a blank line or a comment.
#[inline(never)]
fn any_line(line: &[u8], header: &MarketHeader) -> Result<Option<MarketEntry>> {
    let line = plain(line);
    let line = uncommented(&line);
    let (found, needed) = (words(line).count(), header.indices + header.parts);
    if found == 0 {
        return Ok(None);
    }
    if found != needed {
        let indices = ["", "an index, ", "a row, a column, "][header.indices];
        let parts = ["no value", "one value", "a real and an imaginary part"][header.parts];
        let cut = if found < needed { "; the line may be truncated" } else { "" };
        return Err(invalid(format!(
            "under this banner a line holds {indices}{parts}, but this one is {}{cut}",
            quoted(line)
        )));
    }
    let (mut place, mut value, mut words) = ([header.index_base; 2], [1.0, 0.0], words(line));
    for (index, word) in place[..header.indices].iter_mut().zip(&mut words) {
        *index = number::whole(word, "an index")?;
    }
    for (part, word) in value.iter_mut().zip(words) {
        *part = real(word, header.decimal_comma)?;
    }
    Ok(Some((place, value)))
}

fn real(word: &[u8], decimal_comma: bool) -> Result<f64> {
    if let Some(value) = number::real(word) {
        return number::finite(value, word);
    }
    let pointed: Vec<u8> =
        word.iter().map(|&byte| if byte == b',' { b'.' } else { byte }).collect();
    match number::real(&pointed) {
        Some(value) if decimal_comma => number::finite(value, word),
        Some(_) => Err(invalid(format!(
            "{} is not a number; if its comma is a decimal mark, say so with `decimal=comma`",
            quoted(word)
        ))),
        None => Err(invalid(format!("{} is not a number", quoted(word)))),
    }
}

/// The places of an `array`'s values: down each column, or down its part in the lower triangle.
fn array_places(header: &MarketHeader) -> impl Iterator<Item = (usize, usize)> {
    let shape = header.shape;
    let top = move |j| shape.mirror.map_or(0, |mirror| j + usize::from(mirror == Mirror::Skew));
    (0..shape.cols).flat_map(move |j| (top(j)..shape.rows).map(move |i| (i, j)))
}

fn cut(mut block: &[u8]) -> Vec<&[u8]> {
    let mut texts = Vec::new();
    while !block.is_empty() {
        let end = block.get(PIECE..).and_then(|rest| memchr(b'\n', rest));
        texts.extend(block.split_off(..end.map_or(block.len(), |end| PIECE + end + 1)));
    }
    texts
}

pub(super) fn read(
    lines: &mut Lines,
    header: &MarketHeader,
    reading: &ReadContext,
) -> Result<EntryList> {
    let mut entries = EntryList::new(header.shape, header.count, reading);
    let (mut pieces, mut places) = (Vec::new(), array_places(header));
    loop {
        let (first_line, mut passed) = (lines.number, 0);
        let texts = cut(lines.ahead()?);
        if texts.is_empty() {
            break;
        }
        pieces.resize_with(pieces.len().max(texts.len()), || ParsedPiece::new(header, reading));
        reading.team.for_items(&mut pieces[..texts.len()], |k, piece| {
            piece.outcome = piece.parse(texts[k], header, u64::MAX);
        });
        for (piece, text) in pieces.iter_mut().zip(texts) {
            let left = header.count - entries.given();
            if piece.count() > left {
                // Again, to find the line of the first entry too many.
                *piece = ParsedPiece::new(header, reading);
                piece.outcome = piece.parse(text, header, left);
            }
            passed += piece.lines;
            piece.outcome.clone().map_err(|error| error.at_line(first_line + passed))?;
            entries.append(&mut piece.entries)?;
            for (&value, (i, j)) in piece.values.iter().zip(&mut places) {
                entries.push(i, j, value)?;
            }
            piece.values.clear();
        }
        lines.skip_ahead(passed);
    }
    if entries.given() < header.count {
        let MarketHeader { count, size_line, .. } = header;
        return Err(lines.place(invalid(format!(
            "the file ends after {} of the {count} entries that line {size_line} declares: it is \
             truncated, or the count is wrong",
            entries.given()
        ))));
    }
    Ok(entries)
}
