//! What is refused, what is mended with a warning, and what a user is told in each case.

use krylovd::{Code, Reason};
use serde_json::{Value, json};

use super::{converged, model, nine_point, spec};
use crate::support::{assert_solves, refusal, solve};

fn dense(rows: Value) -> Value {
    json!({"matrix": rows, "exact": 1})
}

#[test]
fn an_unfit_pairing_gives_its_cause_and_a_choice_that_fits() {
    let varying = || model(2, 8, json!({"diffusion": "1 + x*y"}));
    let triangle = || dense(json!([[4, 1, 1], [1, 4, 1], [1, 1, 4]]));
    let mixed = || dense(json!([[2, 1], [1, -2]]));
    let drifting =
        json!({"type": "ssor", "matrix": {"model": model(2, 8, json!({"velocity": 5}))}});
    for (job, cause, fitting) in [
        (spec(varying(), "cg", "ilut"), "not symmetric", "`ic`"),
        (spec(varying(), "cg", drifting), "not symmetric", "`gmres`"),
        (spec(varying(), "cg", "adi"), "do not commute", "`mic`"),
        (spec(mixed(), "cg", "ssor"), "negative in row 2", "jacobi"),
        (spec(mixed(), "minres", "ic"), "negative in row 2", "jacobi"),
        (spec(dense(json!([[0, 2], [3, 1]])), "sor", "none"), "zero in row 1", "`auto`"),
        (spec(nine_point(8), "cg", "stone"), "A(1,9)", "`ic`"),
        (spec(model(3, 4, json!({})), "cg", "stone"), "[3, 3, 3]", "`ic`"),
        (spec(triangle(), "adi", "none"), "no grid", "`ic`"),
        (spec(triangle(), "cg", "fast_poisson"), "needs a grid", "`amg`"),
        (spec(triangle(), "cg", json!({"type": "ssor", "block": "line"})), "grid", "`point`"),
        (spec(varying(), "cg", json!({"type": "ssor", "block": "plane"})), "three", "`line`"),
        (spec(triangle(), "rpcg", "none"), "odd length", "`two_cyclic_cg`"),
        (spec(nine_point(8), "reid", "none"), "odd length", "`two_cyclic_cg`"),
        (spec(mixed(), "rpcg", "none"), "definite", "`minres`"),
        (spec(varying(), "rpcg", "ic"), "no preconditioner", "`none`"),
    ] {
        let error = refusal(job);
        assert!(matches!(error.code, Code::UnfitMethod | Code::UnfitPreconditioner), "{error}");
        assert!(error.detail.contains(cause) && error.detail.contains(fitting), "{error}");
    }
    converged(spec(varying(), "gmres", "adi"));
    converged(spec(triangle(), "two_cyclic_cg", "none"));
    let separable =
        json!({"diffusion": ["1 + x", "exp(y)"], "reaction": "x + 9*y", "neumann": ["top"]});
    converged(spec(model(2, 16, separable), "cg", "adi"));
}

#[test]
fn an_option_out_of_range_is_refused_at_its_place() {
    for (field, choice, option) in [
        ("preconditioner", json!({"type": "ssor", "omega": 2}), "omega"),
        ("preconditioner", json!({"type": "ssor", "block": 0}), "block"),
        ("preconditioner", json!({"type": "block_jacobi", "block": "lines"}), "block"),
        ("preconditioner", json!({"type": "ic", "level": -1}), "level"),
        ("preconditioner", json!({"type": "ic", "offsets": [49]}), "offsets"),
        ("preconditioner", json!({"type": "ic", "level": 1, "offsets": [1]}), "offsets"),
        ("preconditioner", json!({"type": "mic", "alpha": -0.1}), "alpha"),
        ("preconditioner", json!({"type": "stone", "alpha": 1.1}), "alpha"),
        ("preconditioner", json!({"type": "adi", "gamma": 0}), "gamma"),
        ("method", json!({"type": "variational", "mu": 0}), "mu"),
        ("method", json!({"type": "sor", "omega": 0}), "omega"),
        ("method", json!({"type": "richardson", "omega": 0}), "omega"),
        ("method", json!({"type": "chebyshev", "lambda_min": 2, "lambda_max": 1}), "lambda_max"),
        ("method", json!({"type": "adi", "gamma": []}), "gamma"),
        ("method", json!({"type": "adi", "cycle": 1000}), "cycle"),
    ] {
        let mut job = spec(model(2, 8, json!({})), "cg", "none");
        job[field] = choice;
        assert_eq!(refusal(job).pointer, Some(format!("/{field}/{option}")));
    }
}

#[test]
fn a_failed_pivot_is_shifted_with_a_warning() {
    let rows = json!([[5, 3, 0, -3], [3, 5, 3, 0], [0, 3, 5, 3], [-3, 0, 3, 5]]);
    let solution = solve(spec(dense(rows.clone()), "cg", "ic"));
    assert_solves(&solution, &[1.0; 4], 1e-6);
    assert!(solution.report.warnings.iter().any(|warning| warning.contains("shifted")));
    let again = converged(spec(dense(rows), "cg", solution.report.preconditioner));
    assert!(again.warnings.is_empty(), "{:?}", again.warnings);
}

#[test]
fn a_singular_problem_with_closed_sides_is_solved() {
    let problem =
        json!({"type": "elliptic", "grid": [40, 30], "neumann": ["all"], "exact": "x*x*y"});
    for (m, most) in [("ic", 70), ("mic", 60), ("ssor", 70), ("adi", 70), ("fast_poisson", 10)] {
        let report = converged(json!({"problem": problem, "method": "cg", "preconditioner": m}));
        assert!(report.iterations <= most, "{m}: {}", report.iterations);
    }
}

#[test]
fn a_method_for_definite_matrices_reports_an_indefinite_one() {
    for method in ["cr", "rpcg", "reid", "two_cyclic_cg", "chebyshev"] {
        let report = solve(spec(model(2, 16, json!({"reaction": -90})), method, "none")).report;
        assert_eq!(report.reason, Reason::Indefinite, "{method}");
    }
}

#[test]
fn a_system_without_a_solution_never_converges() {
    for method in ["minres", "mcr", "symmlq", "symmbk", "luenberger", "variational"] {
        let problem = json!({"matrix": [[1, 1], [1, 1]], "rhs": [1, 3]});
        let solution =
            solve(json!({"problem": problem, "method": method, "preconditioner": "none"}));
        assert!(!solution.report.converged && solution.report.relative_residual <= 1.0, "{method}");
        assert!(solution.report.advice.unwrap().contains("least_squares"), "{method}");
    }
}

/// Section 6.3: M⁻¹A has at most rank + 1 distinct eigenvalues.
#[test]
fn a_remainder_of_low_rank_takes_as_many_steps() {
    let bumps = "where((abs(x - 0.5) < 0.1) * (abs(y - 0.5) < 0.01), 5000*x, 0)";
    for name in ["direct", "fast_poisson"] {
        let m = json!({"type": name, "matrix": {"model": model(2, 16, json!({}))}});
        let report = converged(spec(model(2, 16, json!({"reaction": bumps})), "cg", m));
        assert!((2..=4).contains(&report.iterations), "{name}: {}", report.iterations);
    }
}
