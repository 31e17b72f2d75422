//! Sides, complex data, breakdowns and options of the Krylov methods.

use krylovd::{Code, Reason};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use super::{SIDED, complex, convection, spec, until};
use crate::support::{assert_solves, refusal, solve};

#[track_caller]
fn assert_finds_exact(spec: Value) -> u64 {
    let report = solve(spec).report;
    assert!(report.converged && report.relative_error.unwrap() < 1e-6, "{report:#?}");
    report.iterations
}

#[test]
fn every_method_solves_a_complex_system_on_either_side() {
    let problem = complex(30, false);
    for preconditioner in ["jacobi", "ilu", "ilut", "ainv"] {
        for (name, side) in SIDED.iter().flat_map(|name| [(name, "left"), (name, "right")]) {
            let method = json!({"type": name, "side": side});
            assert!(assert_finds_exact(spec(&problem, method, preconditioner)) < 50, "{name}");
        }
        for method in ["fgmres", "good_broyden", "bad_broyden"] {
            assert_finds_exact(spec(&problem, method, preconditioner));
        }
    }
}

#[test]
fn cocg_solves_complex_symmetric_systems() {
    for preconditioner in ["none", "jacobi", "ilu", "ainv"] {
        assert!(assert_finds_exact(spec(&complex(30, true), "cocg", preconditioner)) < 30);
    }
    assert_eq!(refusal(spec(&complex(5, false), "cocg", "none")).code, Code::UnfitMethod);
    // Here bᵀb = 0, so the first step breaks down.
    let isotropic = json!({"matrix": [[2, 0], [0, 2]], "exact": {"re": [1, 0], "im": [0, 1]}});
    assert_finds_exact(spec(&isotropic, "cocg", "none"));
}

#[test]
fn a_true_breakdown_is_met_by_a_new_shadow_vector() {
    let skew = json!({"matrix": [[0, 1], [-1, 0]], "rhs": [1, 2]});
    for method in SIDED {
        assert_solves(&solve(spec(&skew, method, "none")), &[-2.0, 1.0], 1e-8);
    }
}

#[test]
fn a_lucky_breakdown_converges() {
    let multiple = json!({"matrix": [[3, 0, 0], [0, 3, 0], [0, 0, 3]], "exact": [1, 2, 3]});
    let small = json!({"matrix": [[4, 1], [1, 3]], "exact": [1, 2]});
    for method in SIDED.into_iter().chain(["fgmres", "cocg", "good_broyden", "bad_broyden"]) {
        assert_eq!(assert_finds_exact(spec(&multiple, method, "none")), 1, "{method}");
        assert_eq!(assert_finds_exact(spec(&small, method, "ilu")), 1, "{method}");
    }
}

#[test]
fn an_inconsistent_system_ends_early_with_a_finite_iterate() {
    let problem = json!({"matrix": [[1, 1], [1, 1]], "rhs": [1, 3]});
    for method in SIDED.into_iter().chain(["fgmres", "cocg", "good_broyden", "bad_broyden"]) {
        let solution = solve(spec(&problem, method, "none"));
        let report = &solution.report;
        assert!(!report.converged && report.iterations < 100, "{report:#?}");
        assert!(report.relative_residual <= 1.0, "{report:#?}");
        assert!(solution.x.as_real().unwrap().iter().all(|x| x.is_finite()));
    }
}

#[test]
fn a_left_preconditioner_does_not_hide_the_residual() {
    let problem = json!({"matrix": [[1, 0, 0], [0, 2e12, 1e12], [0, 1e12, 3e12]], "rhs": 1});
    for name in SIDED {
        let solution = solve(spec(&problem, json!({"type": name, "side": "left"}), "jacobi"));
        let x = solution.x.as_real().unwrap();
        assert!(solution.report.converged, "{:#?}", solution.report);
        assert!((x[1] / 4e-13 - 1.0).abs() < 1e-6 && (x[2] / 2e-13 - 1.0).abs() < 1e-6, "{name}");
    }
}

#[test]
fn gmres_says_when_its_cycles_gain_nothing() {
    let shift = json!({"matrix": [[0, 0, 1], [1, 0, 0], [0, 1, 0]], "rhs": [1, 0, 0]});
    let report = solve(spec(&shift, json!({"type": "gmres", "restart": 2}), "none")).report;
    assert_eq!(report.reason, Reason::Stagnation);
    assert!(report.iterations < 20);
}

#[test]
fn a_higher_degree_rescues_bicgstab_under_strong_convection() {
    let problem = json!({"type": "elliptic", "grid": [10, 10, 10], "velocity": [1000, 0, 0], "exact": "x*y*z"});
    let count = |method: Value| solve(spec(&problem, method, "none")).report.iterations;
    let (plain, quadratic) = (count(json!("bicgstab")), count(json!("bicgstab_l")));
    assert!(2 * quadratic < plain, "{quadratic} against {plain}");
}

#[test]
fn idr_nears_full_gmres_as_s_grows() {
    let count = |method: Value| assert_finds_exact(spec(&convection(-1.0), method, "none"));
    let full = count(json!({"type": "gmres", "restart": 200}));
    let [one, eight] = [1, 8].map(|s| count(json!({"type": "idr", "s": s})));
    assert!(full <= eight && eight < one && 4 * eight < 5 * full, "{full}, {eight}, {one}");
}

#[test]
fn counts_are_refused_out_of_range_and_capped_by_the_size() {
    let small = json!({"matrix": [[4, 1], [2, 3]], "exact": [1, 2]});
    let restarted = ["gmres", "fgmres", "good_broyden", "bad_broyden"];
    let options = restarted.map(|name| (name, "restart", u64::MAX));
    for (name, option, most) in
        options.into_iter().chain([("idr", "s", 64), ("bicgstab_l", "l", 16)])
    {
        let error = refusal(spec(&small, json!({"type": name, option: 0}), "none"));
        assert_eq!(error.pointer, Some(format!("/method/{option}")));
        assert_finds_exact(spec(&small, json!({"type": name, option: most}), "none"));
    }
}

#[test]
fn one_thread_and_two_give_the_same_bits() {
    let problem = json!({"type": "elliptic", "grid": [150, 150], "velocity": [30, 5], "source": 1});
    for method in ["gmres", "bicgstab", "bicgstab_l", "idr", "lsmr", "good_broyden"] {
        let [one, two] = [1, 2].map(|threads| {
            let mut spec = until(spec(&problem, method, "ilu"), json!({"max_iterations": 12}));
            spec["threads"] = threads.into();
            solve(spec).x
        });
        assert!(one == two, "{method}");
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 40, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn dominant_systems_are_solved_at_any_scale(
        n in 1..12usize,
        entries in prop::collection::vec(-1.0..1.0f64, 144),
        exponent in -150..150,
    ) {
        let entry = |i: usize, j: usize| entries[12 * i + j] + (n + 1) as f64 * f64::from(i == j);
        let matrix: Vec<Vec<f64>> =
            (0..n).map(|i| (0..n).map(|j| entry(i, j) * 10f64.powi(exponent)).collect()).collect();
        let problem = json!({"matrix": matrix, "exact": {"random": 5}});
        for method in SIDED.into_iter().chain(["fgmres", "bad_broyden"]) {
            assert_finds_exact(spec(&problem, method, "none"));
        }
    }
}
