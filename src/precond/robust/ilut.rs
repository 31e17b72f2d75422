//! Threshold ILU after a matching, a scaling and a reordering: Benzi, Haws and Tůma (2000).

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Transformed;
use crate::base::{Choice, Code, Result, json};
use crate::linalg::ordering::{Transform, minimum_degree, reverse_cuthill_mckee};
use crate::linalg::{Context, Csr, Factors, Scalar, random_vector, zeros};
use crate::precond::general::ilut;
use crate::precond::{self, AnalysedMatrix, Info, Need, Preconditioner, Recipe};

/// The shifts that are tried in turn while the factors are unstable.
const SHIFTS: [f64; 5] = [0.0, 1e-4, 1e-2, 1e-1, 1.0];
/// Factors are unstable if M⁻¹A stretches a random vector by more than this,
const MOST_STRETCH: f64 = 1e4;
/// unless A·M⁻¹ returns its image this closely, as when only null vectors are stretched.
const CLOSE: f64 = 1e-6;

#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = FactorOrder)]
enum Order {
    /// Approximate minimum degree, which suits accurate factors.
    Amd,
    /// Reverse Cuthill–McKee, which suits sparse ones.
    Rcm,
    Natural,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct RobustIlut {
    /// As for `ilut`, on the scaled matrix.
    drop: f64,
    /// As for `ilut`.
    fill: f64,
    /// The order of elimination.
    order: Order,
    /// How far the scaled diagonal, which is near 1, is moved away from zero. By default, as
    /// little as gives stable factors.
    shift: Option<f64>,
}

impl Default for RobustIlut {
    fn default() -> Self {
        Self { drop: 1e-4, fill: 10.0, order: Order::Amd, shift: None }
    }
}

impl RobustIlut {
    fn factor<T: Scalar>(&self, b: &Csr<T>, shift: f64, cx: &Context) -> Result<Factors<T>> {
        let away = |d: T| if d == T::ZERO { T::ONE } else { d / d.abs() * shift };
        let moves = Csr::from_diagonal(b.diagonal(&cx.team).into_iter().map(away).collect());
        ilut::factor(&b.combine(&cx.team, T::ONE, &moves, T::ONE), self.drop, self.fill, cx)
    }
}

impl Recipe for RobustIlut {
    const INFO: Info = Info {
        name: "robust_ilut",
        summary: "`ilut` after large entries are moved to the diagonal and the matrix is scaled \
                  and reordered: for zero diagonals and bad scaling.",
        needs: "any matrix",
        source: "Duff and Koster 2001; Benzi, Haws and Tůma 2000",
        symmetric: false,
    };

    fn check(&self) -> Result<()> {
        json::require(self.shift.is_none_or(|shift| shift >= 0.0), "/shift", "0 or more")?;
        precond::check_options(&Choice::new("ilut").with("drop", self.drop).with("fill", self.fill))
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        4 * a.matrix.bytes() + 96 * a.rows() as u64 + Factors::<T>::padding(a.rows())
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        _: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let team = &cx.team;
        let matching = Transform::matching(&a.matrix, cx)?;
        let matched = || matching.matrix(&a.matrix, cx);
        let order = match self.order {
            Order::Amd => minimum_degree(matched()?.pattern(), cx)?,
            Order::Rcm => {
                let b = matched()?;
                reverse_cuthill_mckee(&b.combine(team, T::ONE, &b.transpose(), T::ONE))
            }
            Order::Natural => (0..a.rows() as u32).collect(),
        };
        let transform = matching.reordered(&order);
        let b = transform.matrix(&a.matrix, cx)?;
        let mut shifts = self.shift.map_or(SHIFTS.to_vec(), |shift| vec![shift]).into_iter();
        loop {
            cx.poll()?;
            self.shift = shifts.next();
            let is_last = shifts.len() == 0;
            match self.factor(&b, self.shift.unwrap_or_default(), cx) {
                Ok(factors) if is_last || is_stable(&b, &factors, cx) => {
                    return Ok(Box::new(Transformed::new(transform, Arc::new(factors))));
                }
                Err(error) if is_last || error.code != Code::SetupFailed => {
                    return Err(error);
                }
                _ => {}
            }
        }
    }
}

fn is_stable<T: Scalar>(b: &Csr<T>, m: &dyn Preconditioner<T>, cx: &Context) -> bool {
    let (mut x, mut image) = (random_vector::<T>(b.rows(), 1), zeros(b.rows()));
    let size = cx.team.norm(&x);
    b.multiply(&cx.team, &x, &mut image);
    m.apply(&cx.team, &image, &mut x);
    let mut returned = zeros(b.rows());
    b.multiply(&cx.team, &x, &mut returned);
    let miss = cx.team.axpy_norm(-T::ONE, &image, &mut returned);
    cx.team.norm(&x) <= MOST_STRETCH * size || miss <= CLOSE * cx.team.norm(&image)
}
