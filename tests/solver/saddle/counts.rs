//! The counts of Hu and Dai (2007), with the source's settings.

use serde_json::{Value, json};

use super::{stokes, with};
use crate::support::solve;

/// The mean outer count and the mean inner count of a step, over `seeds` right-hand sides.
fn mean(cells: usize, element: &str, method: &Value, seeds: u64) -> (f64, f64) {
    let method = with(json!({"inner": "barzilai_borwein"}), method.clone());
    (0..seeds).fold((0.0, 0.0), |(outer, inner), seed| {
        let problem = stokes(cells, element, seed);
        let stop = json!({"rtol": 1e-6, "max_iterations": 2000});
        let spec = json!({"problem": problem, "method": method, "preconditioner": "none", "stop": stop, "threads": 1});
        let report = solve(spec).report;
        assert!(report.converged, "{report:#?}");
        let (steps, total) = (report.iterations as f64, report.inner_iterations.unwrap() as f64);
        (outer + steps / seeds as f64, inner + total / steps / seeds as f64)
    })
}

fn inexact_bb(tau: f64, cap: u64) -> Value {
    json!({"type": "inexact_bb", "tau": tau, "alpha": 1, "max_inner_iterations": cap})
}

#[test]
fn validation_of_problem_4_2() {
    println!("| Method | d | τ | Printed | Reference | krylovd |\n|---|---|---|---|---|---|");
    let rows = [
        (16, 64, "89.0/78.9", (69.2, 46.9)),
        (16, 16, "99.4/68.4", (71.6, 36.9)),
        (16, 4, "105.3/56.5", (103.2, 25.7)),
        (16, 1, "146.4/43.7", (148.2, 14.9)),
        (32, 4, "185.2/95.4", (95.6, 49.7)),
    ];
    let outer = rows.map(|(cells, k, printed, reference)| {
        let (outer, inner) = mean(cells, "p1_p1", &inexact_bb(1.0 / f64::from(k), 100), 20);
        let tau = if k == 1 { "1".to_owned() } else { format!("1/{k}") };
        println!(
            "| `inexact_bb` | 1/{cells} | {tau} | {printed} | {}/{} | {outer:.1}/{inner:.1} |",
            reference.0, reference.1
        );
        assert!(outer <= 1.3 * reference.0, "{outer} steps at d = 1/{cells}, τ = {tau}");
        outer
    });
    let uzawa = json!({"type": "uzawa", "tau": 0.25, "max_inner_iterations": 100});
    let (fixed, inner) = mean(32, "p1_p1", &uzawa, 5);
    println!("| `uzawa` | 1/32 | 1/4 | 427 | 272 | {fixed:.1}/{inner:.1} |");
    assert!(outer[4] <= 0.5 * fixed, "{} steps against {fixed}", outer[4]);
}

#[test]
fn validation_of_problem_4_3() {
    println!("| d | Inner cap | Printed | Reference | krylovd |\n|---|---|---|---|---|");
    let rows = [
        (8, 10, "34.4/9.6", (10.2, 8.1)),
        (16, 10, "42.9/9.7", (15.8, 9.5)),
        (32, 10, "70.6/9.8", (30.6, 9.8)),
        (64, 10, "144.3/9.9", (59.0, 9.9)),
        (32, 50, "68.2/47.8", (7.5, 32.9)),
    ];
    for (cells, cap, printed, reference) in rows {
        let (outer, inner) = mean(cells, "p1_checkerboard", &inexact_bb(0.125, cap), 20);
        println!(
            "| 1/{cells} | {cap} | {printed} | {:.1}/{} | {outer:.1}/{inner:.1} |",
            reference.0, reference.1
        );
        assert!(outer <= 1.3 * reference.0, "{outer} steps at d = 1/{cells}");
    }
}

/// This pins the model's blocks too: the eigenvalues come from an independent assembly.
#[test]
fn the_step_of_uzawa_is_near_the_optimal_one() {
    for (cells, least, greatest) in [(16, 1.1539e-4, 1.2734e-2), (32, 2.8841e-5, 3.6937e-3)] {
        let stop = json!({"max_iterations": 1});
        let spec = json!({"problem": stokes(cells, "p1_p1", 1), "method": "uzawa", "stop": stop});
        let alpha = solve(spec).report.method.option("alpha").unwrap().as_f64().unwrap();
        let ratio = alpha * (least + greatest) / 2.0;
        assert!((0.96..=1.0).contains(&ratio), "{ratio}");
    }
}
