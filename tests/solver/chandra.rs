//! The methods and preconditioners of Chandra (1978).

mod counts;
mod pairings;
mod parameters;

use krylovd::Report;
use serde_json::{Value, json};

use crate::support::{solve, with};

/// The model problem with mesh width 1/`cells` and the smooth solution (2.7), changed by `fields`.
fn model(dimensions: usize, cells: usize, fields: Value) -> Value {
    let factors = ["x", "y", "z"].map(|t| format!("exp({t})*({t} - {t}**2)"));
    let problem = json!({
        "type": "elliptic",
        "grid": vec![cells - 1; dimensions],
        "exact": format!("3*{}", factors[..dimensions].join("*")),
    });
    with(problem, fields)
}

/// The source's stopping rule: the error falls by 10⁻⁶.
fn spec(problem: Value, method: impl Into<Value>, preconditioner: impl Into<Value>) -> Value {
    json!({
        "problem": problem,
        "method": method.into(),
        "preconditioner": preconditioner.into(),
        "stop": {"criterion": "error", "rtol": 1e-6},
    })
}

#[track_caller]
fn converged(spec: Value) -> Report {
    let report = solve(spec).report;
    assert!(report.converged, "{report:#?}");
    report
}

/// The nine-point Laplacian (20, −4, −1), as a user would send it, with the smooth solution.
fn nine_point(cells: usize) -> Value {
    let (n, mut entries) = (cells - 1, Vec::new());
    for i in 0..n * n {
        let near = |at: usize| at.saturating_sub(1)..n.min(at + 2);
        for (x, y) in near(i / n).flat_map(|y| near(i % n).map(move |x| (x, y))) {
            entries.push((i, y * n + x, [20, -4, -1][x.abs_diff(i % n) + y.abs_diff(i / n)]));
        }
    }
    let (row, col, data): (Vec<_>, Vec<_>, Vec<_>) = entries.into_iter().collect();
    let factor = |k: usize| (k + 1) as f64 / cells as f64;
    let factor = |k: usize| factor(k).exp() * factor(k) * (1.0 - factor(k));
    json!({
        "matrix": {"coo": {"shape": [n * n, n * n], "row": row, "col": col, "data": data}},
        "exact": (0..n * n).map(|i| 3.0 * factor(i % n) * factor(i / n)).collect::<Vec<_>>(),
    })
}
