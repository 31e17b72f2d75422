//! The parameters that are worked out when a user gives none, and the rates that they bring.

use std::f64::consts::PI;

use krylovd::Choice;
use serde_json::{Value, json};

use super::{converged, model, spec};

#[track_caller]
fn assert_option(choice: &Choice, name: &str, expected: f64, tolerance: f64) {
    let found = choice.option(name).and_then(Value::as_f64).unwrap();
    assert!((found / expected - 1.0).abs() <= tolerance, "{choice:?}: expected {expected}");
}

fn steps(problem: Value, method: &str, m: &str) -> u64 {
    converged(spec(problem, method, m)).iterations
}

#[test]
fn an_uploaded_model_matrix_gets_the_sources_parameters_too() {
    let (h, problem) = (1.0 / 32.0, model(2, 32, json!({})));
    let (cosine, uploaded) = ((PI * h).cos(), json!({"matrix": {"model": problem}, "exact": 1}));
    let omega_1 = |rho: f64| 2.0 / (1.0 + (2.0 * (1.0 - rho)).sqrt());
    for (m, option, expected) in [
        (json!("ssor"), "omega", omega_1(cosine)),
        (json!({"type": "ssor", "block": "line"}), "omega", omega_1(cosine / (2.0 - cosine))),
        (json!("stone"), "alpha", 1.0 - h * h),
        (json!("adi"), "gamma", 2.0 * (PI * h).sin() / (h * h)),
    ] {
        for problem in [&problem, &uploaded] {
            let report = converged(spec(problem.clone(), "cg", m.clone()));
            assert_option(&report.preconditioner, option, expected, 1e-9);
        }
    }
}

#[test]
fn stationary_methods_find_their_optimal_parameters() {
    let method = |name, m| converged(spec(model(2, 20, json!({})), name, m)).method;
    let (sine, cosine) = (PI / 20.0).sin_cos();
    assert_option(&method("sor", "none"), "omega", 2.0 / (1.0 + sine), 1e-3);
    assert_option(&method("richardson", "jacobi"), "omega", 1.0, 0.02);
    let chebyshev = method("chebyshev", "none");
    assert_option(&chebyshev, "lambda_min", 1600.0 * (1.0 - cosine), 0.01);
    assert_option(&chebyshev, "lambda_max", 1600.0 * (1.0 + cosine), 0.02);
}

#[test]
fn sixteen_times_the_side_takes_about_four_times_the_steps() {
    for m in ["mic", "ssor", "stone"] {
        let [coarse, fine] = [16, 256].map(|cells| steps(model(2, cells, json!({})), "cg", m));
        assert!(fine <= 5 * coarse, "{m}: {coarse} and {fine}");
    }
}

#[test]
fn fast_poisson_takes_the_same_steps_on_any_grid() {
    for (dimensions, fine) in [(2, 128), (3, 28)] {
        for neumann in [json!([]), json!(["left"]), json!(["right", "bottom", "top"])] {
            let fields = json!({"diffusion": "1 + x + y", "neumann": neumann});
            let [coarse, fine] = [10, fine]
                .map(|cells| steps(model(dimensions, cells, fields.clone()), "cg", "fast_poisson"));
            assert!(fine <= coarse + 3 && fine <= 16, "{neumann}: {coarse} and {fine}");
        }
    }
}

#[test]
fn adi_converges_where_its_parts_do_not_commute() {
    for fields in [
        json!({"diffusion": "1 + 10*x*y"}),
        json!({"diffusion": ["exp(6*sin(9*x*y))", "exp(-4*x)"]}),
        json!({"velocity": ["30*y", -20]}),
    ] {
        converged(spec(model(2, 32, fields), "adi", "none"));
    }
}

#[test]
fn stone_is_no_worse_than_ic_at_a_jump() {
    let jump = json!({"diffusion": "where(abs(x - 0.5) + abs(y - 0.5) < 0.3, 1e4, 1)"});
    let [stone, ic] = ["stone", "ic"].map(|m| steps(model(2, 48, jump.clone()), "cg", m));
    assert!(stone <= ic + 2, "{stone} and {ic}");
}

#[test]
fn luenberger_keeps_up_with_symmbk_where_the_printed_form_fails() {
    let [pairs, pivots] = ["luenberger", "symmbk"]
        .map(|method| steps(model(2, 64, json!({"reaction": -90})), method, "none"));
    assert!(pairs.abs_diff(pivots) <= 5, "{pairs} and {pivots}");
}
