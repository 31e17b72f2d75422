//! The three forms of a nonlinear problem, their data and their refusals.

use krylovd::{Code, Inputs, JobSpec, Matrix};
use serde_json::json;

use super::{bratu, laplacian, nonlinear, with};
use crate::support::{assert_solves, refusal, solve, try_solve};

#[test]
fn equations_keep_the_names_and_the_order_of_their_variables() {
    let solution = solve(nonlinear(json!({"equations": ["x^2 + y^2 - r^2", "y - x - 1"],
        "variables": {"y": 5, "x": 2}, "data": {"r": 5}})));
    assert_solves(&solution, &[4.0, 3.0], 1e-8);
    assert_eq!(solution.variables.unwrap(), ["y", "x"]);
}

#[test]
fn equations_may_sum_over_data() {
    let data = json!({"t": [0, 1, 2], "y": [1, 3, 5]});
    let equations = ["sum(a*t + b - y)", "t@(a*t + b - y)"];
    let spec =
        nonlinear(json!({"equations": equations, "variables": {"a": 0, "b": 0}, "data": data}));
    assert_solves(&solve(spec), &[2.0, 1.0], 1e-12);
}

#[test]
fn parts_need_no_mention() {
    let a = Matrix::from_triplets(2, 2, [(0, 0, 4.0), (0, 1, 1.0), (1, 1, 3.0)]).unwrap();
    let column = |entries: [f64; 2]| Matrix::from_column(&entries).unwrap();
    let inputs = Inputs::new().with("A", a).with("f", column([7.0, 14.0]));
    let spec = nonlinear(json!({"residual": "A@u + u**3 - f"}));
    assert_solves(&try_solve(spec.clone(), &inputs).unwrap(), &[1.0, 2.0], 1e-8);
    let exact = try_solve(spec, &inputs.with("x0", column([1.0, 2.0]))).unwrap().report;
    assert_eq!((exact.converged, exact.iterations, exact.relative_residual), (true, 0, 0.0));
}

#[test]
fn the_size_follows_from_the_data() {
    let data = json!({"G": [[1, 0, 2], [0, 1, 1]], "b": [1, 2, 3, 4], "r": {"random": 1}});
    for (residual, n) in [
        ("u - 2", 1),
        ("u - b + r", 4),
        ("u + G.T@(G@u) - 1", 3),
        ("u + sum(u@G) - pi", 2),
        ("b + b@u + u", 4),
    ] {
        let solution = solve(nonlinear(json!({"residual": residual, "data": data, "x0": 1})));
        assert_eq!((solution.report.converged, solution.x.rows()), (true, n), "{residual}");
    }
}

#[test]
fn nonlinear_diffusion_is_solved_through_a_rectangular_matrix() {
    let n = 200;
    let band = |left: f64, right: f64| {
        let entries = (0..n).flat_map(|j| [(j, j, right), (j + 1, j, left)]);
        Matrix::from_triplets(n + 1, n, entries).unwrap()
    };
    let inputs = Inputs::new().with("G", band(-201.0, 201.0)).with("M", band(0.5, 0.5));
    let spec = nonlinear(
        json!({"residual": "G.T@((1 + (M@u)**2) * (G@u)) - f", "data": {"f": 32.0 / 3.0}}),
    );
    let solution = try_solve(spec, &inputs).unwrap();
    // u + u³/3 = f·x·(1 − x)/2, which is 4/3 in the middle.
    assert!(solution.report.iterations <= 7 && (super::peak(&solution) - 1.0).abs() < 1e-4);
}

#[test]
fn a_dense_term_works_at_a_size_where_it_could_not_be_stored() {
    for method in ["auto", "direct"] {
        let spec = nonlinear(json!({"residual": "u**3 + u + 8*mean(u) - 10", "size": 100_000}));
        assert_solves(&solve(with(spec, json!({"method": method}))), &vec![1.0; 100_000], 1e-7);
    }
    let data = json!({"A": laplacian(&[999])});
    let kirchhoff =
        solve(nonlinear(json!({"residual": "(1 + 12*sum(u)/1000)*A@u - 2", "data": data})));
    assert!(kirchhoff.report.iterations <= 7 && (super::peak(&kirchhoff) - 0.125).abs() < 1e-6);
}

#[test]
fn a_fault_in_an_expression_has_its_column() {
    let data = json!({"A": [[4, 1], [1, 3]], "b": [1, 2, 3], "lambda": 1});
    for (residual, code, column, words) in [
        ("A@u - lamda*exp(u)", Code::InvalidExpression, 7, "`lambda`"),
        ("A@u - expp(u)", Code::InvalidExpression, 7, "`exp`"),
        ("A@u - b", Code::ShapeMismatch, 5, "2 and 3"),
        ("u + A@b", Code::ShapeMismatch, 6, "2×2 matrix by a vector of 3"),
        ("u*A@u", Code::ShapeMismatch, 2, "brackets"),
        ("exp(A)@u", Code::ShapeMismatch, 1, "2×2 matrix"),
        ("(A + sum(u)*A)@u", Code::ShapeMismatch, 4, "by itself"),
        ("sum(u)", Code::ShapeMismatch, 1, "one for each unknown"),
        ("1 + log(u - 2)", Code::NonFinite, 5, "starting values"),
        ("u + 1/(lambda - 1)", Code::NonFinite, 6, "for any u"),
    ] {
        let error = refusal(nonlinear(json!({"residual": residual, "data": data, "x0": [1, 1]})));
        assert_eq!((error.code, error.column), (code, Some(column)), "{residual}: {error}");
        assert_eq!(error.pointer.as_deref(), Some("/problem/residual"));
        assert!(error.detail.contains(words), "{residual}: {error}");
    }
}

#[test]
fn a_bad_problem_is_refused_at_its_place() {
    for (fields, pointer) in [
        (json!({}), ""),
        (json!({"residual": "u", "map": "u"}), ""),
        (json!({"residual": "2"}), "/residual"),
        (json!({"residual": "u", "x0": []}), "/x0"),
        (json!({"residual": "u", "size": u64::MAX}), "/x0"),
        (json!({"residual": "u", "data": {"u": 1}}), "/data/u"),
        (json!({"residual": "u", "data": {"a/b": 1}}), "/data/a~1b"),
        (json!({"residual": "u", "data": {"b": {"re": [1], "im": [1]}}}), "/data/b"),
        (json!({"equations": ["x"]}), "/variables"),
        (json!({"equations": [], "variables": {"x": 1}}), "/equations"),
        (json!({"equations": ["x", "x - z"], "variables": {"x": 1, "y": 1}}), "/equations/1"),
        (json!({"equations": ["x", "x"], "variables": {"x": 1, "y": 1}}), "/variables/y"),
        (json!({"equations": ["x"], "variables": {"x": "1"}}), "/variables/x"),
    ] {
        let error = refusal(nonlinear(fields));
        assert_eq!(error.pointer, Some(format!("/problem{pointer}")), "{error}");
    }
}

#[test]
fn a_bad_option_is_refused_at_its_place() {
    let newton = |more| with(json!({"type": "newton"}), more);
    for (method, pointer) in [
        (json!("gmres"), ""),
        (json!("newtn"), ""),
        (newton(json!({"linear": "gmers"})), "/linear"),
        (newton(json!({"forcing": 1})), "/forcing"),
        (newton(json!({"forcing": "walker"})), "/forcing"),
        (
            newton(json!({"preconditioner_update": {"type": "broyden", "restart": 0}})),
            "/preconditioner_update/restart",
        ),
        (
            newton(json!({"linear": "cg", "preconditioner_update": "broyden"})),
            "/preconditioner_update",
        ),
        (json!({"type": "anderson", "depth": 0}), "/depth"),
    ] {
        let error = refusal(with(bratu(3, 1.0), json!({"method": method})));
        assert_eq!(error.pointer, Some(format!("/method{pointer}")), "{error}");
    }
    let lopsided =
        nonlinear(json!({"equations": ["x + y", "y - 1"], "variables": {"x": 0, "y": 0}}));
    assert_eq!(
        refusal(with(lopsided, json!({"method": newton(json!({"linear": "cg"}))}))).code,
        Code::UnfitMethod
    );
}

#[test]
fn the_examples_converge() {
    for text in [
        include_str!("../../../examples/bratu.json"),
        include_str!("../../../examples/h-equation.json"),
        include_str!("../../../examples/equations.json"),
        include_str!("../../../examples/elliptic.json"),
    ] {
        let report =
            krylovd::solve(&JobSpec::from_json(text).unwrap(), &Inputs::new()).unwrap().report;
        assert!(report.converged && report.warnings.is_empty(), "{report:#?}");
    }
}
