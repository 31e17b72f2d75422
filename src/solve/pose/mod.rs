//! Posing: from the fields of a spec to matrices and vectors whose shapes agree. It comes before
//! any solving, and knows no method.

mod geometry;
mod inline;
pub(super) mod inputs;
mod model;
mod saddle;
mod square;
mod sum;

use crate::base::{Error, Result};
use crate::linalg::Context;
use crate::problems::Size;
use crate::spec::Problem;

pub use inputs::Inputs;
pub(super) use model::assembly_bytes;
pub(super) use square::{Posed, matrix_and_hints};

/// The square linear system that `problem` is.
pub(super) fn square(problem: &Problem, inputs: &Inputs, cx: &Context) -> Result<Posed> {
    match (problem, problem.model()) {
        (Problem::Linear(problem), _) => square::pose(problem, inputs, cx),
        (Problem::SaddlePoint(problem), _) => saddle::pose(problem, inputs, cx),
        (_, Some(model)) => {
            let assembled = model::assemble(model, cx).map_err(|error| error.under("/problem"))?;
            match Posed::of_model(assembled) {
                posed @ Posed { split: Some(split), .. } => saddle::with_blocks(posed, split, cx),
                posed => Ok(posed),
            }
        }
        _ => Err(Error::invalid("/problem/type", "this problem is not a square linear system")),
    }
}

/// The size of `problem` before it is assembled, if it is a model.
pub(super) fn model_size(problem: &Problem, cx: &Context) -> Result<Option<Size>> {
    let size = problem.model().map(|model| model::size(model, cx));
    size.transpose().map_err(|error| error.under("/problem"))
}
