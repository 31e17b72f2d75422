//! The modified incomplete Cholesky factors of Dupont, Kendall and Rachford (1968), on the pattern
//! of any sparse matrix. Dropped fill moves to the diagonal, so that M·1 = A·1 when alpha is 0.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::check_diagonal;
use super::cholesky::Elimination;
use crate::base::{Result, json};
use crate::linalg::{Context, Scalar};
use crate::precond::{AnalysedMatrix, Info, Need, Preconditioner, Recipe};

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Mic {
    /// Each diagonal entry starts as (1 + alpha) times itself. It is raised, with a warning, if a
    /// pivot is not positive.
    #[schema(minimum = 0)]
    alpha: f64,
}

impl Recipe for Mic {
    const INFO: Info = Info {
        name: "mic",
        summary: "Modified incomplete Cholesky factors: O(√n) iterations on an n×n diffusion grid.",
        needs: "a symmetric matrix with no zero on the diagonal",
        source: "Dupont, Kendall and Rachford 1968; Chandra 1978, chapter 6",
        symmetric: true,
    };

    fn check(&self) -> Result<()> {
        json::require((0.0..=1e30).contains(&self.alpha), "/alpha", "0 to 1e30")
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, need: Need, cx: &Context) -> Result<()> {
        check_diagonal(Self::INFO.name, a, need, cx)
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        Elimination::bytes(a, 0)
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        _: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        Ok(Box::new(Elimination::new(Self::INFO.name, a, true, cx).factor(&mut self.alpha, cx)?))
    }
}
