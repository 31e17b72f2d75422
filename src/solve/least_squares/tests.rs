//! Sizes at the ends of the range of a double, where a norm or a product can fake a best fit.

use serde_json::{Value, json};

use crate::methods::Reason;
use crate::solve::{Inputs, Solution, solve};
use crate::spec::JobSpec;

fn fit(mut problem: Value, method: &str, criterion: &str) -> Solution {
    problem["type"] = "least_squares".into();
    let spec = json!({"problem": problem, "method": method, "stop": {"criterion": criterion}});
    solve(&JobSpec::from_value(spec).unwrap(), &Inputs::new()).unwrap()
}

/// A consistent system whose two unknowns are both `b / a`.
fn scaled(a: f64, b: f64) -> Value {
    json!({"matrix": [[a, 0], [0, a], [a, a]], "rhs": [b, b, 2.0 * b]})
}

fn is_near(solution: &Solution, expected: f64) -> bool {
    solution.x.as_real().unwrap().iter().all(|x| (x / expected - 1.0).abs() < 1e-6)
}

#[test]
fn a_gradient_that_underflows_is_not_a_best_fit() {
    let solution = fit(scaled(1e-29, 1e-300), "lsmr", "residual");
    assert!(solution.report.converged && is_near(&solution, 1e-271), "{solution:#?}");
}

#[test]
fn a_solution_that_underflows_has_not_converged() {
    assert_eq!(fit(scaled(1e200, 1e-200), "auto", "auto").report.reason, Reason::NonFinite);
}

#[test]
fn a_right_hand_side_whose_norm_overflows_does_not_pass_any_start() {
    let problem = json!({"matrix": [[1, 0], [0, 1]], "rhs": 1.5e308, "x0": 1e308});
    let solution = fit(problem, "lsmr", "auto");
    assert!(!solution.report.converged || is_near(&solution, 1.5e308), "{solution:#?}");
}
