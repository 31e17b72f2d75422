//! Model problems: sized first, and then assembled within the budget.

use serde_json::Value;

use crate::base::{Error, Result};
use crate::linalg::{Context, Csr, Matrix};
use crate::problems::{Assembled, Model, Size};
use crate::spec::Problem;

/// The matrix of `{"model": problem}`.
pub(super) fn matrix(problem: &Value, cx: &Context) -> Result<Matrix> {
    let other = || Error::invalid("/type", "a model's `type` is `elliptic`, `layer` or `stokes`");
    let assembled = assemble(Problem::decode(problem.clone())?.model().ok_or_else(other)?, cx)?;
    Ok(Matrix::from_csr(assembled.matrix))
}

pub(super) fn assemble(model: &dyn Model, cx: &Context) -> Result<Assembled> {
    let _memory = cx.reserve(assembly_bytes(size(model, cx)?), "this model problem")?;
    model.assemble(cx)
}

pub(super) fn size(model: &dyn Model, cx: &Context) -> Result<Size> {
    let size = model.size(cx)?;
    Csr::<f64>::check_size(size.unknowns as u64, size.unknowns as u64, size.nonzeros as u64)?;
    Ok(size)
}

/// The matrix in pieces and whole, and the coefficients sampled on the grid.
pub(in crate::solve) fn assembly_bytes(size: Size) -> u64 {
    2 * Csr::<f64>::bytes_for(size.unknowns, size.nonzeros) + 8 * 8 * size.unknowns as u64
}
