//! The forms that only large systems take, against the plain forms on a small system.
//!
//! Copies of a system along a diagonal have the same iterates as one, but for rounding.

use krylovd::{Matrix, Report};
use serde_json::{Value, json};

use crate::support::{norm, product, system, try_solve};

type Entries = Vec<(usize, usize, f64)>;

/// The five-point stencil on a square, with `wind` on its upstream entries.
fn grid(side: usize, wind: f64) -> Entries {
    let mut entries = Vec::new();
    for i in 0..side * side {
        entries.push((i, i, 4.0 + 2.0 * wind + 1e-3 * (i % 7) as f64));
        for (step, has_neighbour) in [(1, i % side > 0), (side, i >= side)] {
            entries.extend(has_neighbour.then(|| (i, i - step, -1.0 - wind)));
            entries.extend(has_neighbour.then(|| (i - step, i, -1.0)));
        }
    }
    entries
}

/// The reports on one copy and on some 150,000 unknowns' worth, both of which must converge.
#[track_caller]
fn one_and_many(entries: &Entries, b: &[f64], spec: Value) -> [Report; 2] {
    let n = b.len();
    [1, 150_000 / n].map(|copies| {
        let copy =
            |k: usize| entries.iter().map(move |&(i, j, value)| (k * n + i, k * n + j, value));
        let a = Matrix::from_triplets(copies * n, copies * n, (0..copies).flat_map(copy)).unwrap();
        let b = b.repeat(copies);
        let solution = try_solve(spec.clone(), &system(&a, &b)).unwrap();
        let ax = product(&a, solution.x.as_real().unwrap());
        let r: Vec<f64> = b.iter().zip(ax).map(|(b, ax)| b - ax).collect();
        assert!(solution.report.converged, "{:#?}", solution.report);
        assert!(norm(&r) <= 1.01 * spec["stop"]["rtol"].as_f64().unwrap() * norm(&b));
        solution.report
    })
}

#[test]
fn rounded_factors_and_bases_keep_the_counts_and_the_accuracy() {
    let b: Vec<f64> = (0..900).map(|i| (i * i % 11) as f64).collect();
    for (wind, method, preconditioner) in [
        (0.0, json!("cg"), "ic"),
        (0.0, json!("cg"), "jacobi"),
        (0.1, json!("bicg"), "ilu"),
        (0.1, json!({"type": "gmres", "restart": 10}), "ilu"),
        (0.1, json!({"type": "gmres", "restart": 10, "side": "left"}), "ilu"),
        (0.1, json!({"type": "fgmres", "restart": 10}), "ilu"),
    ] {
        let spec =
            json!({"method": method, "preconditioner": preconditioner, "stop": {"rtol": 1e-12}});
        let [one, many] = one_and_many(&grid(30, wind), &b, spec).map(|report| report.iterations);
        assert!(one.abs_diff(many) <= 1, "{method} with {preconditioner}: {one} and {many}");
    }
}

#[test]
fn gmres_recovers_from_a_sudden_gain_that_its_rounded_basis_cannot_hold() {
    // A weighted cyclic shift gains nothing until its last step, and then all.
    let shift = (0..12).map(|i| ((i + 1) % 12, i, 1.0 + 0.01 * i as f64)).collect();
    let b: Vec<f64> = (0..12).map(|i| if i == 0 { 1.0 } else { 1e-3 / f64::from(i) }).collect();
    let spec = json!({"method": "gmres", "preconditioner": "none", "stop": {"rtol": 1e-12}});
    let [one, many] = one_and_many(&shift, &b, spec).map(|report| report.iterations);
    assert_eq!(one, 12);
    assert!(many <= 2 * one, "{many}");
}

#[test]
fn gmres_gives_up_rounding_on_a_matrix_too_ill_conditioned_for_it() {
    let mut graded: Entries = (1..14).map(|i| (i, i, i as f64)).collect();
    graded.push((0, 0, 1e-9));
    let spec = json!({"method": "gmres", "preconditioner": "none", "stop": {"rtol": 1e-5}});
    let [one, many] = one_and_many(&graded, &[1.0; 14], spec).map(|report| report.iterations);
    assert!(many <= one + 60, "{one} and {many}");
}
