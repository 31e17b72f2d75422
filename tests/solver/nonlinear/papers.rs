//! The figures of Bergamaschi, Bru, Martínez and Putti (2006), and Kelley's (1995) H-equation.

use krylovd::Solution;
use serde_json::{Value, json};

use super::{bratu, laplacian, nonlinear, peak, with};
use crate::support::solve;

fn newton_bicgstab(spec: &Value, preconditioner: &Value, update: Value) -> Solution {
    let method = json!({"type": "newton", "linear": "bicgstab", "forcing": 1e-4, "preconditioner_update": update});
    let options = json!({"method": method, "preconditioner": preconditioner, "stop": {"rtol": 1e-10, "criterion": "residual"}});
    let solution = solve(with(spec.clone(), options));
    assert!(solution.report.converged, "{:#?}", solution.report);
    solution
}

fn restarted(period: u32) -> Value {
    json!({"type": "broyden", "restart": period})
}

fn gain(recomputed: &Solution, updated: &Solution) -> f64 {
    let inner = |solution: &Solution| solution.report.inner_iterations.unwrap() as f64;
    1.0 - inner(updated) / inner(recomputed)
}

#[test]
fn broyden_updates_save_a_third_near_the_turning_point() {
    for preconditioner in [json!("ilu"), json!({"type": "ainv", "drop": 0.1})] {
        let [recomputed, updated] = [json!("recompute"), restarted(1)]
            .map(|update| newton_bicgstab(&bratu(169, 6.8), &preconditioner, update));
        for solution in [&recomputed, &updated] {
            assert_eq!(solution.report.iterations, 7);
            assert!((peak(solution) - 1.32364).abs() < 5e-6);
        }
        let gain = gain(&recomputed, &updated);
        assert!(gain >= 0.35, "{gain} with {preconditioner}");
    }
}

#[test]
#[ignore = "fifty solves; it regenerates a table"]
fn validation_of_preconditioner_updates() {
    let (square, cube) = (&[169, 169][..], &[30, 30, 30][..]);
    let (ilu, ainv) = (json!("ilu"), |drop: f64| json!({"type": "ainv", "drop": drop}));
    println!(
        "| Grid | A | λ | Preconditioner | Newton steps | Frozen | Recomputed | RNB(1) | RNB(2) | NB | Gain of RNB(1) |"
    );
    println!("|---|---|---|---|---|---|---|---|---|---|---|");
    // The stencil's factor, or none for 1/h²; then the reference's steps and counts.
    for (grid, factor, lambda, preconditioner, steps, reference) in [
        (square, None, 6.8, &ilu, 7, [440, 441, 240, 248, 260]),
        (square, None, 1.0, &ilu, 3, [168, 168, 159, 159, 156]),
        (square, Some(0.01), -1.0, &ilu, 14, [418, 140, 124, 126, 482]),
        (square, Some(1.0), -1.0, &ilu, 10, [212, 168, 134, 140, 196]),
        (square, None, -1.0, &ilu, 3, [162, 162, 137, 137, 136]),
        (cube, Some(1e-5), -1.0, &ilu, 17, [128, 41, 41, 45, 202]),
        (cube, Some(1.0), -1.0, &ilu, 7, [50, 43, 40, 39, 47]),
        (cube, None, 1.0, &ilu, 3, [42, 42, 44, 43, 42]),
        (square, None, 6.8, &ainv(0.1), 7, [694, 692, 397, 428, 429]),
        (square, Some(0.01), -1.0, &ainv(0.05), 14, [458, 134, 122, 127, 483]),
    ] {
        let c = factor.map_or(1.0, |factor: f64| factor / ((grid[0] + 1) as f64).powi(2));
        let data = json!({"A": laplacian(grid), "c": c, "lambda": lambda});
        let spec = nonlinear(json!({"residual": "c*A@u - lambda*exp(u)", "data": data, "x0": 0.1}));
        let runs =
            [json!("frozen"), json!("recompute"), restarted(1), restarted(2), json!("broyden")]
                .map(|update| newton_bicgstab(&spec, preconditioner, update));
        let counts = runs.iter().zip(reference).map(|(run, reference)| {
            format!("{} ({reference})", run.report.inner_iterations.unwrap())
        });
        println!(
            "| {}{} | {} | {lambda} | {} | {} ({steps}) | {} | {:.0}% ({:.0}%) |",
            grid[0],
            if grid.len() == 2 { "²" } else { "³" },
            factor.map_or("S/h²".to_owned(), |factor| format!("{factor}·S")),
            preconditioner.get("drop").map_or("ILU(0)".to_owned(), |drop| format!("AINV({drop})")),
            runs[1].report.iterations,
            counts.collect::<Vec<_>>().join(" | "),
            100.0 * gain(&runs[1], &runs[2]),
            100.0 * (1.0 - f64::from(reference[2]) / f64::from(reference[1])),
        );
        assert_eq!(runs[1].report.iterations, steps);
    }
}

fn h_equation(c: f64, method: &str, stop: Value) -> Solution {
    let mu = |i: usize| (i as f64 + 0.5) / 100.0;
    let row = |i| (0..100).map(|j| mu(i) / (mu(i) + mu(j))).collect::<Vec<_>>();
    let data = json!({"K": (0..100).map(row).collect::<Vec<_>>(), "c": c});
    let spec = nonlinear(json!({"map": "1/(1 - c/200*K@u)", "data": data, "x0": 1}));
    let solution = solve(with(spec, json!({"method": method, "stop": stop})));
    assert!(solution.report.converged, "{:#?}", solution.report);
    solution
}

#[test]
fn validation_of_the_h_equation() {
    println!(
        "| c | `fixed_point` | `newton` | `chord` | `broyden` | `anderson` | x₁ | x₁₀₀ |\n|---|---|---|---|---|---|---|---|"
    );
    for (c, reference, ends) in [
        (0.9, [[18, 19], [3, 3], [8, 9]], [1.0145314757, 1.8477217179]),
        (0.9999, [[316, 336], [7, 7], [188, 198]], [1.0183678819, 2.8497774710]),
    ] {
        let counts = ["fixed_point", "newton", "chord", "broyden", "anderson"].map(|method| {
            [true, false].map(|max_norm| {
                let stop = json!({"rtol": 1e-6, "atol": 1e-6, "max_norm": max_norm, "criterion": "residual"});
                h_equation(c, method, stop).report.iterations
            })
        });
        let solution = h_equation(c, "auto", json!({"rtol": 1e-13}));
        let x = solution.x.as_real().unwrap();
        let cells = counts.map(|[max, two]| format!("{max} / {two}")).join(" | ");
        println!("| {c} | {cells} | {:.10} | {:.10} |", x[0], x[99]);
        assert_eq!(counts[..3], reference);
        assert!(counts[3..].iter().all(|count| count[1] < reference[0][1].min(40)));
        assert!((x[0] - ends[0]).abs() < 1e-10 && (x[99] - ends[1]).abs() < 1e-10);
        let mean = 2.0 / c * (1.0 - f64::sqrt(1.0 - c));
        assert!((x.iter().sum::<f64>() / 100.0 - mean).abs() < 1e-10);
    }
}

#[test]
fn newton_converges_quadratically() {
    let history = solve(with(bratu(20, 6.0), json!({"stop": {"rtol": 1e-10}}))).history;
    let norms: Vec<f64> =
        history.iter().map(|row| row.residual_norm.unwrap()).filter(|&norm| norm > 1e-10).collect();
    assert!(
        norms.len() >= 5 && norms.windows(2).all(|pair| pair[1] < 0.02 * pair[0].powi(2)),
        "{norms:?}"
    );
}
