//! Level 4: each variable is five integers, a name, and its numbers column by column.

use std::io::Read;

use super::{SplitValues, name_of};
use crate::base::Result;
use crate::formats::binary::{NumberKind, NumberType, fill};
use crate::formats::item::{self, FileItem};
use crate::formats::stream::cause;
use crate::formats::{ByteStream, Contents, ReadContext, invalid, unsupported};

const HEADER: usize = 20;
const FULL: u64 = 0;
const SPARSE: u64 = 2;

struct VariableHeader {
    element: NumberType,
    form: u64,
    rows: u64,
    cols: u64,
    complex: bool,
    name_len: usize,
}

impl VariableHeader {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..HEADER)?;
        // The first word's decimal digits are the byte order, a zero, the type and the form.
        let big_endian = bytes[2] != 0;
        let word = NumberType { kind: NumberKind::Unsigned, size: 4, big_endian };
        let [code, rows, cols, complex, name_len] =
            std::array::from_fn(|k| word.bits(&bytes[4 * k..4 * k + 4]));
        let (kind, size) = match code / 10 % 10 {
            0 => (NumberKind::Float, 8),
            1 => (NumberKind::Float, 4),
            2 => (NumberKind::Signed, 4),
            3 => (NumberKind::Signed, 2),
            4 => (NumberKind::Unsigned, 2),
            5 => (NumberKind::Unsigned, 1),
            _ => return None,
        };
        let is_sound = code / 100 == 10 * u64::from(big_endian)
            && code % 10 <= SPARSE
            && complex <= 1
            && (1..=4096).contains(&name_len);
        is_sound.then_some(Self {
            element: NumberType { kind, size, big_endian },
            form: code % 10,
            rows,
            cols,
            complex: complex == 1,
            name_len: name_len as usize,
        })
    }
}

pub(super) fn recognises(head: &[u8]) -> bool {
    VariableHeader::parse(head).is_some()
}

pub(super) fn read(mut source: ByteStream, reading: &ReadContext) -> Result<Vec<FileItem>> {
    let mut items = Vec::new();
    loop {
        let mut bytes = Vec::new();
        if source.by_ref().take(HEADER as u64).read_to_end(&mut bytes).map_err(cause)? == 0 {
            return Ok(items);
        }
        let header = VariableHeader::parse(&bytes)
            .ok_or_else(|| invalid("the header of a .mat variable is damaged or truncated"))?;
        bytes.resize(header.name_len, 0);
        fill(&mut source, &mut bytes, "the name of a variable")?;
        let (name, VariableHeader { element, rows, cols, .. }) = (name_of(&bytes), &header);
        let what = format!("the variable `{name}`");
        let mut part = || element.doubles(&mut source, rows * cols, &what, reading);
        let (re, im) = (part()?, header.complex.then(part).transpose()?);
        let contents = match header.form {
            FULL => SplitValues { re: &re, im: im.as_deref() }.dense(*rows, *cols, reading),
            SPARSE => sparse(&re, &header, reading),
            _ => Err(unsupported("the variable is text")),
        };
        item::add(&mut items, FileItem::named("", &name, contents)?)?;
    }
}

/// A table of rows, columns, values and perhaps imaginary parts, whose last line is the size.
fn sparse(table: &[f64], header: &VariableHeader, reading: &ReadContext) -> Result<Contents> {
    let len = header.rows as usize;
    if len == 0 || !(3..=4).contains(&header.cols) {
        return Err(invalid("a sparse variable must be stored as 3 or 4 columns"));
    }
    let column = |k: usize| &table[k * len..(k + 1) * len];
    let parts = SplitValues { re: column(2), im: (header.cols == 4).then(|| column(3)) };
    let shape = parts.shape(column(0)[len - 1] as u64, column(1)[len - 1] as u64)?;
    let indices = column(0).iter().chain(column(1));
    if let Some(index) = indices.clone().find(|index| **index < 1.0 || index.fract() != 0.0) {
        return Err(invalid(format!("the index {index} is out of range")));
    }
    let mut places =
        column(0).iter().zip(column(1)).map(|(&i, &j)| (i as usize - 1, j as usize - 1));
    parts.place(shape, len - 1, &mut places, reading)
}
