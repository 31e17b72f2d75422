//! The nonlinear methods: what they solve, how they stop and what they report.

use krylovd::Reason;
use serde_json::{Value, json};

use super::{bratu, laplacian, nonlinear, peak, scalar, with};
use crate::support::{assert_solves, refusal, solve};

#[test]
fn every_method_solves_bratu_and_its_echo_repeats_the_solve() {
    let expected = solve(with(bratu(15, 4.0), json!({"stop": {"rtol": 1e-13}}))).x;
    let newton = |linear: &str, update: Value| json!({"type": "newton", "linear": linear, "preconditioner_update": update});
    for (method, preconditioner) in [
        (json!("auto"), "auto"),
        (json!("auto"), "ilu"),
        (json!("direct"), "auto"),
        (newton("cg", json!("frozen")), "jacobi"),
        (newton("gmres", json!({"type": "recompute", "every": 2})), "ilu"),
        (newton("bicgstab", json!("broyden")), "none"),
        (newton("direct", json!("frozen")), "auto"),
        (newton("direct", json!({"type": "broyden", "restart": 2})), "auto"),
        (json!("trust_region"), "auto"),
        (json!("chord"), "auto"),
        (json!({"type": "chord", "linear": "cg"}), "auto"),
        (json!("broyden"), "auto"),
        (json!({"type": "broyden", "restart": 5}), "ilu"),
        (json!("anderson"), "auto"),
        (json!({"type": "anderson", "depth": 4, "damping": 0.8}), "ilu"),
        (json!({"type": "fixed_point", "damping": 0.9}), "ilu"),
    ] {
        let first = solve(with(
            bratu(15, 4.0),
            json!({"method": method, "preconditioner": preconditioner}),
        ));
        assert_solves(&first, expected.as_real().unwrap(), 1e-6);
        let echo =
            json!({"method": first.report.method, "preconditioner": first.report.preconditioner});
        assert_eq!(
            solve(with(bratu(15, 4.0), echo.clone())).report.iterations,
            first.report.iterations,
            "{echo}"
        );
    }
}

#[test]
fn only_auto_and_direct_factor_the_jacobian_unasked() {
    for method in ["auto", "direct", "newton", "chord", "broyden", "anderson"] {
        let report = solve(with(bratu(15, 4.0), json!({"method": method}))).report;
        let is_factored = report.preconditioner.name() == "direct";
        assert!(
            report.converged && is_factored == ["auto", "direct"].contains(&method),
            "{report:#?}"
        );
    }
    let error = refusal(with(bratu(3, 1.0), json!({"method": "direct", "preconditioner": "ilu"})));
    assert_eq!(error.pointer.as_deref(), Some("/preconditioner"));
}

#[test]
fn a_large_problem_gets_a_krylov_method_and_the_same_bits_on_any_threads() {
    let [one, two] =
        [1, 2].map(|threads| solve(with(bratu(130, 6.0), json!({"threads": threads}))));
    assert!(one.x == two.x && (peak(&one) - 0.797).abs() < 1e-3);
    let (report, steps) = (&one.report, &one.history[1..]);
    assert_eq!(report.method.option("linear").unwrap()["type"], "cg");
    assert_eq!(report.inner_iterations, steps.iter().map(|row| row.inner_iterations).sum());
    assert_eq!(report.jacobian_evaluations, Some(report.iterations));
    assert_eq!(Some(report.residual_norm), steps.last().unwrap().residual_norm);
    assert!(report.preconditioner_s.unwrap() > 0.0);
    assert!(steps.iter().all(|row| row.step_length == Some(1.0)));
    assert!(steps.iter().any(|row| row.forcing < steps[0].forcing));
}

#[test]
fn a_preconditioner_that_has_aged_is_rebuilt() {
    let data = json!({"A": laplacian(&[40, 40])});
    let spec = nonlinear(json!({"residual": "1e-6*A@u + exp(u)", "data": data}));
    let [adaptive, frozen] = ["adaptive", "frozen"].map(|update| {
        let method = json!({"type": "newton", "forcing": 1e-4, "preconditioner_update": update});
        solve(with(spec.clone(), json!({"method": method, "preconditioner": "ilu"}))).report
    });
    assert!(adaptive.converged && adaptive.inner_iterations < frozen.inner_iterations);
}

#[test]
fn the_sign_and_the_scale_of_f_change_nothing() {
    let method = json!({"type": "newton", "linear": "cg"});
    let [plain, others @ ..] = [1.0, -1.0, 1e-170, -1e160].map(|scale| {
        let mut spec = with(bratu(10, 5.0), json!({"method": method}));
        spec["problem"]["residual"] = format!("{scale:e}*(A@u - lambda*exp(u))").into();
        solve(spec)
    });
    others.iter().for_each(|other| assert_solves(other, plain.x.as_real().unwrap(), 1e-7));
}

#[test]
fn the_line_search_retreats_from_growth_nan_and_overflow() {
    for (equation, start, root) in
        [("arctan(x - 1)", 10.0, 1.0), ("log(x)", 30.0, 1.0), ("exp(x) - e", -10.0, 1.0)]
    {
        let stop = json!({"rtol": 1e-12});
        let solution =
            solve(with(scalar(equation, start), json!({"method": "newton", "stop": stop})));
        assert_solves(&solution, &[root], 1e-9);
        assert!(solution.history[1].step_length.unwrap() < 1.0);
        let unguarded = json!({"method": {"type": "newton", "line_search": false}});
        let solution = solve(with(scalar(equation, start), unguarded));
        assert!(!solution.report.converged, "{equation}");
        assert_eq!(solution.x.as_real().unwrap(), [start]);
    }
}

#[test]
fn a_far_start_misleads_only_the_plain_residual_test_which_says_so() {
    let run = |stop| solve(with(scalar("x^3 + 2*x - 12", 1e6), json!({"stop": stop})));
    for stop in [
        json!({}),
        json!({"rtol": 0, "atol": 1e-10, "criterion": "residual"}),
        json!({"step_tol": 1e-8, "criterion": "residual"}),
    ] {
        let solution = run(stop);
        assert_solves(&solution, &[2.0], 1e-10);
        assert!(solution.report.warnings.is_empty());
    }
    let early = run(json!({"criterion": "residual"})).report;
    assert!(early.converged && early.warnings[0].contains("last step was still large"));
    for easy in ["3*x - 1", "sin(x)"] {
        let spec = with(scalar(easy, 1.0), json!({"stop": {"criterion": "residual"}}));
        assert!(solve(spec).report.warnings.is_empty(), "{easy}");
    }
}

#[test]
fn a_problem_with_no_solution_ends_soon_with_advice() {
    for spec in
        [bratu(20, 10.0), scalar("x^2 + 1", 1.0), scalar("x^2 + 1", 0.0), scalar("x^2 + 1", 0.3)]
    {
        for method in ["auto", "newton", "chord", "broyden", "anderson", "fixed_point"] {
            let solution = solve(with(spec.clone(), json!({"method": method})));
            let report = &solution.report;
            assert!(
                !report.converged
                    && report.iterations < if method == "auto" { 100 } else { 200 }
                    && report.advice.is_some(),
                "{report:#?}"
            );
            assert!(report.relative_residual <= 1.0 && peak(&solution).is_finite());
            assert_eq!(report.attempts.len() >= 4, method == "auto");
        }
    }
}

#[test]
fn auto_falls_back_from_a_singular_start_and_from_a_valley() {
    let circle = nonlinear(
        json!({"equations": ["x^2 + y^2 - 2", "x*y^2 - x^3"], "variables": {"x": 0, "y": 0}}),
    );
    let freudenstein_roth = nonlinear(json!({"variables": {"x": 0.5, "y": -2},
        "equations": ["x - 13 + ((5 - y)*y - 2)*y", "x - 29 + ((y + 1)*y - 14)*y"]}));
    for spec in [circle, freudenstein_roth, scalar("sqrt(x) - 2", 0.0)] {
        let solution = solve(spec);
        let report = &solution.report;
        assert!(
            report.converged && report.attempts.len() > 1 && report.advice.is_none(),
            "{report:#?}"
        );
        assert_eq!(
            report.iterations,
            report.attempts.iter().map(|attempt| attempt.iterations).sum::<u64>()
        );
        assert_eq!(solution.history.last().unwrap().attempt as usize, report.attempts.len() - 1);
    }
}

#[test]
fn a_tolerance_below_rounding_is_named_as_the_cause() {
    let report = solve(with(bratu(10, 1.0), json!({"stop": {"rtol": 0}}))).report;
    assert_eq!((report.reason, report.attempts.len()), (Reason::Stagnation, 1));
    assert!(report.relative_residual < 1e-13 && report.advice.unwrap().contains("`atol`"));
}

#[test]
fn damping_tames_a_map_that_overshoots() {
    let run = |damping: f64| {
        let method = json!({"type": "fixed_point", "damping": damping});
        solve(with(nonlinear(json!({"map": "8 - 3*u"})), json!({"method": method})))
    };
    assert_eq!(run(1.0).report.reason, Reason::Diverged);
    assert_solves(&run(0.3), &[2.0], 1e-7);
}

#[test]
fn the_iteration_limit_keeps_the_iterate() {
    let report = solve(with(bratu(10, 6.0), json!({"stop": {"max_iterations": 2}}))).report;
    assert_eq!((report.reason, report.iterations), (Reason::MaxIterations, 2));
    assert!(report.relative_residual < 0.1);
}

#[test]
fn a_first_norm_that_overflows_does_not_pass_every_iterate() {
    let solution = solve(nonlinear(json!({"residual": "1e308*(1.05 - u)", "size": 3})));
    assert!(!solution.report.converged || (peak(&solution) - 1.05).abs() < 1e-7, "{solution:#?}");
}
