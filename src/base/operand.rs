//! Matrices and vectors as a spec writes them. `solve` decodes them once their size is known.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

/// A matrix: a list of rows, `{"id"}`, `{"part"}`, `{"re", "im"}`, `{"model"}`,
/// `{"sum": [{"matrix", "times"}]}`, whose terms may be `"identity"`,
/// `{"csr": {"shape", "indptr", "indices", "data"}}`, `csc` likewise, or
/// `{"coo": {"shape", "row", "col", "data"}}`. Indices start at 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(transparent)]
pub(crate) struct MatrixSpec(pub(crate) Value);

/// A vector: a list, one number for all entries, `{"re", "im"}`, `{"id"}`, `{"part"}`,
/// `{"random": seed}` or `{"job": id}`. A list of rows gives several columns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(transparent)]
pub(crate) struct VectorSpec(pub(crate) Value);

impl From<Value> for MatrixSpec {
    fn from(value: Value) -> Self {
        Self(value)
    }
}

impl From<Value> for VectorSpec {
    fn from(value: Value) -> Self {
        Self(value)
    }
}
