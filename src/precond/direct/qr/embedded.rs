//! A complex matrix as a real one, in which a + ib becomes the block [a −b; b a].
//!
//! A complex vector needs no conversion, and the adjoint becomes the transpose.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::base::Result;
use crate::linalg::{Context, Csr, Scalar, Team};
use crate::precond::Preconditioner;
use crate::precond::robust::Transformed;

/// The memory for the real, scaled, permuted and transposed copies that a factorisation works on.
pub(super) fn working_bytes<T: Scalar>(a: &Csr<T>) -> u64 {
    let width = 1 + u64::from(T::COMPLEX);
    width * (4 * width * a.bytes() + 64 * (a.rows() + a.cols()) as u64)
}

/// The real form of `a`.
pub(super) fn real<T: Scalar>(a: &Csr<T>, cx: &Context) -> Result<Csr<f64>> {
    if !T::COMPLEX {
        return Ok(a.map(Scalar::re));
    }
    let (rows, cols) = (2 * a.rows(), 2 * a.cols());
    Csr::<f64>::check_size(rows as u64, cols as u64, 4 * a.nnz() as u64)?;
    Ok(Csr::from_rows(&cx.team, (rows, cols), 2 * a.row_weight(), |range, out| {
        for i in range {
            for (j, v) in a.entries(i / 2) {
                let pair = if i % 2 == 0 { [v.re(), -v.im()] } else { [v.im(), v.re()] };
                (2 * j..).zip(pair).filter(|e| e.1 != 0.0).for_each(|(j, v)| out.push(j, v));
            }
            out.end_row();
        }
    }))
}

/// The factors of the real form, as a preconditioner in the matrix's own field.
pub(super) struct Embedded(pub(super) Transformed<f64>);

impl<T: Scalar> Preconditioner<T> for Embedded {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.0.apply(team, cast_slice(r), cast_slice_mut(z));
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.0.apply_adjoint(team, cast_slice(r), cast_slice_mut(z));
    }

    fn bytes(&self) -> u64 {
        self.0.bytes()
    }

    fn is_definite(&self) -> bool {
        self.0.is_definite()
    }
}
