//! Methods for least-squares problems.
//!
//! Their iterates lie in the range of Aᴴ, so without a right preconditioner they tend to the
//! shortest solution. Damping is the caller's: it hands them the matrix [A; damp·I].

mod bidiagonal;
mod cgnr;
mod lsmr;
mod lsqr;

use super::{Entry, Estimate, Halt, Monitor};
use crate::linalg::Scalar;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![Entry::of::<cgnr::Cgnr>(), Entry::of::<lsqr::Lsqr>(), Entry::of::<lsmr::Lsmr>()]
}

/// Reports a step with its ‖r‖ and ‖Aᴴr‖. Once the latter is only rounding, further steps would
/// let x drift along the null space, so the run ends.
fn report<T: Scalar>(
    monitor: &mut Monitor<T>,
    x: &[T],
    residual: f64,
    gradient: f64,
    a_norm: f64,
) -> Result<(), Halt> {
    let ratio = if residual > 0.0 { gradient / residual } else { 0.0 };
    monitor.step(Estimate::residual(residual).optimality(ratio), x)?;
    if ratio <= 4.0 * f64::EPSILON * a_norm { Err(Halt::Restart) } else { Ok(()) }
}

/// Passes on a norm that vanishes only where no step can lower the residual.
fn nonzero(norm: f64) -> Result<f64, Halt> {
    if !norm.is_finite() {
        Err(Halt::NonFinite)
    } else if norm == 0.0 {
        Err(Halt::Inconsistent("the residual is orthogonal to every column of the matrix"))
    } else {
        Ok(norm)
    }
}
