//! The kinds of problem, and the fields of those that users give as matrices.

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::Transpose;
use crate::base::{Error, MatrixSpec, Result, VectorSpec, json};
use crate::linalg::Grid;
use crate::problems::{Elliptic, Layer, Model, Nonlinear, Stokes};

/// The problem. Its `type` may be left out for `linear`.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Problem {
    Linear(Linear),
    LeastSquares(LeastSquares),
    SaddlePoint(SaddlePoint),
    Nonlinear(Nonlinear),
    Elliptic(Elliptic),
    Layer(Layer),
    Stokes(Stokes),
}

/// A·x = b.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Linear {
    pub(crate) matrix: Option<MatrixSpec>,
    pub(crate) rhs: Option<VectorSpec>,
    /// The starting guess.
    pub(crate) x0: Option<VectorSpec>,
    /// The known solution. Without `rhs` it gives b = A·exact.
    pub(crate) exact: Option<VectorSpec>,
    /// `true` solves Aᵀx = b, and `"conjugate"` Aᴴx = b, with the set-up of A.
    #[serde(skip_serializing_if = "Transpose::is_no")]
    pub(crate) transpose: Transpose,
    pub(crate) grid: Option<Grid>,
    /// The number of unknowns at each node.
    pub(crate) block_size: Option<usize>,
    /// Columns that A maps to zero. The solution is made orthogonal to them.
    pub(crate) nullspace: Option<VectorSpec>,
    /// Columns that A maps nearly to zero, such as rigid-body modes, for `amg`.
    pub(crate) near_nullspace: Option<VectorSpec>,
    /// Two or three columns, with a row for each unknown, each node, or each column of `gradient`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) coordinates: Option<VectorSpec>,
    /// For edge elements: the matrix from nodes to edges, with a row for each unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) gradient: Option<MatrixSpec>,
}

/// The x that minimises ‖W·(b − Ax)‖² + damp²·‖x‖².
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LeastSquares {
    pub(crate) matrix: Option<MatrixSpec>,
    pub(crate) rhs: Option<VectorSpec>,
    pub(crate) x0: Option<VectorSpec>,
    #[schema(minimum = 0)]
    pub(crate) damp: f64,
    /// The diagonal of W: one for each row, which multiplies its residual.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) weights: Option<VectorSpec>,
}

/// [A Bᵀ; B −C]·[u; p] = [f; h]. The solution is u, then p.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SaddlePoint {
    pub(crate) a: Option<MatrixSpec>,
    pub(crate) b: Option<MatrixSpec>,
    pub(crate) c: Option<MatrixSpec>,
    pub(crate) f: Option<VectorSpec>,
    /// Zero by default.
    pub(crate) h: Option<VectorSpec>,
    /// The starting guess: u, then p.
    pub(crate) x0: Option<VectorSpec>,
    /// Two or three columns, with a row for each unknown of u, or for each of its nodes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) coordinates: Option<VectorSpec>,
}

impl Problem {
    const TYPES: [&str; 7] =
        ["linear", "least_squares", "saddle_point", "nonlinear", "elliptic", "layer", "stokes"];

    /// The problem as a model to assemble, if it is one.
    pub(crate) fn model(&self) -> Option<&dyn Model> {
        match self {
            Self::Elliptic(model) => Some(model),
            Self::Layer(model) => Some(model),
            Self::Stokes(model) => Some(model),
            _ => None,
        }
    }

    pub(crate) fn decode(mut value: Value) -> Result<Self> {
        let Some(fields) = value.as_object_mut() else {
            return Err(Error::invalid(
                "",
                "a problem is an object, such as {\"matrix\": …, \"rhs\": …}",
            ));
        };
        let kind = fields.shift_remove("type").map(json::decode::<String>).transpose();
        match kind.map_err(|error| error.under("/type"))?.as_deref().unwrap_or("linear") {
            "linear" => json::decode(value).map(Self::Linear),
            "least_squares" => json::decode(value).map(Self::LeastSquares),
            "saddle_point" => json::decode(value).map(Self::SaddlePoint),
            "nonlinear" => json::decode(value).map(Self::Nonlinear),
            "elliptic" => json::decode(value).map(Self::Elliptic),
            "layer" => json::decode(value).map(Self::Layer),
            "stokes" => json::decode(value).map(Self::Stokes),
            other => Err(json::unknown_name("problem type", other, &Self::TYPES).under("/type")),
        }
    }
}

impl Default for Problem {
    fn default() -> Self {
        Self::Linear(Linear::default())
    }
}

impl<'de> Deserialize<'de> for Problem {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::decode(Value::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}
