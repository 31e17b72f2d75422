//! The rectangular grid that a matrix's unknowns lie on.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Csr, Scalar};

/// Points per axis, in one to three dimensions, with the x index fastest.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(transparent)]
pub(crate) struct Grid(pub(crate) Vec<usize>);

impl Grid {
    /// The number of points, saturating.
    pub(crate) fn points(&self) -> usize {
        self.0.iter().fold(1, |product, &n| product.saturating_mul(n))
    }

    /// The grid on which `a` couples only neighbouring points, if there is one.
    pub(crate) fn detect<T: Scalar>(_a: &Csr<T>) -> Option<Self> {
        None
    }
}
