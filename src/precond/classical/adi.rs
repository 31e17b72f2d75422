//! One alternating-direction step as a preconditioner: M = (H + γI)(V + γI) / 2γ, as in chapter 6
//! of Chandra (1978).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::directions::{Directions, Shifted};
use crate::base::{Result, json};
use crate::linalg::{Context, Scalar, Team};
use crate::precond::{AnalysedMatrix, Info, Need, Preconditioner, Recipe, unfit};

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Adi {
    /// The shift, in the units of the matrix's entries. It is estimated if left out: on the model
    /// problem, as the source's 2·sin(πh) times the matrix's 1/h².
    #[schema(exclusive_minimum = 0)]
    gamma: Option<f64>,
}

impl Recipe for Adi {
    const INFO: Info = Info {
        name: "adi",
        summary: "Tridiagonal solves along the x lines and then the y lines.",
        needs: "a five-point matrix on a two-dimensional grid, separable under a symmetric method",
        source: "Peaceman and Rachford 1955; Chandra 1978, chapter 6",
        symmetric: true,
    };

    fn check(&self) -> Result<()> {
        json::require(self.gamma.is_none_or(|gamma| gamma > 0.0), "/gamma", "positive")
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, need: Need, cx: &Context) -> Result<()> {
        if Directions::of(a, cx)?.commute() || need == Need::General {
            return Ok(());
        }
        Err(unfit(
            "the x and y factors of `adi` do not commute on this matrix, since its coefficients do \
             not separate; so it is not symmetric, as the method needs. Use `mic`, `ssor` or \
             `fast_poisson`, or keep it under `gmres`",
        ))
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        Alternating::<T>::bytes_for(a.rows())
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        _: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let (directions, unit) = (Directions::of(a, cx)?, a.hints.scale.abs());
        let gamma = *self.gamma.get_or_insert_with(|| directions.best_gamma() / unit);
        let shifted = directions.shifted(gamma * unit, cx)?;
        Ok(Box::new(Alternating { directions, shifted, rows: a.rows() }))
    }
}

struct Alternating<T> {
    directions: Directions<T>,
    shifted: Shifted<T>,
    rows: usize,
}

impl<T: Scalar> Alternating<T> {
    fn bytes_for(rows: usize) -> u64 {
        let vectors = Directions::<T>::VECTORS + Directions::<T>::VECTORS_PER_SHIFT;
        (vectors * rows * size_of::<T>()) as u64
    }
}

impl<T: Scalar> Preconditioner<T> for Alternating<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.directions.solve(team, &self.shifted, r, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.directions.solve_adjoint(team, &self.shifted, r, z);
    }

    fn bytes(&self) -> u64 {
        Self::bytes_for(self.rows)
    }

    fn is_definite(&self) -> bool {
        self.directions.is_definite(&self.shifted)
    }
}
