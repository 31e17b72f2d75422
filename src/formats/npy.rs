//! NumPy's `.npy`.
//!
//! The header is read here because general readers of it allocate whatever length it claims.

use std::io::{self, Read, Write};

use super::binary::{NumberKind, NumberType, fill};
use super::entries::MatrixShape;
use super::stream::drain;
use super::text::quoted;
use super::{ByteStream, ReadContext, invalid, unsupported};
use crate::base::Result;
use crate::linalg::{Dense, Matrix};

const MAGIC: &[u8] = b"\x93NUMPY";
const LONGEST_HEADER: usize = 1 << 16;

pub(super) struct NpyHeader {
    /// The type without its byte order: `f8`.
    code: String,
    big_endian: bool,
    pub(super) by_rows: bool,
    pub(super) shape: Vec<u64>,
}

pub(super) fn recognises(head: &[u8]) -> bool {
    head.starts_with(MAGIC)
}

impl NpyHeader {
    pub(super) fn read(bytes: &mut dyn Read) -> Result<Self> {
        let (mut start, mut len, what) = ([0; 8], [0; 4], "the .npy header");
        fill(bytes, &mut start, what)?;
        if !recognises(&start) || !(1..=3).contains(&start[6]) {
            return Err(invalid("this is not a .npy array of version 1, 2 or 3"));
        }
        fill(bytes, &mut len[..if start[6] == 1 { 2 } else { 4 }], what)?;
        let len = u32::from_le_bytes(len) as usize;
        if len > LONGEST_HEADER {
            return Err(invalid(format!("the .npy header claims to be {len} bytes long")));
        }
        let mut text = vec![0; len];
        fill(bytes, &mut text, what)?;
        let fields = String::from_utf8_lossy(&text).replace('"', "'").replace(' ', "");
        if fields.contains("'descr':[") {
            return Err(unsupported("the .npy array has named fields; save a plain numeric array"));
        }
        Self::parse(&fields)
            .ok_or_else(|| invalid(format!("the .npy header {} is damaged", quoted(&text))))
    }

    fn parse(fields: &str) -> Option<Self> {
        let after = |key| Some(fields.split_once(key)?.1);
        let descr = after("'descr':'")?.split_once('\'')?.0;
        let by_rows = match after("'fortran_order':")? {
            order if order.starts_with("False") => true,
            order if order.starts_with("True") => false,
            _ => return None,
        };
        let sides = after("'shape':(")?.split_once(')')?.0.split_terminator(',');
        let shape = sides.map(|side| side.trim_end_matches('L').parse().ok());
        let code = descr.trim_start_matches(['<', '>', '|', '=']).to_owned();
        let big_endian = descr.starts_with('>');
        Some(Self { code, big_endian, by_rows, shape: shape.collect::<Option<_>>()? })
    }

    pub(super) fn is_complex(&self) -> bool {
        self.code.starts_with('c')
    }

    /// The type of a number, or of each part of a complex one.
    pub(super) fn element(&self) -> Result<NumberType> {
        let parts = self.code.split_at_checked(1).map(|(kind, size)| (kind, size.parse()));
        let (kind, size) = match parts {
            Some(("i", Ok(size @ (1 | 2 | 4 | 8)))) => (NumberKind::Signed, size),
            Some(("u" | "b", Ok(size @ (1 | 2 | 4 | 8)))) => (NumberKind::Unsigned, size),
            Some(("f", Ok(size @ (2 | 4 | 8 | 12 | 16)))) => (NumberKind::Float, size),
            Some(("c", Ok(size @ (8 | 16 | 24 | 32)))) => (NumberKind::Float, size / 2),
            Some(("O", _)) => {
                return Err(unsupported(
                    "the .npy array holds pickled Python objects, which are never loaded; write a \
                     sparse matrix with scipy.sparse.save_npz, not numpy.save",
                ));
            }
            _ => {
                let code = quoted(self.code.as_bytes());
                return Err(unsupported(format!("the .npy type {code} is not numeric")));
            }
        };
        Ok(NumberType { kind, size, big_endian: self.big_endian })
    }

    /// The number of real numbers stored.
    pub(super) fn count(&self) -> u64 {
        self.shape.iter().fold(1 + u64::from(self.is_complex()), |n, &side| n.saturating_mul(side))
    }
}

pub(super) fn read(mut source: ByteStream, reading: &ReadContext) -> Result<Matrix> {
    let header = NpyHeader::read(&mut source)?;
    let element = header.element()?;
    let (rows, cols) = match header.shape[..] {
        [] => (1, 1),
        [rows] => (rows, 1),
        [rows, cols] => (rows, cols),
        ref shape => {
            let axes = shape.len();
            return Err(unsupported(format!("the array has {axes} dimensions; give it 1 or 2")));
        }
    };
    let shape = MatrixShape::new(rows, cols, header.is_complex())?;
    let matrix = element.dense(&mut source, shape, header.by_rows, reading)?;
    expect_end(&mut source)?;
    Ok(matrix)
}

pub(super) fn expect_end(bytes: &mut dyn Read) -> Result<()> {
    match drain(bytes)? {
        0 => Ok(()),
        extra => Err(invalid(format!(
            "{extra} bytes follow the values that the .npy header counts; save one array a file"
        ))),
    }
}

pub(super) fn write_header(
    out: &mut dyn Write,
    descr: &str,
    shape: &[usize],
    by_rows: bool,
) -> io::Result<()> {
    let sides: String = shape.iter().map(|side| format!("{side},")).collect();
    let order = if by_rows { "False" } else { "True" };
    let text = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({sides}), }}");
    // The values start at a multiple of 64 bytes.
    let width = (text.len() + 11).next_multiple_of(64) - 11;
    out.write_all(&[MAGIC, &[1, 0], &(width as u16 + 1).to_le_bytes()].concat())?;
    writeln!(out, "{text:width$}")
}

pub(super) fn descr(complex: bool) -> &'static str {
    if complex { "<c16" } else { "<f8" }
}

/// What comes before the doubles of `x`. One column is a one-dimensional array.
pub(crate) fn dense_header(x: &Dense) -> Vec<u8> {
    let mut header = Vec::new();
    let shape = &[x.rows(), x.cols()][..if x.cols() == 1 { 1 } else { 2 }];
    write_header(&mut header, descr(x.is_complex()), shape, x.cols() == 1)
        .expect("it is in memory");
    header
}

pub(super) fn write_dense(x: &Dense, out: &mut dyn Write) -> io::Result<()> {
    out.write_all(&dense_header(x))?;
    super::encode::doubles(out, x.doubles().iter().copied())
}

pub(super) fn write_matrix(matrix: &Matrix, out: &mut dyn Write) -> io::Result<()> {
    write_header(out, descr(matrix.is_complex()), &[matrix.rows(), matrix.cols()], true)?;
    let width = 1 + usize::from(matrix.is_complex());
    let cells = super::encode::cells(matrix);
    super::encode::doubles(out, cells.flat_map(|value| value.into_iter().take(width)))
}
