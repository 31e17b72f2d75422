//! What a job says of its problem, so that nobody has to fetch and read its spec.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::NumberField;
use crate::spec::Reference;

/// A job's problem in brief.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub(crate) struct ProblemFacts {
    /// The `type` of the spec's problem.
    #[serde(rename = "type")]
    pub(crate) kind: String,
    /// The equations. It is null only for an old job whose matrix is gone.
    pub(crate) rows: Option<usize>,
    /// The unknowns.
    pub(crate) cols: usize,
    /// The entries of the matrix. For a Jacobian or a large model it is an upper bound.
    pub(crate) nnz: usize,
    /// It is null only for an old job without a solution.
    pub(crate) field: Option<NumberField>,
    /// The id of its matrix, if that is an upload. The upload may have been deleted since.
    pub(crate) matrix: Option<String>,
    /// It is null for a nonlinear problem.
    pub(crate) rhs: Option<RhsOrigin>,
}

/// Where b came from; for a saddle-point problem, f.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct RhsOrigin {
    source: RhsSource,
    /// The upload or the job that holds b, or `exact`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    id: Option<String>,
    /// The part that held b, or `exact`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    part: Option<String>,
    /// The number in every entry of b, or of `exact`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    value: Option<f64>,
}

/// `inline` in the spec, a `constant`, `random`, an `upload`, a `part` of the request, the solution
/// of a `job`, the `matrix_file`, A·`exact`, or the formulas of a `model`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum RhsSource {
    Inline,
    Constant,
    Random,
    Upload,
    Part,
    Job,
    MatrixFile,
    Exact,
    Model,
}

impl ProblemFacts {
    /// What the JSON of a spec tells, which is all but the sizes and the field. `is_sent` says
    /// which parts came with it.
    pub(crate) fn outline(spec: &Value, is_sent: impl Fn(&str) -> bool) -> Self {
        let problem = &spec["problem"];
        let kind = problem["type"].as_str().unwrap_or("linear");
        let vector = |name: &str| match &problem[name] {
            Value::Null => is_sent(name)
                .then(|| RhsOrigin { part: Some(name.to_owned()), ..RhsSource::Part.into() }),
            given => Some(RhsOrigin::of(given)),
        };
        let rhs = match kind {
            "nonlinear" => None,
            "saddle_point" => vector("f"),
            "linear" | "least_squares" => vector("rhs")
                .or_else(|| Some(RhsOrigin { source: RhsSource::Exact, ..vector("exact")? }))
                .or(Some(RhsSource::MatrixFile.into())),
            _ => Some(RhsSource::Model.into()),
        };
        let matrix = match Reference::of(&problem["matrix"]) {
            Some(Reference::Id(id)) => Some(id),
            _ => None,
        };
        Self { kind: kind.to_owned(), matrix, rhs, ..Self::default() }
    }
}

impl RhsOrigin {
    fn of(vector: &Value) -> Self {
        match Reference::of(vector) {
            Some(Reference::Id(id)) => Self { id: Some(id), ..RhsSource::Upload.into() },
            Some(Reference::Job(id)) => Self { id: Some(id), ..RhsSource::Job.into() },
            Some(Reference::Part(name)) => Self { part: Some(name), ..RhsSource::Part.into() },
            None if vector.is_number() => {
                Self { value: vector.as_f64(), ..RhsSource::Constant.into() }
            }
            None if vector.get("random").is_some() => RhsSource::Random.into(),
            None => RhsSource::Inline.into(),
        }
    }
}

impl From<RhsSource> for RhsOrigin {
    fn from(source: RhsSource) -> Self {
        Self { source, id: None, part: None, value: None }
    }
}
