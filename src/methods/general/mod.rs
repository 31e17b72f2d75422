//! Methods for any square matrix.

mod arnoldi;
mod bicgstab;
mod gmres;

use super::{Entry, Halt, System, divisor};
use crate::base::{Error, Result};
use crate::linalg::Scalar;
use crate::precond::Form;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![
        Entry::of::<gmres::Gmres>(),
        Entry::of::<gmres::Fgmres>(),
        Entry::of::<bicgstab::Bicgstab>(),
    ]
}

/// The breakdowns of a two-sided method.
const ORTHOGONAL_RESIDUAL: &str = "the residual became orthogonal to the shadow vector";
const ORTHOGONAL_DIRECTION: &str = "the search direction became orthogonal to the shadow vector";
const SINGULAR: &str = "the matrix or the preconditioner is singular to working precision";

/// Refuses a count of zero for `option`.
fn check_positive(option: &str, count: usize) -> Result<()> {
    if count > 0 {
        return Ok(());
    }
    Err(Error::invalid(&format!("/{option}"), format!("`{option}` must be at least 1")))
}

/// The ω that minimises ‖s − ω·t‖, from tᴴs and the two norms.
///
/// A small ω ruins the next coefficients of a product method. So where the cosine between s and t
/// is below `least_cosine`, ω is taken as if it were 0.7 (Sleijpen and van der Vorst 1995).
fn stabiliser<T: Scalar>(ts: T, t_norm: f64, s_norm: f64, least_cosine: f64) -> Result<T, Halt> {
    let t_norm = divisor(t_norm, 0.0, SINGULAR)?;
    if ts.abs() >= least_cosine * t_norm * s_norm {
        return Ok(ts / t_norm / t_norm);
    }
    let sign = if ts == T::ZERO { T::ONE } else { ts / ts.abs() };
    Ok(sign * (0.7 * s_norm / t_norm))
}

impl<T: Scalar> System<'_, T> {
    /// M⁻¹r: `r` itself if there is no preconditioner, and otherwise written to `room`.
    fn preconditioned<'v>(&self, r: &'v [T], room: &'v mut [T]) -> &'v [T] {
        if matches!(self.m.form(), Form::Identity) {
            return r;
        }
        self.m.apply(self.team, r, room);
        room
    }
}
