//! Problems that are posted as formulas.

mod elliptic;
mod forms;
mod methods;
mod papers;
mod roots;
mod standard;

use serde_json::{Value, json};

use crate::support::with;

/// A spec for the nonlinear problem with these fields.
fn nonlinear(mut fields: Value) -> Value {
    fields["type"] = "nonlinear".into();
    json!({"problem": fields})
}

fn scalar(equation: &str, start: f64) -> Value {
    nonlinear(json!({"equations": [equation], "variables": {"x": start}}))
}

fn laplacian(grid: &[usize]) -> Value {
    json!({"model": {"type": "elliptic", "grid": grid}})
}

/// Bratu's problem on a square grid, from the paper's start.
fn bratu(side: usize, lambda: f64) -> Value {
    let data = json!({"A": laplacian(&[side, side]), "lambda": lambda});
    nonlinear(json!({"residual": "A@u - lambda*exp(u)", "data": data, "x0": 0.1}))
}

/// The entry of the solution that is farthest from zero.
fn peak(solution: &krylovd::Solution) -> f64 {
    *solution.x.as_real().unwrap().iter().max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap()
}
