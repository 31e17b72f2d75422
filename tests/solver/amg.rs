//! Algebraic multigrid: iteration counts that do not grow, on each kind of matrix that it is for.

mod edges;
mod mesh;
mod structure;

use krylovd::{Code, Inputs, Matrix, Solution};
use serde_json::{Value, json};

use crate::support::{distance, product, refusal, solve, system, try_solve, with};

fn elliptic(grid: &[usize], fields: Value) -> Value {
    with(json!({"type": "elliptic", "grid": grid, "source": {"random": 1}}), fields)
}

#[track_caller]
fn iterations(problem: Value, method: &str, amg: Value) -> u64 {
    let report = solve(json!({"problem": problem, "method": method, "preconditioner": amg})).report;
    assert!(report.converged, "{report:#?}");
    report.iterations
}

#[test]
fn counts_hardly_grow_with_the_grid() {
    for coarsening in ["smoothed", "pairwise"] {
        let amg = json!({"type": "amg", "coarsening": coarsening});
        for (small, large) in [(&[40, 40][..], &[320, 320][..]), (&[12; 3], &[48; 3])] {
            let [few, many] =
                [small, large].map(|grid| iterations(elliptic(grid, json!({})), "cg", amg.clone()));
            assert!(
                many <= 18 && 10 * many <= 16 * few,
                "{coarsening} on {large:?}: {few}, {many}"
            );
        }
    }
}

#[test]
fn anisotropy_jumps_and_wind_are_handled() {
    let wind = ["2000*(2*y-1)*(1-(2*x-1)**2)", "-2000*(2*x-1)*(1-(2*y-1)**2)"];
    for (fields, method, most) in [
        (json!({"diffusion": [1000, 1]}), "cg", 16),
        (json!({"diffusion": "where(sin(20*x)*sin(20*y) > 0.3, 1e6, 1)"}), "cg", 35),
        (json!({"velocity": wind, "scheme": "upwind"}), "bicgstab", 40),
        (json!({"velocity": [30, 10]}), "bicg", 30),
        (json!({"reaction": 1e9}), "cg", 6),
    ] {
        let count = iterations(elliptic(&[150, 150], fields.clone()), method, json!("amg"));
        assert!(count <= most, "{fields}: {count}");
    }
}

#[test]
fn a_pure_neumann_problem_is_solved() {
    let problem =
        json!({"type": "elliptic", "grid": [120, 120], "neumann": ["all"], "exact": "cos(3*x)*y"});
    assert!(iterations(problem, "cg", json!("amg")) <= 18);
}

#[test]
fn reruns_and_thread_counts_give_the_same_bits() {
    for (preconditioner, grid) in [("amg", [40; 3]), ("jacobi", [20, 20, 200]), ("ic", [40; 3])] {
        let problem = elliptic(&grid, json!({"diffusion": "1 + x*y"}));
        let [one, two, again] = [1, 2, 2].map(|threads| {
            solve(json!({"problem": problem, "method": "cg", "preconditioner": preconditioner, "threads": threads}))
        });
        assert!(one.report.converged && one.x == two.x && two.x == again.x, "{preconditioner}");
    }
}

/// A plane truss of `long`×`high` nodes with both diagonals, held at one end, and its rigid motions.
fn truss(long: usize, high: usize) -> (Matrix, Matrix) {
    let (n, mut entries) = (2 * long * high, Vec::new());
    for (x, y) in (0..long).flat_map(|x| (0..high).map(move |y| (x, y))) {
        let here = x * high + y;
        entries.extend((0..2).filter(|_| x == 0).map(|c| (2 * here + c, 2 * here + c, 1.0)));
        for (dx, dy) in [(1, 0), (0, 1), (1, 1), (1, -1)] {
            let Some(y) = y.checked_add_signed(dy).filter(|&y| y < high && x + dx < long) else {
                continue;
            };
            let (there, bar) = ((x + dx) * high + y, [dx as f64, dy as f64]);
            for (a, b, sign) in
                [(here, here, 1.0), (there, there, 1.0), (here, there, -1.0), (there, here, -1.0)]
            {
                entries.extend(
                    [(0, 0), (0, 1), (1, 0), (1, 1)]
                        .map(|(c, d)| (2 * a + c, 2 * b + d, sign * bar[c] * bar[d])),
                );
            }
        }
    }
    let turn = |i: usize| {
        if i.is_multiple_of(2) { -((i / 2 % high) as f64) } else { (i / 2 / high) as f64 }
    };
    let motions = (0..n).flat_map(|i| [(i, i % 2, 1.0), (i, 2, turn(i))]);
    (Matrix::from_triplets(n, n, entries).unwrap(), Matrix::from_triplets(n, 3, motions).unwrap())
}

#[test]
fn blocks_and_rigid_motions_each_cut_the_count() {
    let (a, motions) = truss(160, 20);
    let b = vec![1.0; a.rows()];
    let run = |problem: Value, inputs: &Inputs| -> Solution {
        let stop = json!({"rtol": 1e-7});
        let solution = try_solve(
            json!({"problem": problem, "method": "cg", "preconditioner": "amg", "stop": stop}),
            inputs,
        )
        .unwrap();
        assert!(
            distance(&product(&a, solution.x.as_real().unwrap()), &b) <= 1e-7,
            "{:#?}",
            solution.report
        );
        solution
    };
    let scalar = run(json!({"block_size": 1}), &system(&a, &b)).report.iterations;
    let blocked = run(json!({"block_size": 2}), &system(&a, &b)).report.iterations;
    let rigid = run(json!({"block_size": 2}), &system(&a, &b).with("near_nullspace", motions))
        .report
        .iterations;
    assert!(blocked < scalar && 2 * rigid < blocked, "{scalar}, {blocked}, {rigid}");
}

#[test]
fn a_zero_diagonal_is_refused_by_its_row() {
    let error = refusal(
        json!({"problem": {"matrix": [[1, 2], [3, 0]], "rhs": 1}, "method": "gmres", "preconditioner": "amg"}),
    );
    assert_eq!(error.code, Code::UnfitPreconditioner);
    assert!(error.detail.contains("row 2"), "{error}");
}

#[test]
fn the_single_sweep_of_a_large_cg_takes_the_steps_of_the_usual_form() {
    let problem = elliptic(&[15, 15, 200], json!({"diffusion": "exp(3*x*z)"}));
    for preconditioner in ["jacobi", "none"] {
        let run = |method: Value| {
            solve(
                json!({"problem": problem, "method": method, "preconditioner": preconditioner, "stop": {"max_iterations": 41}}),
            )
        };
        let (swept, usual) = (run(json!("cg")), run(json!({"type": "variational", "mu": 1})));
        assert!(distance(swept.x.as_real().unwrap(), usual.x.as_real().unwrap()) < 1e-9);
        for (ours, theirs) in swept.history.iter().zip(&usual.history) {
            assert!((ours.relative_residual / theirs.relative_residual - 1.0).abs() < 1e-6);
        }
    }
}
