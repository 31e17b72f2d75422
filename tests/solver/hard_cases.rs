//! Small linear systems that trip other solvers, each under every method that takes it.

use krylovd::{Code, Inputs, Reason, Solution};
use serde_json::{Value, json};

use crate::support::{assert_solves, distance, refusal, solve, try_solve};

const S: [[f64; 2]; 2] = [[4.0, 1.0], [1.0, 3.0]];
/// Methods that converge only if the matrix, or a step length, suits them.
const CONDITIONAL: [&str; 6] =
    ["richardson", "sor", "chebyshev", "steepest_descent", "good_broyden", "bad_broyden"];

/// Every name that the refusal of an unknown one offers.
fn names(field: &str) -> Vec<String> {
    let error = refusal(json!({"problem": {"matrix": S, "rhs": 1}, field: "?"}));
    error.detail.split_once("Valid here: ").unwrap().1.split(", ").map(str::to_owned).collect()
}

/// The solution by each method that does not refuse `problem` with one of `preconditioners`.
fn by_all(problem: &Value, preconditioners: &[&str]) -> Vec<Solution> {
    let mut solutions = Vec::new();
    for method in names("method") {
        for preconditioner in preconditioners {
            let spec =
                json!({"problem": problem, "method": method, "preconditioner": preconditioner});
            match try_solve(spec, &Inputs::new()) {
                Ok(solution) => solutions.push(solution),
                Err(error) => assert!(
                    matches!(error.code, Code::UnfitMethod | Code::UnfitPreconditioner),
                    "{method} with {preconditioner}: {error}"
                ),
            }
        }
    }
    assert!(solutions.len() >= 10, "only {} pairings took {problem}", solutions.len());
    for Solution { x, report, .. } in &solutions {
        let entries = x.as_real().unwrap_or_else(|| x.as_complex().unwrap().as_flattened());
        assert!(entries.iter().all(|entry| entry.is_finite()), "{report:#?}");
        let is_small = report.relative_residual <= 1e-8;
        let hides_error = report.backward_error > Some(1e-4);
        assert!(report.converged == is_small || is_small && hides_error, "{report:#?}");
        let is_singular = report.warnings.iter().any(|warning| warning.contains("singular"));
        assert!(
            report.converged == report.advice.is_none() || report.converged && is_singular,
            "{report:#?}"
        );
    }
    solutions
}

fn is_conditional(solution: &Solution) -> bool {
    CONDITIONAL.contains(&solution.report.method.name())
}

fn x(solution: &Solution) -> &[f64] {
    solution.x.as_real().unwrap()
}

#[test]
fn a_preconditioned_norm_claims_no_success() {
    let problem = json!({"matrix": [[1, 0, 0], [0, 2e12, 1e12], [0, 1e12, 3e12]], "rhs": 1});
    let check = |solution: &Solution| {
        let x = x(solution);
        assert!(
            distance(&[x[0], x[1] * 1e13, x[2] * 1e13], &[1.0, 4.0, 2.0]) < 1e-6,
            "{solution:#?}"
        );
    };
    for method in ["gmres", "bicgstab", "tfqmr", "cgs", "bicg"] {
        let method = json!({"type": method, "side": "left"});
        check(&solve(json!({"problem": problem, "method": method, "preconditioner": "jacobi"})));
    }
    by_all(&problem, &["jacobi", "auto"]).iter().filter(|s| s.report.converged).for_each(check);
}

#[test]
fn a_growing_x_does_not_loosen_the_test() {
    let problem = json!({"matrix": [[1, 0, 0], [0, 2, 0], [0, 0, 1e-10]], "rhs": 1});
    for solution in by_all(&problem, &["none", "auto"]) {
        let x = x(&solution);
        let is_right = distance(&[x[0], x[1], x[2] * 1e-10], &[1.0, 0.5, 1.0]) < 1e-7;
        assert!(is_right || !solution.report.converged, "{solution:#?}");
        assert_ne!(solution.report.reason, Reason::Inconsistent, "{solution:#?}");
    }
}

#[test]
fn penalty_rows_hide_no_error() {
    let problem = json!({"matrix": [[1e30, 0], [0, 1]], "rhs": [1e30, 1]});
    for preconditioner in ["auto", "none", "jacobi"] {
        let solution = solve(json!({"problem": problem, "preconditioner": preconditioner}));
        assert_solves(&solution, &[1.0, 1.0], 1e-12);
        assert!(solution.report.warnings.is_empty(), "{solution:#?}");
    }
    let (converged, stopped): (Vec<_>, Vec<_>) =
        by_all(&problem, &["none"]).into_iter().partition(|s| s.report.converged);
    assert!(converged.len() > stopped.len());
    converged.iter().for_each(|solution| assert_solves(solution, &[1.0, 1.0], 1e-6));
    let stop = json!({"criterion": "residual"});
    let textbook =
        solve(json!({"problem": problem, "method": "cg", "preconditioner": "none", "stop": stop}));
    let report = &textbook.report;
    assert!(
        report.converged && x(&textbook)[1] < 0.5 && report.backward_error > Some(0.3),
        "{report:#?}"
    );
    assert!(report.warnings.iter().any(|w| w.contains("backward error")), "{report:#?}");
}

#[test]
fn a_zero_right_hand_side_and_an_exact_start_take_no_iterations() {
    for (problem, expected) in [
        (json!({"matrix": S, "rhs": 0}), [0.0, 0.0]),
        (json!({"matrix": S, "rhs": 0, "x0": 5}), [0.0, 0.0]),
        (json!({"matrix": S, "rhs": [6, 7], "x0": [1, 2]}), [1.0, 2.0]),
    ] {
        for solution in by_all(&problem, &["none", "auto"]) {
            let report = &solution.report;
            assert_eq!(x(&solution), expected, "{report:#?}");
            assert_eq!((report.iterations, report.backward_error), (0, Some(0.0)), "{report:#?}");
        }
    }
}

#[test]
fn extreme_scales_change_only_the_scale_of_the_answer() {
    let plain = by_all(&json!({"matrix": S, "rhs": [6, 7]}), &["jacobi", "auto"]);
    for c in [1e-300, 1e-170, 1e-18, 1e160, 2e307] {
        let (rhs, scaled) = ([6.0 * c, 7.0 * c], S.map(|row| row.map(|entry| entry * c)));
        for (matrix, expected) in [(S, [c, 2.0 * c]), (scaled, [1.0, 2.0])] {
            let solutions = by_all(&json!({"matrix": matrix, "rhs": rhs}), &["jacobi", "auto"]);
            assert_eq!(solutions.len(), plain.len());
            solutions.iter().for_each(|solution| assert_solves(solution, &expected, 1e-7));
        }
    }
}

#[test]
fn an_answer_beyond_the_range_of_a_double_is_not_claimed() {
    for (entry, rhs) in [(1e-200, 1e200), (1e200, 1e-200)] {
        let problem = json!({"matrix": [[entry, 0], [0, entry]], "rhs": rhs});
        assert!(by_all(&problem, &["auto"]).iter().all(|solution| !solution.report.converged));
    }
}

#[test]
fn a_lucky_breakdown_is_convergence() {
    let identity = json!({"matrix": [[3, 0, 0], [0, 3, 0], [0, 0, 3]], "rhs": [3, 6, 9]});
    for solution in by_all(&identity, &["none", "jacobi"]) {
        assert_solves(&solution, &[1.0, 2.0, 3.0], 1e-7);
    }
    for solution in by_all(&json!({"matrix": S, "rhs": [6, 7]}), &["ilu", "ic"]) {
        assert_solves(&solution, &[1.0, 2.0], 1e-7);
    }
}

#[test]
fn a_true_breakdown_is_overcome_or_reported() {
    let problem = json!({"matrix": [[0, 1], [-1, 0]], "rhs": [1, 2]});
    assert_solves(&solve(json!({"problem": problem})), &[-2.0, 1.0], 1e-14);
    for solution in by_all(&problem, &["none", "auto"]) {
        if solution.report.converged {
            assert_solves(&solution, &[-2.0, 1.0], 1e-7);
        } else if !is_conditional(&solution) {
            assert_eq!(solution.report.reason, Reason::Breakdown, "{solution:#?}");
        }
    }
}

#[test]
fn a_zero_diagonal_is_named_or_worked_around() {
    let stored = json!({"csr": {"shape": [2, 2], "indptr": [0, 2, 4], "indices": [0, 1, 0, 1], "data": [0, 2, 3, 1]}});
    for matrix in [json!([[0, 2], [3, 1]]), stored] {
        let problem = json!({"matrix": matrix, "rhs": [4, 5]});
        for method in ["gmres", "auto"] {
            let error =
                refusal(json!({"problem": problem, "method": method, "preconditioner": "jacobi"}));
            assert!(error.detail.contains("row 1 "), "{error}");
        }
        by_all(&problem, &["auto"]).iter().for_each(|s| assert_solves(s, &[1.0, 2.0], 1e-7));
    }
}

#[test]
fn a_saddle_point_sent_as_a_plain_system_is_solved() {
    let problem = json!({"matrix": [[2, 0, 1], [0, 2, 1], [1, 1, 0]], "rhs": [5, 7, 3]});
    assert_solves(&solve(json!({"problem": problem})), &[1.0, 2.0, 3.0], 1e-14);
    for solution in by_all(&problem, &["auto"]) {
        if solution.report.reason != Reason::Indefinite && !is_conditional(&solution) {
            assert_solves(&solution, &[1.0, 2.0, 3.0], 1e-6);
        }
    }
}

#[test]
fn a_singular_consistent_system_is_solved() {
    let mut problem = json!({"matrix": [[1, -1, 0], [-1, 2, -1], [0, -1, 1]], "rhs": [1, 0, -1]});
    for solution in by_all(&problem, &["none", "auto", "amg", "direct"]) {
        let (x, report) = (x(&solution), &solution.report);
        let is_right = distance(&[x[0] - x[1], x[2] - x[1]], &[1.0, -1.0]) < 1e-7;
        assert!(report.converged && is_right && x[1].abs() < 100.0, "{solution:#?}");
    }
    (problem["nullspace"], problem["x0"]) = (json!(1), json!([7, 8, 9]));
    by_all(&problem, &["auto"]).iter().for_each(|s| assert_solves(s, &[1.0, 0.0, -1.0], 1e-7));
}

#[test]
fn an_inconsistent_system_is_never_converged() {
    for (matrix, rhs) in [
        (json!([[1, 1], [1, 1]]), json!([1, 3])),
        (json!([[1, -1], [-1, 1]]), json!([1, 3])),
        (json!([[1, 0], [0, 0]]), json!([1, 3])),
        (json!([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [0.7, 0.8, 0.9]]), json!([1, 0, 0])),
        (json!([[0]]), json!(1)),
    ] {
        for solution in by_all(&json!({"matrix": matrix, "rhs": rhs}), &["none", "auto"]) {
            let report = &solution.report;
            assert_eq!(report.reason, Reason::Inconsistent, "{solution:#?}");
            assert!(report.advice.as_ref().unwrap().contains("least_squares"), "{report:#?}");
            assert!(report.relative_residual <= 1.0, "{report:#?}");
        }
    }
    let problem = json!({"type": "least_squares", "matrix": [[1, 1], [1, 1]], "rhs": [1, 3]});
    assert_solves(&solve(json!({"problem": problem})), &[1.0, 1.0], 1e-7);
}

#[test]
fn a_preconditioned_criterion_allows_bad_scaling_but_no_inconsistency() {
    let run = |matrix: Value, rhs: Value, method: Value, preconditioner: &str| {
        solve(json!({
            "problem": {"matrix": matrix, "rhs": rhs},
            "method": method,
            "preconditioner": preconditioner,
            "stop": {"criterion": "preconditioned_residual"},
        }))
        .report
    };
    for report in [
        run(json!([[1, 1], [1, 1]]), json!([1, 3]), json!("cg"), "amg"),
        run(json!([[1, 2, 3], [4, 5, 6], [7, 8, 9]]), json!([1, 0, 0]), json!("bicg"), "none"),
        run(json!([[0.1, 0.3], [0.3, 0.9]]), json!(1), json!("variational"), "auto"),
    ] {
        assert_eq!(report.reason, Reason::Inconsistent, "{report:#?}");
    }
    let scaled = json!([[1, 0, 0], [0, 2e12, 1e12], [0, 1e12, 3e12]]);
    assert!(run(scaled, json!(1), json!({"type": "gmres", "side": "left"}), "jacobi").converged);
}

#[test]
fn half_of_a_symmetric_matrix_is_refused_by_the_symmetric_methods() {
    for method in ["cg", "cr", "minres", "symmlq"] {
        let error =
            refusal(json!({"problem": {"matrix": [[4, 0], [1, 3]], "rhs": 1}, "method": method}));
        assert_eq!((error.code, error.pointer.as_deref()), (Code::UnfitMethod, Some("/method")));
        assert!(error.detail.contains("A(2,1) = 1 and A(1,2) = 0"), "{error}");
        assert!(error.detail.contains("half storage"), "{error}");
    }
}

#[test]
fn complex_symmetric_is_not_hermitian() {
    let problem = |sign: f64| {
        json!({
            "matrix": {"re": [[2, 0], [0, 2]], "im": [[0, 1], [sign, 0]]},
            "rhs": {"re": [2, 2], "im": [1, sign]},
        })
    };
    assert!(refusal(json!({"problem": problem(1.0), "method": "cg"})).detail.contains("`cocg`"));
    for (sign, special) in [(1.0, "cocg"), (-1.0, "cg")] {
        let solutions = by_all(&problem(sign), &["none", "auto"]);
        assert!(solutions.iter().any(|solution| solution.report.method.name() == special));
        for solution in solutions {
            let x = solution.x.as_complex().unwrap().as_flattened();
            assert!(distance(x, &[1.0, 0.0, 1.0, 0.0]) < 1e-7, "{solution:#?}");
        }
    }
}

#[test]
fn unsorted_and_repeated_indices_are_summed() {
    let csr = json!({"shape": [2, 2], "indptr": [0, 3, 5], "indices": [1, 0, 0, 1, 0], "data": [1, 3, 1, 3, 1]});
    for solution in by_all(&json!({"matrix": {"csr": csr}, "rhs": [6, 7]}), &["auto"]) {
        assert_solves(&solution, &[1.0, 2.0], 1e-7);
    }
}

#[test]
fn incomplete_cholesky_shifts_past_a_negative_pivot() {
    let matrix = [[5, 3, 0, -3], [3, 5, 3, 0], [0, 3, 5, 3], [-3, 0, 3, 5]];
    for solution in by_all(&json!({"matrix": matrix, "rhs": [5, 11, 11, 5]}), &["ic"]) {
        assert!(solution.report.warnings.iter().any(|w| w.contains("shift")), "{solution:#?}");
        if solution.report.converged || !is_conditional(&solution) {
            assert_solves(&solution, &[1.0; 4], 1e-6);
        }
    }
}

#[test]
fn every_preconditioner_gives_the_same_bits_again_and_on_other_threads() {
    let problem = json!({"type": "elliptic", "grid": [70, 70], "source": 1});
    for preconditioner in
        names("preconditioner").iter().filter(|name| !["schur", "ams"].contains(&name.as_str()))
    {
        let [first, second] = [1, 2].map(|threads| {
            solve(json!({"problem": problem, "preconditioner": preconditioner, "threads": threads}))
        });
        assert!(first.report.converged && first.x == second.x, "{:#?}", first.report);
    }
}
