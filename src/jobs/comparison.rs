//! A comparison's spec, and the job specs that it stands for.

use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::base::{Choice, Code, Error, Result, json};
use crate::spec::{Problem, Stop};
use crate::store::Fault;

const MOST_RUNS: usize = 50;

/// One problem, to be solved in several ways. Local runs go one at a time, so times compare.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ComparisonSpec {
    /// A label for people.
    #[schema(max_length = 200)]
    pub(super) name: Option<String>,
    #[schema(value_type = Option<Problem>)]
    problem: Option<Value>,
    /// When to stop, unless a run says otherwise.
    #[schema(value_type = Option<Stop>)]
    stop: Option<Value>,
    #[schema(minimum = 1)]
    threads: Option<usize>,
    /// Whether a run may take its set-up from an earlier job; false by default.
    reuse_setup: Option<bool>,
    priority: Option<i32>,
    #[schema(min_items = 1, max_items = 50)]
    runs: Vec<ComparisonRun>,
}

/// One way to solve the problem of a comparison.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ComparisonRun {
    /// Its label in the table and the plot; by default its method and preconditioner.
    #[schema(max_length = 200)]
    name: Option<String>,
    #[serde(default)]
    method: Choice,
    #[serde(default)]
    preconditioner: Choice,
    /// Takes the place of the comparison's `stop`.
    #[schema(value_type = Option<Stop>)]
    stop: Option<Value>,
}

impl ComparisonSpec {
    pub(super) fn decode(value: Value) -> Result<Self> {
        if !value.is_object() {
            let detail = "a comparison is a JSON object with a `problem` and `runs`";
            return Err(Error::new(Code::InvalidSpec, detail).under(""));
        }
        let spec: Self = json::decode(value)?;
        let is_short = spec.name.as_ref().is_none_or(|name| name.chars().count() <= 200);
        json::require(is_short, "/name", "at most 200 characters")?;
        let rule = format!("a list of 1 to {MOST_RUNS} runs");
        json::require((1..=MOST_RUNS).contains(&spec.runs.len()), "/runs", &rule)?;
        Ok(spec)
    }

    pub(super) fn runs(&self) -> usize {
        self.runs.len()
    }

    /// The job spec of run `k`.
    pub(super) fn job(&self, k: usize) -> Value {
        let ComparisonRun { name, method, preconditioner, stop } = &self.runs[k];
        let label = || {
            let label = if preconditioner.is_auto() {
                method.to_string()
            } else {
                format!("{method} + {preconditioner}")
            };
            label.chars().take(200).collect()
        };
        let fields = [
            ("name", Some(name.clone().unwrap_or_else(label).into())),
            ("problem", self.problem.clone()),
            ("method", Some(method.clone().into())),
            ("preconditioner", Some(preconditioner.clone().into())),
            ("stop", stop.as_ref().or(self.stop.as_ref()).cloned()),
            ("threads", self.threads.map(Value::from)),
            ("reuse_setup", Some(self.reuse_setup.unwrap_or(false).into())),
            ("priority", self.priority.map(Value::from)),
        ];
        let given = fields.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?)));
        given.collect::<Map<_, _>>().into()
    }

    /// Moves the pointer of a fault in the job spec of run `k` to its place in this spec.
    pub(super) fn locate(&self, k: usize, mut fault: Fault) -> Fault {
        if let Some(pointer) = &mut fault.pointer {
            let is_own = match pointer.split('/').nth(1) {
                Some("name" | "method" | "preconditioner") => true,
                Some("stop") => self.runs[k].stop.is_some(),
                _ => false,
            };
            if is_own {
                pointer.insert_str(0, &format!("/runs/{k}"));
            }
        }
        fault
    }
}
