//! Methods that the source shows to be equivalent, compared iterate by iterate.

use serde_json::{Value, json};

use crate::linalg::{C64, Csr, Scalar, Team, random_vector};
use crate::methods::testing::{iterates, matrix};

type Iterates<T> = Vec<(u64, Vec<T>)>;

const SIDE: usize = 11;

/// The five-point matrix with `diagonal`, or the nine-point one if `corner` is not zero. In the
/// complex field each coupling is turned by an angle of its own.
fn stencil<T: Scalar>(diagonal: impl Fn(usize) -> f64, corner: f64) -> Csr<T> {
    let entry = |i: usize, j: usize| {
        let angle = if T::COMPLEX { (i as f64 - j as f64) * (i + j) as f64 } else { 0.0 };
        let turn = T::from_parts(angle.cos(), angle.sin());
        match [(i % SIDE).abs_diff(j % SIDE), (i / SIDE).abs_diff(j / SIDE)] {
            [0, 0] => T::real(diagonal(i)),
            [0, 1] | [1, 0] => -turn,
            [1, 1] => turn * -corner,
            _ => T::ZERO,
        }
    };
    let row = |i| (0..SIDE * SIDE).map(|j| entry(i, j)).collect();
    matrix(&(0..SIDE * SIDE).map(row).collect::<Vec<_>>())
}

fn run<T: Scalar>(
    method: impl Into<Value>,
    m: &str,
    a: &Csr<T>,
    b: &[T],
    last: u64,
) -> Iterates<T> {
    iterates(method.into(), m.into(), a.clone(), b, last)
}

fn variational(mu: u32) -> Value {
    json!({"type": "variational", "mu": mu})
}

fn every_second<T>(iterates: Iterates<T>) -> Iterates<T> {
    iterates.into_iter().filter(|(k, _)| k % 2 == 0).map(|(k, x)| (k / 2, x)).collect()
}

/// Asserts that at least `fewest` iterations are in both runs, and that all those agree.
#[track_caller]
fn assert_agree<T: Scalar>(one: &Iterates<T>, other: &Iterates<T>, fewest: usize) {
    let (team, mut common) = (Team::of(1), 0);
    for (k, x) in one {
        let Some((_, y)) = other.iter().find(|entry| entry.0 == *k) else { continue };
        let gap = team.axpy_norm(-T::ONE, y, &mut x.clone());
        assert!(gap <= 1e-8 * team.norm(y), "iteration {k} differs by {gap:e}");
        common += 1;
    }
    assert!(common >= fewest, "only {common} iterations are in both");
}

/// A right-hand side that is zero on the eliminated unknowns, so that x = 0 is a matching start.
fn on_kept<T: Scalar>(is_kept: fn(usize) -> bool) -> Vec<T> {
    let b = random_vector(SIDE * SIDE, 3).into_iter().enumerate();
    b.map(|(i, entry)| if is_kept(i) { entry } else { T::ZERO }).collect()
}

#[test]
fn rpcg_and_reid_give_every_second_cg_iterate() {
    fn check<T: Scalar>() {
        let b = on_kept::<T>(|i| i % 2 == 1);
        for (slope, m) in [(0.0, "none"), (0.01, "jacobi")] {
            let a = stencil(|i| 4.0 + slope * i as f64, 0.0);
            let cg = every_second(run("cg", m, &a, &b, 20));
            for method in ["rpcg", "reid", "two_cyclic_cg"] {
                assert_agree(&run(method, "none", &a, &b, 10), &cg, 10);
            }
        }
    }
    check::<f64>();
    check::<C64>();
}

#[test]
fn two_cyclic_cg_gives_every_second_iterate_of_line_preconditioned_cg() {
    let (a, b) = (stencil::<f64>(|_| 5.0, 0.25), on_kept(|i| i / SIDE % 2 == 1));
    let cg = every_second(run("cg", "block_jacobi", &a, &b, 16));
    assert_agree(&run("two_cyclic_cg", "none", &a, &b, 8), &cg, 8);
}

#[test]
fn the_variational_family_begins_with_cg_and_cr() {
    let (a, b) = (stencil::<C64>(|_| 4.0, 0.0), random_vector(SIDE * SIDE, 1));
    for m in ["none", "ic"] {
        assert_agree(&run(variational(1), m, &a, &b, 8), &run("cg", m, &a, &b, 8), 8);
        assert_agree(&run(variational(2), m, &a, &b, 8), &run("cr", m, &a, &b, 8), 8);
    }
}

#[test]
fn a_variational_residual_is_orthogonal_to_its_test_space() {
    let (team, b) = (Team::of(1), random_vector::<f64>(SIDE * SIDE, 1));
    for (diagonal, mu) in [(4.0, 3), (4.0, 5), (3.0, 4), (3.0, 6)] {
        let a = stencil(|_| diagonal, 0.0);
        let times_a = |v: &Vec<f64>| (0..v.len()).map(|i| a.row_dot(i, v)).collect::<Vec<_>>();
        for (k, x) in run(variational(mu), "none", &a, &b, 6) {
            let mut r = b.clone();
            let length = team.axpy_norm(-1.0, &times_a(&x), &mut r);
            let powers = std::iter::successors(Some(b.clone()), |v| Some(times_a(v)));
            for v in powers.skip(mu as usize - 1).take(k as usize) {
                assert!(
                    team.dot(&v, &r).abs() < 1e-9 * length * team.norm(&v),
                    "mu {mu}, step {k}"
                );
            }
        }
    }
}

#[test]
fn the_methods_for_indefinite_matrices_fall_into_two_families() {
    fn check<T: Scalar>() {
        let (a, b) = (stencil::<T>(|i| 2.8 + 0.002 * i as f64, 0.0), random_vector(SIDE * SIDE, 2));
        for (m, last) in [("none", 24), ("jacobi", 24), ("ssor", 8)] {
            let [symmlq, minres] = ["symmlq", "minres"].map(|name| run(name, m, &a, &b, last));
            assert_agree(&run("symmbk", m, &a, &b, last), &symmlq, last as usize / 2);
            assert_agree(&run("luenberger", m, &a, &b, last), &symmlq, last as usize / 2);
            assert_agree(&run("mcr", m, &a, &b, last), &minres, last as usize);
            assert_agree(&run(variational(2), m, &a, &b, last), &minres, last as usize);
        }
    }
    check::<f64>();
    check::<C64>();
}

#[test]
fn a_spectrum_symmetric_about_zero_takes_double_steps() {
    for tilt in [0.0, 1e-5] {
        let eigenvalues = (0..30).map(|k| 1.0 + f64::from(k) / 7.0).flat_map(|v| [v + tilt, -v]);
        let (a, b) = (Csr::from_diagonal(eigenvalues.collect()), [1.0; 60]);
        let symmbk = run("symmbk", "none", &a, &b, 20);
        assert!(symmbk.iter().map(|entry| entry.0).eq((2..=20).step_by(2)));
        assert_agree(&run("luenberger", "none", &a, &b, 20), &symmbk, 10);
        assert_agree(&run("symmlq", "none", &a, &b, 20), &symmbk, 10);
        let [mcr, minres] =
            ["mcr", "minres"].map(|name| every_second(run(name, "none", &a, &b, 20)));
        assert_agree(&mcr, &minres, 10);
    }
}

#[test]
fn the_switch_of_mcr_ignores_the_scale_of_the_matrix() {
    let (a, b) = (stencil::<f64>(|_| 3.0, 0.0), random_vector(SIDE * SIDE, 2));
    let minres = run("minres", "none", &a, &b, 24);
    for scale in [1e-20, 1e-3, 1024.0, 1e20] {
        let b: Vec<_> = b.iter().map(|entry| entry * scale).collect();
        assert_agree(&run("mcr", "none", &a.map(|value| value * scale), &b, 24), &minres, 24);
    }
}

#[test]
fn example_9_1_has_the_printed_iterates() {
    let (a, b) = (Csr::from_diagonal(vec![1.0, 2.0, -3.0]), [1.0, 1.0, -1.0]);
    let second = [16.0, 23.0, 12.0].map(|entry| entry * 3.0 / 98.0);
    let printed = vec![(2, second.to_vec()), (3, vec![1.0, 0.5, 1.0 / 3.0])];
    for method in ["luenberger", "symmbk", "symmlq"] {
        let ours = run(method, "none", &a, &b, 3);
        assert_eq!(ours.len(), 2, "{method} has no first iterate");
        assert_agree(&ours, &printed, 2);
    }
}

#[test]
fn symmbk_judges_a_negative_pivot_by_its_size() {
    let a = matrix(&[vec![-1.0, 1.0, 0.0], vec![1.0, -1.0, 1.0], vec![0.0, 1.0, 1.0]]);
    let solution = vec![(3, vec![-2.0, -1.0, 1.0])];
    assert_agree(&run("symmbk", "none", &a, &[1.0, 0.0, 0.0], 3), &solution, 1);
}
