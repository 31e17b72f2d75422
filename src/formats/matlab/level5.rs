//! Level 5: tagged elements, nested for structs, each variable perhaps compressed.

use std::io::{Cursor, Read};

use flate2::read::ZlibDecoder;

use super::{DEEPEST, NO_MATRIX, SplitValues, name_of};
use crate::base::{Error, Result};
use crate::formats::binary::{NumberKind, NumberType, fill};
use crate::formats::buffer::Buffer;
use crate::formats::entries::{check_pointers, runs};
use crate::formats::item::{self, FileItem};
use crate::formats::stream::{MeteredReader, cause, drain};
use crate::formats::{ByteStream, Contents, ReadContext, invalid, unsupported};

pub(super) const INT8: u32 = 1;
pub(super) const INT32: u32 = 5;
pub(super) const UINT32: u32 = 6;
pub(super) const DOUBLE: u32 = 9;
pub(super) const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;

const STRUCT_CLASS: u32 = 2;
pub(super) const SPARSE_CLASS: u32 = 5;
pub(super) const DOUBLE_CLASS: u32 = 6;
const LAST_NUMERIC_CLASS: u32 = 15;
pub(super) const COMPLEX_FLAG: u32 = 0x800;
const LOGICAL_FLAG: u32 = 0x200;

/// The most bytes of a name, a list of field names or a list of dimensions.
const LONGEST_LABEL: u64 = 1 << 20;

/// The type and the length of an element.
#[derive(Clone, Copy)]
struct Tag {
    kind: u32,
    len: u64,
}

struct Level5Parser<'a> {
    big_endian: bool,
    reading: &'a ReadContext<'a>,
    items: Vec<FileItem>,
}

fn truncated() -> Error {
    invalid("the file is truncated: it ends inside a variable")
}

pub(super) fn read(
    mut source: ByteStream,
    big_endian: bool,
    reading: &ReadContext,
) -> Result<Vec<FileItem>> {
    fill(&mut source, &mut [0; 128], "the header")?;
    let (mut parser, layer) =
        (Level5Parser { big_endian, reading, items: Vec::new() }, source.layer + 1);
    loop {
        let mut start = Vec::new();
        source.by_ref().take(8).read_to_end(&mut start).map_err(cause)?;
        let tag = match start.len() {
            0 => return Ok(parser.items),
            8 => Tag { kind: parser.word(&start[..4]), len: parser.word(&start[4..]).into() },
            _ => return Err(truncated()),
        };
        let mut body = source.by_ref().take(tag.len);
        match tag.kind {
            MATRIX => parser.variable(&mut body, "", None, 0)?,
            COMPRESSED => {
                let packed = ZlibDecoder::new(&mut body);
                let mut plain = MeteredReader::new(packed, "compressed variable", layer, reading);
                parser.element(&mut plain, |parser, tag, body| {
                    reading.admit(layer, tag.len)?;
                    parser.variable(body, "", None, 0)
                })?;
                drain(&mut plain)?;
            }
            kind => return Err(invalid(format!("a variable has the unknown type {kind}"))),
        }
        drain(&mut body)?;
        if body.limit() > 0 {
            return Err(truncated());
        }
    }
}

impl Level5Parser<'_> {
    fn word(&self, bytes: &[u8]) -> u32 {
        NumberType { kind: NumberKind::Unsigned, size: 4, big_endian: self.big_endian }.bits(bytes)
            as u32
    }

    /// Gives the next element to `take`, then passes over what is left of it and its padding.
    fn element<T>(
        &mut self,
        bytes: &mut dyn Read,
        take: impl FnOnce(&mut Self, Tag, &mut dyn Read) -> Result<T>,
    ) -> Result<T> {
        let mut start = [0; 8];
        fill(bytes, &mut start, "a variable")?;
        let (first, second) = (self.word(&start[..4]), self.word(&start[4..]));
        // Up to four bytes may be packed into the tag itself.
        if let len @ 1.. = u64::from(first >> 16) {
            let tag = Tag { kind: first & 0xffff, len };
            return take(self, tag, &mut Cursor::new(&start[4..]).take(len));
        }
        let tag = Tag { kind: first, len: second.into() };
        let mut body = bytes.take(tag.len);
        let taken = take(self, tag, &mut body)?;
        drain(&mut body)?;
        // Octave overstates the length of some variables, so a short one is no fault here.
        drain(&mut bytes.take(tag.len.next_multiple_of(8) - tag.len))?;
        Ok(taken)
    }

    fn number_type(&self, tag: Tag) -> Result<NumberType> {
        let (kind, size) = match tag.kind {
            INT8 => (NumberKind::Signed, 1),
            2 => (NumberKind::Unsigned, 1),
            3 => (NumberKind::Signed, 2),
            4 => (NumberKind::Unsigned, 2),
            INT32 => (NumberKind::Signed, 4),
            UINT32 => (NumberKind::Unsigned, 4),
            7 => (NumberKind::Float, 4),
            DOUBLE => (NumberKind::Float, 8),
            12 => (NumberKind::Signed, 8),
            13 => (NumberKind::Unsigned, 8),
            kind => {
                return Err(invalid(format!("a variable has numbers of the unknown type {kind}")));
            }
        };
        Ok(NumberType { kind, size, big_endian: self.big_endian })
    }

    fn label(&mut self, bytes: &mut dyn Read) -> Result<Vec<u8>> {
        self.element(bytes, |_, tag, body| {
            let mut text = Vec::new();
            let len = body.take(LONGEST_LABEL).read_to_end(&mut text).map_err(cause)?;
            if len as u64 == tag.len { Ok(text) } else { Err(truncated()) }
        })
    }

    fn indices(&mut self, bytes: &mut dyn Read, what: &str) -> Result<Buffer<u32>> {
        self.element(bytes, |parser, tag, body| {
            let element = parser.number_type(tag)?;
            element.indices(body, tag.len / element.size as u64, what, parser.reading)
        })
    }

    /// `logical` is the number of entries of a logical sparse matrix, whose values MATLAB stores
    /// as single bytes under the tag of doubles.
    fn values(&mut self, bytes: &mut dyn Read, logical: Option<u64>) -> Result<Buffer<f64>> {
        self.element(bytes, |parser, mut tag, body| {
            if tag.kind == DOUBLE && logical.is_some_and(|count| tag.len < 8 * count) {
                tag.kind = INT8;
            }
            let element = parser.number_type(tag)?;
            let count = tag.len / element.size as u64;
            element.doubles(body, count, "the values of a variable", parser.reading)
        })
    }

    /// Adds the variable in `body`, or its fields. A field has its name from its struct.
    fn variable(
        &mut self,
        body: &mut dyn Read,
        scope: &str,
        field: Option<&str>,
        depth: usize,
    ) -> Result<()> {
        let flags = self.label(body)?;
        let flags = self.word(flags.get(..4).ok_or_else(truncated)?);
        let class = flags & 0xff;
        if class > LAST_NUMERIC_CLASS {
            // Function handles and objects are laid out otherwise.
            return Ok(());
        }
        let shape: Vec<u64> =
            self.label(body)?.chunks_exact(4).map(|n| self.word(n).into()).collect();
        let own_name = name_of(&self.label(body)?);
        let name = field.unwrap_or(&own_name);
        let contents = match (class, &shape[..]) {
            // What has no name is MATLAB's own store for objects.
            _ if name.is_empty() => return Ok(()),
            (STRUCT_CLASS, [1, 1]) if depth < DEEPEST => {
                return self.fields(body, &format!("{scope}{name}."), depth + 1);
            }
            (SPARSE_CLASS.., &[rows, cols]) => self.numeric(body, flags, rows, cols)?,
            (SPARSE_CLASS.., _) => Err(unsupported("the variable has more than 2 dimensions")),
            _ => Err(unsupported(NO_MATRIX)),
        };
        item::add(&mut self.items, FileItem::named(scope, name, contents)?)
    }

    fn fields(&mut self, body: &mut dyn Read, scope: &str, depth: usize) -> Result<()> {
        let width = self.label(body)?;
        let width = self.word(width.get(..4).ok_or_else(truncated)?);
        for name in self.label(body)?.chunks(width.max(1) as usize).map(name_of) {
            self.element(body, |parser, tag, field| match tag.len {
                0 => Ok(()),
                _ => parser.variable(field, scope, Some(&name), depth),
            })?;
        }
        Ok(())
    }

    /// The outer error is the file's, and the inner one this variable's alone.
    fn numeric(
        &mut self,
        body: &mut dyn Read,
        flags: u32,
        rows: u64,
        cols: u64,
    ) -> Result<Result<Contents>> {
        let mut start = [0; 8];
        fill(body, &mut start, "a variable")?;
        // Octave gives a logical sparse matrix the class of a dense one. Its row indices betray it.
        let is_sparse = flags & 0xff == SPARSE_CLASS
            || flags & LOGICAL_FLAG != 0 && self.word(&start[..4]) & 0xffff == INT32;
        let body: &mut dyn Read = &mut Cursor::new(start).chain(body);
        let pattern = if is_sparse {
            Some((
                self.indices(body, "the row indices")?,
                self.indices(body, "the column pointers")?,
            ))
        } else {
            None
        };
        let nnz = pattern.as_ref().and_then(|(_, pointers)| pointers.last()).map(|&nnz| nnz.into());
        let re = self.values(body, nnz.filter(|_| flags & LOGICAL_FLAG != 0))?;
        let im = (flags & COMPLEX_FLAG != 0).then(|| self.values(body, None)).transpose()?;
        let parts = SplitValues { re: &re, im: im.as_deref() };
        let Some((indices, pointers)) = pattern else {
            return Ok(parts.dense(rows, cols, self.reading));
        };
        Ok(parts.shape(rows, cols).and_then(|shape| {
            // The arrays may have room for more entries than there are.
            let nnz = indices.len().min(nnz.unwrap_or(0) as usize);
            check_pointers(&pointers, shape.cols, nnz)?;
            let mut places = indices.iter().map(|&i| i as usize).zip(runs(&pointers));
            parts.place(shape, nnz, &mut places, self.reading)
        }))
    }
}
