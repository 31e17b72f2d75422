//! The preconditioner of one block: a choice nested in the options of another.

use crate::base::{Choice, Code, Error, Reservation, Result};
use crate::linalg::{Context, Scalar};
use crate::precond::{self, AnalysedMatrix, Built, Hints, Need, unfit};
use crate::solve::policy::preconditioner::for_block;

/// The matrix that a nested choice gives in its option `matrix`.
pub(super) struct Given<T> {
    pub(super) subject: AnalysedMatrix<T>,
    _memory: Reservation,
}

impl<T: Scalar> Given<T> {
    /// Unlike a lone preconditioner, the two of a block form must agree in scale. So the matrix is
    /// multiplied by `scale`, as the system was. Its sign does not matter.
    pub(super) fn of(
        choice: &Choice,
        rows: usize,
        scale: f64,
        cx: &Context,
    ) -> Result<Option<Self>> {
        let Some(spec) = choice.given("matrix") else { return Ok(None) };
        let matrix = cx.matrix(&spec.clone().into()).map_err(|error| error.under("/matrix"))?;
        if (matrix.rows(), matrix.cols()) != (rows, rows) {
            let found = format!("{}×{}", matrix.rows(), matrix.cols());
            let detail = format!("this matrix is {found}, but its block is {rows}×{rows}");
            return Err(Error::new(Code::ShapeMismatch, detail).under("/matrix"));
        }
        if matrix.is_complex() && !T::COMPLEX {
            return Err(unfit("this matrix is complex, but the system is real").under("/matrix"));
        }
        let _memory = cx.reserve(3 * matrix.bytes(), "the matrix of a block's preconditioner")?;
        let is_negative = matrix.analysis(&cx.team).negative_diagonals == rows;
        let scale = if is_negative { -scale.abs() } else { scale.abs() };
        let scaled = matrix.csr::<T>().map(|value| value * scale);
        Ok(Some(Self {
            subject: AnalysedMatrix::new(scaled, Hints { scale, ..Hints::default() }),
            _memory,
        }))
    }
}

/// Whether `choice` leaves everything open, so that nothing in it can be refused.
pub(super) fn is_open(choice: &Choice) -> bool {
    choice.is_auto() && choice.given("matrix").is_none()
}

/// `choice` without its `matrix`, and with `auto` decided.
fn resolve<T: Scalar>(
    choice: &Choice,
    block: &AnalysedMatrix<T>,
    need: Need,
    cx: &Context,
) -> Choice {
    if choice.is_auto() { for_block(block, need, cx) } else { choice.without("matrix") }
}

pub(super) fn check<T: Scalar>(
    choice: &Choice,
    block: &AnalysedMatrix<T>,
    need: Need,
    cx: &Context,
) -> Result<()> {
    precond::check(&resolve(choice, block, need, cx), block, need, cx).map(drop)
}

/// Builds `choice` from `block`, which is the choice's [`Given`] matrix if it has one.
pub(super) fn build<T: Scalar>(
    choice: &Choice,
    block: &AnalysedMatrix<T>,
    need: Need,
    cx: &Context,
) -> Result<Built<T>> {
    let mut built = precond::build(&resolve(choice, block, need, cx), block, need, cx)?;
    if let Some(matrix) = choice.given("matrix") {
        built.choice = built.choice.with("matrix", matrix.clone());
    }
    Ok(built)
}

/// Says of an error that its "matrix" is the block A.
pub(crate) fn in_block_a(error: Error) -> Error {
    about("the block A", error)
}

pub(super) fn about(block: &str, mut error: Error) -> Error {
    if !error.is_interruption() {
        error.detail = format!("for {block}: {}", error.detail);
    }
    error
}
