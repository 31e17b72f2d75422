//! A user's matrix, in whichever field it came.

use std::any::Any;
use std::sync::{Arc, Mutex, OnceLock};

use super::{Analysis, C64, Csr, Dense, RowWriter, Scalar, Team, Triplets, zeros};
use crate::base::{Code, Error, Result, lock};

/// A sparse real or complex matrix whose entries are sorted, summed and finite.
///
/// Cloning shares the entries. A vector is a matrix with one column.
#[derive(Clone, Debug)]
pub struct Matrix {
    rows: usize,
    cols: usize,
    nnz: usize,
    is_complex: bool,
    shared: Arc<SharedForms>,
}

#[derive(Debug, Default)]
struct SharedForms {
    /// The entries of a matrix that came dense, until its sparse rows are first needed. Those of
    /// right-hand sides never are.
    block: Mutex<Option<Arc<Dense>>>,
    storage: OnceLock<Storage>,
    analysis: OnceLock<Arc<Analysis>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Storage {
    Real(Arc<Csr<f64>>),
    Complex(Arc<Csr<C64>>),
}

/// Evaluates `$body` with `$csr` bound to the matrix's entries in their own field.
macro_rules! in_field {
    ($matrix:expr, $csr:ident => $body:expr) => {
        match $matrix.storage() {
            Storage::Real($csr) => $body,
            Storage::Complex($csr) => $body,
        }
    };
}

impl Matrix {
    /// A real matrix from (row, column, value) entries, indexed from 0. Repeats are summed.
    ///
    /// # Errors
    /// If an index is out of range or an entry is not finite.
    pub fn from_triplets(
        rows: usize,
        cols: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        Self::assemble(rows, cols, entries.into_iter())
    }

    /// A complex matrix from (row, column, `[re, im]`) entries, as in [`Matrix::from_triplets`].
    ///
    /// # Errors
    /// If an index is out of range or an entry is not finite.
    pub fn from_complex_triplets(
        rows: usize,
        cols: usize,
        entries: impl IntoIterator<Item = (usize, usize, [f64; 2])>,
    ) -> Result<Self> {
        let entries = entries.into_iter().map(|(i, j, [re, im])| (i, j, C64::new(re, im)));
        Self::assemble(rows, cols, entries)
    }

    /// A real matrix from compressed rows, as SciPy's `csr_matrix` holds them: row `i` has the
    /// entries `indptr[i]..indptr[i + 1]`. They may be in any order, and repeats are summed.
    ///
    /// # Errors
    /// If the arrays do not agree, an index is out of range or an entry is not finite.
    pub fn from_csr_arrays(
        cols: usize,
        indptr: &[usize],
        indices: &[usize],
        values: &[f64],
    ) -> Result<Self> {
        Self::from_rows(cols, indptr, indices, values)
    }

    /// A complex matrix from compressed rows of `[re, im]` pairs, as in [`Matrix::from_csr_arrays`].
    ///
    /// # Errors
    /// If the arrays do not agree, an index is out of range or an entry is not finite.
    pub fn from_complex_csr_arrays(
        cols: usize,
        indptr: &[usize],
        indices: &[usize],
        values: &[[f64; 2]],
    ) -> Result<Self> {
        Self::from_rows::<C64>(cols, indptr, indices, bytemuck::cast_slice(values))
    }

    fn from_rows<T: Scalar>(
        cols: usize,
        indptr: &[usize],
        indices: &[usize],
        values: &[T],
    ) -> Result<Self> {
        let spans = indptr.first() == Some(&0)
            && indptr.is_sorted()
            && indptr.last() == Some(&values.len());
        if !spans || indices.len() != values.len() {
            let detail = "`indptr` must rise from 0 to the length of `indices` and of `values`";
            return Err(Error::new(Code::ShapeMismatch, detail));
        }
        let row = |i: usize| (indptr[i]..indptr[i + 1]).map(move |at| (i, indices[at], values[at]));
        Self::assemble(indptr.len() - 1, cols, (0..indptr.len() - 1).flat_map(row))
    }

    /// A real vector.
    ///
    /// # Errors
    /// If an entry is not finite.
    pub fn from_column(entries: &[f64]) -> Result<Self> {
        Self::from_triplets(entries.len(), 1, entries.iter().enumerate().map(|(i, &v)| (i, 0, v)))
    }

    fn assemble<T: Scalar>(
        rows: usize,
        cols: usize,
        entries: impl Iterator<Item = (usize, usize, T)>,
    ) -> Result<Self> {
        let mut triplets = Triplets::new();
        entries.for_each(|(i, j, value)| triplets.push(i, j, value));
        triplets.assemble(rows, cols).map(Self::from_csr)
    }

    pub(crate) fn from_csr<T: Scalar>(csr: Csr<T>) -> Self {
        let (rows, cols, nnz) = (csr.rows(), csr.cols(), csr.nnz());
        let shared = SharedForms { storage: Storage::of(csr).into(), ..SharedForms::default() };
        Self { rows, cols, nnz, is_complex: T::COMPLEX, shared: Arc::new(shared) }
    }

    /// The nonzero entries of `dense`, which must be finite. It is kept as it is, unless sparse
    /// rows are smaller.
    pub(crate) fn from_dense(mut dense: Dense) -> Self {
        let (nnz, bytes) = (dense.clear_signs_of_zeros(), size_of_val(dense.doubles()) as u64);
        let (rows, cols, is_complex) = (dense.rows(), dense.cols(), dense.is_complex());
        let shared = SharedForms { block: Some(Arc::new(dense)).into(), ..SharedForms::default() };
        let matrix = Self { rows, cols, nnz, is_complex, shared: Arc::new(shared) };
        if matrix.bytes() < bytes {
            matrix.storage();
        }
        matrix
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// The number of nonzero entries.
    pub fn nnz(&self) -> usize {
        self.nnz
    }

    /// Whether the entries are complex.
    pub fn is_complex(&self) -> bool {
        self.is_complex
    }

    /// The nonzero entries as (row, column, `[re, im]`), row by row.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, [f64; 2])> + '_ {
        (0..self.rows()).flat_map(move |i| {
            in_field!(self, csr => csr.span(i)).map(move |at| {
                in_field!(self, csr => {
                    let value = csr.values()[at];
                    (i, csr.indices()[at] as usize, [value.re(), value.im()])
                })
            })
        })
    }

    pub(crate) fn storage(&self) -> &Storage {
        self.shared.storage.get_or_init(|| {
            let mut block = lock(&self.shared.block);
            Storage::of_block(&block.take().expect("a matrix has one of its two forms"))
        })
    }

    /// All its entries, if it came dense and nothing has needed its sparse rows.
    pub(crate) fn block(&self) -> Option<Arc<Dense>> {
        lock(&self.shared.block).clone()
    }

    /// The memory of its sparse rows, which is no less than that of a block that it keeps.
    pub(crate) fn bytes(&self) -> u64 {
        let bytes_for = if self.is_complex { Csr::<C64>::bytes_for } else { Csr::<f64>::bytes_for };
        bytes_for(self.rows, self.nnz)
    }

    /// The entries in the field `T`, shared if they are stored so. A real `T` drops imaginary parts.
    pub(crate) fn csr<T: Scalar>(&self) -> Arc<Csr<T>> {
        in_field!(self, csr => {
            let any: Arc<dyn Any + Send + Sync> = csr.clone();
            any.downcast().unwrap_or_else(|_| Arc::new(csr.map(Scalar::cast)))
        })
    }

    /// All `rows × cols` entries. Check that size first.
    pub(crate) fn to_dense(&self) -> Dense {
        fn dense<T: Scalar>(csr: &Csr<T>) -> Dense {
            let mut entries = zeros(csr.rows() * csr.cols());
            for i in 0..csr.rows() {
                csr.entries(i).for_each(|(j, value)| entries[j * csr.rows() + i] = value);
            }
            Dense::new(csr.rows(), csr.cols(), entries)
        }
        self.block().map_or_else(|| in_field!(self, csr => dense(csr)), Arc::unwrap_or_clone)
    }

    /// What is known of the matrix. It is worked out at the first call, and shared by clones.
    pub(crate) fn analysis(&self, team: &Team) -> Arc<Analysis> {
        let analyse = || Arc::new(in_field!(self, csr => Analysis::of(team, csr)));
        Arc::clone(self.shared.analysis.get_or_init(analyse))
    }

    /// A digest of the size and the entries: equal matrices have equal digests.
    pub(crate) fn digest(&self) -> blake3::Hash {
        let mut hasher = blake3::Hasher::new();
        for word in [self.rows(), self.cols(), usize::from(self.is_complex())] {
            hasher.update(&(word as u64).to_le_bytes());
        }
        in_field!(self, csr => {
            hasher.update(bytemuck::cast_slice(csr.indptr()));
            hasher.update(bytemuck::cast_slice(csr.indices()));
            hasher.update(bytemuck::cast_slice(csr.values()));
        });
        hasher.finalize()
    }
}

impl Storage {
    fn of<T: Scalar>(csr: Csr<T>) -> Self {
        let any: Arc<dyn Any + Send + Sync> = Arc::new(csr);
        match any.downcast() {
            Ok(real) => Self::Real(real),
            Err(other) => Self::Complex(other.downcast().expect("there are two fields")),
        }
    }

    fn of_block(dense: &Dense) -> Self {
        fn sparse<T: Scalar>(dense: &Dense) -> Storage {
            let (entries, mut out) =
                (bytemuck::cast_slice::<f64, T>(dense.doubles()), RowWriter::new());
            for i in 0..dense.rows() {
                let row = entries.iter().skip(i).step_by(dense.rows()).enumerate();
                row.filter(|(_, value)| **value != T::ZERO)
                    .for_each(|(j, &value)| out.push(j, value));
                out.end_row();
            }
            Storage::of(out.finish(dense.cols()))
        }
        if dense.is_complex() { sparse::<C64>(dense) } else { sparse::<f64>(dense) }
    }
}

impl PartialEq for Matrix {
    fn eq(&self, other: &Self) -> bool {
        self.storage() == other.storage()
    }
}
