//! The automatic choice, complete factorisations, and what a report says.

use krylovd::{Code, Inputs, Matrix, Reason, Report, Solution};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use crate::support::{
    assert_solves, distance, grid, norm, product, refusal, sines, solve, square, system, try_solve,
};

/// Solves for b = A·sin, and checks a claim of convergence outside the solver.
#[track_caller]
fn run(a: &Matrix, spec: Value) -> Solution {
    let b = product(a, &sines(a.rows()));
    let solution = try_solve(spec, &system(a, &b)).unwrap();
    let residual = distance(&product(a, solution.x.as_real().unwrap()), &b);
    assert!(!solution.report.converged || residual <= 1.01e-8 || norm(&b) == 0.0, "{residual:e}");
    solution
}

fn pairing(report: &Report) -> [&str; 2] {
    [report.method.name(), report.preconditioner.name()]
}

/// Just over the size from which `auto` iterates first.
const LARGE: usize = 202;

#[test]
fn the_first_choice_follows_from_the_matrix() {
    let upwind = |(i, j, v): (usize, usize, f64)| {
        (i, j, if j == i || j + 1 == i { v + v.signum() } else { v })
    };
    let band = (0..50_000).flat_map(|i| [(i, i, 2.0), (i + 1, i, -1.0), (i, i + 1, -1.0)]);
    for (entries, expected) in [
        (grid(20, |_| 4.0), ["direct", "direct"]),
        (grid(LARGE, |_| 4.0), ["cg", "amg"]),
        (grid(LARGE, |_| 4.0).into_iter().map(|(i, j, v)| (i, j, -v)).collect(), ["cg", "amg"]),
        (grid(LARGE, |_| 9.0), ["cg", "jacobi"]),
        (grid(LARGE, |_| 4.0).into_iter().map(upwind).collect(), ["bicgstab", "amg"]),
        (band.collect(), ["direct", "direct"]),
    ] {
        let report = run(&square(entries), json!({})).report;
        assert!(report.converged && report.attempts.len() == 1, "{report:#?}");
        assert_eq!(pairing(&report), expected);
        assert!(report.warnings.is_empty(), "{report:#?}");
    }
}

#[test]
fn a_failed_attempt_is_recorded_and_the_next_goes_on_from_it() {
    let Solution { report, history, .. } = run(&square(grid(LARGE, |_| 3.7)), json!({}));
    assert!(report.converged && report.attempts.len() > 1, "{report:#?}");
    assert!(
        report.attempts.iter().all(|attempt| attempt.why.len() > 20 && attempt.outcome.len() > 20)
    );
    assert_eq!(
        report.iterations,
        report.attempts.iter().map(|attempt| attempt.iterations).sum::<u64>()
    );
    let last = history.last().unwrap();
    assert_eq!(
        (last.iteration, last.attempt as usize + 1),
        (report.iterations, report.attempts.len())
    );
    assert!(history.is_sorted_by_key(|row| (row.attempt, row.iteration)));
}

#[test]
fn the_choices_in_a_report_can_be_posted_again() {
    let a = square(grid(12, |_| 3.0));
    for spec in [json!({}), json!({"method": "gmres"}), json!({"preconditioner": "ilut"})] {
        let first = run(&a, spec);
        let Report { method, preconditioner, .. } = &first.report;
        assert_eq!(run(&a, json!({"method": method, "preconditioner": preconditioner})).x, first.x);
    }
}

#[test]
fn what_is_named_is_never_swapped() {
    let indefinite = square(grid(12, |_| 1.0));
    let report = run(&indefinite, json!({"method": "cg"})).report;
    assert_eq!((report.reason, report.method.name()), (Reason::Indefinite, "cg"));
    assert!(report.advice.unwrap().contains("`minres`"));
    let report = run(&indefinite, json!({"preconditioner": "jacobi"})).report;
    assert!(report.converged && pairing(&report) == ["minres", "jacobi"], "{report:#?}");
    assert_ne!(run(&indefinite, json!({"method": "gmres"})).report.preconditioner.name(), "direct");
}

#[test]
fn all_attempts_share_the_iteration_limit() {
    let report = run(&square(grid(LARGE, |_| 4.0)), json!({"stop": {"max_iterations": 3}})).report;
    assert_eq!((report.reason, report.iterations), (Reason::MaxIterations, 3));
    assert!(report.relative_residual < 0.5 && report.advice.unwrap().contains("max_iterations"));
}

/// A large negative definite mesh, numbered at random.
fn shuffled_mesh() -> Matrix {
    let mut order: Vec<usize> = (0..LARGE * LARGE).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut order);
    square(grid(LARGE, |_| 4.3).into_iter().map(|(i, j, v)| (order[i], order[j], -v)).collect())
}

#[test]
fn a_weight_stays_with_its_unknown_in_a_mesh_numbered_at_random() {
    let a = shuffled_mesh();
    let weight: Vec<f64> = sines(a.rows()).iter().map(|sine| (3.0 * sine).exp()).collect();
    let method = json!({"type": "good_broyden", "weight": weight});
    // A preconditioner with a matrix of its own is never renumbered.
    let [plain, pinned] =
        [json!("jacobi"), json!({"type": "jacobi", "matrix": {"part": "matrix"}})].map(|m| {
            run(&a, json!({"method": method, "preconditioner": m, "stop": {"max_iterations": 3}})).x
        });
    assert!(distance(plain.as_real().unwrap(), pinned.as_real().unwrap()) < 1e-10);
}

#[test]
fn a_mesh_numbered_at_random_is_solved_in_the_users_numbering() {
    let (a, n) = (shuffled_mesh(), LARGE * LARGE);
    let exact = Matrix::from_column(&sines(n)).unwrap();
    let inputs = Inputs::new().with("matrix", a).with("exact", exact.clone());
    for spec in [
        json!({}),
        json!({"method": "cg", "preconditioner": "jacobi", "stop": {"criterion": "error"}}),
    ] {
        let solution = try_solve(spec.clone(), &inputs).unwrap();
        assert_solves(&solution, &sines(n), 1e-6);
        assert!(solution.report.relative_error.unwrap() < 1e-6);
        assert_eq!(
            try_solve(spec, &inputs.clone().with("x0", exact.clone())).unwrap().report.iterations,
            0
        );
    }
}

#[test]
fn penalty_rows_in_a_large_system_are_corrected() {
    let penalise =
        |(i, j, v): (usize, usize, f64)| (i, j, if i == j && i < LARGE { 1e30 } else { v });
    let a = square(grid(LARGE, |_| 4.0).into_iter().map(penalise).collect());
    let solution = run(&a, json!({}));
    assert_solves(&solution, &sines(a.rows()), 1e-4);
    assert!(solution.report.backward_error < Some(1e-5), "{:#?}", solution.report);
}

#[test]
fn a_solution_that_decays_to_nothing_draws_no_warning() {
    let (a, mut b) = (square(grid(40, |_| 9.0)), vec![0.0; 1600]);
    b[0] = 1.0;
    let report = try_solve(json!({"method": "cg", "preconditioner": "none"}), &system(&a, &b))
        .unwrap()
        .report;
    assert!(report.backward_error < Some(1e-2) && report.warnings.is_empty(), "{report:#?}");
}

#[test]
fn a_tolerance_below_rounding_is_told_from_a_missing_solution() {
    for (side, spec) in [(20, json!({})), (LARGE, json!({})), (20, json!({"method": "cg"}))] {
        let mut strict = spec.clone();
        strict["stop"] = json!({"rtol": 1e-20});
        let report = run(&square(grid(side, |_| 4.0)), strict).report;
        assert_eq!(report.reason, Reason::Stagnation, "{report:#?}");
        assert!(report.relative_residual < 1e-14 && report.attempts.len() <= 1, "{report:#?}");
        assert!(report.advice.unwrap().contains("below what rounding allows"));

        let neumann = square(grid(side, |neighbours| neighbours));
        assert!(run(&neumann, spec.clone()).report.converged);
        let b: Vec<f64> = product(&neumann, &sines(side * side)).iter().map(|b| b + 0.01).collect();
        let report = try_solve(spec, &system(&neumann, &b)).unwrap().report;
        assert_eq!(report.reason, Reason::Inconsistent, "{report:#?}");
        let least = 0.01 * side as f64 / norm(&b);
        assert!((report.relative_residual / least - 1.0).abs() < 1e-6, "{report:#?}");
        assert!(report.advice.unwrap().contains("No solution exists"));
    }
}

#[test]
fn a_large_system_whose_rows_cancel_in_one_part_is_shown_to_be_inconsistent() {
    let n = LARGE * LARGE;
    let floating = grid(5, |neighbours| neighbours).into_iter().map(|(i, j, v)| (n + i, n + j, v));
    let a = square(grid(LARGE, |_| 4.0).into_iter().chain(floating).collect());
    let report = try_solve(json!({}), &system(&a, &vec![1.0; n + 25])).unwrap().report;
    assert_eq!((report.reason, pairing(&report)), (Reason::Inconsistent, ["cg", "amg"]));
    assert!((report.residual_norm - 5.0).abs() < 1e-6, "{report:#?}");
}

#[test]
fn an_exact_that_is_not_the_solution_is_named_in_the_advice() {
    let problem = json!({"matrix": [[4, 1], [1, 3]], "rhs": [6, 7], "exact": 5});
    let spec = json!({"problem": problem, "method": "cg", "stop": {"criterion": "error"}});
    assert!(solve(spec).report.advice.unwrap().contains("`exact` is not this system's solution"));
}

#[test]
fn an_iteration_that_yields_a_condition_estimate_reports_it() {
    let spec = json!({"method": "cg", "preconditioner": "none", "stop": {"max_iterations": 50}});
    let report = try_solve(spec, &system(&square(grid(40, |_| 4.0)), &[1.0; 1600])).unwrap().report;
    let condition = (std::f64::consts::PI / 82.0).tan().powi(-2);
    assert!((0.9..=1.0).contains(&(report.condition_estimate.unwrap() / condition)), "{report:#?}");
    assert!(report.advice.unwrap().contains("condition number"));
}

#[test]
fn several_right_hand_sides_report_the_worst() {
    let problem = json!({"matrix": [[1, 1], [1, 1]], "rhs": [[2, 1, 0], [2, 3, 0]]});
    let Solution { x, report, history, .. } = solve(json!({"problem": problem}));
    let reasons: Vec<_> = report.columns.iter().map(|column| column.reason).collect();
    assert_eq!(reasons, [Reason::Converged, Reason::Inconsistent, Reason::Converged]);
    assert_eq!(
        (report.reason, report.relative_residual),
        (reasons[1], report.columns[1].relative_residual)
    );
    let sums: Vec<f64> = x.as_real().unwrap().chunks(2).map(|x| x[0] + x[1]).collect();
    assert!(distance(&sums, &[2.0, 2.0, 0.0]) < 1e-7, "{x:?}");
    assert!(history.iter().all(|row| row.column.is_some()));
    assert!(solve(json!({"problem": {"matrix": [[2]], "rhs": 1}})).report.columns.is_empty());
}

#[test]
fn an_absolute_tolerance_is_in_the_users_units() {
    for scale in [1.0, -1e100, 1e-100] {
        let a = square(grid(20, |_| 4.0).into_iter().map(|(i, j, v)| (i, j, v * scale)).collect());
        let (b, atol) = (vec![1e50; 400], 1e47);
        let spec =
            json!({"method": "cg", "preconditioner": "jacobi", "stop": {"rtol": 0, "atol": atol}});
        let report = try_solve(spec, &system(&a, &b)).unwrap().report;
        assert!(
            report.converged && (0.1..=1.0).contains(&(report.residual_norm / atol)),
            "{report:#?}"
        );
    }
}

#[test]
fn each_factorisation_solves_what_it_is_for() {
    let complex = |shift: f64, sign: f64| {
        let turn = |i: usize, j: usize| {
            if i < j {
                0.1
            } else if i > j {
                0.1 * sign
            } else {
                0.0
            }
        };
        let entries = grid(26, |_| shift).into_iter().map(|(i, j, v)| (i, j, [v, turn(i, j)]));
        Matrix::from_complex_triplets(676, 676, entries).unwrap()
    };
    let arrow = (1..20_000).flat_map(|i| [(i, i, 2.0), (0, i, 1.0), (i, 0, -3.0)]).collect();
    for (a, expected, others) in [
        (square(grid(26, |_| 4.0)), "cholesky", &["ldlt", "static_lu", "lu", "qr"][..]),
        (square(grid(26, |_| 2.1)), "ldlt", &["static_lu", "lu", "qr"]),
        (complex(5.0, -1.0), "cholesky", &["lu"]),
        (complex(3.0, 1.0), "ldlt", &["static_lu", "lu", "qr"]),
        (square(arrow), "lu", &["static_lu"]),
    ] {
        let exact = Matrix::from_column(&sines(a.rows())).unwrap();
        let inputs = Inputs::new().with("matrix", a).with("exact", exact);
        let report = try_solve(json!({"method": "direct"}), &inputs).unwrap().report;
        assert_eq!(report.preconditioner.option("factorisation").unwrap(), expected);
        for kind in others.iter().chain([&expected]) {
            // `cgnr` needs the adjoint of the factors as well.
            for method in ["direct", "cgnr"] {
                let factors = json!({"type": "direct", "factorisation": kind});
                let spec = json!({"method": method, "preconditioner": factors});
                let report = try_solve(spec, &inputs).unwrap().report;
                assert!(
                    report.iterations == 1 && report.relative_error < Some(1e-9),
                    "{report:#?}"
                );
            }
        }
    }
}

#[test]
fn a_spec_that_cannot_work_is_refused_with_its_place() {
    let factors = |options: Value| json!({"method": "direct", "preconditioner": options});
    for (mut spec, code, pointer) in [
        (factors(json!("ilu")), Code::UnfitPreconditioner, "/preconditioner"),
        (
            factors(json!({"type": "direct", "factorisation": "cholesky"})),
            Code::SetupFailed,
            "/preconditioner",
        ),
        (
            factors(json!({"type": "direct", "max_flops": 0.5})),
            Code::LimitExceeded,
            "/preconditioner",
        ),
        (json!({"method": {"type": "auto", "restart": 3}}), Code::UnknownField, "/method/restart"),
        (
            json!({"preconditioner": {"type": "robust_ilut", "drop": -1}}),
            Code::InvalidSpec,
            "/preconditioner/drop",
        ),
        (json!({"stop": {"criterion": "error"}}), Code::InvalidSpec, "/stop/criterion"),
        (json!({"problem": {"nullspace": 1}}), Code::InvalidSpec, "/problem/nullspace"),
    ] {
        (spec["problem"]["matrix"], spec["problem"]["rhs"]) = (json!([[1, 2], [2, 1]]), json!(1));
        let error = refusal(spec);
        assert_eq!((error.code, error.pointer.as_deref()), (code, Some(pointer)), "{error}");
    }
}

/// Any pattern, so often singular; symmetric or not; with rows and columns scaled over `decades`.
fn any_matrix(n: usize, seed: u64, is_symmetric: bool, decades: f64) -> Matrix {
    let mut random = fastrand::Rng::with_seed(seed);
    let scales: Vec<f64> = (0..2 * n).map(|_| 10f64.powf(decades * random.f64())).collect();
    let mut entries = Vec::new();
    for _ in 0..random.usize(1..4 * n) {
        let (i, j, value) = (random.usize(..n), random.usize(..n), f64::from(random.i32(-3..=3)));
        let value = value * scales[i] * scales[if is_symmetric { j } else { n + j }];
        entries.push((i, j, value));
        entries.extend(is_symmetric.then_some((j, i, value)));
    }
    Matrix::from_triplets(n, n, entries).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_consistent_system_is_solved(
        n in prop_oneof![4 => 1..40usize, 1 => 501..700usize],
        seed: u64,
        is_symmetric: bool,
        decades in 0..6u8,
    ) {
        let a = any_matrix(n, seed, is_symmetric, f64::from(decades));
        for method in ["auto", "direct"] {
            let report = run(&a, json!({"method": method})).report;
            prop_assert!(report.converged, "{report:#?}");
        }
    }

    #[test]
    fn any_system_is_solved_or_shown_to_have_no_solution(n in 1..40usize, seed: u64, is_symmetric: bool) {
        let (a, b) = (any_matrix(n, seed, is_symmetric, 0.0), sines(n));
        let Solution { x, report, .. } = try_solve(json!({}), &system(&a, &b)).unwrap();
        let residual = distance(&product(&a, x.as_real().unwrap()), &b);
        prop_assert!((residual - report.relative_residual).abs() <= 1e-9 + 1e-4 * residual, "{report:#?}");
        prop_assert_eq!(report.reason, if residual <= 1e-8 { Reason::Converged } else { Reason::Inconsistent });
    }
}
