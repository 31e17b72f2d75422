//! The `nonlinear` problem: its three forms, read into one F and a starting point.

mod bounds;
mod names;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::base::{Code, Error, Reservation, Result, VectorSpec, json};
use crate::expr::{Builder, Expression, Meaning, NonlinearSystem, Scope, implied_size, is_name};
use crate::linalg::{Bounds, Context, Grid, Matrix, zeros};
use bounds::BoundSpec;
use names::{Names, bad_name, in_variables};

/// F(u) = 0, given as exactly one of `residual`, `map` and `equations`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Nonlinear {
    /// F, as an expression in the vector `u` and the names in `data`.
    residual: Option<String>,
    /// K, for u = K(u).
    map: Option<String>,
    /// Expressions in `variables` and `data`, each of which is to be zero.
    equations: Option<Vec<String>>,
    /// The starting value of each unknown of `equations`.
    #[schema(value_type = Option<std::collections::BTreeMap<String, f64>>)]
    variables: Option<Map<String, Value>>,
    /// Numbers, vectors and matrices by name. A part of the same name needs no mention.
    #[schema(value_type = Object)]
    data: Map<String, Value>,
    /// The starting guess for `u`; zero by default.
    x0: Option<VectorSpec>,
    /// The length of `u`, where neither `x0` nor the data give it.
    #[schema(minimum = 1)]
    size: Option<usize>,
    /// The least value of each unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    lower: Option<BoundSpec>,
    /// The greatest value of each unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    upper: Option<BoundSpec>,
}

/// A problem that is ready to be solved. F is finite at `x0`, which is within the bounds.
pub(crate) struct Compiled {
    pub(crate) system: NonlinearSystem,
    pub(crate) x0: Vec<f64>,
    pub(crate) bounds: Bounds,
    pub(crate) is_map: bool,
    pub(crate) variables: Option<Vec<String>>,
    /// The grid of a model problem among the data, if u lies on it.
    pub(crate) grid: Option<Grid>,
    /// For the data and `x0`.
    pub(crate) memory: Vec<Reservation>,
}

impl Nonlinear {
    /// Checks and compiles the problem. `parts` are the files sent with it. Errors point relative
    /// to its fields.
    pub(crate) fn compile(&self, parts: &[(&str, &Matrix)], cx: &Context) -> Result<Compiled> {
        let texts = self.texts()?;
        let mut expressions = Vec::new();
        for (k, text) in texts.into_iter().enumerate() {
            expressions.push(Expression::parse(text, cx).map_err(|e| e.under(&self.pointer(k)))?);
        }
        let mut names = Names { cx, scope: Scope::new(), memory: Vec::new() };
        self.read_data(&mut names, parts, &expressions)?;
        let mut x0 = match &self.variables {
            Some(variables) => names.add_variables(variables)?,
            None => self.start(&mut names, parts, &expressions[0])?,
        };
        let n = x0.len();
        // A part that the expressions use is data, whatever its name.
        let is_sent = |field: &str| {
            parts.iter().any(|part| part.0 == field)
                && !expressions.iter().flat_map(Expression::names).any(|name| name == field)
                && !self.data.values().any(|value| value["part"] == field)
        };
        let bounds = self.bounds(n, is_sent, cx)?;
        names.memory.push(cx.reserve_vectors::<f64>(2, bounds.lower.len(), "the bounds")?);
        if bounds.clamp(&mut x0) && (self.x0.is_some() || self.variables.is_some()) {
            cx.warn("the start is outside the bounds, so it was moved onto them");
        }
        for (name, value) in self.data.iter().filter(|(_, value)| is_random(value)) {
            let vector = names.vector(&value.clone().into(), Some(n));
            let vector = vector.map_err(|error| in_data(error, name))?;
            names.scope.insert(name, Meaning::Vector(Arc::new(vector)));
        }
        let mut builder = Builder::new(n, &names.scope, cx);
        for (k, expression) in expressions.iter().enumerate() {
            match (&self.map, &self.residual) {
                (Some(_), _) => builder.push_map(expression),
                (_, Some(_)) => builder.push_vector(expression),
                _ => builder.push_residual(expression, 1),
            }
            .map_err(|error| error.under(&self.pointer(k)))?;
        }
        let mut system = builder.finish();
        self.check_unknowns(&expressions)?;
        let mut f = zeros(system.equations());
        system.evaluate(cx, &x0, &mut f)?;
        if let Some((k, error)) = system.undefined_at(&x0) {
            return Err(error.under(&self.pointer(k)));
        }
        let grids = self.data.values().filter_map(|value| value.pointer("/model/grid"));
        let mut grids = grids.filter_map(|grid| Grid::deserialize(grid).ok());
        Ok(Compiled {
            system,
            x0,
            bounds,
            is_map: self.map.is_some(),
            variables: self.variables.as_ref().map(|given| given.keys().cloned().collect()),
            grid: grids.find(|grid| grid.points() == n),
            memory: names.memory,
        })
    }

    /// The expressions of whichever form is given.
    fn texts(&self) -> Result<Vec<&str>> {
        match (&self.residual, &self.map, &self.equations) {
            (Some(text), None, None) | (None, Some(text), None) => {
                let rule = "left out unless there are `equations`; here the unknown is `u`, which starts at `x0`";
                json::require(self.variables.is_none(), "/variables", rule)?;
                Ok(vec![text])
            }
            (None, None, Some(equations)) => {
                let rule =
                    "given with `equations`: an object of starting values, such as {\"x\": 1}";
                json::require(
                    self.variables.as_ref().is_some_and(|v| !v.is_empty()),
                    "/variables",
                    rule,
                )?;
                let rule = "left out with `equations`, whose unknowns are `variables`";
                json::require(self.x0.is_none(), "/x0", rule)?;
                json::require(self.size.is_none(), "/size", rule)?;
                Ok(equations.iter().map(String::as_str).collect())
            }
            _ => Err(Error::invalid("", "give exactly one of `residual`, `map` and `equations`")),
        }
    }

    /// Where the spec has expression `k`.
    fn pointer(&self, k: usize) -> String {
        match (&self.residual, &self.map) {
            (Some(_), _) => "/residual".to_owned(),
            (_, Some(_)) => "/map".to_owned(),
            _ => format!("/equations/{k}"),
        }
    }

    fn is_unknown(&self, name: &str) -> bool {
        self.variables.as_ref().map_or(name == "u", |variables| variables.contains_key(name))
    }

    /// Names the data that have a size of their own, and the parts that are mentioned.
    fn read_data<'a>(
        &'a self,
        names: &mut Names<'a>,
        parts: &[(&'a str, &Matrix)],
        expressions: &[Expression],
    ) -> Result<()> {
        for (name, value) in &self.data {
            let read = match value.as_f64() {
                _ if !is_name(name) => Err(bad_name()),
                _ if self.is_unknown(name) => {
                    Err(Error::invalid("", "this is the name of an unknown; choose another"))
                }
                _ if is_random(value) => continue,
                Some(number) => Ok(Meaning::Vector(Arc::new(vec![number]))),
                None => names.cx.matrix(&value.clone().into()).and_then(|m| names.meaning(&m)),
            };
            names.scope.insert(name, read.map_err(|error| in_data(error, name))?);
        }
        // A part that goes unmentioned is named too while it is real, for "did you mean".
        for &(name, matrix) in parts {
            let is_free = !self.data.contains_key(name) && !self.is_unknown(name);
            let is_mentioned = || expressions.iter().flat_map(Expression::names).any(|n| n == name);
            if is_free && is_name(name) && (!matrix.is_complex() || is_mentioned()) {
                let meaning = names.meaning(matrix).map_err(|error| in_data(error, name))?;
                names.scope.insert(name, meaning);
            }
        }
        Ok(())
    }

    /// Names `u`, and gives its starting value.
    fn start(
        &self,
        names: &mut Names,
        parts: &[(&str, &Matrix)],
        expression: &Expression,
    ) -> Result<Vec<f64>> {
        json::require(self.size != Some(0), "/size", "at least 1")?;
        let is_sent = parts.iter().any(|part| part.0 == "x0");
        let default = if is_sent { serde_json::json!({"part": "x0"}) } else { 0.into() };
        let x0 = self.x0.clone().unwrap_or(default.into());
        let has_length = !(x0.0.is_number() || is_random(&x0.0));
        let implied = || implied_size(expression, &names.scope).unwrap_or(1);
        let len = self.size.or_else(|| (!has_length).then(implied));
        let x0 = names.vector(&x0, len).map_err(|error| error.under("/x0"))?;
        names.scope.insert("u", Meaning::Unknowns(0..x0.len()));
        Ok(x0)
    }

    /// Refuses a problem that cannot fix its unknowns.
    fn check_unknowns(&self, expressions: &[Expression]) -> Result<()> {
        let mentioned: std::collections::BTreeSet<_> =
            expressions.iter().flat_map(Expression::names).collect();
        let Some(variables) = &self.variables else {
            let rule = "an expression in the unknown `u`";
            return json::require(self.map.is_some() || mentioned.contains("u"), "/residual", rule);
        };
        if expressions.len() < variables.len() {
            let (equations, variables) = (expressions.len(), variables.len());
            let detail = format!(
                "there must be at least as many equations as variables, but there are {equations} and {variables}"
            );
            return Err(Error::new(Code::ShapeMismatch, detail).under("/equations"));
        }
        match variables.keys().find(|name| !mentioned.contains(name.as_str())) {
            Some(name) => Err(in_variables(
                Error::invalid(
                    "",
                    "no equation mentions this variable; move it to `data` or use it",
                ),
                name,
            )),
            None => Ok(()),
        }
    }
}

/// Whether `value` is a random vector, which is as long as u.
fn is_random(value: &Value) -> bool {
    value.get("random").is_some()
}

fn in_data(error: Error, name: &str) -> Error {
    error.under(&json::step(name)).under("/data")
}
