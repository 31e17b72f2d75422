//! `Solver`, transposes, sums of matrices, blocks of right-hand sides and nested solves.

use krylovd::{
    Canceller, Code, Dense, HistoryRow, Inputs, JobSpec, Matrix, Reason, SolveOptions, Solver,
    Transpose,
};
use serde_json::{Value, json};

use crate::support::{
    assert_solves, distance, grid, product, refusal, sines, solve, square, system, try_solve,
};

fn solver(a: &Matrix, spec: Value) -> Solver {
    Solver::new(&JobSpec::from_value(spec).unwrap(), &Inputs::new().with("matrix", a.clone()))
        .unwrap()
}

fn column(entries: &[f64]) -> Dense {
    Dense::from_columns(entries.len(), entries.to_vec()).unwrap()
}

fn windy(side: usize) -> Matrix {
    square(
        grid(side, |_| 4.2)
            .into_iter()
            .map(|(i, j, v)| (i, j, if j < i { 0.6 * v } else { v }))
            .collect(),
    )
}

#[test]
fn time_steps_reuse_the_set_up_gain_from_earlier_solutions_and_repeat_exactly() {
    let a = square(grid(40, |_| 4.1));
    let march = || {
        let mut solver = solver(&a, json!({"method": "cg", "preconditioner": "ic"}));
        let (mut u, mut counts) = (vec![1.0; 1600], Vec::new());
        for step in 0..30 {
            let b: Vec<f64> = u.iter().map(|u| 0.1 * u).collect();
            let solution = solver.solve(column(&b)).unwrap();
            u = solution.x.as_real().unwrap().to_vec();
            assert!(distance(&product(&a, &u), &b) <= 1e-8);
            assert_eq!(solution.report.setup_reused, step > 0);
            counts.push(solution.report.iterations);
        }
        (u, counts)
    };
    let (first, counts) = march();
    assert!(counts[20..].iter().sum::<u64>() < 6 * counts[0], "{counts:?}");
    assert_eq!(march().0, first);
}

#[test]
fn a_preconditioner_is_kept_for_a_near_matrix_and_rebuilt_for_a_far_one() {
    let with = |shift: f64| square(grid(40, |_| 4.0 + shift));
    for spec in [json!({"method": "cg", "preconditioner": "amg"}), json!({"method": "direct"})] {
        let mut solver = solver(&with(30.0), spec);
        let reused = [(30.0, 1), (30.001, 2), (0.0, 3)].map(|(shift, seed)| {
            let exact: Vec<f64> = (0..1600).map(|i| f64::from(i * i * seed % 17)).collect();
            solver.update(with(shift)).unwrap();
            let solution = solver.solve(column(&product(&with(shift), &exact))).unwrap();
            assert_solves(&solution, &exact, 1e-5);
            solution.report.setup_reused
        });
        assert_eq!(reused, [false, true, false]);
    }
}

#[test]
fn a_kept_preconditioner_does_not_keep_the_verdict_that_a_matrix_is_singular() {
    let with = |last: f64| {
        let pair = [(0, 0, 1.0), (0, 1, 2.0), (1, 0, 2.0), (1, 1, last)];
        square(pair.into_iter().chain((2..20).map(|i| (i, i, 1.0))).collect())
    };
    let mut solver = solver(&with(4.0), json!({"method": "cg", "preconditioner": "none"}));
    let doubted = [4.0, 4.5, 4.0].map(|last| {
        solver.update(with(last)).unwrap();
        let report = solver.solve(column(&product(&with(last), &sines(20)))).unwrap().report;
        report.error_estimate.is_some_and(|error| error > 1e-2)
    });
    assert_eq!(doubted, [true, false, true]);
}

#[test]
fn bad_input_is_refused_and_the_solver_still_works() {
    let a = windy(5);
    let (mut solver, b) = (solver(&a, json!({})), product(&a, &sines(25)));
    assert_eq!(solver.solve(column(&[1.0; 24])).unwrap_err().code, Code::ShapeMismatch);
    assert_eq!(solver.update(windy(4)).unwrap_err().code, Code::ShapeMismatch);
    assert_eq!(Dense::from_columns(1, vec![f64::NAN]).unwrap_err().code, Code::NonFinite);
    assert!(Matrix::from_csr_arrays(2, &[0, 3], &[0], &[1.0]).is_err());
    assert_solves(&solver.solve(column(&b)).unwrap(), &sines(25), 1e-10);
    solver.update(square(grid(5, |neighbours| neighbours))).unwrap();
    assert_eq!(solver.solve(column(&[1.0; 25])).unwrap().report.reason, Reason::Inconsistent);
    solver.update(a).unwrap();
    let solution = solver.solve(column(&b)).unwrap();
    assert_solves(&solution, &sines(25), 1e-10);
    assert!(solution.report.warnings.is_empty(), "{:#?}", solution.report);
    let complex = Dense::from_complex_columns(25, b.iter().map(|&b| [0.0, b]).collect()).unwrap();
    let x = solver.solve(complex).unwrap().x;
    let imaginary: Vec<f64> = x.as_complex().unwrap().iter().map(|x| x[1]).collect();
    assert!(distance(&imaginary, &sines(25)) < 1e-10);
}

#[test]
fn a_solve_can_be_watched_and_cancelled_and_the_next_is_not() {
    let mut solver =
        solver(&square(grid(30, |_| 4.0)), json!({"method": "cg", "preconditioner": "none"}));
    let canceller = Canceller::new();
    let mut watch = |row: &HistoryRow| {
        if row.iteration == 5 {
            canceller.cancel();
        }
    };
    let mut options = SolveOptions::default();
    options.watch = Some(&mut watch);
    options.canceller = Some(canceller.clone());
    let report = solver.solve_with(column(&[1.0; 900]), options).unwrap().report;
    assert_eq!((report.reason, report.iterations), (Reason::Cancelled, 6));
    assert!(solver.solve(column(&[1.0; 900])).unwrap().report.converged);
}

#[test]
fn a_transposed_solve_shares_the_set_up() {
    let a = windy(12);
    let transposed = square(a.entries().map(|(i, j, v)| (j, i, v[0])).collect());
    for (method, m) in [
        ("auto", "auto"),
        ("gmres", "ilu"),
        ("bicgstab", "amg"),
        ("sor", "none"),
        ("fgmres", "solve"),
    ] {
        let mut solver = solver(&a, json!({"method": method, "preconditioner": m}));
        assert_solves(&solver.solve(column(&product(&a, &sines(144)))).unwrap(), &sines(144), 1e-6);
        let mut options = SolveOptions::default();
        options.transpose = Some(Transpose::Yes);
        let solution =
            solver.solve_with(column(&product(&transposed, &sines(144))), options).unwrap();
        assert_solves(&solution, &sines(144), 1e-6);
        assert!(solution.report.setup_reused, "{method}");
    }
}

#[test]
fn the_transpose_of_a_complex_matrix_differs_from_its_adjoint() {
    // A = [1 i; 0 1], and b = (1, 0).
    let matrix = json!({"re": [[1, 0], [0, 1]], "im": [[0, 1], [0, 0]]});
    for (transpose, second) in [(json!(false), 0.0), (json!(true), -1.0), (json!("conjugate"), 1.0)]
    {
        let problem = json!({"matrix": matrix, "rhs": [1, 0], "transpose": transpose});
        assert_eq!(
            solve(json!({"problem": problem})).x.as_complex().unwrap(),
            [[1.0, 0.0], [0.0, second]]
        );
        let problem = json!({"matrix": matrix, "exact": {"re": [1, 2], "im": [3, 4]}, "transpose": transpose});
        assert!(solve(json!({"problem": problem})).report.relative_error < Some(1e-14));
    }
    let error = refusal(json!({"problem": {"matrix": [[1]], "rhs": 1, "transpose": "yes"}}));
    assert_eq!(error.pointer.as_deref(), Some("/problem/transpose"));
}

#[test]
fn a_sum_combines_parts_and_the_identity() {
    let terms = json!([
        {"matrix": {"part": "k"}},
        {"matrix": [[1, 0], [1, 1]], "times": -1},
        {"matrix": "identity", "times": {"re": 0, "im": 2}},
    ]);
    let inputs = Inputs::new().with("k", square(vec![(0, 0, 1.0), (1, 0, 1.0), (1, 1, 3.0)]));
    let spec = json!({"problem": {"matrix": {"sum": terms}, "rhs": [2, 4]}});
    let x = try_solve(spec, &inputs).unwrap().x;
    assert!(distance(x.as_complex().unwrap().as_flattened(), &[0.0, -1.0, 1.0, -1.0]) < 1e-14);
    for (terms, pointer) in [
        (json!([{"matrix": "identity"}]), "/problem/matrix/sum"),
        (json!([{"matrix": [[1]]}, {"matrix": [[1, 2]]}]), "/problem/matrix/sum/1/matrix"),
        (json!([{"matrix": [[1]], "times": "2"}]), "/problem/matrix/sum/0/times"),
        (json!([{"matrix": [[1e300]], "times": 1e300}]), "/problem/matrix/sum"),
    ] {
        let error = refusal(json!({"problem": {"matrix": {"sum": terms}, "rhs": 1}}));
        assert_eq!(error.pointer.as_deref(), Some(pointer), "{error}");
    }
}

#[test]
fn many_right_hand_sides_are_each_solved_and_verified() {
    let a = windy(20);
    let exact = |k: usize| (0..400).map(|i| ((i * k) as f64).sin()).collect::<Vec<_>>();
    let b: Vec<f64> = (0..70).flat_map(|k| product(&a, &exact(k))).collect();
    let solution = solver(&a, json!({})).solve(Dense::from_columns(400, b).unwrap()).unwrap();
    assert!(solution.report.converged && solution.report.columns.len() == 70);
    for (k, x) in solution.x.as_real().unwrap().chunks(400).enumerate().skip(1) {
        assert!(distance(x, &exact(k)) < 1e-10, "{k}");
    }
}

#[test]
fn any_pairing_can_precondition_a_flexible_method() {
    let a = square(grid(30, |_| 4.0));
    let inputs = system(&a, &product(&a, &sines(900)));
    let inner = |method: &str, m: Value| json!({"type": "solve", "method": method, "preconditioner": m, "rtol": 1e-3});
    for m in [
        inner("cg", json!("ic")),
        inner("bicgstab", json!("amg")),
        inner("fgmres", inner("minres", json!("jacobi"))),
    ] {
        let solution =
            try_solve(json!({"method": "fgmres", "preconditioner": m}), &inputs).unwrap();
        assert_solves(&solution, &sines(900), 1e-5);
        assert!(solution.report.iterations <= 5, "{:#?}", solution.report);
        let error = try_solve(json!({"method": "cg", "preconditioner": m}), &inputs).unwrap_err();
        assert!(error.code == Code::UnfitPreconditioner && error.detail.contains("`fgmres`"));
    }
    let spec = json!({"method": "fgmres", "preconditioner": inner("cg", json!("ilut"))});
    let error = try_solve(spec, &inputs).unwrap_err();
    assert_eq!(error.pointer.as_deref(), Some("/preconditioner/preconditioner"));
}
