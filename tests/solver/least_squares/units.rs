//! Neither the units of the columns nor a few heavy rows decide a least-squares verdict.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use super::{ROUTES, check, spec};
use crate::support::{assert_solves, distance, norm, refusal, solve, with};

fn large_column() -> Value {
    let row = |k: i32, second: i32| json!([1, second, 1 - second, 1e9 * f64::from(k)]);
    let matrix: Vec<_> = (1..).zip([1, 0, 1, 0, 0, 1]).map(|(k, second)| row(k, second)).collect();
    json!({"matrix": matrix, "rhs": [1, 12, 3, 14, 15, 6]})
}

#[test]
fn a_large_column_beside_dependent_ones_hides_nothing() {
    let expected = [10.0 / 3.0, -10.0 / 3.0, 20.0 / 3.0, 1e-9];
    for route in ROUTES {
        let solution = solve(spec(large_column(), route));
        if solution.report.converged || route.1 != "none" {
            assert_solves(&solution, &expected, 1e-6);
            assert!(solution.report.relative_residual < 1e-7, "{solution:#?}");
        }
    }
    let textbook = json!({"stop": {"criterion": "residual"}});
    let report = solve(with(spec(large_column(), ("lsmr", "none")), textbook)).report;
    assert!(report.converged && report.warnings[0].contains("`auto` would have gone on"));
}

/// A chain of 12 differences of 1, whose first row fixes the mean of `tied` unknowns.
fn levelling(weight: f64, tied: usize) -> Value {
    let difference = |i, k| (0..12).map(|j| f64::from(j == k) - f64::from(j == i)).collect();
    let mut matrix: Vec<Vec<f64>> = vec![(0..12).map(|j| f64::from(j < tied)).collect()];
    matrix.extend((0..11).map(|i| difference(i, i + 1)).chain([difference(0, 11)]));
    let rhs = [&[(100..100 + tied).sum::<usize>() as f64][..], &[1.0; 11], &[11.0]].concat();
    json!({"matrix": matrix, "rhs": rhs, "weights": ([&[weight][..], &[1.0; 12]].concat())})
}

#[test]
fn a_heavy_row_hides_nothing() {
    let expected: Vec<f64> = (100..112).map(f64::from).collect();
    for (weight, tied) in [(1e4, 12), (1e8, 1), (1e8, 12), (1e14, 2)] {
        for route in ROUTES {
            let solution = solve(spec(levelling(weight, tied), route));
            if solution.report.converged || ["auto", "direct"].contains(&route.0) {
                assert_solves(&solution, &expected, 1e-5);
            }
        }
    }
}

#[test]
fn weights_multiply_the_residuals() {
    let mean = |weights| json!({"matrix": [[1], [1], [1]], "rhs": [1, 6, 99], "weights": weights});
    for solution in check(mean(json!([2, 1, 0])), &[2.0]) {
        assert!((solution.report.residual_norm - 20f64.sqrt()).abs() < 1e-12);
    }
    for weights in [json!([1, 1]), json!([1, -1, 1]), json!([1, 1, 1e308])] {
        let error = refusal(spec(mean(weights), ROUTES[0]));
        assert_eq!(error.pointer.as_deref(), Some("/problem/weights"));
    }
}

#[test]
fn a_polynomial_fit_converges_at_rounding_level_and_says_how_far_to_trust_it() {
    let points: Vec<f64> = (0..100).map(|i| f64::from(i) / 99.0).collect();
    let mut last = f64::INFINITY;
    for degree in 12..=16 {
        let row = |t: &f64| (0..=degree).map(|p| t.powi(p)).collect::<Vec<_>>();
        let matrix: Vec<_> = points.iter().map(row).collect();
        let rough: Vec<_> =
            points.iter().map(|t| (4.0 * t).sin() + 0.01 * (1e4 * t * t).sin()).collect();
        let report = solve(spec(json!({"matrix": matrix, "rhs": rough}), ROUTES[0])).report;
        assert!(report.converged && report.residual_norm <= last, "{report:#?}");
        last = report.residual_norm;
        let exact: Vec<f64> = matrix.iter().map(|row| row.iter().sum()).collect();
        let solution = solve(spec(json!({"matrix": matrix, "rhs": exact}), ROUTES[0]));
        let error = distance(solution.x.as_real().unwrap(), &vec![1.0; matrix[0].len()]);
        let ratio = solution.report.error_estimate.unwrap() / error;
        assert!((0.1..1e3).contains(&ratio), "degree {degree}: {ratio}");
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 60, rng_seed: RngSeed::Fixed(16), failure_persistence: None, ..Config::default()
    })]

    /// The least residual does not depend on the units, whatever the shape and the rank.
    #[test]
    fn no_choice_of_units_gives_a_false_claim(
        mut rows in prop::collection::vec(prop::array::uniform5(-1.0..1.0f64), 3..12),
        exponents in prop::array::uniform5(-9..=9),
        is_dependent in any::<bool>(),
    ) {
        if is_dependent {
            rows.iter_mut().for_each(|row| row[0] = row[1] + row[2]);
        }
        let rhs: Vec<f64> = (1..=rows.len()).map(|i| (i as f64).sin()).collect();
        let least = solve(spec(json!({"matrix": rows, "rhs": rhs}), ROUTES[1])).report.residual_norm;
        for row in &mut rows {
            row.iter_mut().zip(exponents).for_each(|(entry, exponent)| *entry *= 10f64.powi(exponent));
        }
        for route in ROUTES {
            let report = solve(spec(json!({"matrix": rows, "rhs": rhs}), route)).report;
            let is_right = report.residual_norm <= least + 1e-6 * norm(&rhs);
            prop_assert!(is_right || !report.converged, "{:#?}", report);
            prop_assert!(report.converged || route.1 == "none", "{:#?}", report);
        }
    }
}
