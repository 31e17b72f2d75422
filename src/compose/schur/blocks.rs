//! Puts a saddle-point matrix together from its blocks, and takes it apart again.

use std::ops::Range;

use super::Partition;
use crate::linalg::{Csr, Scalar, Team};
use crate::precond::{AnalysedMatrix, Hints};

/// [A Bᵀ; B −C]. The shapes must agree, and the size must have been checked.
pub(crate) fn assemble<T: Scalar>(team: &Team, a: &Csr<T>, b: &Csr<T>, c: &Csr<T>) -> Csr<T> {
    let (n, size, transposed) = (a.rows(), a.rows() + b.rows(), b.transpose_on(team));
    Csr::from_rows(team, (size, size), a.row_weight() + b.row_weight(), |rows, out| {
        for i in rows {
            let (left, right, row, sign) =
                if i < n { (a, &transposed, i, 1.0) } else { (b, c, i - n, -1.0) };
            left.entries(row).for_each(|(j, value)| out.push(j, value));
            right.entries(row).for_each(|(j, value)| out.push(n + j, value * sign));
            out.end_row();
        }
    })
}

/// The matrix [`sign`·`a`, `upper`; `lower`, `corner`].
pub(crate) struct SaddleBlocks<T> {
    /// The block A, negated if its whole diagonal is negative.
    pub(crate) a: AnalysedMatrix<T>,
    pub(super) sign: f64,
    pub(super) upper: Csr<T>,
    pub(super) lower: Csr<T>,
    pub(super) corner: Csr<T>,
}

impl<T: Scalar> SaddleBlocks<T> {
    /// The memory for the blocks of `whole`, and for their layouts.
    pub(crate) fn bytes(whole: &AnalysedMatrix<T>) -> u64 {
        2 * whole.matrix.bytes()
    }

    pub(crate) fn new(team: &Team, whole: &AnalysedMatrix<T>, partition: &Partition) -> Self {
        let (first, second) = (0..partition.split, partition.split..whole.rows());
        let cut = |rows: &Range<usize>, cols: &Range<usize>| match &partition.order {
            Some(order) => whole.matrix.select(team, &order[rows.clone()], &order[cols.clone()]),
            None => whole.matrix.block(team, rows.clone(), cols.clone()),
        };
        let mut a = cut(&first, &first);
        let is_negative = partition.nonpositive_row(&whole.matrix, -1.0).is_none();
        let sign = if is_negative { -1.0 } else { 1.0 };
        if is_negative {
            team.scale(-T::ONE, a.values_mut());
        }
        let leading: Vec<u32> = first.clone().map(|k| partition.index(k) as u32).collect();
        let hints =
            Hints { scale: sign * whole.hints.scale, ..whole.hints.of_block(team, &leading) };
        let lower = cut(&second, &first);
        // Products of these two are then self-adjoint to the last bit.
        let is_self_adjoint = whole.analysis(team).self_adjoint;
        let upper = if is_self_adjoint { lower.adjoint_on(team) } else { cut(&first, &second) };
        Self { a: AnalysedMatrix::new(a, hints), sign, upper, lower, corner: cut(&second, &second) }
    }
}
