//! The JSON types of a job, and the checks that need no matrix.

mod problem;
mod transpose;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::base::{Choice, Code, Error, Result, json};
use crate::methods::Criterion;

pub(crate) use problem::{LeastSquares, Linear, Problem, SaddlePoint};
pub use transpose::Transpose;

/// What to solve, and how. It is the body of `POST /v1/jobs`.
///
/// The default spec solves the inputs named `matrix` and `rhs` with no options.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct JobSpec {
    /// A label for people.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(max_length = 200)]
    pub name: Option<String>,
    pub(crate) problem: Problem,
    /// The method; `auto` by default.
    #[schema(default = "auto")]
    pub method: Choice,
    /// The preconditioner; `auto` by default.
    #[schema(default = "auto")]
    pub preconditioner: Choice,
    /// When to stop.
    pub stop: Stop,
    /// The most threads to use. The answer does not depend on it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1)]
    pub threads: Option<usize>,
    /// The cluster nodes that the system is spread over. Left out, a server whose cluster is set up
    /// for it takes several where one will not do.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1)]
    pub nodes: Option<usize>,
    /// Whether a set-up may be taken from an earlier job and kept for later ones; true by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reuse_setup: Option<bool>,
    /// Among one user's queued jobs, a higher priority starts first.
    pub priority: i32,
}

/// The stopping rule.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Stop {
    /// The relative tolerance.
    #[schema(minimum = 0)]
    pub rtol: f64,
    /// The absolute tolerance.
    #[schema(minimum = 0)]
    pub atol: f64,
    /// The most iterations, over all attempts.
    pub max_iterations: u64,
    /// The most seconds, set-up included. A server allows one hour unless asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(exclusive_minimum = 0)]
    pub max_seconds: Option<f64>,
    /// What the tolerances apply to.
    pub criterion: Criterion,
    /// Measure the error, or a nonlinear residual, by its largest entry instead of its 2-norm.
    pub max_norm: bool,
    /// For nonlinear problems: also ask that the last step be at most this, relative to ‖u‖.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(exclusive_minimum = 0)]
    pub step_tol: Option<f64>,
}

impl Default for Stop {
    fn default() -> Self {
        Self {
            rtol: 1e-8,
            atol: 0.0,
            max_iterations: 10_000,
            max_seconds: None,
            criterion: Criterion::Auto,
            max_norm: false,
            step_tol: None,
        }
    }
}

/// A matrix or vector that a spec names but does not contain.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Reference {
    /// An uploaded matrix.
    Id(String),
    /// A part of the same request.
    Part(String),
    /// The solution of an earlier job.
    Job(String),
}

impl Reference {
    /// The reference that `value` is, if it is one.
    pub(crate) fn of(value: &Value) -> Option<Self> {
        let (key, name) = value.as_object().filter(|fields| fields.len() == 1)?.iter().next()?;
        let name = name.as_str()?.to_owned();
        match key.as_str() {
            "id" => Some(Self::Id(name)),
            "part" => Some(Self::Part(name)),
            "job" => Some(Self::Job(name)),
            _ => None,
        }
    }

    /// Every reference inside a spec's JSON, each with the pointer of its first mention.
    pub(crate) fn all_in(spec: &Value) -> Vec<(Self, String)> {
        fn walk(
            value: &Value,
            pointer: &str,
            seen: &mut BTreeSet<Reference>,
            found: &mut Vec<(Reference, String)>,
        ) {
            if let Some(reference) = Reference::of(value) {
                if seen.insert(reference.clone()) {
                    found.push((reference, pointer.to_owned()));
                }
            } else if let Value::Object(fields) = value {
                for (key, field) in fields {
                    let pointer = format!("{pointer}{}", json::step(key));
                    // Any other list holds only numbers, and may be long.
                    let terms = field.as_array().filter(|_| key == "sum").into_iter().flatten();
                    for (k, term) in terms.enumerate() {
                        walk(term, &format!("{pointer}/{k}"), seen, found);
                    }
                    walk(field, &pointer, seen, found);
                }
            }
        }
        let mut found = Vec::new();
        walk(spec, "", &mut BTreeSet::new(), &mut found);
        found
    }
}

impl JobSpec {
    /// Reads a spec from JSON text.
    ///
    /// # Errors
    /// If the text is not JSON, or has an unknown field or a value out of range.
    pub fn from_json(text: &str) -> Result<Self> {
        Self::from_value(json::parse(text)?)
    }

    /// Reads a spec from a JSON value.
    ///
    /// # Errors
    /// If it has an unknown field or a value out of range.
    pub fn from_value(mut value: Value) -> Result<Self> {
        let Some(fields) = value.as_object_mut() else {
            return Err(Error::new(
                Code::InvalidSpec,
                "a job spec is a JSON object with a `problem`",
            )
            .under(""));
        };
        // Generated clients write null for what they leave out.
        fields.retain(|name, field| {
            !(field.is_null() && ["stop", "priority"].contains(&name.as_str()))
        });
        // Decoded apart, since its own `type` decides which fields it has.
        let problem = fields.shift_remove("problem");
        let mut spec: Self = json::decode(value)?;
        if let Some(problem) = problem {
            spec.problem = Problem::decode(problem).map_err(|error| error.under("/problem"))?;
        }
        spec.validate()?;
        Ok(spec)
    }

    /// Refuses values that are out of range.
    pub(crate) fn validate(&self) -> Result<()> {
        let Stop { rtol, atol, max_seconds, step_tol, .. } = self.stop;
        let is_size = |value: f64| value >= 0.0 && value.is_finite();
        let is_positive =
            |value: Option<f64>| value.is_none_or(|value| value > 0.0 && value.is_finite());
        let is_short = self.name.as_ref().is_none_or(|name| name.chars().count() <= 200);
        json::require(is_short, "/name", "at most 200 characters")?;
        json::require(is_size(rtol) && rtol < 1.0, "/stop/rtol", "at least 0 and below 1")?;
        json::require(is_size(atol), "/stop/atol", "0 or more")?;
        json::require(is_positive(max_seconds), "/stop/max_seconds", "positive")?;
        json::require(is_positive(step_tol), "/stop/step_tol", "positive")?;
        let is_nonlinear = matches!(self.problem, Problem::Nonlinear(_));
        json::require(
            step_tol.is_none() || is_nonlinear,
            "/stop/step_tol",
            "left out unless the problem is nonlinear",
        )?;
        json::require(self.nodes != Some(0), "/nodes", "at least 1")?;
        json::require(self.threads != Some(0), "/threads", "at least 1")
    }
}
