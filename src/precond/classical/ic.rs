//! Incomplete Cholesky factors, by level of fill or by kept diagonals: the ICCG(0) and ICCG(3) of
//! Meijerink and van der Vorst (1977), as in chapter 6 of Chandra (1978).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::cholesky::Elimination;
use super::{check_diagonal, fill};
use crate::base::{Result, json};
use crate::linalg::{Context, Scalar};
use crate::precond::{AnalysedMatrix, Info, Need, Preconditioner, Properties, Recipe};

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Ic {
    /// The level of fill that is kept. Level 0 is the pattern of the matrix.
    level: u32,
    /// The distances from the main diagonal at which fill is kept, in place of a `level`. On a
    /// grid n points wide, ICCG(3) is [1, 2, n−2, n−1, n].
    offsets: Option<Vec<i32>>,
    /// Factor A + shift·diag(A). It is raised, with a warning, if a pivot is not positive.
    #[schema(minimum = 0)]
    shift: Option<f64>,
}

impl Ic {
    /// The distinct offsets off the main diagonal, rising. Their signs say nothing.
    fn distances(&self) -> Vec<usize> {
        let offsets = self.offsets.iter().flatten().filter(|&&offset| offset != 0);
        let mut distances: Vec<_> = offsets.map(|offset| offset.unsigned_abs() as usize).collect();
        distances.sort_unstable();
        distances.dedup();
        distances
    }
}

impl Recipe for Ic {
    const INFO: Info = Info {
        name: "ic",
        summary: "Incomplete Cholesky factors. The diagonal is shifted if a pivot fails.",
        needs: "a symmetric matrix with no zero on the diagonal",
        source: "Meijerink and van der Vorst 1977; Chandra 1978, chapter 6",
        symmetric: true,
    };

    fn properties(&self) -> Properties {
        Properties::default().renumbered_if(self.offsets.is_none())
    }

    fn check(&self) -> Result<()> {
        let is_clear = self.level == 0 || self.offsets.is_none();
        json::require(is_clear, "/offsets", "left out when a `level` is given")?;
        json::require(self.shift.is_none_or(|s| (0.0..=1e30).contains(&s)), "/shift", "0 to 1e30")
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, need: Need, cx: &Context) -> Result<()> {
        let fits = self.distances().last().is_none_or(|&widest| widest < a.rows());
        json::require(fits, "/offsets", &format!("below {}, the number of unknowns", a.rows()))?;
        check_diagonal(Self::INFO.name, a, need, cx)
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        Elimination::bytes(a, self.distances().len().saturating_mul(a.rows()))
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        _: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let mut elimination = Elimination::new(Self::INFO.name, a, false, cx);
        let _fill_memory;
        if self.offsets.is_some() {
            elimination.upper =
                fill::on_diagonals(&cx.team, &elimination.upper, &self.distances())?;
        } else if self.level > 0 {
            (elimination.upper, _fill_memory) = fill::to_level(cx, &elimination.upper, self.level)?;
        }
        let mut shift = self.shift.unwrap_or(0.0);
        let factors = elimination.factor(&mut shift, cx)?;
        self.shift = (shift > 0.0).then_some(shift);
        Ok(Box::new(factors))
    }
}
