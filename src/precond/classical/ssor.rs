//! Symmetric successive over-relaxation by points, lines, planes or blocks of any size, as in
//! chapter 6 of Chandra (1978).

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::blocks::BlockExtent;
use super::check_diagonal;
use super::splitting::{Splitting, Sweeps, point_factors};
use crate::base::{Result, json};
use crate::linalg::{Context, Factors, Grid, Operator, Scalar, zeros};
use crate::precond::{AnalysedMatrix, Info, Need, Preconditioner, Recipe};

/// The sweeps that smooth a vector of ones where there is no grid to take a smooth vector from.
const SMOOTHING_SWEEPS: usize = 4;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Ssor {
    /// The relaxation factor. It is estimated if left out, and is the source's ω₁ on its models.
    #[schema(exclusive_minimum = 0, exclusive_maximum = 2)]
    omega: Option<f64>,
    /// `point`, `line`, `plane` or a size.
    block: BlockExtent,
}

impl Recipe for Ssor {
    const INFO: Info = Info {
        name: "ssor",
        summary: "A forward and a backward relaxation sweep, by points, lines, planes or blocks.",
        needs: "nonsingular diagonal blocks; a grid for lines and planes",
        source: "Chandra 1978, chapter 6",
        symmetric: true,
    };

    fn check(&self) -> Result<()> {
        check_omega(self.omega)
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, need: Need, cx: &Context) -> Result<()> {
        match self.block.size(a, &cx.team)? {
            1 => check_diagonal(Self::INFO.name, a, need, cx),
            _ => Ok(()),
        }
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        2 * a.matrix.bytes()
            + (4 * a.rows() * size_of::<T>()) as u64
            + Factors::<T>::padding(a.rows())
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let (size, analysis) = (self.block.size(a, &cx.team)?, a.analysis(&cx.team));
        let may_be_definite = analysis.self_adjoint && analysis.has_one_signed_diagonal(a.rows());
        let is_estimated = self.omega.is_none() && may_be_definite;
        let mut omega = self.omega.unwrap_or(1.0);
        if is_estimated || size > 1 {
            let mut splitting = Splitting::new(&a.matrix, size, need, cx)?;
            if is_estimated {
                omega = estimate_omega(a, &mut splitting, cx)?;
            }
            if size > 1 {
                (self.omega, splitting.omega) = (Some(omega), omega);
                return Ok(Box::new(splitting));
            }
        }
        self.omega = Some(omega);
        let sweeps = if analysis.self_adjoint { Sweeps::Mirrored } else { Sweeps::Both };
        Ok(Box::new(point_factors(&cx.team, &a.matrix, omega, sweeps)))
    }
}

/// Refuses a relaxation factor with which no sweep converges.
pub(crate) fn check_omega(omega: Option<f64>) -> Result<()> {
    let is_inside = omega.is_none_or(|omega| omega > 0.0 && omega < 2.0);
    json::require(is_inside, "/omega", "above 0 and below 2")
}

/// Judges ω from a smooth vector v, as 2 / (1 + √t).
///
/// The source's ω₁ has t = 2(1 − ρ), where ρ is the radius of block Jacobi, and 1 − ρ is the least
/// vᴴAv / vᴴDv. It assumes that D⁻¹L and D⁻¹U are no larger than ½. Where they are, as at jumps or
/// in an irregular order, ‖(D + 2U)v‖² / ‖Dv‖² in the norm of D⁻¹ is the larger and better t.
fn estimate_omega<T: Scalar>(
    a: &AnalysedMatrix<T>,
    splitting: &mut Splitting<T>,
    cx: &Context,
) -> Result<f64> {
    let (team, n) = (&cx.team, a.rows());
    let (operator, grid) = (a.operator(team), a.grid(team));
    let mut v = grid.map_or_else(|| vec![T::ONE; n], lowest_mode);
    let (mut image, mut solved) = (zeros(n), zeros(n));
    for _ in 0..SMOOTHING_SWEEPS {
        cx.poll()?;
        if grid.is_none() {
            operator.apply(team, &v, &mut image);
            splitting.apply(team, &image, &mut solved);
            team.axpy(-T::ONE, &solved, &mut v);
        }
        let whole = operator.apply_dot(team, &v, &mut image, &v).re();
        splitting.upper.multiply(team, &v, &mut image);
        splitting.diagonal.apply(team, &image, &mut solved);
        let (upper, twice) = (team.dot(&v, &image).re(), team.dot(&image, &solved).re());
        let diagonal = whole - 2.0 * upper;
        let (least, skew) = (whole / diagonal, 1.0 + 4.0 * (upper + twice) / diagonal);
        if !(least > 1e-14 && least.is_finite() && skew.is_finite()) {
            // The matrix is singular or indefinite, and the theory says nothing.
            return Ok(1.0);
        }
        let omega = 2.0 / (1.0 + skew.max(2.0 * least).sqrt());
        if grid.is_some() && least <= 1.0 + 1e-12 {
            return Ok(omega.max(0.8));
        }
        splitting.omega = omega.max(1.0);
    }
    Ok(splitting.omega)
}

/// The product of half a sine wave along each axis. With constant coefficients it is the
/// eigenvector that sets the radius of point, line and plane Jacobi.
fn lowest_mode<T: Scalar>(grid: &Grid) -> Vec<T> {
    grid.0.iter().fold(vec![T::ONE], |inner, &n| {
        let wave = (1..=n).map(|i| (PI * i as f64 / (n + 1) as f64).sin());
        wave.flat_map(|sine| inner.iter().map(move |&entry| entry * sine)).collect()
    })
}
