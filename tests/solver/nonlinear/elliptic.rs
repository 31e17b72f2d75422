//! The `elliptic` model problem, against matrices and solutions that are known in closed form.

use krylovd::Code;
use serde_json::{Value, json};

use crate::support::{assert_solves, refusal, solve};

fn elliptic(mut fields: Value) -> Value {
    fields["type"] = "elliptic".into();
    fields
}

/// The distance of the discrete solution from `exact`.
fn error(fields: Value) -> f64 {
    let solution = solve(
        json!({"problem": elliptic(fields), "preconditioner": "none", "stop": {"rtol": 1e-11}}),
    );
    assert!(solution.report.converged, "{:#?}", solution.report);
    solution.history.last().unwrap().relative_error.unwrap()
}

#[test]
fn the_laplacian_has_its_eigenvalues_with_x_fastest() {
    let (sizes, weights) = ([5, 3, 4], [100.0, 10.0, 1.0]);
    let angle = |axis: usize| std::f64::consts::PI / (sizes[axis] + 1) as f64;
    let along =
        |a: usize| weights[a] * (2.0 * (sizes[a] + 1) as f64 * (angle(a) / 2.0).sin()).powi(2);
    let eigenvalue = along(0) + along(1) + along(2) - 30.0;
    let mode = |p: usize| [p % 5, p / 5 % 3, p / 15].into_iter().enumerate();
    let mode = |p| mode(p).map(|(a, i)| (angle(a) * (i + 1) as f64).sin()).product::<f64>();
    let problem = elliptic(json!({"grid": sizes, "diffusion": weights, "reaction": -30,
        "source": "sin(pi*x)*sin(pi*y)*sin(pi*z)"}));
    let solution = solve(json!({"problem": problem, "method": "cg", "stop": {"rtol": 1e-13}}));
    assert_solves(&solution, &(0..60).map(|p| mode(p) / eigenvalue).collect::<Vec<_>>(), 1e-12);
}

#[test]
fn the_error_falls_at_the_order_of_the_scheme() {
    let variable = json!({"diffusion": ["1 + x", "2 + y"], "exact": "exp(x + y)",
        "source": "-(5 + x + y)*exp(x + y)"});
    let closed = json!({"neumann": ["left", "top"], "reaction": 1,
        "exact": "(exp(x) - x)*cos(1 - y)", "source": "(exp(x) - 2*x)*cos(1 - y)"});
    let floating = json!({"neumann": ["all"], "exact": "cos(2*pi*x)*cos(pi*y)",
        "source": "5*pi**2*cos(2*pi*x)*cos(pi*y)"});
    let flow = |scheme| {
        json!({"velocity": [3, "-2"], "scheme": scheme, "boundary": "exp(x - y)",
            "exact": "exp(x - y)", "source": "3*exp(x - y)"})
    };
    for (mut fields, order) in [
        (variable, 2.0),
        (closed, 2.0),
        (floating, 2.0),
        (flow("central"), 2.0),
        (flow("upwind"), 1.0),
    ] {
        let [coarse, fine] = [[19, 15], [39, 31]].map(|grid| {
            fields["grid"] = json!(grid);
            error(fields.clone())
        });
        let seen = (coarse / fine).log2();
        assert!(seen > order - 0.25 && (order == 2.0 || seen < 1.25), "order {seen} for {fields}");
    }
}

#[test]
fn a_line_longer_than_a_run_is_exact_for_a_parabola() {
    assert!(error(json!({"grid": [700], "source": -2, "exact": "1 + x**2"})) < 1e-8);
}

#[test]
fn a_source_with_zero_mean_is_solvable_between_closed_sides() {
    let report = |source| {
        let problem = elliptic(json!({"grid": [50], "neumann": ["all"], "source": source}));
        solve(json!({"problem": problem, "method": "cg", "preconditioner": "none"})).report
    };
    assert!(report("cos(2*pi*x)").converged);
    let unbalanced = report("x");
    assert!(!unbalanced.converged && unbalanced.warnings[0].contains("zero mean"));
}

#[test]
fn a_bad_field_is_refused_at_its_place() {
    for (fields, code, pointer, column) in [
        (json!({"grid": [4, 0]}), Code::InvalidSpec, "/grid", None),
        (json!({"grid": [4], "source": "1 + y"}), Code::InvalidExpression, "/source", Some(5)),
        (
            json!({"grid": [4, 4], "velocity": [1, "2*"]}),
            Code::InvalidExpression,
            "/velocity/1",
            Some(3),
        ),
        (json!({"grid": [4, 4], "diffusion": [1, 2, 3]}), Code::InvalidSpec, "/diffusion", None),
        (json!({"grid": [3], "reaction": "1/(x - 0.5)"}), Code::NonFinite, "/reaction", None),
        (json!({"grid": [3], "neumann": ["top"]}), Code::UnknownName, "/neumann/0", None),
        (json!({"grid": [3], "exact": [1, 2]}), Code::ShapeMismatch, "/exact", None),
        (json!({"grid": [30], "diffusion": 1e308}), Code::NonFinite, "", None),
        (json!({"grid": [u64::MAX, u64::MAX]}), Code::LimitExceeded, "", None),
    ] {
        let error = refusal(json!({"problem": elliptic(fields)}));
        let expected = (code, Some(format!("/problem{pointer}")), column);
        assert_eq!((error.code, error.pointer, error.column), expected, "{}", error.detail);
    }
}
