//! The `saddle_point` and `stokes` problems.

use krylovd::{Code, Reason};
use serde_json::json;

use super::{SMALL, each_method, small, stokes, with};
use crate::support::{assert_solves, distance, norm, refusal, solve};

#[test]
fn blocks_are_solved_with_or_without_c_and_h() {
    let problems = [
        small(),
        with(small(), json!({"c": [[0.5]], "h": 1.5})),
        with(small(), json!({"c": [[1]], "h": null})),
        with(small(), json!({"x0": [9, -9, 9]})),
    ];
    for spec in problems.iter().flat_map(each_method) {
        let solution = solve(spec);
        assert_solves(&solution, &SMALL, 1e-6);
        let rows = solution.report.block_residuals.unwrap();
        assert!((norm(&rows) - solution.report.relative_residual).abs() <= 1e-14);
    }
}

#[test]
fn several_and_complex_right_hand_sides() {
    for spec in each_method(&with(small(), json!({"f": [[5, 3], [7, 5]]}))) {
        assert_solves(&solve(spec), &[1.0, 2.0, 3.0, 1.0, 2.0, 1.0], 1e-6);
    }
    let imaginary = json!({"f": {"re": [0, 0], "im": [5, 7]}, "h": {"re": [0], "im": [3]}});
    for spec in each_method(&with(small(), imaginary)) {
        let x = solve(spec).x;
        let expected = [0.0, 1.0, 0.0, 2.0, 0.0, 3.0];
        assert!(distance(x.as_complex().unwrap().as_flattened(), &expected) <= 1e-6);
    }
}

#[test]
fn a_complex_b_is_transposed_but_not_conjugated() {
    let b = json!({"re": [[0, 0]], "im": [[1, 1]]});
    let (f, h) = (json!({"re": [2, 4], "im": [3, 3]}), json!({"re": [0], "im": [3]}));
    let solution = solve(json!({"problem": with(small(), json!({"b": b, "f": f, "h": h}))}));
    let expected = [1.0, 0.0, 2.0, 0.0, 3.0, 0.0];
    assert!(distance(solution.x.as_complex().unwrap().as_flattened(), &expected) <= 1e-6);
    assert!(solution.report.warnings[0].contains("not conjugated"));
}

#[test]
fn clashing_shapes_are_named() {
    let cases = [
        (json!({"a": [[2, 0, 1], [0, 2, 1]]}), "a", "must be square"),
        (json!({"b": [[1, 1, 1]]}), "b", "`b` is 1×3, but `a` is 2×2"),
        (json!({"b": [[1], [1]]}), "b", "send its transpose"),
        (json!({"c": [[1, 0], [0, 1]]}), "c", "C must be 1×1"),
        (json!({"f": [1, 2, 3]}), "f", "row of `a`"),
        (json!({"h": [1, 2]}), "h", "row of `b`"),
        (json!({"x0": [1, 2]}), "x0", "then of p"),
        (json!({"f": [[1, 2], [3, 4]], "h": [[1, 2, 3]]}), "h", "3 columns"),
    ];
    for (changes, field, words) in cases {
        let error = refusal(json!({"problem": with(small(), changes)}));
        assert_eq!(error.code, Code::ShapeMismatch, "{error}");
        assert_eq!(error.pointer, Some(format!("/problem/{field}")));
        assert!(error.detail.contains(words), "{error}");
    }
}

#[test]
fn the_pressure_has_zero_mean_when_constants_are_free() {
    let problem = with(small(), json!({"b": [[1, 1], [-1, -1]], "h": [3, -3], "x0": 5}));
    for spec in each_method(&problem) {
        assert_solves(&solve(spec), &[1.0, 2.0, 1.5, -1.5], 1e-6);
    }
    let solutions = each_method(&stokes(8, "p1_p1", 3)).map(solve);
    for solution in &solutions {
        let pressure = &solution.x.as_real().unwrap()[2 * 7 * 7..];
        assert_eq!(pressure.len(), 25);
        assert!(pressure.iter().sum::<f64>().abs() <= 1e-12 * norm(pressure));
        assert_solves(solution, solutions[0].x.as_real().unwrap(), 1e-5);
    }
}

#[test]
fn a_block_c_can_fix_the_constant() {
    let changes = json!({"b": [[1, 1], [-1, -1]], "c": [[1, 0], [0, 1]], "h": [-1, -4]});
    for spec in each_method(&with(small(), changes)) {
        assert_solves(&solve(spec), &[1.0, 2.0, 4.0, 1.0], 1e-6);
    }
}

#[test]
fn an_h_outside_the_range_of_b_is_named() {
    let cases = [
        (json!([[1, 1], [-1, -1]]), "must sum to zero"),
        (json!([[1, 1], [2, 2]]), "depend on others"),
        (json!([[1, 1], [0, 0]]), "are empty"),
    ];
    for (b, words) in cases {
        for spec in each_method(&with(small(), json!({"b": b, "h": [3, 1]}))) {
            let solution = solve(spec.clone());
            assert_eq!(solution.report.reason, Reason::Inconsistent, "{spec}");
            let advice = solution.report.advice.unwrap();
            assert!(
                advice.contains("outside the range of B") && advice.contains(words),
                "{advice}"
            );
            assert!(norm(solution.x.as_real().unwrap()).is_finite());
        }
    }
}

#[test]
fn a_stokes_model_checks_its_fields() {
    for problem in [stokes(7, "p1_p1", 0), stokes(1, "p1_checkerboard", 0)] {
        assert_eq!(refusal(json!({"problem": problem})).pointer.unwrap(), "/problem/cells");
    }
    let huge = refusal(json!({"problem": stokes(1 << 40, "p1_p1", 0)}));
    assert_eq!(huge.code, Code::LimitExceeded);
    for problem in [stokes(2, "p1_p1", 0), stokes(2, "p1_checkerboard", 0)] {
        assert!(each_method(&problem).map(solve).iter().all(|solution| solution.report.converged));
    }
    let x = |seed| solve(json!({"problem": stokes(5, "p1_checkerboard", seed)})).x;
    assert_eq!((x(1).rows(), x(1) == x(1), x(1) == x(2)), (48, true, false));
}
