//! The binary form of stored matrices and solutions, which is their form in memory.
//!
//! All is little-endian. Eight bytes of magic are followed by five 64-bit words: the layout, 1 if
//! complex, the rows, the columns and the number of entries. Layout 1 goes on with CSR's row starts
//! and columns (32 bits each) and values; layout 2 with the values, column after column.
//! A new form gets a new layout number, and the old ones stay readable.

use std::io::{self, Read, Write};

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::linalg::{C64, Csr, Dense, Matrix, Pattern, Scalar, Storage, zeros};

const _: () = assert!(cfg!(target_endian = "little"), "arrays are stored as they are in memory");

const MAGIC: u64 = u64::from_le_bytes(*b"KRYLOVD\0");
const SPARSE: u64 = 1;
const DENSE: u64 = 2;

pub(crate) fn write_matrix(matrix: &Matrix, out: &mut dyn Write) -> io::Result<()> {
    fn write<T: Scalar>(csr: &Csr<T>, out: &mut dyn Write) -> io::Result<()> {
        write_header(SPARSE, T::COMPLEX, [csr.rows(), csr.cols(), csr.nnz()], out)?;
        out.write_all(cast_slice(csr.indptr()))?;
        out.write_all(cast_slice(csr.indices()))?;
        out.write_all(cast_slice(csr.values()))
    }
    if let Some(block) = matrix.block() {
        return write_dense(&block, out);
    }
    match matrix.storage() {
        Storage::Real(csr) => write(csr, out),
        Storage::Complex(csr) => write(csr, out),
    }
}

pub(crate) fn write_dense(x: &Dense, out: &mut dyn Write) -> io::Result<()> {
    write_header(DENSE, x.is_complex(), [x.rows(), x.cols(), x.rows() * x.cols()], out)?;
    out.write_all(cast_slice(x.doubles()))
}

/// Reads either layout as a matrix. It takes up to three times the stored size.
pub(crate) fn read_matrix(source: &mut dyn Read) -> io::Result<Matrix> {
    fn sparse<T: Scalar>(header: &ArrayHeader, source: &mut dyn Read) -> io::Result<Matrix> {
        let indptr = read_all(header.rows + 1, source)?;
        let indices = read_all(header.entries, source)?;
        let values = read_all::<T>(header.entries, source)?;
        let pattern = Pattern::new(header.cols, indptr, indices);
        let pattern = pattern.filter(|_| values.iter().all(|value| value.is_finite()));
        Ok(Matrix::from_csr(Csr::new(pattern.ok_or_else(damaged)?, values)))
    }
    let header = ArrayHeader::read(source)?;
    match header.layout {
        SPARSE if header.complex => sparse::<C64>(&header, source),
        SPARSE => sparse::<f64>(&header, source),
        _ => {
            let dense = header.dense(source)?;
            let is_finite = dense.doubles().iter().all(|value| value.is_finite());
            is_finite.then(|| Matrix::from_dense(dense)).ok_or_else(damaged)
        }
    }
}

pub(crate) fn read_dense(source: &mut dyn Read) -> io::Result<Dense> {
    ArrayHeader::read(source)?.dense(source)
}

fn write_header(
    layout: u64,
    complex: bool,
    sizes: [usize; 3],
    out: &mut dyn Write,
) -> io::Result<()> {
    out.write_all(cast_slice(&[MAGIC, layout, complex.into()]))?;
    out.write_all(cast_slice(&sizes.map(|size| size as u64)))
}

struct ArrayHeader {
    layout: u64,
    complex: bool,
    rows: usize,
    cols: usize,
    entries: usize,
}

impl ArrayHeader {
    fn read(source: &mut dyn Read) -> io::Result<Self> {
        let mut words = [0u64; 6];
        source.read_exact(cast_slice_mut(&mut words))?;
        let [magic, layout, complex, sizes @ ..] = words;
        if magic != MAGIC || sizes.iter().any(|&size| size > u32::MAX.into()) {
            return Err(damaged());
        }
        let [rows, cols, entries] = sizes.map(|size| size as usize);
        Ok(Self { layout, complex: complex == 1, rows, cols, entries })
    }

    fn dense(&self, source: &mut dyn Read) -> io::Result<Dense> {
        let Self { layout, complex, rows, cols, entries } = *self;
        if layout != DENSE || rows * cols != entries {
            Err(damaged())
        } else if complex {
            Ok(Dense::new(rows, cols, read_all::<C64>(entries, source)?))
        } else {
            Ok(Dense::new(rows, cols, read_all::<f64>(entries, source)?))
        }
    }
}

fn read_all<T: Pod>(len: usize, source: &mut dyn Read) -> io::Result<Vec<T>> {
    let mut items = zeros(len);
    source.read_exact(cast_slice_mut(&mut items))?;
    Ok(items)
}

fn damaged() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "a stored array is damaged")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_come_back_whole_and_a_cut_one_is_refused() {
        let entries = [(0, 1, [1.5, -2.0]), (2, 0, [1e-300, 0.0])];
        let matrix = Matrix::from_complex_triplets(3, 2, entries).unwrap();
        let (mut sparse, mut dense) = (Vec::new(), Vec::new());
        write_matrix(&matrix, &mut sparse).unwrap();
        write_dense(&matrix.to_dense(), &mut dense).unwrap();
        assert_eq!(read_matrix(&mut &sparse[..]).unwrap(), matrix);
        assert_eq!(read_matrix(&mut &dense[..]).unwrap(), matrix);
        assert_eq!(read_dense(&mut &dense[..]).unwrap(), matrix.to_dense());
        assert!(read_matrix(&mut &sparse[..sparse.len() - 1]).is_err());
        assert!(read_dense(&mut &sparse[..]).is_err());
    }

    #[test]
    fn a_dense_block_is_stored_and_read_without_sparse_rows() {
        let block = Dense::from_columns(3, vec![1.0, 0.0, 3.0, 4.0, 5.0, 6.0]).unwrap();
        let mut stored = Vec::new();
        write_matrix(&Matrix::from_dense(block.clone()), &mut stored).unwrap();
        let matrix = read_matrix(&mut &stored[..]).unwrap();
        assert_eq!((matrix.block().as_deref(), matrix.nnz()), (Some(&block), 5));
        assert_eq!(matrix.entries().nth(2), Some((1, 1, [5.0, 0.0])));
        assert_eq!((matrix.block(), matrix.to_dense()), (None, block));
    }

    #[test]
    fn a_stored_matrix_with_unsorted_rows_or_a_nan_is_refused() {
        let matrix = Matrix::from_triplets(1, 3, [(0, 0, 1.0), (0, 2, 1.0)]).unwrap();
        let mut sound = Vec::new();
        write_matrix(&matrix, &mut sound).unwrap();
        let (first_column, first_value) = (48 + 8, 48 + 16);
        for (at, bytes) in [(first_column, &[9][..]), (first_value, &f64::NAN.to_le_bytes())] {
            let mut changed = sound.clone();
            changed[at..at + bytes.len()].copy_from_slice(bytes);
            let error = read_matrix(&mut &changed[..]).unwrap_err();
            assert_eq!(error.kind(), io::ErrorKind::InvalidData);
        }
    }
}
