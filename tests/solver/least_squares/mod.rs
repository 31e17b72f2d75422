//! Least-squares problems, against solutions that are known by construction.

mod units;

use krylovd::{Code, Reason, Solution};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use crate::support::{assert_solves, distance, refusal, solve};

const ROUTES: [(&str, &str); 7] = [
    ("auto", "auto"),
    ("direct", "auto"),
    ("lsmr", "auto"),
    ("lsmr", "jacobi"),
    ("lsqr", "none"),
    ("lsqr", "jacobi"),
    ("cgnr", "jacobi"),
];

fn spec(mut problem: Value, (method, preconditioner): (&str, &str)) -> Value {
    problem["type"] = "least_squares".into();
    json!({"problem": problem, "method": method, "preconditioner": preconditioner})
}

/// Asserts that every route finds `expected`, and returns the solutions.
#[track_caller]
fn check(problem: Value, expected: &[f64]) -> [Solution; 7] {
    let solutions = ROUTES.map(|route| solve(spec(problem.clone(), route)));
    for solution in &solutions {
        assert_solves(solution, expected, 1e-6);
    }
    solutions
}

fn line_fit() -> Value {
    json!({"matrix": [[1, 0], [1, 100], [1, 200]], "rhs": [0, 3, 3]})
}

#[test]
fn a_tall_system_gets_its_best_fit() {
    for solution in check(line_fit(), &[0.5, 0.015]) {
        let report = solution.report;
        assert!((report.residual_norm - 1.5f64.sqrt()).abs() < 1e-12);
        assert!((report.relative_residual - (1.5f64 / 18.0).sqrt()).abs() < 1e-12);
        assert!(report.optimality.unwrap() <= 1e-8 && report.warnings.is_empty(), "{report:#?}");
    }
}

#[test]
fn scaling_and_a_guess_leave_the_solution_the_shortest() {
    let cases = [
        (json!([[1, 30]]), json!([901]), vec![1.0, 30.0]),
        (json!([[1, 1], [1, 1]]), json!([1, 3]), vec![1.0, 1.0]),
        (json!([[1, 30], [1, 30], [0, 0]]), json!([900, 902, 5]), vec![1.0, 30.0]),
        // Inconsistent, so scaling the rows would change the fit.
        (json!([[1, 0, 1], [20, 0, 20]]), json!([22, 39]), vec![1.0, 0.0, 1.0]),
        (json!([[2, 0], [1, 0], [0, 0]]), json!([2, 1, 7]), vec![1.0, 0.0]),
    ];
    for (matrix, rhs, expected) in cases {
        check(json!({"matrix": matrix, "rhs": rhs}), &expected);
        check(json!({"matrix": matrix, "rhs": rhs, "x0": {"random": 1}}), &expected);
    }
}

#[test]
fn a_guess_does_not_change_a_damped_problem() {
    for x0 in [0.0, 10.0, -1e3] {
        check(json!({"matrix": [[1], [1]], "rhs": [1, 3], "damp": 1, "x0": x0}), &[4.0 / 3.0]);
        check(json!({"matrix": [[1, 2]], "rhs": [9], "damp": 2, "x0": x0}), &[1.0, 2.0]);
        check(json!({"matrix": [[1, 2]], "rhs": [5], "damp": 1e-9, "x0": x0}), &[1.0, 2.0]);
    }
}

#[test]
fn a_zero_right_hand_side_or_an_exact_guess_takes_no_iteration() {
    let matrix = json!([[4, 1], [1, 3], [1, 1]]);
    let cases = [
        (json!({"matrix": matrix, "rhs": 0, "x0": 5}), [0.0, 0.0]),
        (json!({"matrix": matrix, "rhs": [6, 7, 3], "x0": [1, 2]}), [1.0, 2.0]),
        (json!({"matrix": [[0, 0], [0, 0], [0, 0]], "rhs": 1, "x0": 5}), [0.0, 0.0]),
    ];
    for ((problem, expected), route) in
        cases.iter().flat_map(|case| ROUTES.map(|route| (case, route)))
    {
        let Solution { x, report, .. } = solve(spec(problem.clone(), route));
        assert!(report.converged && report.iterations == 0, "{problem}: {report:#?}");
        assert_eq!(x.as_real().unwrap(), expected);
    }
}

#[test]
fn extreme_scales_change_nothing() {
    for c in [1e-170, 1e-18, 1e160] {
        check(json!({"matrix": [[1], [1]], "rhs": [c, 3.0 * c]}), &[2.0 * c]);
        check(json!({"matrix": [[c], [c]], "rhs": [c, 3.0 * c], "damp": c}), &[4.0 / 3.0]);
    }
}

#[test]
fn auto_sees_a_column_that_the_stopping_test_would_miss() {
    let problem = json!({"matrix": [[1e10, 0], [0, 1], [0, 0]], "rhs": [0, 1, 1]});
    assert_solves(&solve(spec(problem, ROUTES[0])), &[0.0, 1.0], 1e-12);
}

#[test]
fn complex_columns_are_solved_together() {
    // A = [1; i], so x = (b₁ − i·b₂) / 2.
    let matrix = json!({"re": [[1], [0]], "im": [[0], [1]]});
    let rhs = json!({"re": [[2, 0], [4, 0]], "im": [[0, 6], [0, 2]]});
    for route in ROUTES {
        let Solution { x, report, .. } = solve(spec(json!({"matrix": matrix, "rhs": rhs}), route));
        assert!(report.converged && report.columns.len() == 2, "{report:#?}");
        assert!(distance(x.as_complex().unwrap().as_flattened(), &[1.0, -2.0, 1.0, 3.0]) < 1e-12);
    }
}

/// A bidiagonal matrix with a row more than columns, whose columns span six decades.
fn graded(n: usize) -> Value {
    let (row, col): (Vec<_>, Vec<_>) = (0..n).flat_map(|j| [(j, j), (j + 1, j)]).unzip();
    let size = |j: usize| 10f64.powf(6.0 * j as f64 / n as f64);
    let data: Vec<f64> = (0..n).flat_map(|j| [2.0 * size(j), size(j)]).collect();
    let matrix = json!({"coo": {"shape": [n + 1, n], "row": row, "col": col, "data": data}});
    json!({"matrix": matrix, "rhs": {"random": 2}})
}

#[test]
fn column_scaling_pays_and_a_failure_comes_with_advice() {
    let run = |preconditioner| {
        let mut spec = spec(graded(300), ("lsmr", preconditioner));
        spec["stop"] = json!({"max_iterations": 100});
        solve(spec).report
    };
    let (scaled, plain) = (run("auto"), run("none"));
    assert!(scaled.converged && scaled.preconditioner.name() == "jacobi", "{scaled:#?}");
    assert_eq!((plain.reason, plain.iterations), (Reason::MaxIterations, 100));
    assert!(plain.advice.unwrap().contains("jacobi") && plain.attempts.is_empty());
}

#[test]
fn auto_records_its_attempt_and_the_echo_can_be_posted_again() {
    let first = solve(spec(line_fit(), ROUTES[0]));
    assert_eq!(first.report.attempts[0].reason, Some(Reason::Converged));
    for first in [first, solve(spec(line_fit(), ROUTES[2]))] {
        let mut again = spec(line_fit(), ROUTES[0]);
        again["method"] = first.report.method.into();
        again["preconditioner"] = first.report.preconditioner.into();
        assert_eq!(solve(again).x, first.x);
    }
}

#[test]
fn what_does_not_fit_is_refused_at_its_place() {
    let changes = [
        ("/method", json!("gmres"), Code::UnfitMethod),
        ("/preconditioner", json!("ilu"), Code::UnfitPreconditioner),
        ("/problem/rhs", json!([1, 2]), Code::ShapeMismatch),
        ("/problem/x0", json!([1, 2, 3]), Code::ShapeMismatch),
        ("/problem/damp", json!(-1), Code::InvalidSpec),
        ("/stop/criterion", json!("error"), Code::InvalidSpec),
    ];
    for (pointer, value, code) in changes {
        let mut spec = spec(line_fit(), ROUTES[0]);
        *pointer.split('/').skip(1).fold(&mut spec, |place, key| &mut place[key]) = value;
        let error = refusal(spec);
        assert_eq!((error.code, error.pointer.as_deref()), (code, Some(pointer)));
    }
}

/// Row `i` of a reflection in `v`.
fn reflection(v: &[f64], i: usize) -> Vec<f64> {
    let square: f64 = v.iter().map(|v| v * v).sum();
    (0..v.len()).map(|j| f64::from(i == j) - 2.0 * v[i] * v[j] / square).collect()
}

proptest! {
    #![proptest_config(Config {
        cases: 60, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default()
    })]

    /// A = U·Σ·Vᵀ of any shape and rank, so x = V·(Σ² + damp²)⁻¹·Σ·Uᵀb.
    #[test]
    fn every_route_applies_the_pseudo_inverse(
        left in prop::collection::vec(0.1..1.0f64, 1..9),
        right in prop::collection::vec(0.1..1.0f64, 1..9),
        values in prop::collection::vec(0.5..3.0f64, 1..9),
        damp in prop::sample::select(vec![0.0, 0.0, 0.7]),
    ) {
        let (m, n) = (left.len(), right.len());
        let b: Vec<f64> = (1..=m).map(|i| (i as f64).sin()).collect();
        let (mut a, mut x) = (vec![vec![0.0; n]; m], vec![0.0; n]);
        for (k, sigma) in values.into_iter().enumerate().take(m.min(n)) {
            let (u, v) = (reflection(&left, k), reflection(&right, k));
            let along: f64 = u.iter().zip(&b).map(|(u, b)| u * b).sum();
            for j in 0..n {
                (0..m).for_each(|i| a[i][j] += sigma * u[i] * v[j]);
                x[j] += v[j] * along * sigma / (sigma * sigma + damp * damp);
            }
        }
        check(json!({"matrix": a, "rhs": b, "damp": damp, "x0": 1}), &x);
    }
}
