//! A permutation and scaling of rows and columns, which prepares a matrix for factoring.

use crate::base::Result;
use crate::linalg::{Context, Csr, Scalar};

/// Turns A into B with B(i, j) = `row_scale[p]`·A(p, q)·`col_scale[q]`, where p = `rows[i]` and
/// q = `cols[j]`. The scales are powers of two, so nothing is rounded.
#[derive(Clone, Debug)]
pub(crate) struct Transform {
    pub(super) rows: Vec<u32>,
    pub(super) cols: Vec<u32>,
    pub(super) row_scale: Vec<f64>,
    pub(super) col_scale: Vec<f64>,
}

impl Transform {
    pub(super) fn scaling(row_scale: Vec<f64>, col_scale: Vec<f64>) -> Self {
        let natural = |len: usize| (0..len as u32).collect();
        Self {
            rows: natural(row_scale.len()),
            cols: natural(col_scale.len()),
            row_scale,
            col_scale,
        }
    }

    /// Goes on to permute the rows and the columns of a square B alike.
    pub(crate) fn reordered(self, order: &[u32]) -> Self {
        let pick = |from: &[u32]| order.iter().map(|&k| from[k as usize]).collect();
        Self { rows: pick(&self.rows), cols: pick(&self.cols), ..self }
    }

    /// B for this A.
    pub(crate) fn matrix<T: Scalar>(&self, a: &Csr<T>, cx: &Context) -> Result<Csr<T>> {
        let scale = |i: usize, j: usize, v: T| Some(v * self.row_scale[i] * self.col_scale[j]);
        let scaled = a.filter_map(&cx.team, scale);
        cx.poll()?;
        let b = scaled.select(&cx.team, &self.rows, &self.cols);
        cx.poll().map(|()| b)
    }

    /// Turns a right-hand side of A into one of B, or of Aᴴ into one of Bᴴ.
    pub(crate) fn enter<T: Scalar>(&self, adjoint: bool, r: &[T], out: &mut [T]) {
        let (order, scale) = self.side(!adjoint);
        out.iter_mut().zip(order).for_each(|(out, &k)| *out = r[k as usize] * scale[k as usize]);
    }

    /// Turns a solution with B into one with A, or with Bᴴ into one with Aᴴ.
    pub(crate) fn leave<T: Scalar>(&self, adjoint: bool, z: &[T], out: &mut [T]) {
        let (order, scale) = self.side(adjoint);
        z.iter().zip(order).for_each(|(&z, &k)| out[k as usize] = z * scale[k as usize]);
    }

    /// The factor of each row of A.
    pub(crate) fn row_scale(&self) -> &[f64] {
        &self.row_scale
    }

    /// The factor of each column of A.
    pub(crate) fn col_scale(&self) -> &[f64] {
        &self.col_scale
    }

    /// The row of A that each row of B comes from.
    pub(crate) fn rows(&self) -> &[u32] {
        &self.rows
    }

    pub(crate) fn bytes(&self) -> u64 {
        12 * (self.rows.len() + self.cols.len()) as u64
    }

    fn side(&self, rows: bool) -> (&[u32], &[f64]) {
        if rows { (&self.rows, &self.row_scale) } else { (&self.cols, &self.col_scale) }
    }
}
