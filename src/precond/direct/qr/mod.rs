//! Sparse QR: least-squares solutions, and a damped inverse for singular matrices.
//!
//! It is faer's, and works on real matrices: a complex one becomes a real one of twice the order.

mod budget;
mod columns;
mod embedded;
mod panels;

use std::sync::Arc;

use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::qr::supernodal::{self, SymbolicSupernodalQr};
use faer::{Conj, MatMut, Par};

use crate::base::{Code, Result};
use crate::linalg::ordering::Transform;
use crate::linalg::{Context, Csr, RowWriter, Scalar, Scratch, Team, power_of_two_near, zeros};
use crate::precond::Preconditioner;
use crate::precond::robust::Transformed;
use budget::{FLOPS_PER_ENTRY, QrBudget, too_large, with_stack};
use columns::{Columns, columns_of};
use embedded::Embedded;
use panels::Panels;

/// Every column is damped by at least this much of its size, so that R has no zero pivot.
const LEAST_DAMPING: f64 = 1e-15;
/// A column this close to the span of those before it counts as dependent.
const DEPENDENT: f64 = 1e-11;
/// The damping of a singular matrix with entries near 1. Below √ε, rounding would fill x with
/// null vectors.
const SINGULAR_DAMPING: f64 = 1e-8;

/// What [`least_squares`] found.
pub(crate) struct Fit<T> {
    pub(crate) x: Vec<T>,
    /// Whether the matrix lacks full rank, in which case `x` is finite but not to be relied on.
    pub(crate) rank_deficient: bool,
}

/// The x that minimises ‖b − Ax‖² + damp²·‖x‖², and for a wide matrix the shortest.
///
/// `b` and the answer hold their columns end to end. It is `None` if the factorisation is
/// predicted to take more than `most_flops`.
pub(crate) fn least_squares<T: Scalar>(
    a: &Csr<T>,
    b: &[T],
    damp: f64,
    most_flops: f64,
    cx: &Context,
) -> Result<Option<Fit<T>>> {
    let (team, budget) = (&cx.team, QrBudget { cx, most_flops });
    let vectors = 2 * (b.len() / a.rows()) * (a.rows() + a.cols()) * size_of::<T>();
    let _memory = budget.reserve(embedded::working_bytes(a) as f64 + vectors as f64)?;
    let (a, b) = (embedded::real(a, cx)?, bytemuck::cast_slice::<T, f64>(b));
    let (m, n) = (a.rows(), a.cols());
    let transposed = (m < n).then(|| a.transpose());
    let factored = match &transposed {
        Some(tall) => Normal::factor(tall, damp, &[], budget),
        None => Normal::factor(&a, damp, b, budget),
    };
    let (normal, mut x) = match factored {
        Err(error) if error.code == Code::LimitExceeded && most_flops.is_finite() => {
            return Ok(None);
        }
        other => other?,
    };
    if let Some(transposed) = &transposed {
        // x = Aᵀ(AAᵀ + damp²)⁻¹b from R alone, which Paige (1973) showed to be stable.
        for b in b.chunks(m) {
            cx.poll()?;
            let (mut shortest, mut step, mut y) = (zeros(n), zeros(n), zeros::<f64>(m));
            for _ in 0..3 {
                let left = |i: usize| b[i] - a.row_dot(i, &shortest) - damp * (damp * y[i]);
                let mut r: Vec<f64> = (0..m).map(left).collect();
                normal.solve(team, &mut r);
                transposed.multiply(team, &r, &mut step);
                team.axpy(1.0, &r, &mut y);
                team.axpy(1.0, &step, &mut shortest);
            }
            x.extend(shortest);
        }
    }
    let overflowed = !x.iter().all(|entry| entry.is_finite());
    if overflowed {
        x.fill(0.0);
    }
    let is_dependent = normal.factor.pivots().any(|pivot| pivot.abs() <= DEPENDENT);
    let x = bytemuck::cast_slice(&x).to_vec();
    Ok(Some(Fit { x, rank_deficient: overflowed || is_dependent }))
}

/// AᵀA + damp²·I as RᵀR, from the QR factorisation of [A; damp·I] with its columns scaled.
struct Normal {
    factor: Panels,
    order: Vec<u32>,
    scale: Vec<f64>,
    scratch: Scratch<Vec<f64>>,
}

impl Normal {
    /// Also gives the least-squares solution for each column of `b`, while Q is at hand.
    fn factor(a: &Csr<f64>, damp: f64, b: &[f64], budget: QrBudget) -> Result<(Self, Vec<f64>)> {
        let (m, n) = (a.rows(), a.cols());
        Csr::<f64>::check_size((m + n) as u64, n as u64, (a.nnz() + n) as u64)?;
        let mut scale = vec![damp; n];
        for (&j, value) in a.indices().iter().zip(a.values()) {
            scale[j as usize] = scale[j as usize].max(value.abs());
        }
        let inverse = |size: f64| if size > 0.0 { 1.0 / power_of_two_near(size) } else { 1.0 };
        scale.iter_mut().for_each(|size| *size = inverse(*size));
        let used: Vec<usize> = (0..m).filter(|&i| !a.span(i).is_empty()).collect();
        let mut stacked = RowWriter::new();
        for &i in &used {
            a.entries(i).for_each(|(j, value)| stacked.push(j, value * scale[j]));
            stacked.end_row();
        }
        for (j, scale) in scale.iter().enumerate() {
            stacked.push(j, (damp * scale).max(LEAST_DAMPING));
            stacked.end_row();
        }
        let height = used.len() + n;
        let mut sides = zeros(b.len() / m * height);
        for (side, b) in sides.chunks_mut(height).zip(b.chunks(m)) {
            side.iter_mut().zip(&used).for_each(|(entry, &i)| *entry = b[i]);
        }
        let columns = Columns::of(stacked.finish(n), budget)?;
        budget.admit(columns.entries, columns.flops)?;
        let analyse = move || (symbolic(&columns), columns);
        let (symbolic, columns) = budget.run(FLOPS_PER_ENTRY * a.nnz() as f64, analyse)?;
        let (symbolic, order) = (symbolic.ok_or_else(too_large)?, columns.order.clone());
        let h = symbolic.householder();
        let values = symbolic.R_adjoint().len_val() + h.len_householder_val() + h.len_tau_val();
        let _memory = budget.reserve((8 * values + 20 * h.len_householder_row_idx()) as f64)?;
        let (factor, sides) = budget.run(columns.flops + 10.0 * values as f64, move || {
            (Panels::new(symbolic.R_adjoint(), numeric(&columns, &symbolic, &mut sides)), sides)
        })?;
        let mut x = zeros(sides.len() / height * n);
        for (x, solved) in x.chunks_mut(n).zip(sides.chunks(height)) {
            order.iter().zip(solved).for_each(|(&j, y)| x[j as usize] = y * scale[j as usize]);
        }
        Ok((Self { factor, order, scale, scratch: Scratch::vector(n) }, x))
    }

    /// `x = (AᵀA + damp²·I)⁻¹x`.
    fn solve(&self, team: &Team, x: &mut [f64]) {
        let mut y = self.scratch.borrow(team);
        let places = || self.order.iter().map(|&j| j as usize);
        places().zip(y.iter_mut()).for_each(|(j, y)| *y = x[j] * self.scale[j]);
        self.factor.solve(&mut y);
        places().zip(y.iter()).for_each(|(j, y)| x[j] = y * self.scale[j]);
    }
}

fn symbolic(columns: &Columns) -> Option<SymbolicSupernodalQr<u32>> {
    let (a, order) = (columns_of(&columns.transposed), Some(columns.permutation()));
    let (leftmost, counts, relax) = (columns.leftmost.clone(), &columns.counts, Default::default());
    columns.with_tree(|tree, stack| {
        supernodal::factorize_supernodal_symbolic_qr(a, order, leftmost, tree, counts, stack, relax)
            .ok()
    })
}

/// The values of Rᵀ. The top of each column of `sides` becomes its solution, in pivot order.
fn numeric(columns: &Columns, symbolic: &SymbolicSupernodalQr<u32>, sides: &mut [f64]) -> Vec<f64> {
    let (h, par, params) = (symbolic.householder(), Par::Seq, Default::default());
    let mut rows = zeros(h.len_householder_row_idx());
    let [mut blocks, mut heights, mut widths] =
        [(); 3].map(|()| zeros(rows.len() + h.n_supernodes()));
    let [mut r, mut vectors, mut tau] =
        [symbolic.R_adjoint().len_val(), h.len_householder_val(), h.len_tau_val()].map(zeros);
    let scratch =
        supernodal::factorize_supernodal_numeric_qr_scratch::<u32, f64>(symbolic, par, params)
            .or(symbolic.solve_in_place_scratch::<f64>(1, par));
    with_stack(scratch, |stack| {
        let transposed = SparseColMatRef::new(columns_of(&columns.matrix), columns.matrix.values());
        let qr = supernodal::factorize_supernodal_numeric_qr(
            &mut rows,
            &mut blocks,
            &mut heights,
            &mut widths,
            &mut r,
            &mut vectors,
            &mut tau,
            transposed,
            Some(columns.permutation()),
            symbolic,
            par,
            stack,
            params,
        );
        for side in sides.chunks_mut(h.nrows()) {
            let side = MatMut::from_column_major_slice_mut(side, h.nrows(), 1);
            qr.solve_in_place_with_conj(Conj::No, side, par, stack);
        }
    });
    r
}

/// M⁻¹ = (AᵀA + δ²·I)⁻¹Aᵀ for a square A with entries near 1: nearly its pseudo-inverse.
struct Damped {
    normal: Normal,
    a: Csr<f64>,
    transposed: Csr<f64>,
    scratch: Scratch<Vec<f64>>,
}

/// Nearly the pseudo-inverse of a square matrix, which may be singular.
pub(super) fn damped<T: Scalar>(
    a: &Csr<T>,
    most_flops: f64,
    cx: &Context,
) -> Result<Box<dyn Preconditioner<T>>> {
    let budget = QrBudget { cx, most_flops };
    let _memory = budget.reserve(embedded::working_bytes(a) as f64)?;
    let a = embedded::real(a, cx)?;
    let transform = Transform::equilibrating(&a, cx)?;
    let a = transform.matrix(&a, cx)?;
    let (normal, _) = Normal::factor(&a, SINGULAR_DAMPING, &[], budget)?;
    let damped =
        Damped { normal, transposed: a.transpose(), scratch: Scratch::vector(a.rows()), a };
    Ok(Box::new(Embedded(Transformed::new(transform, Arc::new(damped)))))
}

impl Preconditioner<f64> for Damped {
    fn apply(&self, team: &Team, r: &[f64], z: &mut [f64]) {
        self.transposed.multiply(team, r, z);
        self.normal.solve(team, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[f64], z: &mut [f64]) {
        let mut y = self.scratch.borrow(team);
        y.copy_from_slice(r);
        self.normal.solve(team, &mut y);
        self.a.multiply(team, &y, z);
    }

    fn bytes(&self) -> u64 {
        self.normal.factor.bytes() + 2 * self.a.bytes() + 28 * self.a.rows() as u64
    }

    fn is_definite(&self) -> bool {
        false
    }
}
