//! Helpers that the solver's tests share.

use krylovd::{Error, Inputs, JobSpec, Matrix, Solution};
use serde_json::Value;

pub fn try_solve(spec: Value, inputs: &Inputs) -> Result<Solution, Error> {
    krylovd::solve(&JobSpec::from_value(spec)?, inputs)
}

/// Runs a spec that must not be refused.
#[track_caller]
pub fn solve(spec: Value) -> Solution {
    try_solve(spec, &Inputs::new()).unwrap()
}

/// Runs a spec that must be refused.
#[track_caller]
pub fn refusal(spec: Value) -> Error {
    try_solve(spec, &Inputs::new()).map(|solution| solution.report).unwrap_err()
}

/// `object` with the fields of `more`.
pub fn with(mut object: Value, more: Value) -> Value {
    object.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    object
}

/// The parts `matrix` and `rhs`.
pub fn system(a: &Matrix, b: &[f64]) -> Inputs {
    Inputs::new().with("matrix", a.clone()).with("rhs", Matrix::from_column(b).unwrap())
}

pub fn norm(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |norm, x| x.hypot(norm))
}

/// A·x for a real matrix, without the solver's kernels.
pub fn product(a: &Matrix, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; a.rows()];
    a.entries().for_each(|(i, j, [value, _])| y[i] += value * x[j]);
    y
}

/// ‖x − expected‖ / ‖expected‖.
pub fn distance(x: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(x.len(), expected.len());
    let gap: Vec<f64> = x.iter().zip(expected).map(|(x, expected)| x - expected).collect();
    norm(&gap) / norm(expected)
}

/// Asserts that the solve converged to within `tolerance` of `expected`.
#[track_caller]
pub fn assert_solves(solution: &Solution, expected: &[f64], tolerance: f64) {
    let x = solution.x.as_real().unwrap();
    assert!(solution.report.converged, "{:#?}", solution.report);
    assert!(
        distance(x, expected) <= tolerance,
        "{:?} from {:#?}",
        &x[..x.len().min(8)],
        solution.report
    );
}

pub type Entries = Vec<(usize, usize, f64)>;

/// Couples each point of a square grid to its neighbours by −1, with `diagonal(neighbours)`.
pub fn grid(side: usize, diagonal: impl Fn(f64) -> f64) -> Entries {
    let mut entries = Vec::new();
    for i in 0..side * side {
        let (x, y, before) = (i % side, i / side, entries.len());
        for (exists, step) in [
            (x > 0, -1),
            (x + 1 < side, 1),
            (y > 0, -(side as isize)),
            (y + 1 < side, side as isize),
        ] {
            entries.extend(exists.then(|| (i, i.wrapping_add_signed(step), -1.0)));
        }
        entries.push((i, i, diagonal((entries.len() - before) as f64)));
    }
    entries
}

pub fn square(entries: Entries) -> Matrix {
    let n = entries.iter().map(|entry| entry.0.max(entry.1) + 1).max().unwrap();
    Matrix::from_triplets(n, n, entries).unwrap()
}

pub fn sines(n: usize) -> Vec<f64> {
    (1..=n).map(|k| (k as f64).sin()).collect()
}
