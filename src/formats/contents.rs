//! What reading a file gives.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::linalg::Matrix;

/// What a file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Contents {
    /// The matrix, or a vector as one column.
    pub matrix: Matrix,
    /// The right-hand sides stored with it.
    pub rhs: Option<Matrix>,
    /// The starting guess stored with it.
    pub x0: Option<Matrix>,
    /// What the reader assumed or passed over.
    pub warnings: Vec<String>,
    /// The variable, sheet or member that held the matrix, in a file that has names.
    pub variable: Option<String>,
    /// The one that held the right-hand sides.
    pub rhs_variable: Option<String>,
    pub(crate) vector_hint: Option<VectorHint>,
    /// The node and the degree of freedom of each row, in two columns, if the file gave them.
    pub(crate) freedoms: Option<Matrix>,
}

/// Why these numbers may need the system's matrix before they can serve as a vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum VectorHint {
    /// A text table whose first column may number the rows, or whose first row may be a heading.
    Table,
    /// A list that leaves zeros out, so the vector may be longer.
    Nonzeros,
    /// Each row is a node, a degree of freedom and a value.
    NodalLoads,
}

impl Contents {
    pub(crate) fn of(matrix: Matrix) -> Self {
        Self {
            matrix,
            rhs: None,
            x0: None,
            warnings: Vec::new(),
            variable: None,
            rhs_variable: None,
            vector_hint: None,
            freedoms: None,
        }
    }

    pub(super) fn with_hint(self, hint: VectorHint) -> Self {
        Self { vector_hint: Some(hint), ..self }
    }

    pub(super) fn with_warning(mut self, warning: impl Into<String>) -> Self {
        self.warnings.push(warning.into());
        self
    }
}
