//! `barzilai_borwein` and `steepest_descent`.

use krylovd::{Reason, Solution};
use serde_json::{Value, json};

use super::with;
use crate::support::{distance, refusal, solve};

fn poisson(side: usize, method: Value, preconditioner: &str, max_iterations: u64) -> Solution {
    let problem = json!({"type": "elliptic", "grid": [side, side], "source": "1 + x*y"});
    let stop = json!({"max_iterations": max_iterations});
    solve(
        json!({"problem": problem, "method": method, "preconditioner": preconditioner, "stop": stop}),
    )
}

#[test]
fn each_step_has_its_formula() {
    // For diag(1, 3) and b = (1, 1): bᵀb = 2, bᵀAb = 4 and ‖Ab‖² = 10.
    let iterate = |method: Value, steps: u64| {
        let problem = json!({"matrix": [[1, 0], [0, 3]], "rhs": 1});
        let stop = json!({"max_iterations": steps});
        solve(json!({"problem": problem, "method": method, "preconditioner": "none", "stop": stop}))
            .x
    };
    let descent = |options| with(json!({"type": "steepest_descent"}), options);
    let cases = [
        (descent(json!({})), 1, [0.5, 0.5]),
        (descent(json!({"step": "dai_yang"})), 1, [0.2f64.sqrt(); 2]),
        (descent(json!({"step": "optimal", "alpha": 0.25})), 2, [0.4375, 0.3125]),
        (json!("barzilai_borwein"), 2, [0.75, 0.25]),
        (json!({"type": "barzilai_borwein", "step": "short"}), 2, [0.7, 0.3]),
    ];
    for (method, steps, expected) in cases {
        let x = iterate(method.clone(), steps);
        assert!(distance(x.as_real().unwrap(), &expected) <= 1e-14, "{method}: {x:?}");
    }
}

#[test]
fn two_point_steps_beat_the_others_and_gain_from_a_preconditioner() {
    let counts = |name: &str, step: &str| {
        ["none", "ic"].map(|preconditioner| {
            let report =
                poisson(20, json!({"type": name, "step": step}), preconditioner, 5000).report;
            assert!(report.converged, "{report:#?}");
            report.iterations
        })
    };
    let quick = ["long", "short"].map(|step| counts("barzilai_borwein", step));
    let slow = ["cauchy", "dai_yang", "optimal"].map(|step| counts("steepest_descent", step));
    for [plain, preconditioned] in quick.into_iter().chain(slow) {
        assert!(2 * preconditioned < plain, "{quick:?} {slow:?}");
    }
    assert!(quick.iter().all(|quick| slow.iter().all(|slow| 5 * quick[0] < slow[0])));
}

#[test]
fn the_optimal_step_is_estimated() {
    // The extreme eigenvalues of the five-point Laplacian sum to 8/h².
    let method = json!({"type": "steepest_descent", "step": "optimal"});
    let alpha = poisson(15, method, "none", 1).report.method.option("alpha").unwrap().as_f64();
    assert!((0.98..=1.0).contains(&(alpha.unwrap() * 4.0 * 256.0)), "{alpha:?}");
    let method = json!({"type": "steepest_descent", "alpha": 1});
    let error = refusal(json!({"problem": {"matrix": [[1]], "rhs": 1}, "method": method}));
    assert_eq!(error.pointer.unwrap(), "/method/alpha");
}

#[test]
fn barzilai_borwein_returns_its_best_iterate() {
    let mut ended_higher = 0;
    for limit in 100..110 {
        let Solution { report, history, .. } =
            poisson(70, "barzilai_borwein".into(), "none", limit);
        let least = history.iter().map(|row| row.relative_residual).fold(1.0, f64::min);
        assert!((report.relative_residual / least - 1.0).abs() <= 1e-6, "{limit}");
        ended_higher += u32::from(history.last().unwrap().relative_residual > 1.1 * least);
    }
    assert!(ended_higher > 0);
}

#[test]
fn an_indefinite_matrix_is_noticed_though_each_direction_curves_upwards() {
    for method in ["steepest_descent", "barzilai_borwein"] {
        let problem = json!({"matrix": [[10, 0], [0, -1]], "rhs": 1});
        let spec = json!({"problem": problem, "method": method, "preconditioner": "none"});
        assert_eq!(solve(spec).report.reason, Reason::Indefinite);
    }
}
