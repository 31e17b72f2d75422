//! The banner and the size line.

use memchr::memmem;

use crate::base::Result;
use crate::formats::entries::{MatrixShape, Mirror};
use crate::formats::text::{Lines, number, plain, quoted, words};
use crate::formats::{DecimalMark, ReadOptions, invalid};
use crate::linalg::Csr;

pub(super) struct MarketHeader {
    pub(super) shape: MatrixShape,
    /// The indices on a line: 2, 1 for a `vector`, or 0 for an `array`.
    pub(super) indices: usize,
    /// The numbers after them: 1, 2 for `complex`, or 0 for a `pattern`.
    pub(super) parts: usize,
    /// The entries to come.
    pub(super) count: u64,
    pub(super) size_line: u64,
    pub(super) index_base: u64,
    pub(super) decimal_comma: bool,
}

struct Banner {
    is_vector: bool,
    is_array: bool,
    parts: usize,
    mirror: Option<Mirror>,
}

/// The rest of a lower-case line, if it is a banner. One whose first word is mangled counts too,
/// or else the file would be read as a table and lose its symmetry.
pub(super) fn after_banner(line: &[u8]) -> Option<&[u8]> {
    const MARK: &[u8] = b"%matrixmarket";
    let describes = |&at: &usize| Banner::parse(&line[at..]).is_ok();
    let objects = memmem::find_iter(line, "matrix ").chain(memmem::find_iter(line, "vector "));
    let marked = || memmem::find(line, MARK).map(|at| at + MARK.len());
    objects.take(4).find(describes).or_else(marked).map(|at| &line[at..])
}

/// A line without its comment.
pub(super) fn uncommented(line: &[u8]) -> &[u8] {
    let line = line.trim_ascii_start();
    // A spreadsheet's `#N/A` is a missing value, not a comment.
    let is_remark = line.starts_with(b"#") && !number::is_missing(line.trim_ascii_end());
    &line[..if is_remark { 0 } else { memchr::memchr(b'%', line).unwrap_or(line.len()) }]
}

impl Banner {
    fn parse(text: &[u8]) -> Result<Self> {
        let mut words = words(uncommented(text));
        let refuse = |word: Option<&[u8]>, allowed: &str| {
            let found = word.map_or("nothing".into(), quoted);
            // A banner with digits in it has usually run into the lines after it.
            let is_joined = text.iter().any(u8::is_ascii_digit);
            let hint = if is_joined {
                "; if `curl -d` has removed the line ends, use `--data-binary`"
            } else {
                ""
            };
            Err(invalid(format!(
                "the Matrix Market banner has {found} where it needs {allowed}{hint}"
            )))
        };
        let is_vector = match words.next() {
            Some(b"matrix") => false,
            Some(b"vector") => true,
            other => return refuse(other, "`matrix` or `vector`"),
        };
        let is_array = match words.next() {
            Some(b"coordinate" | b"sparse") => false,
            Some(b"array" | b"dense") => true,
            other => return refuse(other, "`coordinate` or `array`"),
        };
        let parts = match words.next() {
            Some(b"real" | b"double" | b"float" | b"integer" | b"unsigned-integer") => 1,
            Some(b"complex") => 2,
            Some(b"pattern") if !is_array => 0,
            other => return refuse(other, "`real`, `integer`, `complex` or, if sparse, `pattern`"),
        };
        let mirror = match words.next() {
            None | Some(b"general" | b"unsymmetric" | b"nonsymmetric" | b"asymmetric") => None,
            Some(b"symmetric") => Some(Mirror::Symmetric),
            Some(b"skew-symmetric" | b"skew_symmetric" | b"skew") => Some(Mirror::Skew),
            Some(b"hermitian") => Some(Mirror::Hermitian),
            other => {
                return refuse(other, "`general`, `symmetric`, `skew-symmetric` or `hermitian`");
            }
        };
        Ok(Self { is_vector, is_array, parts, mirror })
    }
}

impl MarketHeader {
    pub(super) fn read(lines: &mut Lines, options: &ReadOptions) -> Result<Self> {
        let truncated = || invalid("the file is truncated: it ends before the size line");
        let banner = loop {
            let line = plain(lines.next()?.ok_or_else(truncated)?).to_ascii_lowercase();
            if let Some(rest) = after_banner(&line) {
                break Banner::parse(rest)?;
            }
        };
        let sizes = loop {
            let line = plain(lines.next()?.ok_or_else(truncated)?);
            let sizes = words(uncommented(&line)).map(|word| number::whole(word, "a size"));
            let sizes = sizes.take(4).collect::<Result<Vec<_>>>()?;
            if !sizes.is_empty() {
                break sizes;
            }
        };
        let (rows, cols, listed) = match (&sizes[..], banner.is_vector, banner.is_array) {
            (&[rows, cols, count], false, false) => (rows, cols, Some(count)),
            (&[rows, cols], false, true) | (&[rows, cols @ 1], true, true) => (rows, cols, None),
            (&[rows, count], true, false) => (rows, 1, Some(count)),
            (&[rows], true, true) => (rows, 1, None),
            (_, is_vector, is_array) => {
                let size = if is_vector { "the length" } else { "the rows and the columns" };
                let count = if is_array { "only" } else { "and then the number of entries" };
                return Err(invalid(format!(
                    "under this banner, the size line gives {size} {count}"
                )));
            }
        };
        let shape = MatrixShape::new(rows, cols, banner.parts == 2)?.mirrored(banner.mirror)?;
        Csr::<f64>::check_size(rows, cols, listed.unwrap_or(0))?;
        let count = listed.unwrap_or(match banner.mirror {
            None => shape.cells(),
            Some(Mirror::Skew) => rows * (rows - 1) / 2,
            Some(_) => rows * (rows + 1) / 2,
        });
        Ok(Self {
            shape,
            indices: if banner.is_array { 0 } else { 2 - usize::from(banner.is_vector) },
            parts: banner.parts,
            count,
            size_line: lines.number,
            index_base: options.index_base.unwrap_or(1).into(),
            decimal_comma: options.decimal == Some(DecimalMark::Comma),
        })
    }
}
