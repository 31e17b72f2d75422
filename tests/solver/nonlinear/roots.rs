//! `converged` means a root: in any units, from any start, within bounds and with spare equations.

use krylovd::{Code, Inputs, Matrix};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use super::standard::{finds_root, smallest};
use super::{bratu, nonlinear, peak, scalar, with};
use crate::support::{assert_solves, distance, refusal, solve, try_solve};

const METHODS: [&str; 7] =
    ["auto", "newton", "trust_region", "chord", "broyden", "anderson", "fixed_point"];

fn by(spec: &Value, method: &str) -> krylovd::Solution {
    solve(with(spec.clone(), json!({"method": method})))
}

#[test]
fn unlike_equations_and_a_steep_start_are_solved_to_the_end() {
    let unlike = nonlinear(
        json!({"equations": ["p-1e7", "1e-3*(exp(c)-5)"], "variables": {"p": 0, "c": 0}}),
    );
    let diode = scalar("1e-14*(exp(x/0.02585)-1)-(5-x)/1000", 2.5);
    for (spec, root) in [(unlike, vec![1e7, 5f64.ln()]), (diode, vec![0.692_490_38])] {
        for method in METHODS {
            let solution = by(&spec, method);
            let mut pairs = solution.x.as_real().unwrap().iter().zip(&root);
            let is_right = pairs.all(|(x, root)| (x / root - 1.0).abs() < 1e-7);
            assert!(is_right || !solution.report.converged, "{solution:#?}");
            assert!(solution.report.converged || !METHODS[..3].contains(&method), "{solution:#?}");
        }
        let textbook = solve(with(spec, json!({"stop": {"criterion": "residual"}}))).report;
        assert!(textbook.converged && textbook.warnings[0].contains("`auto` would have gone on"));
    }
}

#[test]
fn roots_at_zero_multiple_roots_and_starts_at_the_root_converge() {
    for (equation, start, root, error) in [
        ("sin(x)", 1.0, 0.0, 0.0),
        ("x**3", 1.0, 0.0, 0.0),
        ("x - sin(x)", 1.0, 0.0, 0.0),
        ("exp(x) - 1", 1.0, 0.0, 1e-15),
        ("sqrt(x)", 1.0, 0.0, 0.0),
        ("(x - 1)**2", 3.0, 1.0, 2e-7),
        ("x*x - 2*x + 1", 3.0, 1.0, 2e-7),
        ("x*x - 1e-30", 1.0, 1e-15, 1e-25),
        ("x*(x - 1)", 1e6, 1.0, 1e-12),
        ("x*x - 2", 2f64.sqrt(), 2f64.sqrt(), 0.0),
        ("x*x - 2", 2f64.sqrt() - 4e-10, 2f64.sqrt(), 1e-15),
    ] {
        let solution = solve(scalar(equation, start));
        let report = &solution.report;
        assert!(report.converged && report.warnings.is_empty(), "{equation}: {report:#?}");
        assert!((peak(&solution) - root).abs() <= error, "{equation}: {solution:#?}");
    }
}

#[test]
fn asymptotes_poles_and_near_misses_are_no_roots() {
    for (equation, start) in [
        ("exp(-x)", 0.0),
        ("1/x", 1.0),
        ("tanh(x) - 1", 0.0),
        ("sqrt(x*x + 1) - x", 1.0),
        ("x*x + 1e-30", 1.0),
        ("x*x + 1", 1e9),
        ("1/(x - 1)", 1.0 + 1e-15),
        ("sin(x) - 2", 1e17),
    ] {
        for method in METHODS {
            let solution = by(&scalar(equation, start), method);
            assert!(!solution.report.converged, "{equation}, {method}: {:#?}", solution.report);
        }
    }
}

#[test]
fn a_slow_unknown_does_not_hide_behind_a_fast_one() {
    let spec =
        nonlinear(json!({"map": "k*u + (1 - k)", "x0": 0.5, "data": {"k": [0.1, 1.0 - 1e-9]}}));
    for solution in METHODS.map(|method| by(&spec, method)) {
        let error = distance(solution.x.as_real().unwrap(), &[1.0, 1.0]);
        assert!(error < 1e-5 || !solution.report.converged, "{solution:#?}");
    }
}

#[test]
fn the_estimate_follows_the_error_and_a_line_of_roots_has_a_warning() {
    let exact = solve(with(bratu(20, 6.0), json!({"stop": {"rtol": 1e-13}}))).x;
    for (method, criterion) in [("newton", "auto"), ("chord", "auto"), ("anderson", "residual")] {
        let stop = json!({"rtol": 1e-5, "criterion": criterion});
        let solution = solve(with(bratu(20, 6.0), json!({"method": method, "stop": stop})));
        let error = distance(solution.x.as_real().unwrap(), exact.as_real().unwrap());
        let ratio = solution.report.error_estimate.unwrap() / error;
        assert!((0.1..10.0).contains(&ratio), "{method}: {ratio}");
    }
    let line = json!({"equations": ["x + y - 1", "2*x + 2*y - 2"], "variables": {"x": 0, "y": 0}});
    let report = solve(nonlinear(line)).report;
    assert!(report.converged && report.warnings.iter().any(|w| w.contains("not be determined")));
}

#[test]
fn bounds_choose_the_root_and_are_never_left() {
    let equilibrium = json!({"equations": ["x**2/(0.02 - x) - 0.3"], "variables": {"x": 0},
        "lower": {"x": 0}, "upper": {"x": 0.02}});
    assert_solves(&solve(nonlinear(equilibrium)), &[0.018_819_43], 1e-7);
    let square = |more| nonlinear(with(json!({"residual": "u*u - 4", "x0": [1, 1]}), more));
    assert_solves(&solve(square(json!({"lower": 0, "upper": 2}))), &[2.0, 2.0], 1e-9);
    let moved = solve(square(json!({"upper": [-1, null]})));
    assert_solves(&moved, &[-2.0, 2.0], 1e-9);
    assert!(moved.report.warnings[0].contains("outside the bounds"));
    let inputs = Inputs::new().with("upper", Matrix::from_column(&[9.0, -1.0]).unwrap());
    assert_solves(&try_solve(square(json!({})), &inputs).unwrap(), &[2.0, -2.0], 1e-9);
    for method in METHODS {
        let solution = by(&square(json!({"lower": -1, "upper": 1.5})), method);
        assert!(!solution.report.converged && peak(&solution) <= 1.5, "{solution:#?}");
    }
}

#[test]
fn bad_bounds_are_refused_at_their_place() {
    for (more, pointer) in [
        (json!({"lower": 2, "upper": {"x": 1}}), "/problem/lower"),
        (json!({"lower": {"y": 0}}), "/problem/lower/y"),
        (json!({"upper": {"x": "1"}}), "/problem/upper/x"),
        (json!({"upper": [1, null]}), "/problem/upper"),
    ] {
        let fields = with(json!({"equations": ["x"], "variables": {"x": 1}}), more);
        assert_eq!(refusal(nonlinear(fields)).pointer.as_deref(), Some(pointer));
    }
}

#[test]
fn spare_equations_converge_only_at_a_root() {
    let conserved = nonlinear(json!({"variables": {"a": 1, "b": 2, "c": 0},
        "equations": ["-2*a*b+c", "-2*a*b+c", "2*a*b-c", "a+c-1", "b+c-2"]}));
    let c = (7.0 - 17f64.sqrt()) / 4.0;
    assert_solves(&by(&conserved, "auto"), &[1.0 - c, 2.0 - c, c], 1e-9);
    assert_eq!(refusal(with(conserved, json!({"method": "newton"}))).code, Code::UnfitMethod);
    let data = json!({"G": [[1, 0], [0, 1], [1, 1]], "b": [1, 8, 27]});
    let tall = nonlinear(json!({"residual": "(G@u)**3 - b", "x0": 3, "data": data}));
    assert_solves(&solve(tall), &[1.0, 2.0], 1e-9);
    let clash =
        solve(nonlinear(json!({"equations": ["x - 1", "x - 2"], "variables": {"x": 1e12}})));
    assert!(!clash.report.converged && (peak(&clash) - 1.5).abs() < 1e-3, "{clash:#?}");
}

#[test]
fn a_trust_region_solves_a_problem_whose_jacobian_is_an_operator() {
    let spec = nonlinear(json!({"residual": "u**3 + u + 8*mean(u) - 10", "size": 2000}));
    assert_solves(&by(&spec, "trust_region"), &[1.0; 2000], 1e-7);
}

proptest! {
    #![proptest_config(Config {
        cases: 300, rng_seed: RngSeed::Fixed(16), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn no_choice_of_units_gives_a_false_claim(
        (mut problem, method) in (prop::sample::select(smallest().to_vec()), 0..METHODS.len()),
        exponents in prop::array::uniform8(-9..=9),
        far in 0.5..30.0f64,
    ) {
        problem.1.iter_mut().for_each(|start| *start *= far);
        let (factors, n) = (exponents.map(|exponent| 10f64.powi(exponent)), problem.1.len());
        finds_root(&problem, &factors[..n], &factors[4..4 + n], METHODS[method]);
    }
}
