//! What the text formats share: encodings, lines and numbers.

mod lines;
pub(super) mod number;

use std::borrow::Cow;
use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::ByteStream;
use super::stream::cause;
use crate::base::{Code, Error, Result};
pub(super) use lines::Lines;

/// The encoding and the length of its byte-order mark. UTF-16 without a mark shows by its zeros.
fn encoding_of(head: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(head).unwrap_or(match head {
        [1..=255, 0, 1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, 0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}

/// The text without a byte-order mark, and with ASCII as single bytes. Other bytes pass as they
/// are, so that a comment may be in any code page.
pub(super) fn decoded(mut source: ByteStream) -> Result<ByteStream> {
    let ((encoding, mark), layer) = (encoding_of(source.head()), source.layer);
    source.read_exact(&mut [0; 3][..mark]).map_err(cause)?;
    match mark {
        0 if encoding == UTF_8 => Ok(source),
        _ if encoding == UTF_8 => ByteStream::new(source, layer),
        _ => ByteStream::new(
            DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(source),
            layer,
        ),
    }
}

/// Decodes a JSON body or spec file, which may have a byte-order mark or be UTF-16.
pub(crate) fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let (encoding, mark) = encoding_of(bytes);
    let body = &bytes[mark..];
    encoding.decode_without_bom_handling_and_without_replacement(body).ok_or_else(|| {
        let lossy = encoding.decode_without_bom_handling(body).0;
        let sound = lossy.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
        let detail = format!("the text is not valid {}; save it as UTF-8", encoding.name());
        Error::new(Code::InvalidJson, detail).at_line(sound.split('\n').count() as u64)
    })
}

/// The words between blanks.
pub(super) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// A file's own text for a message: short, printable and in backquotes.
pub(super) fn quoted(text: &[u8]) -> String {
    const LONGEST: usize = 60;
    let text = text.trim_ascii();
    let shown = String::from_utf8_lossy(&text[..text.len().min(LONGEST)]);
    let more = if text.len() > LONGEST { "…" } else { "" };
    format!("`{}{more}`", shown.replace(char::is_control, " "))
}

/// The line with the spaces and minus signs of word processors in ASCII, and without the
/// end-of-file mark of DOS.
pub(super) fn plain(line: &[u8]) -> Cow<'_, [u8]> {
    in_ascii(line, ' ')
}

/// As [`plain`], for a table. Spreadsheets set thousands off with a no-break space; it becomes an
/// apostrophe, which does the same and separates no cells.
pub(super) fn plain_row(line: &[u8]) -> Cow<'_, [u8]> {
    in_ascii(line, '\'')
}

/// `gap` replaces an unusual space that stands between a digit and just three more.
fn in_ascii(line: &[u8], gap: char) -> Cow<'_, [u8]> {
    let line = line.strip_suffix(b"\x1a").unwrap_or(line);
    if line.is_ascii() {
        return line.into();
    }
    let text = str::from_utf8(line)
        .map_or_else(|_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(line).0, Cow::from);
    let is_gap = |at: usize, space: char| {
        let digits = text[at + space.len_utf8()..].bytes().take_while(u8::is_ascii_digit);
        text[..at].ends_with(|before: char| before.is_ascii_digit()) && digits.count() == 3
    };
    let ascii = |(at, letter)| match letter {
        '\u{feff}' | '\u{200b}' => None,
        '\u{2212}' | '\u{2013}' => Some('-'),
        _ if char::is_whitespace(letter) && !letter.is_ascii() => {
            Some(if is_gap(at, letter) { gap } else { ' ' })
        }
        _ => Some(letter),
    };
    text.char_indices().filter_map(ascii).collect::<String>().into_bytes().into()
}
