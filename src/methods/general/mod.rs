//! Methods for any square matrix.

mod arnoldi;
mod bicg;
mod bicgstab;
mod bicgstab_l;
mod broyden;
mod cgne;
mod cgs;
mod cocg;
mod gmres;
mod idr;
mod krylov_basis;
mod tfqmr;

use super::{Entry, Halt, System, divisor};
use crate::base::{Result, json};
use crate::linalg::{Scalar, Team};

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![
        Entry::of::<gmres::Gmres>(),
        Entry::of::<gmres::Fgmres>(),
        Entry::of::<bicg::Bicg>(),
        Entry::of::<cgs::Cgs>(),
        Entry::of::<bicgstab::Bicgstab>(),
        Entry::of::<bicgstab_l::BicgstabL>(),
        Entry::of::<idr::Idr>(),
        Entry::of::<tfqmr::Tfqmr>(),
        Entry::of::<cgne::Cgne>(),
        Entry::of::<cocg::Cocg>(),
        Entry::of::<broyden::GoodBroyden>(),
        Entry::of::<broyden::BadBroyden>(),
    ]
}

/// The breakdowns of a two-sided method.
const ORTHOGONAL_RESIDUAL: &str = "the residual became orthogonal to the shadow vector";
const ORTHOGONAL_DIRECTION: &str = "the search direction became orthogonal to the shadow vector";
const SINGULAR: &str = "the matrix or the preconditioner is singular to working precision";

/// The cosine that [`stabiliser`] pretends to, where the true one is too small.
const SAFE_COSINE: f64 = 0.7;

fn check_restart(restart: usize) -> Result<()> {
    json::require(restart > 0, "/restart", "at least 1")
}

/// The ω that minimises ‖s − ω·t‖, from tᴴs and the two norms.
///
/// A small ω ruins the next coefficients of a product method. So where the cosine between s and t
/// is below `least_cosine`, ω is taken as if it were larger (Sleijpen and van der Vorst 1995).
fn stabiliser<T: Scalar>(ts: T, t_norm: f64, s_norm: f64, least_cosine: f64) -> Result<T, Halt> {
    let t_norm = divisor(t_norm, 0.0, SINGULAR)?;
    if ts.abs() >= least_cosine * t_norm * s_norm {
        return Ok(ts / t_norm / t_norm);
    }
    let sign = if ts == T::ZERO { T::ONE } else { ts / ts.abs() };
    Ok(sign * (SAFE_COSINE * s_norm / t_norm))
}

/// wᴴv as a divisor, for a shadow vector `w`. `cause` says what it means if that vanishes.
fn pairing<T: Scalar>(team: &Team, w: &[T], v: &[T], cause: &'static str) -> Result<T, Halt> {
    let [product, ww, vv] =
        team.pass([], [w, v], |[], [w, v]| [w.conj() * v, T::real(w.abs2()), T::real(v.abs2())]);
    divisor(product, ww.re().sqrt() * vv.re().sqrt(), cause)
}

impl<T: Scalar> System<'_, T> {
    /// Moves `x` by `step·p` and `r` by `−step·q`, where q = A·p, and returns the new ‖r‖.
    fn advance(&self, step: T, [p, q]: [&[T]; 2], [x, r]: [&mut [T]; 2]) -> f64 {
        let [squares] = self.team.pass([x, r], [p, q], move |[x, r], [p, q]| {
            *x += step * p;
            *r -= step * q;
            [T::real(r.abs2())]
        });
        squares.re().sqrt()
    }
}
