//! The block preconditioner.

use krylovd::{Code, Matrix, Report};
use serde_json::{Value, json};

use super::{small, stokes, with};
use crate::support::{assert_solves, product, refusal, solve, system, try_solve};

const N: usize = 30;
const M: usize = 10;

/// [`sign`·A Bᵀ; `lower`·B 0] for a diagonal A, with unknown k at `place(k)`.
fn kkt(seed: u64, sign: f64, lower: f64, place: impl Fn(usize) -> usize) -> Matrix {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut entries: Vec<_> = (0..N).map(|i| (i, i, sign * 1e3f64.powf(random.f64()))).collect();
    for (p, u) in (0..M).flat_map(|p| (0..5).map(move |k| (N + p, (3 * p + k) % N))) {
        let value = random.f64() - 0.5;
        entries.extend([(u, p, value), (p, u, lower * value)]);
    }
    let placed = entries.into_iter().map(|(i, j, value)| (place(i), place(j), value));
    Matrix::from_triplets(N + M, N + M, placed).unwrap()
}

#[track_caller]
fn plain(matrix: &Matrix, method: &str, preconditioner: Value) -> Report {
    let exact: Vec<_> = (1..=N + M).map(|i| (i as f64).sin()).collect();
    let stop = json!({"rtol": 1e-11});
    let spec =
        json!({"problem": {}, "method": method, "preconditioner": preconditioner, "stop": stop});
    let solution = try_solve(spec, &system(matrix, &product(matrix, &exact))).unwrap();
    assert_solves(&solution, &exact, 1e-5);
    solution.report
}

#[test]
fn exact_blocks_take_three_steps_or_two_wherever_the_zero_block_lies() {
    let exact = json!({"type": "schur", "a": "direct", "complement": "direct"});
    let places: [fn(usize) -> usize; 3] = [|k| k, |k| N + M - 1 - k, |k| 7 * k % (N + M)];
    for (seed, place) in (0..12).zip(places.iter().cycle()) {
        let sign = if seed % 2 == 0 { 1.0 } else { -1.0 };
        let symmetric = kkt(seed, sign, 1.0, place);
        assert!(plain(&symmetric, "minres", exact.clone()).iterations <= 3);
        for matrix in [symmetric, kkt(seed, sign, -1.0, place)] {
            assert!(plain(&matrix, "fgmres", exact.clone()).iterations <= 2);
            // This one applies the adjoint too.
            assert!(plain(&matrix, "bicg", exact.clone()).iterations <= 3);
        }
    }
}

#[test]
fn the_approximation_follows_the_block_a() {
    let complement = |report: Report| report.preconditioner.option("complement").unwrap().clone();
    let diagonal_a = plain(&kkt(1, 1.0, 1.0, |k| k), "minres", "schur".into());
    assert!(diagonal_a.iterations <= 5);
    assert_eq!(complement(diagonal_a)["type"], "amg");
    let spec =
        json!({"problem": stokes(32, "p1_p1", 1), "method": "minres", "preconditioner": "schur"});
    assert_eq!(complement(solve(spec).report)["type"], "jacobi");
}

#[test]
fn a_given_complement_is_used_at_any_scale_and_sign() {
    for (scale, sign) in [(1.0, 1.0), (1.0, -1.0), (1e100, 1.0)] {
        let times = |rows: [[f64; 2]; 2]| rows.map(|row| row.map(|entry| entry * scale));
        let (a, b) = (times([[2.0, 1.0], [1.0, 1.0]]), times([[1.0, 0.0], [0.0, 1.0]]));
        let s = times([[1.0, -1.0], [-1.0, 2.0]].map(|row| row.map(|entry| entry * sign)));
        let problem = json!({"type": "saddle_point", "a": a, "b": b, "f": [1, 5], "h": [2, -3]});
        let m =
            json!({"type": "schur", "a": "direct", "complement": {"type": "direct", "matrix": s}});
        let report =
            solve(json!({"problem": problem, "method": "fgmres", "preconditioner": m})).report;
        assert!(report.converged && report.iterations <= 2, "{report:#?}");
        assert_eq!(report.preconditioner.option("complement").unwrap()["matrix"], json!(s));
    }
}

#[test]
fn counts_hardly_grow_with_the_mesh() {
    for (method, element) in
        [("minres", "p1_p1"), ("fgmres", "p1_p1"), ("minres", "p1_checkerboard")]
    {
        let [coarse, fine] = [32, 128].map(|cells| {
            let problem = stokes(cells, element, 1);
            let report =
                solve(json!({"problem": problem, "method": method, "preconditioner": "schur"}))
                    .report;
            assert!(report.converged, "{report:#?}");
            report.iterations
        });
        assert!(2 * fine <= 3 * coarse, "{method} on {element}: {coarse}, then {fine}");
    }
}

#[test]
fn the_thread_count_changes_no_bit() {
    let [one, two] = [1, 2].map(|threads| {
        let problem = stokes(96, "p1_p1", 1);
        solve(json!({"problem": problem, "preconditioner": "schur", "threads": threads})).x
    });
    assert!(one == two);
}

#[test]
fn a_stabilised_or_semidefinite_matrix_is_split_too() {
    let stabilised = json!({"matrix": [[2, 1, 0], [1, -1, 1], [0, 1, 2]], "exact": [1, 2, 3]});
    let spec = json!({"problem": stabilised, "method": "minres", "preconditioner": "schur"});
    assert_solves(&solve(spec), &[1.0, 2.0, 3.0], 1e-7);
    let semidefinite = json!({"matrix": [[2, 0, 1], [0, 0, 1], [1, 1, 0]], "exact": [1, 2, 3]});
    let spec = json!({"problem": semidefinite, "method": "fgmres", "preconditioner": "schur"});
    assert!(refusal(spec.clone()).detail.contains("rows 2 and 3"));
    let split = json!({"preconditioner": {"type": "schur", "split": 2}});
    assert_solves(&solve(with(spec, split)), &[1.0, 2.0, 3.0], 1e-7);
}

#[test]
fn what_does_not_fit_is_refused_where_it_stands() {
    let refused = |problem, options| {
        let preconditioner = with(json!({"type": "schur"}), options);
        refusal(json!({"problem": problem, "method": "minres", "preconditioner": preconditioner}))
    };
    let cases = [
        (json!({"form": "triangular"}), "/form"),
        (json!({"a": "ilut"}), "/a"),
        (json!({"a": {"type": "ic", "levl": 1}}), "/a/levl"),
        (json!({"complement": {"type": "auto", "matrix": [[1, 2]]}}), "/complement/matrix"),
        (json!({"split": 3}), "/split"),
    ];
    for (options, pointer) in cases {
        let error = refused(small(), options);
        assert_eq!(error.pointer, Some(format!("/preconditioner{pointer}")), "{error}");
    }
    let definite = refused(json!({"matrix": [[4, 1], [1, 3]], "rhs": 1}), json!({}));
    assert_eq!(definite.code, Code::UnfitPreconditioner);
    let indefinite = refused(with(small(), json!({"a": [[2, 0], [0, -1]]})), json!({}));
    assert!(indefinite.detail.contains("block A is not positive definite"), "{indefinite}");
}
