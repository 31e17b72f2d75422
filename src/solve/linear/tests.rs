//! What needs a job's surroundings: the cache, the memory budget and cancelling.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::base::{Budget, Code, Control, Result};
use crate::linalg::Matrix;
use crate::methods::Reason;
use crate::solve::{Environment, HistoryRow, Inputs, Observer, Phase, SetupCache, Solution};
use crate::spec::JobSpec;

fn run(spec: Value, inputs: &Inputs, environment: &Environment) -> Result<Solution> {
    crate::solve::run(&JobSpec::from_value(spec)?, inputs, environment, &mut Vec::new())
}

fn within(budget: &Arc<Budget>, cache: Option<&Arc<SetupCache>>) -> Environment {
    Environment { lease: budget.empty_lease(), cache: cache.cloned(), ..Environment::unlimited() }
}

fn model(grid: &[usize], reaction: f64) -> Value {
    json!({"type": "elliptic", "grid": grid, "reaction": reaction, "source": 1})
}

#[test]
fn a_reused_set_up_gives_the_same_bits_and_warnings() {
    let budget = Budget::new(1 << 30);
    let cache = SetupCache::new(Arc::clone(&budget));
    let shifted =
        json!({"matrix": [[5, 3, 0, -3], [3, 5, 3, 0], [0, 3, 5, 3], [-3, 0, 3, 5]], "rhs": 1});
    for mut spec in [
        json!({"problem": model(&[20, 20], 0.0)}),
        json!({"problem": model(&[20, 20], 1.0)}),
        json!({"problem": model(&[20, 20], 0.0), "preconditioner": "ic"}),
        json!({"problem": model(&[20, 20], 0.0), "preconditioner": {"type": "ic", "level": 1}}),
        json!({"problem": shifted, "preconditioner": "ic"}),
    ] {
        let solve = |spec: &Value| {
            run(spec.clone(), &Inputs::new(), &within(&budget, Some(&cache))).unwrap()
        };
        let (first, second) = (solve(&spec), solve(&spec));
        spec["reuse_setup"] = json!(false);
        let third = solve(&spec);
        assert_eq!([&first, &second, &third].map(|s| s.report.setup_reused), [false, true, false]);
        for later in [second, third] {
            assert_eq!((&later.x, &later.report.warnings), (&first.x, &first.report.warnings));
        }
    }
    assert!(budget.granted() > 0);
    cache.clear();
    assert_eq!(budget.granted(), 0);
}

#[test]
fn a_set_up_from_another_part_of_the_same_name_is_not_reused() {
    let budget = Budget::new(1 << 30);
    let cache = SetupCache::new(Arc::clone(&budget));
    let spec = json!({
        "problem": {"matrix": [[2]], "rhs": 1},
        "preconditioner": {"type": "jacobi", "matrix": {"part": "m"}},
    });
    let reused = [1.0, 3.0, 1.0].map(|entry| {
        let inputs = Inputs::new().with("m", Matrix::from_column(&[entry]).unwrap());
        run(spec.clone(), &inputs, &within(&budget, Some(&cache))).unwrap().report.setup_reused
    });
    assert_eq!(reused, [false, false, true]);
}

#[test]
fn the_cache_keeps_to_half_of_the_budget_and_gives_way_to_a_job() {
    let budget = Budget::new(8 << 20);
    let cache = SetupCache::new(Arc::clone(&budget));
    let mut most = 0;
    for reaction in 0..12 {
        let spec = json!({"problem": model(&[40, 40], f64::from(reaction))});
        run(spec, &Inputs::new(), &within(&budget, Some(&cache))).unwrap();
        most = most.max(budget.granted());
    }
    assert!((3 << 20..=4 << 20).contains(&most), "{most}");
    assert!(budget.empty_lease().reserve(8 << 20, "everything", &|| Ok(())).is_ok());
}

#[test]
fn a_factorisation_beyond_the_budget_is_refused_and_auto_iterates() {
    let environment = || within(&Budget::new(20 << 20), None);
    let problem = model(&[32, 32, 32], -100.0);
    let spec = json!({"problem": problem, "method": "direct"});
    let error = run(spec, &Inputs::new(), &environment()).unwrap_err();
    assert!(error.code == Code::OutOfMemory && error.detail.contains("factorisation"), "{error}");
    let report = run(json!({"problem": problem}), &Inputs::new(), &environment()).unwrap().report;
    assert!(report.converged && report.attempts[0].refusal.is_some(), "{report:#?}");
}

#[test]
fn minres_is_not_slowed_by_the_attempts_that_failed_before_it() {
    let problem = model(&[32, 32, 32], -40.0);
    let [auto, named] = [("auto", "auto"), ("minres", "jacobi")].map(|(method, m)| {
        let spec = json!({"problem": problem, "method": method, "preconditioner": m});
        run(spec, &Inputs::new(), &within(&Budget::new(20 << 20), None)).unwrap().report
    });
    let last = auto.attempts.last().unwrap();
    assert!(auto.converged && auto.iterations > last.iterations, "{auto:#?}");
    assert_eq!((last.method.name(), last.iterations), ("minres", named.iterations));
}

/// Cancels the job as its set-up number `at` begins.
struct CancelAtSetUp {
    control: Arc<Control>,
    at: usize,
}

impl Observer for CancelAtSetUp {
    fn phase(&mut self, phase: Phase) {
        if phase == Phase::Setup {
            self.at -= 1;
        }
        if self.at == 0 {
            self.control.cancel();
        }
    }

    fn row(&mut self, _: HistoryRow) {}
}

#[test]
fn cancelling_in_a_later_set_up_keeps_the_best_iterate() {
    // CG makes headway before it finds this matrix indefinite, and MINRES is next.
    let problem =
        json!({"type": "elliptic", "grid": [30, 30], "reaction": -100, "exact": {"random": 1}});
    let spec =
        JobSpec::from_value(json!({"problem": problem, "preconditioner": "jacobi"})).unwrap();
    let environment = Environment::unlimited();
    let mut observer = CancelAtSetUp { control: Arc::clone(&environment.control), at: 2 };
    let report =
        crate::solve::run(&spec, &Inputs::new(), &environment, &mut observer).unwrap().report;
    assert_eq!((report.reason, report.attempts.len()), (Reason::Cancelled, 2), "{report:#?}");
    assert_eq!(Some(report.relative_residual), report.attempts[0].relative_residual);
    assert!(report.relative_residual < 0.5);
}

#[test]
fn the_time_limit_reaches_every_long_set_up() {
    for preconditioner in [
        json!({"type": "direct", "factorisation": "static_lu"}),
        json!({"type": "direct", "factorisation": "cholesky"}),
        json!({"type": "robust_ilut", "drop": 0, "fill": 1000}),
        json!({"type": "ilut", "drop": 0, "fill": 1000}),
        json!({"type": "ainv", "drop": 0}),
    ] {
        let stop = json!({"max_seconds": 0.15});
        let spec = json!({"problem": model(&[56, 56, 56], 0.0), "preconditioner": preconditioner, "stop": stop});
        let report = run(spec, &Inputs::new(), &Environment::unlimited()).unwrap().report;
        assert!(
            report.reason == Reason::TimeLimit && (report.relative_residual - 1.0).abs() < 1e-14
        );
        assert_eq!(report.attempts[0].reason, None, "{preconditioner} finished its set-up");
    }
}
