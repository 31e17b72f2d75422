//! The secant methods and the layer problems of Deuflhard, Freund and Walter (1990).

use krylovd::{Code, Reason};
use serde_json::{Value, json};

use super::{convection, spec, until};
use crate::support::{assert_solves, distance, refusal, solve};

/// The steps that cut the error of the starting guess by 1e-6.
fn steps(problem: &Value, method: Value) -> u64 {
    let stop = json!({"criterion": "error", "rtol": 1e-9});
    let history = solve(until(spec(problem, method, "jacobi"), stop)).history;
    let goal = 1e-6 * history[0].relative_error.unwrap();
    history.iter().find(|row| row.relative_error.unwrap() <= goal).unwrap().iteration
}

#[test]
fn validation_of_the_layer_problems() {
    let table = [
        (json!({"shape": "straight"}), [[114, 168, 175, 175], [123, 199, 207, 207]]),
        (json!({"shape": "circular"}), [[58, 75, 88, 79], [67, 94, 120, 100]]),
        (
            json!({"shape": "circular", "centred": true}),
            [[262, 272, 281, 276], [266, 292, 300, 297]],
        ),
    ];
    println!(
        "| Layer | `restart` | `good_broyden` | `bad_broyden` | `gmres`, left | `gmres`, right |"
    );
    println!("|---|---|---|---|---|---|");
    for (mut problem, references) in table {
        let label = problem.to_string();
        problem["type"] = "layer".into();
        for (restart, reference) in [5, 10].into_iter().zip(references) {
            let methods = [
                json!({"type": "good_broyden", "restart": restart}),
                json!({"type": "bad_broyden", "restart": restart}),
                json!({"type": "gmres", "restart": restart, "side": "left"}),
                json!({"type": "gmres", "restart": restart}),
            ];
            let ours = methods.map(|method| steps(&problem, method));
            let cells = ours.iter().zip(reference).map(|(ours, reference)| {
                assert!(ours.abs_diff(reference) <= 2, "{label}: {ours} for {reference}");
                format!(" {ours} ({reference}) |")
            });
            println!("| `{label}` | {restart} |{}", cells.collect::<String>());
            if problem["shape"] == "straight" {
                assert!(4 * ours[0] <= 3 * ours[2].min(ours[3]));
            }
        }
    }
}

#[test]
fn good_broyden_stops_on_its_own_estimate_and_records_it() {
    let layer = json!({"type": "layer", "cells": 32});
    let stop = json!({"criterion": "correction", "rtol": 1e-7});
    let solution = solve(until(spec(&layer, "good_broyden", "jacobi"), stop.clone()));
    assert!(solution.report.converged && solution.report.relative_error.unwrap() < 1e-5);
    let estimates: Vec<_> =
        solution.history[1..].iter().map(|row| row.error_estimate.unwrap()).collect();
    let (last, earlier) = estimates.split_last().unwrap();
    assert!(*last <= 1e-7 && earlier.iter().all(|&estimate| estimate > 1e-7));
    let error = refusal(until(spec(&layer, "bad_broyden", "jacobi"), stop));
    assert_eq!(error.pointer.as_deref(), Some("/stop/criterion"));
}

#[test]
fn good_broyden_says_early_that_it_diverges() {
    // Central differences at a cell Peclet number of 5.
    let problem =
        json!({"type": "elliptic", "grid": [32, 32], "velocity": [330, 330], "source": 1});
    for restart in [3, 5] {
        let method = json!({"type": "good_broyden", "restart": restart});
        let report = solve(spec(&problem, method, "jacobi")).report;
        assert_eq!(report.reason, Reason::Diverged);
        assert!(report.iterations < 150 && report.relative_residual <= 1.0, "{report:#?}");
        assert!(report.advice.unwrap().contains("gmres"));
    }
}

#[test]
fn every_storage_converges_on_convection() {
    for name in ["good_broyden", "bad_broyden"] {
        for storage in ["restart", "initial_window", "moving_window"] {
            let method = json!({"type": name, "storage": storage, "restart": 5});
            let report = solve(spec(&convection(-1.0), method, "ilu")).report;
            assert!(report.converged, "{report:#?}");
        }
    }
}

/// Weights w on A are the plain inner product on S·A·S⁻¹, with S = √w.
#[test]
fn a_weight_is_a_change_of_variables() {
    let a = [[5.0, 1.0, -2.0], [2.0, 6.0, 1.0], [-1.0, 3.0, 7.0]];
    let (b, s) = ([1.0, 2.0, 3.0], [1.0, 1.5, 0.7]);
    let times_s = |x: &[f64]| [0, 1, 2].map(|i| s[i] * x[i]);
    let similar = [0, 1, 2].map(|i| [0, 1, 2].map(|j| s[i] * a[i][j] / s[j]));
    for name in ["good_broyden", "bad_broyden"] {
        let second = |problem: Value, method: Value| {
            let solution =
                solve(until(spec(&problem, method, "jacobi"), json!({"max_iterations": 2})));
            solution.x.as_real().unwrap().to_vec()
        };
        let problem = json!({"matrix": a, "rhs": b});
        let weighted = second(problem.clone(), json!({"type": name, "weight": times_s(&s)}));
        let changed = second(json!({"matrix": similar, "rhs": times_s(&b)}), json!(name));
        assert!(distance(&times_s(&weighted), &changed) < 1e-13, "{name}");
        assert!(distance(&weighted, &second(problem, json!(name))) > 1e-4, "{name}");
    }
}

#[test]
fn without_a_preconditioner_the_size_and_sign_of_the_matrix_do_no_harm() {
    for c in [1e-18, -1.0, 1e18, -1e18] {
        let entry = |i: usize, j: usize| c * [3.0, -1.0].get(i.abs_diff(j)).unwrap_or(&0.0);
        let matrix: Vec<Vec<f64>> =
            (0..64).map(|i| (0..64).map(|j| entry(i, j)).collect()).collect();
        let problem = json!({"matrix": matrix, "exact": 1});
        for name in ["good_broyden", "bad_broyden"] {
            assert_solves(&solve(spec(&problem, name, "none")), &[1.0; 64], 1e-6);
        }
    }
}

#[test]
fn bad_weights_are_refused() {
    let problem = json!({"matrix": [[4, 1], [1, 3]], "rhs": [6, 7]});
    let with =
        |weight: Value| spec(&problem, json!({"type": "good_broyden", "weight": weight}), "none");
    for weight in [json!([1, 0]), json!([1, 2, 3]), json!({"re": [1, 1], "im": [1, 1]})] {
        assert_eq!(refusal(with(weight)).pointer.as_deref(), Some("/method/weight"));
    }
    assert_solves(&solve(with(json!([1e200, 2e200]))), &[1.0, 2.0], 1e-7);
}

#[test]
fn a_layer_lies_between_its_boundary_values_and_bad_fields_are_refused() {
    let solution =
        solve(spec(&json!({"type": "layer", "cells": 15, "start": "zero"}), "gmres", "ilu"));
    let u = solution.x.as_real().unwrap();
    assert!(u.iter().all(|u| (-1e-7..=1.0 + 1e-7).contains(u)));
    assert!(u[14] > 0.999 && u[14 * 15] < 1e-3);
    let fields =
        [("cells", json!(3)), ("cells", json!(7)), ("epsilon", json!(0)), ("shape", json!("bent"))];
    for (field, value) in fields {
        let mut problem = json!({"type": "layer", "shape": "circular"});
        problem[field] = value;
        assert_eq!(refusal(json!({"problem": problem})).pointer, Some(format!("/problem/{field}")));
    }
    let huge = json!({"problem": {"type": "layer", "cells": u64::MAX}});
    assert_eq!(refusal(huge).code, Code::LimitExceeded);
}
