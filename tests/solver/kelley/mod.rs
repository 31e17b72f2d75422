//! The methods and preconditioners for nonsymmetric and complex systems.

mod broyden;
mod counts;
mod factors;
mod krylov;

use serde_json::{Value, json};

/// The Krylov methods that take a `side`.
const SIDED: [&str; 11] = [
    "gmres",
    "bicg",
    "cgs",
    "bicgstab",
    "bicgstab_l",
    "idr",
    "tfqmr",
    "cgnr",
    "cgne",
    "lsqr",
    "lsmr",
];

/// Kelley's convection-diffusion problem, with `a1` as the speed along x.
fn convection(a1: f64) -> Value {
    json!({
        "type": "elliptic", "grid": [31, 31], "velocity": [a1, "20*y"], "reaction": 1,
        "exact": "10*x*y*(1-x)*(1-y)*exp(x**4.5)",
    })
}

fn spec(problem: &Value, method: impl Into<Value>, preconditioner: impl Into<Value>) -> Value {
    json!({"problem": problem, "method": method.into(), "preconditioner": preconditioner.into()})
}

/// `spec` under the stopping rule `stop`.
fn until(mut spec: Value, stop: Value) -> Value {
    spec["stop"] = stop;
    spec
}

/// A dense complex problem with a strong diagonal and a known solution.
fn complex(n: usize, is_symmetric: bool) -> Value {
    let part = |phase: f64, diagonal: f64| -> Vec<Vec<f64>> {
        let entry = |i: usize, j: usize| {
            let (i, j) = if is_symmetric { (i.min(j), i.max(j)) } else { (i, j) };
            (phase * (1 + i * i + 7 * j * j + i * j) as f64).sin() + diagonal * f64::from(i == j)
        };
        (0..n).map(|i| (0..n).map(|j| entry(i, j)).collect()).collect()
    };
    json!({
        "matrix": {"re": part(1.0, 12.0), "im": part(2.3, 6.0)},
        "exact": {"re": part(0.7, 1.0)[0], "im": part(0.3, 0.0)[0]},
    })
}
