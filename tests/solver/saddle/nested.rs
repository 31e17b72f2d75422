//! The options and the refusals of `inexact_bb` and `uzawa`.

use krylovd::{Code, Inputs, Matrix, Reason, Report};
use serde_json::{Value, json};

use super::{SMALL, small, stokes, with};
use crate::support::{assert_solves, refusal, solve, try_solve};

const METHODS: [&str; 2] = ["inexact_bb", "uzawa"];

fn spec(problem: Value, name: &str, options: Value) -> Value {
    json!({"problem": problem, "method": with(json!({"type": name}), options)})
}

#[track_caller]
fn converged(spec: Value) -> Report {
    let report = solve(spec).report;
    assert!(report.converged, "{report:#?}");
    report
}

#[test]
fn any_definite_method_and_preconditioner_can_be_inside() {
    let pairs = [
        (json!("cg"), "amg"),
        (json!("cr"), "ssor"),
        (json!("rpcg"), "auto"),
        (json!("chebyshev"), "jacobi"),
        (json!("direct"), "none"),
        (json!({"type": "barzilai_borwein", "step": "short"}), "ic"),
        (json!({"type": "steepest_descent", "step": "optimal"}), "ic"),
    ];
    for (name, (inner, m)) in METHODS.iter().flat_map(|name| pairs.iter().map(move |p| (name, p))) {
        let spec = spec(stokes(8, "p1_p1", 1), name, json!({"inner": inner}));
        let report = converged(with(spec, json!({"preconditioner": m})));
        let echoed = &report.method.option("inner").unwrap()["type"];
        assert_eq!(echoed, inner.get("type").unwrap_or(inner));
    }
}

#[test]
fn tau_and_the_cap_bound_the_inner_work() {
    let run = |options| {
        let spec = spec(stokes(16, "p1_checkerboard", 1), "uzawa", options);
        solve(with(spec, json!({"preconditioner": "none"})))
    };
    let [exact, inexact] = [0.0, 0.25].map(|tau| run(json!({"tau": tau})).report);
    assert!(exact.converged && inexact.converged);
    assert!(2 * inexact.inner_iterations.unwrap() < exact.inner_iterations.unwrap());
    assert!(exact.block_residuals.unwrap()[0] <= 1e-13);
    let capped = run(json!({"tau": 0, "max_inner_iterations": 7}));
    assert!(capped.report.converged);
    assert!(capped.history[1..].iter().all(|row| row.inner_iterations == Some(7)));
}

#[test]
fn a_preconditioner_for_the_complement_saves_outer_steps() {
    // The diagonal of the pressure mass matrix is proportional to the triangles at each node.
    let triangles = |k: usize| match (k % 9, k / 9) {
        (0, 0) | (8, 8) => 2,
        (0, 8) | (8, 0) => 1,
        (0 | 8, _) | (_, 0 | 8) => 3,
        _ => 6,
    };
    let (places, data): (Vec<_>, Vec<_>) = (0..81).map(|k| (k, triangles(k))).unzip();
    let mass = json!({"coo": {"shape": [81, 81], "row": places, "col": places, "data": data}});
    for name in METHODS {
        let steps = |complement| {
            converged(spec(stokes(16, "p1_p1", 1), name, json!({"complement": complement})))
                .iterations as f64
        };
        let plain = steps(json!("none"));
        for complement in [json!("auto"), json!({"type": "jacobi", "matrix": mass})] {
            let preconditioned = steps(complement);
            assert!(preconditioned <= 0.8 * plain, "{name}: {preconditioned} against {plain}");
        }
    }
}

#[test]
fn a_null_space_does_not_lengthen_the_step_of_uzawa() {
    // B is the incidence matrix of a graph, so B·Bᵀ is its Laplacian: singular, but otherwise well
    // conditioned, which makes Lanczos amplify rounding errors quickly.
    let (nodes, edges, mut random) = (200, 3000, fastrand::Rng::with_seed(1));
    let ends = (0..edges).flat_map(|edge| {
        let from = edge % nodes;
        [(from, edge, 1.0), ((from + random.usize(1..nodes)) % nodes, edge, -1.0)]
    });
    let inputs = Inputs::new()
        .with("b", Matrix::from_triplets(nodes, edges, ends).unwrap())
        .with("a", Matrix::from_triplets(edges, edges, (0..edges).map(|i| (i, i, 1.0))).unwrap());
    let problem = json!({"type": "saddle_point", "f": {"random": 1}});
    let report = try_solve(spec(problem, "uzawa", json!({})), &inputs).unwrap().report;
    assert!(report.converged && report.iterations <= 40, "{report:#?}");
}

#[test]
fn the_defaults_suit_any_viscosity() {
    let b: Vec<Vec<f64>> =
        (1..6).map(|i| (1..=144).map(|j| f64::from(i * j).sin()).collect()).collect();
    for (name, viscosity) in METHODS.iter().flat_map(|name| [1e-8, 1.0, 1e6].map(|nu| (name, nu))) {
        let a = json!({"model": {"type": "elliptic", "grid": [12, 12], "diffusion": viscosity, "source": 1}});
        let problem = json!({"type": "saddle_point", "a": a, "b": b, "f": {"random": 1}});
        let more = json!({"preconditioner": "none", "stop": {"rtol": 1e-7}});
        let report = converged(with(spec(problem, name, json!({})), more));
        assert!(report.iterations <= 100, "{name} at {viscosity}: {}", report.iterations);
    }
}

#[test]
fn a_small_gradient_alone_is_not_convergence() {
    // B = 0, so the gradient vanishes whatever u is.
    let changes = json!({"a": [[4, 1], [1, 3]], "b": [[0, 0]], "c": [[1]], "f": [6, 7], "h": 0});
    for name in METHODS {
        let options = json!({"inner": "steepest_descent", "max_inner_iterations": 1});
        let spec = spec(with(small(), changes.clone()), name, options);
        assert_solves(
            &solve(with(spec, json!({"preconditioner": "none"}))),
            &[1.0, 2.0, 0.0],
            1e-7,
        );
    }
}

#[test]
fn an_a_that_is_not_definite_is_named() {
    let matrices = [json!([[2, 0], [0, -1]]), json!([[1, 3], [3, 1]]), json!([[2, 1], [0, 2]])];
    let settings = [json!({}), json!({"tau": 0.25, "alpha": 1}), json!({"inner": "direct"})];
    for (a, options) in matrices.iter().flat_map(|a| settings.iter().map(move |o| (a, o))) {
        for (name, m) in METHODS.iter().flat_map(|name| ["auto", "none"].map(|m| (name, m))) {
            let spec = spec(with(small(), json!({"a": a, "b": [[1, 0]]})), name, options.clone());
            let spec = with(spec, json!({"preconditioner": m}));
            let message = match try_solve(spec.clone(), &Inputs::new()) {
                Ok(solution) => solution.report.advice.unwrap_or_default(),
                Err(error) => error.detail,
            };
            assert!(
                message.contains("block A") && message.contains("definite"),
                "{spec}: {message}"
            );
        }
    }
}

#[test]
fn a_step_that_is_too_long_diverges() {
    let report = solve(spec(small(), "uzawa", json!({"alpha": 5}))).report;
    assert_eq!(report.reason, Reason::Diverged);
    assert_solves(&solve(spec(small(), "uzawa", json!({"alpha": 1}))), &SMALL, 1e-12);
}

#[test]
fn an_unreachable_tolerance_ends_soon() {
    for name in METHODS {
        let spec = spec(stokes(8, "p1_p1", 1), name, json!({"complement": "auto"}));
        let report = solve(with(spec, json!({"stop": {"rtol": 1e-30}}))).report;
        assert_eq!(report.reason, Reason::Stagnation, "{report:#?}");
        assert!(report.relative_residual <= 1e-14);
    }
}

#[test]
fn bad_options_are_refused_where_they_stand() {
    let cases = [
        (json!({"tau": -1}), "/tau"),
        (json!({"alpha": 0}), "/alpha"),
        (json!({"rho": 0.5}), "/rho"),
        (json!({"max_inner_iterations": 0}), "/max_inner_iterations"),
        (json!({"inner": "uzawa"}), "/inner"),
        (json!({"inner": {"type": "cg", "restart": 1}}), "/inner/restart"),
        (json!({"complement": "ilut"}), "/complement"),
        (json!({"complement": {"type": "ic", "matrix": [[1, 0], [0, 1]]}}), "/complement/matrix"),
    ];
    for (options, pointer) in cases {
        let error = refusal(spec(small(), "inexact_bb", options));
        assert_eq!(error.pointer, Some(format!("/method{pointer}")), "{error}");
    }
    let whole = refusal(spec(json!({"matrix": [[1]], "rhs": 1}), "uzawa", json!({})));
    assert_eq!(whole.code, Code::UnfitMethod);
    let wrong_sign = refusal(spec(with(small(), json!({"c": [[-3]]})), "uzawa", json!({})));
    assert!(wrong_sign.detail.contains("sign of `c`"), "{wrong_sign}");
}
