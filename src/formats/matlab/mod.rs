//! MATLAB's `.mat`: level 4; level 5, which versions 5 to 7 write; and the HDF5 of version 7.3.

mod hdf5;
mod level4;
mod level5;
mod metered;
mod write;

use super::entries::{EntryList, MatrixShape};
use super::item::FileItem;
use super::{ByteStream, Contents, ReadContext, invalid, unsupported};
use crate::base::Result;
pub(super) use write::{check_size, write_dense, write_matrix};

/// Structs within structs are followed this deep.
const DEEPEST: usize = 8;
const NO_MATRIX: &str = "the variable is text, a cell or a struct array, not a matrix";

/// The version of a level 5 header, and whether the file is big-endian.
fn version(head: &[u8]) -> Option<(u8, bool)> {
    match *head.get(124..128)? {
        [0, version @ (1 | 2), b'I', b'M'] => Some((version, false)),
        [version @ (1 | 2), 0, b'M', b'I'] => Some((version, true)),
        _ => None,
    }
}

pub(super) fn recognises(head: &[u8]) -> bool {
    version(head).is_some() || head.starts_with(b"MATLAB 5.0 MAT") || level4::recognises(head)
}

pub(super) fn read(source: ByteStream, reading: &ReadContext) -> Result<Vec<FileItem>> {
    match version(source.head()) {
        Some((1, big_endian)) => level5::read(source, big_endian, reading),
        Some(_) => hdf5::read(source, reading),
        None if level4::recognises(source.head()) => level4::read(source, reading),
        None => Err(invalid("the .mat header is damaged or truncated")),
    }
}

fn shape_of(rows: u64, cols: u64, complex: bool) -> Result<MatrixShape> {
    if rows == 0 || cols == 0 {
        return Err(unsupported("the variable is empty"));
    }
    MatrixShape::new(rows, cols, complex)
}

/// The values of a variable, whose imaginary parts are stored after the real ones.
struct SplitValues<'a> {
    re: &'a [f64],
    im: Option<&'a [f64]>,
}

impl SplitValues<'_> {
    fn shape(&self, rows: u64, cols: u64) -> Result<MatrixShape> {
        shape_of(rows, cols, self.im.is_some())
    }

    /// The matrix that has value `k` at the `k`th of `count` places.
    fn place(
        &self,
        shape: MatrixShape,
        count: usize,
        places: &mut dyn Iterator<Item = (usize, usize)>,
        reading: &ReadContext,
    ) -> Result<Contents> {
        let held = self.re.len().min(self.im.map_or(usize::MAX, <[f64]>::len));
        if held < count {
            return Err(invalid(format!("there are {held} values where {count} are needed")));
        }
        let mut entries = EntryList::new(shape, count as u64, reading);
        for (k, (i, j)) in places.take(count).enumerate() {
            entries.push(i, j, [self.re[k], self.im.map_or(0.0, |im| im[k])])?;
        }
        entries.finish(reading)
    }

    fn dense(&self, rows: u64, cols: u64, reading: &ReadContext) -> Result<Contents> {
        let shape = self.shape(rows, cols)?;
        if self.re.len() as u64 != shape.cells() {
            let held = self.re.len();
            return Err(invalid(format!("there are {held} values for a {rows}×{cols} array")));
        }
        let mut places = (0..shape.cols).flat_map(|j| (0..shape.rows).map(move |i| (i, j)));
        self.place(shape, self.re.len(), &mut places, reading)
    }
}

/// A name as stored, up to its closing zero.
fn name_of(bytes: &[u8]) -> String {
    let name = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    String::from_utf8_lossy(&name[..name.len().min(64)]).replace(char::is_control, " ")
}
