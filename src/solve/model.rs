//! Model problems: sized first, assembled within the budget, then solved as linear systems.

use serde_json::Value;

use super::linear::{self, Posed};
use super::{CHECKED_NONZEROS, Demand, Job, Solution, saddle};
use crate::base::{Error, Result};
use crate::linalg::{Context, Csr, Dense, Matrix};
use crate::problems::{Assembled, Model, Size};
use crate::spec::{JobSpec, Problem};

pub(super) fn check(model: &dyn Model, spec: &JobSpec, cx: &Context) -> Result<Demand> {
    let size = size(model, cx).map_err(|error| error.under("/problem"))?;
    if size.nonzeros <= CHECKED_NONZEROS {
        return linear::check(&pose(model, cx)?, spec, cx);
    }
    linear::check_options(spec)?;
    let bytes = assembly_bytes(size);
    Ok(Demand::square(bytes, size.unknowns, size.nonzeros))
}

pub(super) fn solve(model: &dyn Model, job: &mut Job) -> Result<Solution> {
    linear::solve(&pose(model, job.cx)?, job)
}

/// The matrix of `{"model": problem}`.
pub(super) fn matrix(problem: &Value, cx: &Context) -> Result<Matrix> {
    let assembled = match Problem::decode(problem.clone())? {
        Problem::Elliptic(model) => assemble(&model, cx),
        Problem::Layer(model) => assemble(&model, cx),
        Problem::Stokes(model) => assemble(&model, cx),
        _ => Err(Error::invalid("/type", "a model's `type` is `elliptic`, `layer` or `stokes`")),
    };
    Ok(Matrix::from_csr(assembled?.matrix))
}

fn pose(model: &dyn Model, cx: &Context) -> Result<Posed> {
    let Assembled { matrix, rhs, x0, exact, grid, split } =
        assemble(model, cx).map_err(|e| e.under("/problem"))?;
    let posed = Posed {
        x0: x0.map(Dense::vector),
        exact: exact.map(Dense::vector),
        grid,
        model: true,
        ..Posed::new(Matrix::from_csr(matrix), Dense::vector(rhs))
    };
    match split {
        Some(split) => saddle::with_blocks(posed, split, cx),
        None => Ok(posed),
    }
}

fn assemble(model: &dyn Model, cx: &Context) -> Result<Assembled> {
    let _memory = cx.reserve(assembly_bytes(size(model, cx)?), "this model problem")?;
    model.assemble(cx)
}

fn size(model: &dyn Model, cx: &Context) -> Result<Size> {
    let size = model.size(cx)?;
    Csr::<f64>::check_size(size.unknowns as u64, size.unknowns as u64, size.nonzeros as u64)?;
    Ok(size)
}

/// The matrix in pieces and whole, and the coefficients sampled on the grid.
fn assembly_bytes(size: Size) -> u64 {
    2 * Csr::<f64>::bytes_for(size.unknowns, size.nonzeros) + 8 * 8 * size.unknowns as u64
}
