//! Which unknowns of a saddle-point matrix belong to the block A, and which are multipliers.

use crate::base::Result;
use crate::linalg::{Csr, Scalar, Team};
use crate::precond::unfit;

pub(crate) struct Partition {
    /// The size of A.
    pub(super) split: usize,
    /// The unknowns of A and then the others, unless that is their own order.
    pub(super) order: Option<Vec<u32>>,
}

impl Partition {
    /// A is the leading `split` rows.
    pub(crate) fn at(split: usize) -> Self {
        Self { split, order: None }
    }

    /// A is the rows with a positive diagonal, wherever they lie; if there are none, those with a
    /// negative one. The rest are the zero block, or −C.
    pub(super) fn detect<T: Scalar>(team: &Team, matrix: &Csr<T>) -> Result<Self> {
        let diagonal = matrix.diagonal(team);
        let sign = if diagonal.iter().any(|d| d.re() > 0.0) { 1.0 } else { -1.0 };
        let (mut order, rest): (Vec<u32>, Vec<u32>) =
            (0..diagonal.len() as u32).partition(|&i| sign * diagonal[i as usize].re() > 0.0);
        if order.is_empty() || rest.is_empty() {
            return Err(unfit(
                "`schur` needs a saddle-point matrix, and the diagonal of this one shows no zero \
                 block beside a definite one; give the size of A as `split`, or use `auto`. Under \
                 `inexact_bb` and `uzawa` the preconditioner is for A alone, and the method's \
                 option `complement` is for the Schur complement",
            ));
        }
        let is_zero = |i: &usize| diagonal[*i] == T::ZERO;
        for i in rest.iter().map(|&i| i as usize).filter(is_zero) {
            let linked = matrix.entries(i).find(|(j, value)| is_zero(j) && *value != T::ZERO);
            if let Some((j, _)) = linked {
                return Err(unfit(format!(
                    "`schur` finds no zero block: rows {} and {} (counting from 1) have zeros on \
                     the diagonal, but are coupled; give the size of A as `split`, or use `auto`",
                    i + 1,
                    j + 1
                )));
            }
        }
        let split = order.len();
        order.extend(rest);
        Ok(Self { split, order: Some(order).filter(|order| !order.is_sorted()) })
    }

    /// The matrix's index of unknown `k` in block order.
    pub(super) fn index(&self, k: usize) -> usize {
        self.order.as_ref().map_or(k, |order| order[k] as usize)
    }

    /// A row of A whose diagonal entry, times `sign`, is not positive.
    pub(crate) fn nonpositive_row<T: Scalar>(&self, matrix: &Csr<T>, sign: f64) -> Option<usize> {
        (0..self.split).map(|k| self.index(k)).find(|&i| sign * matrix.get(i, i).re() <= 0.0)
    }
}
