//! The `saddle_point` problem: its blocks are put together as one linear system.

use super::geometry::Mesh;
use super::inputs::{check_columns, mismatch, missing};
use super::{Inputs, Posed};
use crate::base::{Code, Result};
use crate::compose::schur;
use crate::linalg::{C64, Context, Csr, Dense, Matrix, Scalar, zeros};
use crate::spec::SaddlePoint;

/// A sum of entries is zero if it is at most this against the sum of their moduli. It allows for
/// blocks that were written out with a dozen digits.
const NEGLIGIBLE: f64 = 1e-11;

/// Marks a system as having a leading block of `split` rows, and finds whether constant pressures
/// are a null space. They are left in the system, and taken out of the solution.
pub(super) fn with_blocks(posed: Posed, split: usize, cx: &Context) -> Result<Posed> {
    let size = posed.matrix.rows();
    let _memory = cx.reserve_vectors::<f64>(1, size, "the null space")?;
    let is_null = match posed.matrix.is_complex() {
        true => ignores_constant_pressure(&posed.matrix.csr::<C64>(), split),
        false => ignores_constant_pressure(&posed.matrix.csr::<f64>(), split),
    };
    let nullspace =
        is_null.then(|| Dense::vector((0..size).map(|i| f64::from(i >= split)).collect()));
    Ok(Posed { split: Some(split), nullspace, ..posed })
}

/// Whether Bᵀ·1 and C·1 vanish.
fn ignores_constant_pressure<T: Scalar>(matrix: &Csr<T>, split: usize) -> bool {
    [0..split, split..matrix.rows()].into_iter().all(|rows| {
        let (defect, size) = rows.fold((0.0, 0.0), |(defect, size), i| {
            let pressures = matrix.entries(i).filter(|(j, _)| *j >= split).map(|entry| entry.1);
            let moduli: f64 = pressures.clone().map(Scalar::abs).sum();
            (pressures.sum::<T>().abs().max(defect), moduli.max(size))
        });
        defect <= NEGLIGIBLE * size
    })
}

pub(super) fn pose(problem: &SaddlePoint, inputs: &Inputs, cx: &Context) -> Result<Posed> {
    let a = inputs.matrix_field(&problem.a, "a", cx)?.ok_or_else(|| missing("a"))?;
    let b = inputs.matrix_field(&problem.b, "b", cx)?.ok_or_else(|| missing("b"))?;
    let c = inputs.matrix_field(&problem.c, "c", cx)?;
    check_shapes(&a, &b, c.as_ref())?;
    let (n, m) = (a.rows(), b.rows());
    let nnz = a.nnz() + 2 * b.nnz() + c.as_ref().map_or(0, Matrix::nnz);
    Csr::<f64>::check_size((n + m) as u64, (n + m) as u64, nnz as u64)
        .map_err(|error| error.under("/problem"))?;
    let _vectors = cx.reserve_vectors::<f64>(4, n + m, "the vectors of this problem")?;
    let vectors = |given, name, len, each: &str| {
        inputs.vector_field(given, name, Some(len), cx).map_err(|mut error| {
            if error.code == Code::ShapeMismatch {
                error.detail += &format!(": `{name}` has one for each {each}");
            }
            error
        })
    };
    let f = vectors(&problem.f, "f", n, "row of `a`")?.ok_or_else(|| missing("f"))?;
    let h = vectors(&problem.h, "h", m, "row of `b`")?;
    let h = h.unwrap_or_else(|| Dense::vector(zeros::<f64>(m)));
    let x0 = vectors(&problem.x0, "x0", n + m, "entry of u, and then of p")?;
    let mesh = Mesh::of_saddle_point(&problem.coordinates, [n, m], inputs, cx)?;
    let columns = if f.cols() == 1 { h.cols() } else { f.cols() };
    check_columns(Some(&h), "h", columns)?;
    check_columns(x0.as_ref(), "x0", columns)?;
    let _rhs = cx.reserve_vectors::<C64>(columns, n + m, "the right-hand sides")?;
    let rhs = match f.is_complex() || h.is_complex() {
        true => stacked::<C64>(&f, &h, columns),
        false => stacked::<f64>(&f, &h, columns),
    };
    let matrix = match [&a, &b].into_iter().chain(&c).any(Matrix::is_complex) {
        true => assemble::<C64>(&a, &b, c.as_ref(), nnz, cx)?,
        false => assemble::<f64>(&a, &b, c.as_ref(), nnz, cx)?,
    };
    with_blocks(Posed { x0, mesh, ..Posed::new(matrix, rhs) }, n, cx)
}

fn check_shapes(a: &Matrix, b: &Matrix, c: Option<&Matrix>) -> Result<()> {
    let shape = |block: &Matrix| format!("{}×{}", block.rows(), block.cols());
    let (n, m) = (a.rows(), b.rows());
    if n != a.cols() || n == 0 {
        let detail = format!("`a` is {}, but the block A must be square, with entries", shape(a));
        return Err(mismatch("a", detail));
    }
    if b.cols() != n || m == 0 {
        let hint = if m == n { "; it looks like Bᵀ, so send its transpose" } else { "" };
        let detail = format!(
            "`b` is {}, but `a` is {}, so B needs {n} columns and a row for each constraint{hint}",
            shape(b),
            shape(a)
        );
        return Err(mismatch("b", detail));
    }
    match c.filter(|c| (c.rows(), c.cols()) != (m, m)) {
        Some(c) => {
            let detail =
                format!("`c` is {}, but `b` is {}, so C must be {m}×{m}", shape(c), shape(b));
            Err(mismatch("c", detail))
        }
        None => Ok(()),
    }
}

/// [f; h]. A single column of either serves for all.
fn stacked<T: Scalar>(f: &Dense, h: &Dense, columns: usize) -> Dense {
    let rows = f.rows() + h.rows();
    let mut entries = Vec::<T>::with_capacity(rows * columns);
    for (k, block) in (0..columns).flat_map(|k| [(k, f), (k, h)]) {
        entries.extend_from_slice(&block.column(k % block.cols()));
    }
    Dense::new(rows, columns, entries)
}

fn assemble<T: Scalar>(
    a: &Matrix,
    b: &Matrix,
    c: Option<&Matrix>,
    nnz: usize,
    cx: &Context,
) -> Result<Matrix> {
    let m = b.rows();
    let _memory = cx.reserve(3 * Csr::<T>::bytes_for(a.rows() + m, nnz), "the whole matrix")?;
    if b.is_complex() && a.analysis(&cx.team).self_adjoint && b.entries().any(|e| e.2[1] != 0.0) {
        cx.warn(
            "`b` is complex, and the upper block is its transpose, not conjugated; for [A Bᴴ; B −C] \
             post the whole matrix as a `linear` problem",
        );
    }
    let c = c.map_or_else(|| Csr::zero(m, m).into(), Matrix::csr);
    Ok(Matrix::from_csr(schur::assemble::<T>(&cx.team, &a.csr(), &b.csr(), &c)))
}
