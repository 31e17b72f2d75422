//! How far a linear solve says that its x can be trusted.

use krylovd::{Matrix, Reason};
use serde_json::json;

use crate::support::{distance, grid, product, sines, solve, square, system, try_solve};

fn hilbert(n: usize) -> Matrix {
    square((0..n * n).map(|at| (at / n, at % n, 1.0 / (at / n + at % n + 1) as f64)).collect())
}

#[test]
fn the_estimate_from_factors_follows_the_error_and_warns_when_it_is_large() {
    for n in 3..=14 {
        let (a, exact) = (hilbert(n), sines(n));
        let solution = try_solve(json!({}), &system(&a, &product(&a, &exact))).unwrap();
        let (report, error) = (&solution.report, distance(solution.x.as_real().unwrap(), &exact));
        let estimate = report.error_estimate.unwrap();
        assert!(
            report.converged && estimate >= error.min(1.0) / 30.0,
            "{n}: {error:e} {report:#?}"
        );
        assert!(n > 7 || estimate < 1e-6 && report.warnings.is_empty(), "{n}: {report:#?}");
        assert!(error < 1e-3 || !report.warnings.is_empty(), "{n}: {error:e} {report:#?}");
    }
}

#[test]
fn the_estimate_of_an_iteration_is_near_its_error() {
    let a = square(grid(60, |_| 4.0));
    let exact = sines(3600).iter().map(|sine| 1.0 + sine).collect::<Vec<_>>();
    for (method, m) in [("cg", "none"), ("cg", "amg"), ("bicgstab", "ilu"), ("gmres", "amg")] {
        let spec = json!({"method": method, "preconditioner": m});
        let solution = try_solve(spec, &system(&a, &product(&a, &exact))).unwrap();
        let error = distance(solution.x.as_real().unwrap(), &exact);
        let ratio = solution.report.error_estimate.unwrap() / error;
        assert!((0.05..100.0).contains(&ratio), "{method} with {m}: {ratio:e}");
        assert!(solution.report.warnings.is_empty(), "{:#?}", solution.report);
    }
}

#[test]
fn unknowns_and_equations_in_unlike_units_draw_no_warning() {
    let unit = |k: usize| 10f64.powi((k * 7 % 25) as i32 - 12);
    let scaled = grid(6, |_| 4.0).into_iter().map(|(i, j, v)| (i, j, v * unit(i + 3) / unit(j)));
    let a = square(scaled.collect());
    let exact: Vec<f64> = (0..36).map(|j| unit(j) * (2.0 + (j as f64).sin())).collect();
    let solution = try_solve(json!({}), &system(&a, &product(&a, &exact))).unwrap();
    let report = &solution.report;
    assert!(report.warnings.is_empty() && report.error_estimate < Some(1e-10), "{report:#?}");
    let x = solution.x.as_real().unwrap();
    assert!(x.iter().zip(&exact).all(|(x, exact)| (x / exact - 1.0).abs() < 1e-9));
}

#[test]
fn a_singular_matrix_converges_with_a_warning_under_any_method() {
    // The last row is the sum of the first two, and no row or column shows it by itself.
    let matrix = json!([[2, 1, 0.5], [1, 3, -1], [3, 4, -0.5]]);
    for method in ["auto", "direct", "gmres", "lsmr"] {
        let problem = json!({"matrix": matrix, "exact": [1, 2, 3]});
        let spec = json!({"problem": problem, "method": method, "preconditioner": if method == "auto" { "auto" } else { "none" }});
        let report = solve(spec).report;
        assert!(report.converged && report.error_estimate > Some(0.1), "{report:#?}");
        assert!(report.warnings.iter().any(|warning| warning.contains("singular")), "{report:#?}");
    }
}

#[test]
fn a_named_null_space_is_not_held_against_x() {
    let a = square(grid(8, |neighbours| neighbours));
    let inputs = system(&a, &product(&a, &sines(64)));
    let report = try_solve(json!({"problem": {"nullspace": 1}}), &inputs).unwrap().report;
    assert!(report.warnings.is_empty() && report.error_estimate < Some(1e-8), "{report:#?}");
}

#[test]
fn a_homogeneous_singular_system_leads_to_its_null_vector() {
    let matrix = json!([[-1, 2, 0], [1, -5, 4], [0, 3, -4]]);
    let solution = solve(json!({"problem": {"matrix": matrix, "rhs": 0, "x0": 1.0 / 3.0}}));
    assert!(solution.x.as_real().unwrap().iter().all(|x| x.to_bits() == 0));
    assert!(solution.report.converged && solution.report.warnings[0].contains("singular"));
    let advice = solution.report.advice.unwrap();
    assert!(
        advice.contains("row of ones") && advice.contains("(0.533333, 0.266667, 0.2)"),
        "{advice}"
    );
}

#[test]
fn the_backward_error_is_small_where_x_and_b_hold_zeros() {
    let a = square(grid(5, |_| 4.1));
    let inputs = krylovd::Inputs::new().with("matrix", a.clone()).with("rhs", a);
    let report = try_solve(json!({}), &inputs).unwrap().report;
    assert!(report.converged && report.backward_error < Some(1e-13), "{report:#?}");
}

#[test]
fn heavy_rows_do_not_hide_an_error_from_a_named_method() {
    let penalise = |(i, j, v): (usize, usize, f64)| (i, j, if i == j && i < 20 { 1e30 } else { v });
    let a = square(grid(20, |_| 4.0).into_iter().map(penalise).collect());
    let run = |stop| {
        let spec = json!({"method": "cg", "preconditioner": "jacobi", "stop": stop});
        try_solve(spec, &system(&a, &product(&a, &sines(400)))).unwrap()
    };
    let auto = run(json!({}));
    assert!(auto.report.converged && distance(auto.x.as_real().unwrap(), &sines(400)) < 1e-6);
    let textbook = run(json!({"criterion": "residual"})).report;
    assert!(textbook.converged && textbook.iterations < auto.report.iterations);
    assert!(textbook.warnings[0].contains("criterion `auto`"), "{textbook:#?}");
    let cut_short = run(json!({"max_iterations": textbook.iterations + 1})).report;
    assert_eq!(cut_short.reason, Reason::MaxIterations, "{cut_short:#?}");
}
