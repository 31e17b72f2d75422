//! Writes version 6 files, which are level 5 without compression.

use std::io::{self, Write};

use super::level5::{
    COMPLEX_FLAG, DOUBLE, DOUBLE_CLASS, INT8, INT32, MATRIX, SPARSE_CLASS, UINT32,
};
use crate::base::{Code, Error, Result};
use crate::formats::encode;
use crate::linalg::{Dense, Matrix, Storage};

/// Refuses a variable that MATLAB would not load.
pub(in crate::formats) fn check_size(bytes: u64) -> Result<()> {
    if bytes + 256 <= i32::MAX as u64 {
        return Ok(());
    }
    let detail = "a variable in a .mat file holds at most 2 GiB; ask for mtx or npz";
    Err(Error::new(Code::LimitExceeded, detail))
}

/// What one variable is made of.
struct Variable<'a> {
    name: u8,
    shape: [usize; 2],
    /// The row indices and the column pointers of a sparse matrix.
    pattern: Option<[&'a [u32]; 2]>,
    doubles: &'a [f64],
    complex: bool,
}

impl Variable<'_> {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "{:116}", "MATLAB 5.0 MAT-file, written by krylovd")?;
        out.write_all(b"\0\0\0\0\0\0\0\0\0\x01IM")?;
        let width = 1 + usize::from(self.complex);
        let count = self.doubles.len() / width;
        let lists = self.pattern.iter().flatten();
        let pattern_bytes: usize = lists.clone().map(|list| 8 + 8 * list.len().div_ceil(2)).sum();
        let bytes = 48 + pattern_bytes + width * (8 + 8 * count);
        let (class, room) =
            if self.pattern.is_some() { (SPARSE_CLASS, count.max(1)) } else { (DOUBLE_CLASS, 0) };
        let flags = class | if self.complex { COMPLEX_FLAG } else { 0 };
        encode::words(out, &[MATRIX, bytes as u32, UINT32, 8, flags, room as u32])?;
        encode::words(out, &[INT32, 8, self.shape[0] as u32, self.shape[1] as u32])?;
        encode::words(out, &[INT8, 1, self.name.into(), 0])?;
        for list in lists {
            encode::words(out, &[INT32, 4 * list.len() as u32])?;
            encode::words(out, list)?;
            encode::words(out, &[0][..list.len() % 2])?;
        }
        (0..width).try_for_each(|part| {
            encode::words(out, &[DOUBLE, 8 * count as u32])?;
            encode::doubles(out, self.doubles.iter().copied().skip(part).step_by(width))
        })
    }
}

/// The sparse variable `A`.
pub(in crate::formats) fn write_matrix(matrix: &Matrix, out: &mut dyn Write) -> io::Result<()> {
    let by_columns = match matrix.storage() {
        Storage::Real(csr) => Matrix::from_csr(csr.transpose()),
        Storage::Complex(csr) => Matrix::from_csr(csr.transpose()),
    };
    let (pointers, indices, doubles) = encode::arrays(&by_columns);
    let (shape, complex) = ([matrix.rows(), matrix.cols()], matrix.is_complex());
    Variable { name: b'A', shape, pattern: Some([indices, pointers]), doubles, complex }.write(out)
}

/// The dense variable `x`.
pub(in crate::formats) fn write_dense(x: &Dense, out: &mut dyn Write) -> io::Result<()> {
    let (shape, doubles, complex) = ([x.rows(), x.cols()], x.doubles(), x.is_complex());
    Variable { name: b'x', shape, pattern: None, doubles, complex }.write(out)
}
