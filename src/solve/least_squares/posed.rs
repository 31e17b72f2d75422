//! A least-squares problem with its operands decoded and their shapes checked.

use crate::base::{Code, Error, Result, json};
use crate::linalg::{C64, Context, Dense, Matrix, Scalar};
use crate::solve::Inputs;
use crate::solve::pose::inputs::{check_columns, mismatch, missing};
use crate::spec::LeastSquares;

/// The rows of `matrix` and `rhs` are multiplied by their weights.
pub(super) struct PosedFit {
    pub(super) matrix: Matrix,
    pub(super) rhs: Dense,
    /// One column, or one for each right-hand side.
    pub(super) x0: Option<Dense>,
    pub(super) damp: f64,
}

impl PosedFit {
    pub(super) fn new(problem: &LeastSquares, inputs: &Inputs, cx: &Context) -> Result<Self> {
        let damp = problem.damp;
        json::require(damp >= 0.0 && damp.is_finite(), "/problem/damp", "0 or more")?;
        let matrix = inputs.matrix_field(&problem.matrix, "matrix", cx)?;
        let matrix = matrix.ok_or_else(|| missing("matrix"))?;
        let (rows, cols) = (matrix.rows(), matrix.cols());
        if rows.min(cols) == 0 {
            let detail = format!("the matrix is {rows}×{cols}, so it has no entries");
            return Err(mismatch("matrix", detail));
        }
        let _memory = cx.reserve_vectors::<f64>(2, rows + cols, "the vectors of this problem")?;
        let rhs = inputs.vector_field(&problem.rhs, "rhs", Some(rows), cx)?;
        let rhs = rhs.ok_or_else(|| missing("rhs"))?;
        let x0 = inputs.vector_field(&problem.x0, "x0", Some(cols), cx)?;
        check_columns(x0.as_ref(), "x0", rhs.cols())?;
        let posed = Self { matrix, rhs, x0, damp };
        let Some(weights) = inputs.vector_field(&problem.weights, "weights", Some(rows), cx)?
        else {
            return Ok(posed);
        };
        let rule = "one column of real numbers that are 0 or more";
        let is_fit = |real: &&[f64]| real.len() == rows && real.iter().all(|&weight| weight >= 0.0);
        let Some(weights) = weights.as_real().filter(is_fit) else {
            return Err(Error::invalid("/problem/weights", format!("`weights` must be {rule}")));
        };
        let _memory = cx.reserve(posed.bytes(), "the weighted problem")?;
        if posed.is_complex() {
            posed.weighted::<C64>(weights, cx)
        } else {
            posed.weighted::<f64>(weights, cx)
        }
    }

    fn weighted<T: Scalar>(self, weights: &[f64], cx: &Context) -> Result<Self> {
        let weigh = |i: usize, _, value: T| (weights[i] > 0.0).then(|| value * weights[i]);
        let matrix = self.matrix.csr::<T>().filter_map(&cx.team, weigh);
        let mut rhs = Vec::new();
        for k in 0..self.rhs.cols() {
            rhs.extend(self.rhs.column::<T>(k).iter().zip(weights).map(|(&b, &weight)| b * weight));
        }
        if !matrix.values().iter().chain(&rhs).all(|value| value.is_finite()) {
            let detail = "a weight times its row overflows; divide all the weights by one factor";
            return Err(Error::new(Code::NonFinite, detail).under("/problem/weights"));
        }
        let rhs = Dense::new(weights.len(), self.rhs.cols(), rhs);
        Ok(Self { matrix: Matrix::from_csr(matrix), rhs, ..self })
    }

    pub(super) fn is_complex(&self) -> bool {
        self.matrix.is_complex() || self.x0.iter().chain([&self.rhs]).any(Dense::is_complex)
    }

    /// The memory for the matrix and its adjoint in their tuned layouts, and for a few copies of
    /// the solutions and the right-hand sides.
    pub(super) fn bytes(&self) -> u64 {
        let entry = if self.is_complex() { 16 } else { 8 };
        let len = (self.matrix.rows() + self.matrix.cols()) as u64;
        let vectors = (3 * self.rhs.cols() as u64 + 8).saturating_mul(len * entry);
        vectors.saturating_add(3 * self.matrix.nnz() as u64 * (entry + 4))
    }
}
