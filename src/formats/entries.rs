//! Collects a file's entries, checks each, and makes the matrix.

use super::buffer::Buffer;
use super::{Contents, ReadContext, invalid};
use crate::base::{Code, Error, Result};
use crate::linalg::{C64, Csr, Matrix, Scalar, Triplets};

/// The warning for a list of entries that does not say where its indices start.
pub(super) const COUNTED_FROM_ONE: &str =
    "no index is 0, so they were counted from 1; `index_base=0` counts from 0";

/// How a stored triangle gives the other one.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mirror {
    Symmetric,
    Skew,
    Hermitian,
}

impl Mirror {
    fn image(self, [re, im]: [f64; 2]) -> [f64; 2] {
        match self {
            Self::Symmetric => [re, im],
            Self::Skew => [-re, -im],
            Self::Hermitian => [re, -im],
        }
    }

    fn name(self) -> &'static str {
        ["symmetric", "skew-symmetric", "Hermitian"][self as usize]
    }
}

/// What a header says of a matrix.
#[derive(Clone, Copy)]
pub(super) struct MatrixShape {
    pub(super) rows: usize,
    pub(super) cols: usize,
    pub(super) complex: bool,
    pub(super) mirror: Option<Mirror>,
}

impl MatrixShape {
    pub(super) fn new(rows: u64, cols: u64, complex: bool) -> Result<Self> {
        if rows == 0 || cols == 0 {
            return Err(invalid(format!("the matrix is empty: its size is {rows}×{cols}")));
        }
        if rows.max(cols) > i32::MAX as u64 {
            let detail = format!(
                "a {rows}×{cols} matrix is too large: at most {} rows or columns are supported",
                i32::MAX
            );
            return Err(Error::new(Code::LimitExceeded, detail));
        }
        Ok(Self { rows: rows as usize, cols: cols as usize, complex, mirror: None })
    }

    pub(super) fn mirrored(self, mirror: Option<Mirror>) -> Result<Self> {
        let Self { rows, cols, .. } = self;
        match mirror.filter(|_| rows != cols) {
            Some(mirror) => Err(invalid(format!(
                "the matrix is marked {}, but its size {rows}×{cols} is not square",
                mirror.name()
            ))),
            None => Ok(Self { mirror, ..self }),
        }
    }

    /// The doubles in one entry.
    pub(super) fn width(self) -> usize {
        1 + usize::from(self.complex)
    }

    pub(super) fn cells(self) -> u64 {
        self.rows as u64 * self.cols as u64
    }

    /// Refuses an entry, indexed from 0, that the matrix cannot have.
    #[inline(always)]
    pub(super) fn check(self, i: usize, j: usize, value: [f64; 2]) -> Result<()> {
        let fits = i < self.rows && j < self.cols && value[0].is_finite() && value[1].is_finite();
        if fits && (self.mirror != Some(Mirror::Skew) || i != j || value == [0.0; 2]) {
            return Ok(());
        }
        Err(self.refusal(i, j, value))
    }

    #[cold]
    fn refusal(self, i: usize, j: usize, value: [f64; 2]) -> Error {
        let Self { rows, cols, .. } = self;
        let entry = format!("entry ({}, {}), counted from 1,", i as u128 + 1, j as u128 + 1);
        if i >= rows || j >= cols {
            invalid(format!("{entry} is out of range for a {rows}×{cols} matrix"))
        } else if let Some(part) = value.iter().find(|part| !part.is_finite()) {
            Error::new(Code::NonFinite, format!("{entry} is {part}; it must be finite"))
        } else {
            invalid(format!("{entry} is on the diagonal of a skew-symmetric matrix, but not zero"))
        }
    }
}

/// The nonzero entries so far, indexed from 0.
pub(super) struct EntryList {
    shape: MatrixShape,
    /// The entries given, zeros included.
    given: u64,
    row: Buffer<u32>,
    col: Buffer<u32>,
    real: Buffer<f64>,
    complex: Buffer<C64>,
}

impl EntryList {
    /// `claimed` is the number of entries that the header promises, or 0.
    pub(super) fn new(shape: MatrixShape, claimed: u64, reading: &ReadContext) -> Self {
        let claimed = claimed.saturating_mul(1 + u64::from(shape.mirror.is_some()));
        Self {
            shape,
            given: 0,
            row: Buffer::new(reading, claimed),
            col: Buffer::new(reading, claimed),
            real: Buffer::new(reading, claimed),
            complex: Buffer::new(reading, claimed),
        }
    }

    /// The same contents, with the other triangle of their matrix filled in.
    pub(super) fn mirrored(
        mut half: Contents,
        mirror: Mirror,
        reading: &ReadContext,
    ) -> Result<Contents> {
        let matrix = &half.matrix;
        let shape =
            MatrixShape::new(matrix.rows() as u64, matrix.cols() as u64, matrix.is_complex())?;
        let mut entries = Self::new(shape.mirrored(Some(mirror))?, matrix.nnz() as u64, reading);
        matrix.entries().try_for_each(|(i, j, value)| entries.push(i, j, value))?;
        // Its size has been admitted once already.
        entries.given = entries.given.max(shape.rows as u64);
        let mut whole = entries.finish(reading)?;
        half.warnings.append(&mut whole.warnings);
        Ok(Contents { matrix: whole.matrix, ..half })
    }

    pub(super) fn given(&self) -> u64 {
        self.given
    }

    #[inline(always)]
    pub(super) fn push(&mut self, i: usize, j: usize, value: [f64; 2]) -> Result<()> {
        self.shape.check(i, j, value)?;
        self.given += 1;
        if value == [0.0; 2] {
            return Ok(());
        }
        self.row.push(i as u32)?;
        self.col.push(j as u32)?;
        if self.shape.complex {
            self.complex.push(C64::new(value[0], value[1]))
        } else {
            self.real.push(value[0])
        }
    }

    /// As [`EntryList::push`], but into the lower triangle if only one is stored.
    pub(super) fn push_lower(&mut self, i: usize, j: usize, value: [f64; 2]) -> Result<()> {
        match self.shape.mirror {
            Some(mirror) if i < j => self.push(j, i, mirror.image(value)),
            _ => self.push(i, j, value),
        }
    }

    /// Moves the entries of `other`, a part of the same matrix, to the end.
    pub(super) fn append(&mut self, other: &mut Self) -> Result<()> {
        self.given += std::mem::take(&mut other.given);
        self.row.extend(&other.row)?;
        self.col.extend(&other.col)?;
        self.real.extend(&other.real)?;
        self.complex.extend(&other.complex)?;
        other.row.clear();
        other.col.clear();
        other.real.clear();
        other.complex.clear();
        Ok(())
    }

    fn value(&self, k: usize) -> [f64; 2] {
        if self.shape.complex { bytemuck::cast(self.complex[k]) } else { [self.real[k], 0.0] }
    }

    pub(super) fn into_matrix(self, reading: &ReadContext) -> Result<Matrix> {
        Ok(self.finish(reading)?.matrix)
    }

    /// Fills in the other triangle and sums repeats.
    pub(super) fn finish(mut self, reading: &ReadContext) -> Result<Contents> {
        reading.admit_shape((self.shape.rows, self.shape.cols), self.given)?;
        let mut warnings = Vec::new();
        if let Some(mirror) = self.shape.mirror {
            let sides = || self.row.iter().zip(self.col.iter());
            let unreal = |(k, (i, j)): (usize, (_, _))| i == j && self.value(k)[1] != 0.0;
            if mirror == Mirror::Hermitian && sides().enumerate().any(unreal) {
                warnings
                    .push("the matrix is marked Hermitian, but its diagonal is not real".into());
            }
            if sides().any(|(i, j)| i < j) && sides().any(|(i, j)| i > j) {
                self = self.reconciled(mirror, reading, &mut warnings)?;
            } else {
                self.reflect(mirror)?;
            }
        }
        let matrix = self.assemble(reading, &mut warnings)?;
        reading.keep(matrix.bytes())?;
        Ok(Contents { warnings, ..Contents::of(matrix) })
    }

    fn reflect(&mut self, mirror: Mirror) -> Result<()> {
        for k in 0..self.row.len() {
            let (i, j) = (self.row[k] as usize, self.col[k] as usize);
            if i != j {
                self.push(j, i, mirror.image(self.value(k)))?;
            }
        }
        Ok(())
    }

    /// Mirrors entries from both triangles. A pair that is stored whole must not be doubled.
    fn reconciled(
        self,
        mirror: Mirror,
        reading: &ReadContext,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (mut whole, mut pairs) = (Self::new(self.shape, 0, reading), 0);
        let stored = self.assemble(reading, warnings)?;
        let _memory = reading.reserve(3 * stored.bytes())?;
        let csr = stored.csr::<C64>();
        for (i, j, value) in stored.entries() {
            whole.push(i, j, value)?;
            match bytemuck::cast::<C64, [f64; 2]>(csr.get(j, i)) {
                _ if i == j => {}
                [0.0, 0.0] => whole.push(j, i, mirror.image(value))?,
                other if other == mirror.image(value) => pairs += usize::from(i < j),
                _ => {
                    let (name, i, j) = (mirror.name(), i + 1, j + 1);
                    return Err(invalid(format!(
                        "the matrix is marked {name}, but entries ({i}, {j}) and ({j}, {i}) are \
                         both stored and disagree; store one triangle, or mark it general"
                    )));
                }
            }
        }
        if pairs > 0 {
            warnings.push(format!(
                "the matrix is marked {}, but {pairs} entries are stored in both triangles; each \
                 was taken once",
                mirror.name()
            ));
        }
        Ok(whole)
    }

    fn assemble(mut self, reading: &ReadContext, warnings: &mut Vec<String>) -> Result<Matrix> {
        let listed = self.row.len();
        let matrix = if self.shape.complex {
            let values = self.complex.take();
            self.assemble_with(values, reading)?
        } else {
            let values = self.real.take();
            self.assemble_with(values, reading)?
        };
        if matrix.nnz() < listed {
            warnings
                .push("some entries are listed more than once; their values were summed".into());
        }
        Ok(matrix)
    }

    fn assemble_with<T: Scalar>(&mut self, value: Vec<T>, reading: &ReadContext) -> Result<Matrix> {
        let MatrixShape { rows, cols, .. } = self.shape;
        let _memory = reading.reserve(Csr::<T>::bytes_for(2 * rows, value.len()))?;
        let triplets = Triplets { row: self.row.take(), col: self.col.take(), value };
        triplets.assemble_on(&reading.team, rows, cols).map(Matrix::from_csr)
    }
}

/// Entry `k` of doubles whose real and imaginary parts alternate if they are complex.
#[inline]
pub(super) fn interleaved(doubles: &[f64], complex: bool, k: usize) -> [f64; 2] {
    if complex { [doubles[2 * k], doubles[2 * k + 1]] } else { [doubles[k], 0.0] }
}

/// Refuses pointers that do not cut `nnz` entries into `runs` rows or columns.
pub(super) fn check_pointers(pointers: &[u32], runs: usize, nnz: usize) -> Result<()> {
    let fault = if pointers.len() != runs + 1 {
        format!("there are {} of them where {} are needed", pointers.len(), runs + 1)
    } else if pointers[0] != 0 || !pointers.is_sorted() {
        "they must start at the first entry and never fall".into()
    } else if pointers[runs] as usize != nnz {
        format!("they count {} entries, but there are {nnz}", pointers[runs])
    } else {
        return Ok(());
    };
    Err(invalid(format!("the row or column pointers are wrong: {fault}")))
}

/// The row or column of each entry, for checked pointers.
pub(super) fn runs(pointers: &[u32]) -> impl Iterator<Item = usize> + '_ {
    let run = |(k, ends): (usize, &[u32])| std::iter::repeat_n(k, (ends[1] - ends[0]) as usize);
    pointers.windows(2).enumerate().flat_map(run)
}
