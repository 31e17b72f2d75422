//! A running server, a client for it, and the problems that the tests post.

mod client;
mod server;

use std::time::{Duration, Instant};

use serde_json::{Value, json};

pub use client::{Client, Event};
pub use server::{Server, krylovd};

/// [4 1; 1 3], which with [`RHS`] has the solution (1, 2).
pub const MATRIX: &str =
    "%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 4\n2 1 1\n2 2 3\n";
pub const RHS: &str = "%%MatrixMarket matrix array real general\n2 1\n6\n7\n";

pub fn small() -> Value {
    json!({"problem": {"matrix": [[4, 1], [1, 3]], "rhs": [6, 7]}})
}

/// Plain CG on a line of `n` points, which takes n/2 iterations.
pub fn line(n: usize) -> Value {
    json!({
        "problem": {"type": "elliptic", "grid": [n], "source": 1},
        "method": "cg",
        "preconditioner": "none",
        "stop": {"max_iterations": 1_000_000, "rtol": 1e-6},
        "threads": 1,
    })
}

/// A job that outlasts any test.
pub fn endless() -> Value {
    with(line(300_000), "reuse_setup", false)
}

/// `spec` with one more field.
pub fn with(mut spec: Value, field: &str, value: impl Into<Value>) -> Value {
    spec[field] = value.into();
    spec
}

/// `scale` times the identity, as Matrix Market.
pub fn diagonal(n: usize, scale: usize) -> String {
    let entries: String = (1..=n).map(|i| format!("{i} {i} {scale}\n")).collect();
    format!("%%MatrixMarket matrix coordinate real general\n{n} {n} {n}\n{entries}")
}

/// A vector as a `.npy` file.
pub fn npy(entries: &[f64]) -> Vec<u8> {
    let n = entries.len();
    let fields = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({n},)}}");
    let header = [b"\x93NUMPY\x01\0\x76\0", format!("{fields:117}\n").as_bytes()].concat();
    header.into_iter().chain(entries.iter().flat_map(|entry| entry.to_le_bytes())).collect()
}

/// [`MATRIX`] with [`RHS`] after it, as a PETSc binary file.
pub fn system_file() -> Vec<u8> {
    let whole = |numbers: &[i32]| numbers.iter().flat_map(|n| n.to_be_bytes()).collect::<Vec<_>>();
    let real = |numbers: &[f64]| numbers.iter().flat_map(|n| n.to_be_bytes()).collect::<Vec<_>>();
    let matrix = [whole(&[1_211_216, 2, 2, 4, 2, 2, 0, 1, 0, 1]), real(&[4.0, 1.0, 1.0, 3.0])];
    [matrix, [whole(&[1_211_214, 2]), real(&[6.0, 7.0])]].concat().concat()
}

#[track_caller]
pub fn assert_near(x: &Value, expected: &[f64]) {
    let x: Vec<f64> =
        serde_json::from_value(x.clone()).unwrap_or_else(|_| panic!("not a list: {x}"));
    let is_near =
        x.len() == expected.len() && x.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6);
    assert!(is_near, "{x:?} is not {expected:?}");
}

/// Waits until `holds`. The bound is far above any honest wait, and only ends a hung test.
#[track_caller]
pub fn until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "it never came true that {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn id(object: &Value) -> String {
    object["id"].as_str().unwrap_or_else(|| panic!("no id in {object}")).to_owned()
}
