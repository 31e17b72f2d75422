//! Reads numbers as a vector of a system whose size is known. Only then can row numbers be told
//! from a second right-hand side, or a heading from a first entry.

use super::{Contents, VectorHint};
use crate::base::{Code, Error, Result};
use crate::linalg::Matrix;

// What a table is told while its use is not known. Its use as a vector settles each.
pub(super) const MAY_BE_NUMBERED: &str = "the first column counts the rows, so it is left out \
    wherever the table serves as a vector; `layout=dense` keeps it";
pub(super) const MAY_BE_HEADED: &str =
    "the first row was kept; remove it if it is the heading that pandas writes";
pub(super) const MAY_BE_SIZED: &str =
    "the first row was kept; remove it if it is the size of the rest";

type Cell = (usize, usize, [f64; 2]);

impl Contents {
    /// This file as the right-hand side of the matrix in `system`.
    ///
    /// A table loses its row numbers or a heading that looks like a number, and a list of loads is
    /// spread over the matrix's rows. `warnings` says what was done. Other files stay as they are.
    ///
    /// # Errors
    /// If a load is on a degree of freedom that the matrix does not have.
    pub fn into_rhs_for(self, system: &Self) -> Result<Self> {
        self.into_vector(Some(system.matrix.rows()), system.freedoms.as_ref())
    }

    /// The same for any vector of `len` entries. A wrong length is left for the solve to refuse.
    pub(crate) fn into_vector(
        mut self,
        len: Option<usize>,
        freedoms: Option<&Matrix>,
    ) -> Result<Self> {
        let Some(hint) = self.vector_hint.take() else { return Ok(self) };
        let given = &self.matrix;
        match (hint, len) {
            (VectorHint::Table, _) => return self.without_labels(len),
            (VectorHint::Nonzeros, Some(len)) if len > given.rows() => {
                self.matrix = rebuilt(given, [len, given.cols()], &Some)?;
            }
            (VectorHint::Nonzeros, _) => {}
            (VectorHint::NodalLoads, _) => self.matrix = spread(given, len, freedoms)?,
        }
        Ok(self)
    }

    fn without_labels(mut self, len: Option<usize>) -> Result<Self> {
        let (table, rows, cols) = (&self.matrix, self.matrix.rows(), self.matrix.cols());
        let (matrix, taken) = if len == Some(rows - 1) && has_heading(table) {
            let below = |(i, j, value): Cell| Some((i.checked_sub(1)?, j, value));
            let taken = "the first row was taken as a heading, since without it the vector fits \
                         the matrix";
            (rebuilt(table, [rows - 1, cols], &below)?, taken)
        } else if let Some(places) = row_places(table).filter(|_| len.is_none_or(|n| n == rows)) {
            let beside = |(i, j, value): Cell| Some((places[i], j.checked_sub(1)?, value));
            let taken = "the first column was taken as row numbers; `layout=dense` reads it as \
                         one more vector";
            (rebuilt(table, [rows, cols - 1], &beside)?, taken)
        } else {
            return Ok(self);
        };
        self.warnings.retain(|it| ![MAY_BE_NUMBERED, MAY_BE_HEADED, MAY_BE_SIZED].contains(&&**it));
        Ok(Self { matrix, ..self }.with_warning(taken))
    }
}

/// The entries of `matrix`, each moved or dropped by `place`.
fn rebuilt(
    matrix: &Matrix,
    [rows, cols]: [usize; 2],
    place: &dyn Fn(Cell) -> Option<Cell>,
) -> Result<Matrix> {
    let cells = matrix.entries().filter_map(place);
    if matrix.is_complex() {
        Matrix::from_complex_triplets(rows, cols, cells)
    } else {
        Matrix::from_triplets(rows, cols, cells.map(|(i, j, [re, _])| (i, j, re)))
    }
}

fn real_column(matrix: &Matrix, col: usize) -> Vec<f64> {
    let mut column = vec![0.0; matrix.rows()];
    for (i, _, [re, im]) in matrix.entries().filter(|cell| cell.1 == col) {
        column[i] = if im == 0.0 { re } else { f64::NAN };
    }
    column
}

/// Whether the first row is pandas's `0,1,…` or the size of the rest.
pub(super) fn has_heading(table: &Matrix) -> bool {
    let mut first = vec![0.0; table.cols()];
    table.entries().take_while(|cell| cell.0 == 0).for_each(|(_, j, [re, _])| first[j] = re);
    let size = [table.rows() - 1, table.cols()].map(|side| side as f64);
    table.rows() > 1
        && (size.starts_with(&first) || first.iter().enumerate().all(|(j, &it)| it == j as f64))
}

/// Where each row belongs, from 0, if the first column numbers them.
pub(super) fn row_places(table: &Matrix) -> Option<Vec<usize>> {
    let (rows, cols) = (table.rows(), table.cols());
    if cols < 2 || rows < cols.min(3) {
        return None;
    }
    let places = permutation(&real_column(table, 0))?;
    // Shuffled numbers could well be a right-hand side that was typed in, unless the rest differs.
    let has_fractions = || table.entries().any(|(_, _, [re, _])| re.fract() != 0.0);
    (places.is_sorted() || rows > 2 && has_fractions()).then_some(places)
}

/// The numbers counted from 0, if they are 0, 1, 2, … or 1, 2, 3, … in some order.
pub(super) fn permutation(numbers: &[f64]) -> Option<Vec<usize>> {
    let base = if numbers.contains(&0.0) { 0.0 } else { 1.0 };
    let mut is_met = vec![false; numbers.len()];
    let place = |number: &f64| {
        let place = (number - base) as usize;
        let is_new =
            place as f64 == number - base && !std::mem::replace(is_met.get_mut(place)?, true);
        is_new.then_some(place)
    };
    numbers.iter().map(place).collect()
}

/// The node and the degree of freedom in each row.
fn freedoms_in(matrix: &Matrix) -> Vec<[i64; 2]> {
    let pairs = real_column(matrix, 0).into_iter().zip(real_column(matrix, 1));
    pairs.map(|(node, freedom)| [node as i64, freedom as i64]).collect()
}

/// Puts each load in the row of its node and degree of freedom.
fn spread(loads: &Matrix, len: Option<usize>, freedoms: Option<&Matrix>) -> Result<Matrix> {
    let mismatch = |detail: String| Error::new(Code::ShapeMismatch, detail);
    let loaded = freedoms_in(loads);
    let mut rows = freedoms.map_or_else(|| loaded.clone(), freedoms_in);
    rows.sort_unstable();
    rows.dedup();
    if freedoms.is_none() && len != Some(rows.len()) {
        return Err(mismatch(
            "these loads go by node and degree of freedom, but the matrix does not say which row \
             has which; write both in the same format, or list a load for every row"
                .into(),
        ));
    }
    let place = |pair @ [node, freedom]: &[i64; 2]| {
        rows.binary_search(pair).map_err(|_| {
            mismatch(format!(
                "there is a load on degree of freedom {freedom} of node {node}, which the matrix \
                 does not have"
            ))
        })
    };
    let places = loaded.iter().map(place).collect::<Result<Vec<_>>>()?;
    rebuilt(loads, [rows.len(), 1], &|(k, j, value)| (j == 2).then_some((places[k], 0, value)))
}
