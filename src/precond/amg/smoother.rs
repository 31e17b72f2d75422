//! Polynomial smoothing, as a sequence of Jacobi steps with different weights.

use super::coarsest::NULL_PIVOT;
use crate::base::Result;
use crate::linalg::{Context, Csr, Scalar, Team, random_vector};
use crate::precond::spectrum::extremes_of;

/// Turns the diagonal into the D⁻¹ of the Jacobi steps, with zero where it is lost in the rounding
/// of entries of these `sizes`.
///
/// Unless the matrix is self-adjoint, an entry is first raised to half of its row's sum of moduli.
/// That changes nothing in a dominant row, and keeps the others from amplifying an error.
pub(super) fn invert<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    sizes: &[f64],
    self_adjoint: bool,
    diagonal: &mut [T],
) {
    team.for_chunks(diagonal, 2, |range, part| {
        for (i, d) in range.zip(part) {
            let least = if self_adjoint {
                0.0
            } else {
                0.5 * a.row(i).1.iter().map(|v| v.abs()).sum::<f64>()
            };
            *d = if d.abs() > NULL_PIVOT * sizes[i] {
                d.recip() * (d.abs() / least).min(1.0)
            } else {
                T::ZERO
            };
        }
    });
}

/// An upper estimate of the spectral radius of D⁻¹A.
///
/// Gershgorin's bound is tight for a diagonally dominant matrix. Otherwise, if the matrix is
/// self-adjoint, a few Lanczos steps give a better figure.
pub(super) fn radius<T: Scalar>(
    cx: &Context,
    a: &Csr<T>,
    inverse_diagonal: &[T],
    self_adjoint: bool,
    multiply: &dyn Fn(&[T], &mut [T]),
) -> Result<f64> {
    const STEPS: usize = 8;
    const MARGIN: f64 = 1.08;
    let team = &cx.team;
    let bound = gershgorin(team, a, inverse_diagonal);
    if !self_adjoint || (bound <= 2.0 + 1e-9 && a.row_weight() <= 7) {
        return Ok(bound);
    }
    // This start has an even share of each eigenvector of |D|⁻¹A, however the rows are scaled.
    let mut start = random_vector::<T>(a.rows(), 1);
    team.update([&mut start], [inverse_diagonal], |[u], [d]| {
        *u = *u * if d == T::ZERO { 0.0 } else { 1.0 / d.abs().sqrt() }
    });
    let multiply = |v: &[T], w: &mut [T]| {
        multiply(v, w);
        team.dot(v, w)
    };
    let divide = |u: &[T], v: &mut [T]| {
        team.update([v], [u, inverse_diagonal], |[v], [u, d]| *v = u * d.abs())
    };
    let ends = extremes_of(cx, &multiply, &divide, &start, STEPS)?;
    Ok(ends.map_or(bound, |(least, greatest)| bound.min(MARGIN * greatest.max(-least)).max(1.0)))
}

fn gershgorin<T: Scalar>(team: &Team, a: &Csr<T>, inverse_diagonal: &[T]) -> f64 {
    let row = |i: usize| {
        a.row(i).1.iter().map(|value| value.abs()).sum::<f64>() * inverse_diagonal[i].abs()
    };
    let bounds =
        team.map_ranges(a.rows(), a.row_weight(), |range| range.map(row).fold(1.0, f64::max));
    bounds.into_iter().fold(1.0, f64::max)
}

/// The weights of `degree` Jacobi steps.
///
/// For a real spectrum they are the inverse roots of the Chebyshev polynomial on its upper part.
/// A complex spectrum lies in Gershgorin's disc, where only a constant weight is safe.
pub(super) fn weights(radius: f64, degree: usize, self_adjoint: bool) -> Vec<f64> {
    if !self_adjoint {
        return vec![1.6 / radius; degree];
    }
    let lower = radius / (1 + degree * degree) as f64;
    let (middle, half) = (0.5 * (radius + lower), 0.5 * (radius - lower));
    let angle = |k: usize| std::f64::consts::PI * (k as f64 + 0.5) / degree as f64;
    (0..degree).map(|k| 1.0 / (middle + half * angle(k).cos())).collect()
}
