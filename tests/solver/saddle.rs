//! Saddle-point problems, their methods and `schur`, and the gradient methods behind them.

mod blocks;
mod counts;
mod gradient;
mod nested;
mod schur;

use serde_json::{Value, json};

use crate::support::with;

/// The solution of [`small`].
const SMALL: [f64; 3] = [1.0, 2.0, 3.0];

fn small() -> Value {
    json!({"type": "saddle_point", "a": [[2, 0], [0, 2]], "b": [[1, 1]], "f": [5, 7], "h": [3]})
}

fn stokes(cells: usize, element: &str, seed: u64) -> Value {
    json!({"type": "stokes", "cells": cells, "element": element, "seed": seed})
}

/// `problem` under each method that is meant for it.
fn each_method(problem: &Value) -> [Value; 5] {
    let pairs = [
        ("auto", "auto"),
        ("minres", "schur"),
        ("fgmres", "schur"),
        ("inexact_bb", "auto"),
        ("uzawa", "auto"),
    ];
    pairs.map(|(method, m)| json!({"problem": problem, "method": method, "preconditioner": m}))
}
