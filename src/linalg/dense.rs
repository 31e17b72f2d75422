//! A dense block of columns: right-hand sides and solutions.

use super::{C64, Scalar, zeros};
use crate::base::{Code, Error, Result};

/// One or more vectors of equal length, real or complex, stored column after column.
#[derive(Clone, Debug, PartialEq)]
pub struct Dense {
    rows: usize,
    cols: usize,
    entries: Entries,
}

#[derive(Clone, Debug, PartialEq)]
enum Entries {
    Real(Vec<f64>),
    Complex(Vec<C64>),
}

impl Dense {
    /// Real vectors of `rows` entries each, one after another.
    ///
    /// # Errors
    /// If `entries` is not one or more whole columns, or an entry is not finite.
    pub fn from_columns(rows: usize, entries: Vec<f64>) -> Result<Self> {
        Self::checked(rows, entries)
    }

    /// Complex vectors from `[re, im]` pairs, as in [`Dense::from_columns`].
    ///
    /// # Errors
    /// If `entries` is not one or more whole columns, or an entry is not finite.
    pub fn from_complex_columns(rows: usize, entries: Vec<[f64; 2]>) -> Result<Self> {
        Self::checked::<C64>(rows, bytemuck::cast_vec(entries))
    }

    fn checked<T: Scalar>(rows: usize, entries: Vec<T>) -> Result<Self> {
        if entries.is_empty() || !entries.len().is_multiple_of(rows) {
            let detail = format!("{} entries do not make columns of {rows}", entries.len());
            return Err(Error::new(Code::ShapeMismatch, detail));
        }
        if let Some(at) = entries.iter().position(|entry| !entry.is_finite()) {
            let (i, k) = (at % rows + 1, at / rows + 1);
            let detail = format!("entry {i} of column {k}, counting from 1, is not finite");
            return Err(Error::new(Code::NonFinite, detail));
        }
        Ok(Self::new(rows, entries.len() / rows, entries))
    }

    /// `entries` holds `cols` columns of `rows` entries each.
    pub(crate) fn new<T: Scalar>(rows: usize, cols: usize, entries: Vec<T>) -> Self {
        assert_eq!(entries.len(), rows * cols);
        let entries = if T::COMPLEX {
            Entries::Complex(bytemuck::cast_vec(entries))
        } else {
            Entries::Real(bytemuck::cast_vec(entries))
        };
        Self { rows, cols, entries }
    }

    pub(crate) fn vector<T: Scalar>(entries: Vec<T>) -> Self {
        Self::new(entries.len(), 1, entries)
    }

    /// All entries as one column.
    pub(crate) fn into_column(self) -> Self {
        Self { rows: self.rows * self.cols, cols: 1, ..self }
    }

    pub(crate) fn conjugated(mut self) -> Self {
        if let Entries::Complex(entries) = &mut self.entries {
            entries.iter_mut().for_each(|entry| *entry = Scalar::conj(*entry));
        }
        self
    }

    /// Makes each zero entry +0, as it would come back from sparse rows, and counts the others.
    pub(super) fn clear_signs_of_zeros(&mut self) -> usize {
        fn clear<T: Scalar>(entries: &mut [T]) -> usize {
            let mut nonzeros = 0;
            for entry in entries {
                let is_zero = *entry == T::ZERO;
                *entry = if is_zero { T::ZERO } else { *entry };
                nonzeros += usize::from(!is_zero);
            }
            nonzeros
        }
        match &mut self.entries {
            Entries::Real(entries) => clear(entries),
            Entries::Complex(entries) => clear(entries),
        }
    }

    /// The length of a column.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// The entries, if they are real.
    pub fn as_real(&self) -> Option<&[f64]> {
        match &self.entries {
            Entries::Real(entries) => Some(entries),
            Entries::Complex(_) => None,
        }
    }

    /// The entries as `[re, im]` pairs, if they are complex.
    pub fn as_complex(&self) -> Option<&[[f64; 2]]> {
        self.is_complex().then(|| bytemuck::cast_slice(self.doubles()))
    }

    pub(crate) fn is_complex(&self) -> bool {
        matches!(self.entries, Entries::Complex(_))
    }

    /// All entries as doubles, real and imaginary parts interleaved.
    pub(crate) fn doubles(&self) -> &[f64] {
        match &self.entries {
            Entries::Real(entries) => entries,
            Entries::Complex(entries) => bytemuck::cast_slice(entries),
        }
    }

    /// Column `k` in the field `T`, borrowed if it is stored so. A real `T` drops imaginary parts.
    pub(crate) fn column<T: Scalar>(&self, k: usize) -> std::borrow::Cow<'_, [T]> {
        let span = k * self.rows..(k + 1) * self.rows;
        if self.is_complex() == T::COMPLEX {
            return bytemuck::cast_slice::<f64, T>(self.doubles())[span].into();
        }
        let mut column = zeros::<T>(self.rows);
        for (entry, at) in column.iter_mut().zip(span) {
            *entry = match &self.entries {
                Entries::Real(entries) => entries[at].cast(),
                Entries::Complex(entries) => entries[at].cast(),
            };
        }
        column.into()
    }
}
