//! Shortest least-squares solutions from sparse QR, whatever the rank.

use super::operator::Stacked;
use crate::base::Result;
use crate::linalg::{Context, Scalar, zeros};
use crate::precond::direct::{Fit, least_squares};

/// Where the rank is deficient, singular values below this part of ‖A‖ count as zero. At √ε the
/// bias of the damping and the rounding that it lets into the null space are about equal.
const CUT_OFF: f64 = 1e-8;

/// The solutions for the columns of `b`, or `None` if they would take over `most_flops`.
///
/// A rank-deficient matrix is damped slightly. That fits b well, but rounding adds a null vector
/// as large as the residual. So the fitted values, which leave no residual, are solved for again.
pub(super) fn solve<T: Scalar>(
    stacked: &Stacked<T>,
    b: &[T],
    most_flops: f64,
    cx: &Context,
) -> Result<Option<Fit<T>>> {
    let (a, damp) = (&*stacked.matrix, stacked.damp.max(CUT_OFF * stacked.norm));
    let first = least_squares(a, b, stacked.damp, most_flops, cx)?;
    if first.as_ref().is_none_or(|fit| !fit.rank_deficient) {
        return Ok(first);
    }
    let Some(rough) = least_squares(a, b, damp, most_flops, cx)? else { return Ok(None) };
    let mut fitted = zeros(b.len());
    for (x, fitted) in rough.x.chunks(a.cols()).zip(fitted.chunks_mut(a.rows())) {
        a.multiply(&cx.team, x, fitted);
    }
    let shortest = least_squares(a, &fitted, damp, most_flops, cx)?;
    Ok(shortest.map(|fit| Fit { rank_deficient: true, ..fit }))
}
