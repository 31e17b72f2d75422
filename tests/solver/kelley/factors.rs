//! `ilu`, `ilut` and `ainv`.

use krylovd::Reason;
use serde_json::{Value, json};

use super::{complex, convection, spec, until};
use crate::support::{assert_solves, refusal, solve};

fn count(problem: &Value, method: &str, preconditioner: Value) -> u64 {
    let report = solve(spec(problem, method, preconditioner)).report;
    assert!(report.converged, "{report:#?}");
    report.iterations
}

/// Options under which nothing is dropped.
fn complete() -> [Value; 3] {
    [
        json!({"type": "ilu", "level": u32::MAX}),
        json!({"type": "ilut", "drop": 0, "fill": 1e300}),
        json!({"type": "ainv", "drop": 0}),
    ]
}

#[test]
fn with_nothing_dropped_each_is_the_inverse_and_so_is_its_adjoint() {
    let real = json!({"type": "elliptic", "grid": [9, 7], "velocity": [8, "-5*x"], "source": 1});
    for problem in [real, complex(20, false)] {
        for preconditioner in complete() {
            assert_eq!(count(&problem, "gmres", preconditioner.clone()), 1, "{preconditioner}");
            assert_eq!(count(&problem, "cgnr", preconditioner.clone()), 1, "{preconditioner}");
        }
    }
}

#[test]
fn more_fill_takes_fewer_iterations() {
    let ladders = [
        [0, 1, 3].map(|level| json!({"type": "ilu", "level": level})),
        [1e-1, 1e-2, 1e-4].map(|drop| json!({"type": "ilut", "drop": drop})),
        [1, 3, 10].map(|fill| json!({"type": "ilut", "drop": 0, "fill": fill})),
        [0.1, 0.03, 0.005].map(|drop| json!({"type": "ainv", "drop": drop})),
    ];
    for ladder in ladders {
        let counts = ladder.clone().map(|choice| count(&convection(-1.0), "gmres", choice));
        assert!(counts.is_sorted_by(|more, fewer| more > fewer), "{counts:?} for {ladder:?}");
    }
}

#[test]
fn ilu_of_a_symmetric_matrix_is_incomplete_cholesky() {
    let problem = json!({"type": "elliptic", "grid": [20, 20], "diffusion": "1+9*x", "source": 1});
    for level in 0..3 {
        let [ilu, ic] =
            ["ilu", "ic"].map(|name| count(&problem, "cg", json!({"type": name, "level": level})));
        assert_eq!(ilu, ic);
    }
}

#[test]
fn a_definite_matrix_gives_a_definite_preconditioner() {
    let matrix = json!([[5, 3, 0, -3], [3, 5, 3, 0], [0, 3, 5, 3], [-3, 0, 3, 5]]);
    let problem = json!({"matrix": matrix, "rhs": [5, 11, 11, 5]});
    let shifted = solve(spec(&problem, "cg", "ilu"));
    assert_solves(&shifted, &[1.0; 4], 1e-7);
    assert!(shifted.report.warnings.iter().any(|warning| warning.contains("negative pivot")));
    for drop in [0.1, 0.5, 0.7] {
        let ainv = json!({"type": "ainv", "drop": drop});
        assert_solves(&solve(spec(&problem, "cg", ainv)), &[1.0; 4], 1e-7);
    }
}

#[test]
fn a_zero_pivot_is_replaced_and_its_row_is_named() {
    let problem = json!({"matrix": [[0, 2], [3, 1]], "rhs": [4, 5]});
    let singular = json!({"matrix": [[1, -1, 0], [-1, 2, -1], [0, -1, 1]], "rhs": [1, 0, -1]});
    for preconditioner in ["ilu", "ilut", "ainv"] {
        let solution = solve(spec(&problem, "gmres", preconditioner));
        assert_solves(&solution, &[1.0, 2.0], 1e-8);
        assert!(solution.report.warnings.iter().any(|warning| warning.contains("in row 1 ")));
        assert!(count(&singular, "gmres", preconditioner.into()) <= 2);
    }
}

#[test]
fn options_out_of_range_are_refused() {
    let cases =
        [("ilu", "level", -1), ("ilut", "drop", -1), ("ilut", "fill", 0), ("ainv", "drop", 2)];
    for (name, option, value) in cases {
        let error =
            refusal(spec(&complex(2, false), "gmres", json!({"type": name, option: value})));
        assert_eq!(error.pointer, Some(format!("/preconditioner/{option}")));
    }
}

/// Unchecked, each of these set-ups would run for many minutes.
#[test]
fn a_long_set_up_heeds_the_time_limit() {
    let problem =
        json!({"type": "elliptic", "grid": [40, 40, 40], "velocity": [1, 2, 3], "source": 1});
    for preconditioner in complete() {
        let spec = until(spec(&problem, "gmres", preconditioner), json!({"max_seconds": 0.3}));
        let report = solve(spec).report;
        assert_eq!((report.reason, report.iterations), (Reason::TimeLimit, 0));
    }
}
