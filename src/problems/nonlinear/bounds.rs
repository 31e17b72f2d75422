//! The fields `lower` and `upper` of a nonlinear problem.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::Nonlinear;
use crate::base::{Code, Error, Result, json};
use crate::linalg::{Bounds, Context};

/// One number for all unknowns, a vector, or for `equations` an object of numbers by name. Null in
/// a list or an object leaves that unknown free.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(transparent)]
pub(super) struct BoundSpec(Value);

impl BoundSpec {
    /// The bound of each of `n` unknowns, which is `open` where there is none.
    fn read(
        &self,
        n: usize,
        variables: Option<&Map<String, Value>>,
        open: f64,
        cx: &Context,
    ) -> Result<Vec<f64>> {
        let number = |value: &Value, step: &str| match value {
            Value::Null => Ok(open),
            _ => value.as_f64().ok_or_else(|| {
                Error::invalid("", "expected a number, or null for no bound")
                    .under(&json::step(step))
            }),
        };
        let is_reference = |fields: &Map<String, Value>| {
            ["id", "part", "job"].iter().any(|key| fields.get(*key).is_some_and(Value::is_string))
        };
        let bounds = match (&self.0, variables) {
            (Value::Object(fields), Some(variables)) if !is_reference(fields) => {
                if let Some(name) = fields.keys().find(|name| !variables.contains_key(*name)) {
                    let known: Vec<_> = variables.keys().map(String::as_str).collect();
                    let error = json::unknown_name("variable", name, &known);
                    return Err(error.under(&json::step(name)));
                }
                let bound = |name: &String| number(fields.get(name).unwrap_or(&Value::Null), name);
                variables.keys().map(bound).collect::<Result<_>>()?
            }
            (Value::Array(list), _) if list.contains(&Value::Null) => {
                let bound = |(k, value): (usize, &Value)| number(value, &k.to_string());
                list.iter().enumerate().map(bound).collect::<Result<_>>()?
            }
            (value, _) => {
                let vector = cx.vector(&value.clone().into(), Some(n))?;
                let real = vector.as_real().ok_or_else(|| Error::invalid("", "bounds are real"))?;
                real.to_vec()
            }
        };
        if bounds.len() != n {
            let detail = format!("there are {} bounds for {n} unknowns", bounds.len());
            return Err(Error::new(Code::ShapeMismatch, detail));
        }
        Ok(bounds)
    }
}

impl Nonlinear {
    /// The box of `n` unknowns. `is_sent` tells whether a part of that name stands for the field.
    pub(super) fn bounds(
        &self,
        n: usize,
        is_sent: impl Fn(&str) -> bool,
        cx: &Context,
    ) -> Result<Bounds> {
        let given = [("lower", &self.lower), ("upper", &self.upper)].map(|(name, given)| {
            let part = || is_sent(name).then(|| BoundSpec(serde_json::json!({"part": name})));
            given.clone().or_else(part)
        });
        if given.iter().all(Option::is_none) {
            return Ok(Bounds::default());
        }
        let side = |given: &Option<BoundSpec>, open: f64, pointer: &str| match given {
            Some(bound) => {
                bound.read(n, self.variables.as_ref(), open, cx).map_err(|e| e.under(pointer))
            }
            None => Ok(vec![open; n]),
        };
        let lower = side(&given[0], f64::NEG_INFINITY, "/lower")?;
        let upper = side(&given[1], f64::INFINITY, "/upper")?;
        if let Some(j) = (0..n).find(|&j| lower[j] > upper[j]) {
            let name = self.variables.as_ref().and_then(|variables| variables.keys().nth(j));
            let unknown = name.map_or(format!("entry {j}, counted from 0,"), |n| format!("`{n}`"));
            let detail = format!(
                "{unknown} has the lower bound {}, which is above its upper bound {}",
                lower[j], upper[j]
            );
            return Err(Error::invalid("/lower", detail));
        }
        Ok(Bounds { lower, upper })
    }
}
