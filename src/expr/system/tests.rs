//! Derived Jacobians against finite differences.

use super::*;
use crate::expr::{Expression, functions};
use crate::linalg::{Operator, RowWriter, random_vector};

const N: usize = 7;
/// The rows of the rectangular matrix `G`.
const M: usize = 5;

fn sparse(rows: usize, cols: usize, seed: u64) -> Meaning {
    let (entries, mut out) = (random_vector::<f64>(rows * cols, seed), RowWriter::new());
    for row in entries.chunks(cols) {
        row.iter().enumerate().filter(|e| e.1.abs() > 0.6).for_each(|(j, &v)| out.push(j, v));
        out.end_row();
    }
    Meaning::Matrix(Arc::new(out.finish(cols)))
}

fn compile(text: &str, n: usize, cx: &Context) -> NonlinearSystem {
    let scope = Scope::from([
        ("u", Meaning::Unknowns(0..n)),
        ("A", sparse(N, N, 1)),
        ("G", sparse(M, N, 2)),
        ("b", Meaning::Vector(Arc::new(random_vector(n, 3)))),
    ]);
    let mut builder = Builder::new(n, &scope, cx);
    builder.push_residual(&Expression::parse(text, cx).unwrap(), n).expect(text);
    builder.finish()
}

/// A smooth expression with `len` entries: 1, `M` or `N`.
fn random_text(random: &mut fastrand::Rng, len: usize, depth: u32) -> String {
    if depth == 0 {
        let leaves = match len {
            1 => ["0.7", "mean(u)", "(b@u)"],
            M => ["(G@u)", "(G@b)", "(u@G.T)"],
            _ => ["u", "u", "b"],
        };
        return leaves[random.usize(..3)].to_owned();
    }
    let choice = random.usize(..11);
    let mut part = |len| random_text(random, len, depth - 1);
    match (choice, len) {
        (0, _) => format!("({} + {})", part(len), part(len)),
        (1, _) => format!("({} - {})", part(1), part(len)),
        (2, _) => format!("({} * {})", part(len), part(len)),
        (3, _) => format!("({} / (2 + {}**2))", part(len), part(1)),
        (4, _) => format!("sin({})", part(len)),
        (5, _) => format!("(2 + cos({}))**tanh({})", part(len), part(len)),
        (6 | 7, 1) => format!("sum({})", part(M)),
        (8, 1) => format!("norm(2 + sin({}))", part(N)),
        (_, 1) => format!("({}@A@{})", part(N), part(N)),
        (6 | 7, M) => format!("(G@A@{})", part(N)),
        (_, M) => format!("(-G/2@{})", part(N)),
        (6 | 7, _) => format!("(G.T@{})", part(M)),
        (8, _) => format!("((A.T - 2*G.T@G)@{})", part(N)),
        _ => format!("({}*A@{})", part(1), part(N)),
    }
}

/// Checks J·v of the operator against differences and its adjoint, and of the matrix if `is_whole`.
fn assert_derived(text: &str, u: &[f64], is_whole: bool) {
    let (cx, n) = (Context::for_tests(), u.len());
    let (team, mut system) = (&cx.team, compile(text, n, &cx));
    let [v, w] = [11, 12].map(|seed| random_vector::<f64>(n, seed));
    let [ahead, behind] = [1e-6, -1e-6].map(|h| {
        let (mut moved, mut f) = (vec![0.0; n], vec![0.0; n]);
        team.combine(1.0, u, h, &v, &mut moved);
        system.evaluate(&cx, &moved, &mut f).unwrap();
        f
    });
    let (tangent, mut image, mut other) =
        (system.tangent(&cx, u).unwrap(), vec![0.0; n], vec![0.0; n]);
    tangent.apply(team, &v, &mut image);
    let size = 1.0 + team.norm(&image) + team.norm(&ahead);
    team.combine(5e5, &ahead, -5e5, &behind, &mut other);
    assert!(team.axpy_norm(-1.0, &image, &mut other) < 1e-7 * size, "{text}");
    tangent.apply_adjoint(team, &w, &mut other);
    assert!((team.dot(&other, &v) - team.dot(&w, &image)).abs() < 1e-11 * size, "{text}");
    let (stored, rest) = system.linearise(&cx, u).unwrap();
    assert_eq!(rest.is_none(), is_whole, "{text}");
    if is_whole {
        stored.multiply(team, &v, &mut other);
        assert!(team.axpy_norm(-1.0, &image, &mut other) < 1e-12 * size, "{text}");
    } else {
        assert_eq!(stored.nnz(), n);
    }
}

#[test]
fn random_expressions_agree_with_finite_differences() {
    for seed in 0..400 {
        let text = random_text(&mut fastrand::Rng::with_seed(seed), N, 1 + seed as u32 % 4);
        assert_derived(&text, &random_vector(N, 100 + seed), true);
    }
}

#[test]
fn every_function_agrees_with_finite_differences() {
    let u: Vec<f64> = random_vector::<f64>(N, 5).iter().map(|r| 0.5 + 0.45 * r).collect();
    for function in functions::all() {
        let arguments = match function.name {
            "arccosh" => ["1 + u"; 3],
            "where" => ["u > 0.5", "u*u", "exp(u)"],
            _ => ["u", "0.45 - u/4", "0.9 - u*u/2"],
        };
        let text = format!("{}({})", function.name, arguments[..function.arity].join(", "));
        assert_derived(&text, &u, true);
    }
}

#[test]
fn a_branch_that_is_not_taken_cannot_spoil_the_derivative() {
    assert_derived(
        "where(u > 0, sqrt(u), u**3) + where(b > 2, A@log(u), 0)",
        &random_vector(N, 6),
        true,
    );
}

#[test]
fn a_dense_term_of_a_large_system_is_not_stored() {
    assert_derived("u**3 + b*sin(mean(u*u)) - b@u", &random_vector(20_000, 7), false);
}

#[test]
fn a_long_flat_sum_has_its_derivative() {
    let (cx, text) = (Context::for_tests(), "u*u + ".repeat(20_000) + "u");
    assert_eq!(compile(&text, 1, &cx).linearise(&cx, &[3.0]).unwrap().0.values(), [120_001.0]);
}
