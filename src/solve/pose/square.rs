//! A square system with its operands decoded and their shapes checked.

use super::Inputs;
use super::geometry::Mesh;
use super::inputs::{check_columns, check_length, in_field, mismatch, missing};
use crate::base::{Code, Error, Result, json};
use crate::linalg::{
    C64, Context, Dense, Grid, Matrix, Scalar, Team, orthonormal, power_of_two_near, zeros,
};
use crate::precond::{AnalysedMatrix, Hints};
use crate::problems::Assembled;
use crate::spec::{Linear, Transpose};

/// A·x = b as the user gave it.
#[derive(Clone)]
pub(in crate::solve) struct Posed {
    pub(in crate::solve) matrix: Matrix,
    pub(in crate::solve) rhs: Dense,
    /// One column, or one for each right-hand side; so is `exact`.
    pub(in crate::solve) x0: Option<Dense>,
    pub(in crate::solve) exact: Option<Dense>,
    pub(in crate::solve) transpose: Transpose,
    pub(in crate::solve) grid: Option<Grid>,
    pub(in crate::solve) block_size: Option<usize>,
    pub(in crate::solve) nullspace: Option<Dense>,
    pub(in crate::solve) near_nullspace: Option<Dense>,
    pub(in crate::solve) mesh: Mesh,
    /// The size of the leading block of a saddle-point problem.
    pub(in crate::solve) split: Option<usize>,
    pub(in crate::solve) model: bool,
}

impl Posed {
    pub(in crate::solve) fn new(matrix: Matrix, rhs: Dense) -> Self {
        Self {
            matrix,
            rhs,
            x0: None,
            exact: None,
            transpose: Transpose::No,
            grid: None,
            block_size: None,
            nullspace: None,
            near_nullspace: None,
            mesh: Mesh::default(),
            split: None,
            model: false,
        }
    }

    pub(super) fn of_model(Assembled { matrix, rhs, x0, exact, grid, split }: Assembled) -> Self {
        let (x0, exact) = (x0.map(Dense::vector), exact.map(Dense::vector));
        let plain = Self::new(Matrix::from_csr(matrix), Dense::vector(rhs));
        Self { x0, exact, grid, split, model: true, ..plain }
    }

    /// The same matrix and hints with the vectors of one solve.
    pub(in crate::solve) fn with_sides(
        &self,
        rhs: Dense,
        x0: Option<Dense>,
        transpose: Option<Transpose>,
    ) -> Result<Self> {
        let fitted = |block: Dense, name| {
            let is_row = check_length(block.rows(), block.cols(), Some(self.matrix.rows()));
            Ok::<_, Error>(if is_row.map_err(|error| in_field(error, name))? {
                block.into_column()
            } else {
                block
            })
        };
        let (rhs, x0) = (fitted(rhs, "rhs")?, x0.map(|x0| fitted(x0, "x0")).transpose()?);
        check_columns(x0.as_ref(), "x0", rhs.cols())?;
        let transpose = transpose.unwrap_or(self.transpose);
        let rule = "false with a `nullspace`, unless the matrix is symmetric";
        let keeps_nullspace =
            || self.matrix.analysis(&Team::of(1)).exactly_self_adjoint && !self.is_complex();
        json::require(
            transpose.is_no() || self.nullspace.is_none() || keeps_nullspace(),
            "/problem/transpose",
            rule,
        )?;
        Ok(Self { rhs, x0, transpose, ..self.clone() })
    }

    /// The same system with the transpose written out, if it is for one.
    pub(in crate::solve) fn untransposed(self, team: &Team) -> Self {
        let matrix = transposed(team, &self.matrix, self.transpose);
        Self { matrix, transpose: Transpose::No, ..self }
    }

    pub(in crate::solve) fn is_complex(&self) -> bool {
        let vectors = [&self.x0, &self.exact, &self.nullspace].into_iter().flatten();
        self.matrix.is_complex() || vectors.chain([&self.rhs]).any(Dense::is_complex)
    }

    /// The matrix in the field `T`, with all hints.
    pub(in crate::solve) fn subject<T: Scalar>(&self, team: &Team) -> AnalysedMatrix<T> {
        let columns = |block: &Option<Dense>| -> Vec<Vec<T>> {
            block
                .iter()
                .flat_map(|block| (0..block.cols()).map(|k| block.column(k).into_owned()))
                .collect()
        };
        let hints = Hints {
            grid: self.grid.clone(),
            block_size: self.block_size,
            nullspace: basis_of(team, columns(&self.nullspace)),
            near_nullspace: columns(&self.near_nullspace),
            geometry: self.mesh.geometry(&self.matrix, self.split),
            split: self.split,
            model: self.model,
            scale: 1.0,
        };
        AnalysedMatrix::of(team, &self.matrix, hints)
    }
}

/// An orthonormal basis of the span of `vectors`, which may be of any size.
fn basis_of<T: Scalar>(team: &Team, mut vectors: Vec<Vec<T>>) -> Vec<Vec<T>> {
    for vector in &mut vectors {
        team.scale(T::real(1.0 / power_of_two_near(team.norm(vector))), vector);
    }
    orthonormal(&vectors, |x, y| team.dot(x, y))
}

fn transposed(team: &Team, matrix: &Matrix, transpose: Transpose) -> Matrix {
    match (transpose, matrix.is_complex()) {
        (Transpose::No, _) => matrix.clone(),
        (_, false) => Matrix::from_csr(matrix.csr::<f64>().transpose_on(team)),
        (Transpose::Yes, true) => Matrix::from_csr(matrix.csr::<C64>().transpose_on(team)),
        (Transpose::Conjugate, true) => Matrix::from_csr(matrix.csr::<C64>().adjoint_on(team)),
    }
}

/// All of `problem` that a set-up depends on, with no right-hand side as yet.
pub(in crate::solve) fn matrix_and_hints(
    problem: &Linear,
    inputs: &Inputs,
    cx: &Context,
) -> Result<Posed> {
    let matrix =
        inputs.matrix_field(&problem.matrix, "matrix", cx)?.ok_or_else(|| missing("matrix"))?;
    let (n, cols) = (matrix.rows(), matrix.cols());
    if n != cols || n == 0 {
        let hint = if n.min(cols) == 0 {
            ""
        } else {
            "; for a rectangular one use \"type\": \"least_squares\""
        };
        let detail = format!(
            "the matrix is {n}×{cols}, but a linear problem needs a square one with entries{hint}"
        );
        return Err(mismatch("matrix", detail));
    }
    let _memory = cx.reserve_vectors::<f64>(4, n, "the vectors of this problem")?;
    let vectors = |given, name| inputs.vector_field(given, name, Some(n), cx);
    let fits = |grid: &Grid| (1..=3).contains(&grid.0.len()) && grid.points() == n;
    let rule = format!("one to three sizes whose product is {n}, the number of unknowns");
    json::require(problem.grid.as_ref().is_none_or(fits), "/problem/grid", &rule)?;
    let divides = problem.block_size.is_none_or(|size| size > 0 && n.is_multiple_of(size));
    json::require(
        divides,
        "/problem/block_size",
        &format!("a divisor of {n}, the number of unknowns"),
    )?;
    Ok(Posed {
        transpose: problem.transpose,
        grid: problem.grid.clone(),
        block_size: problem.block_size,
        nullspace: vectors(&problem.nullspace, "nullspace")?,
        near_nullspace: vectors(&problem.near_nullspace, "near_nullspace")?,
        mesh: Mesh::of_linear(&problem.coordinates, &problem.gradient, n, inputs, cx)?,
        ..Posed::new(matrix, Dense::new::<f64>(n, 0, Vec::new()))
    })
}

pub(super) fn pose(problem: &Linear, inputs: &Inputs, cx: &Context) -> Result<Posed> {
    let mut posed = matrix_and_hints(problem, inputs, cx)?;
    let n = posed.matrix.rows();
    // A null space is the transpose's own, so the set-up of the plain system would not fit.
    if posed.nullspace.is_some() && !posed.transpose.is_no() {
        let _memory = cx.reserve(posed.matrix.bytes(), "the transpose")?;
        posed = posed.untransposed(&cx.team);
    }
    let _memory = cx.reserve_vectors::<f64>(4, n, "the vectors of this problem")?;
    let vectors = |given, name| inputs.vector_field(given, name, Some(n), cx);
    let exact = vectors(&problem.exact, "exact")?;
    let rhs = match (vectors(&problem.rhs, "rhs")?, &exact) {
        (Some(rhs), _) => rhs,
        (None, Some(exact)) => {
            let matrix = transposed(&cx.team, &posed.matrix, posed.transpose);
            let is_complex = matrix.is_complex() || exact.is_complex();
            (if is_complex { image::<C64> } else { image::<f64> })(&cx.team, &matrix, exact)?
        }
        (None, None) => return Err(missing("rhs")),
    };
    let x0 = vectors(&problem.x0, "x0")?;
    check_columns(x0.as_ref(), "x0", rhs.cols())?;
    check_columns(exact.as_ref(), "exact", rhs.cols())?;
    Ok(Posed { rhs, x0, exact, ..posed })
}

/// A·exact.
fn image<T: Scalar>(team: &Team, matrix: &Matrix, exact: &Dense) -> Result<Dense> {
    let (a, mut entries) = (matrix.csr::<T>(), zeros::<T>(exact.rows() * exact.cols()));
    for (k, column) in entries.chunks_mut(exact.rows()).enumerate() {
        a.multiply(team, &exact.column(k), column);
    }
    if !entries.iter().all(|entry| entry.is_finite()) {
        return Err(in_field(Error::new(Code::NonFinite, "A·exact overflows"), "exact"));
    }
    Ok(Dense::new(exact.rows(), exact.cols(), entries))
}
