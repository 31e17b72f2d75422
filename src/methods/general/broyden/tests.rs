//! The compact forms against Algorithm 2.1 of the source, which holds H as a dense matrix.

use serde_json::json;

use crate::linalg::{C64, Scalar, random_vector};
use crate::methods::testing::{iterates, matrix};

const N: usize = 40;
const STEPS: usize = 12;

fn draw<T: Scalar>(seed: u64) -> Vec<T> {
    random_vector::<f64>(2 * N, seed).chunks(2).map(|z| T::from_parts(z[0], z[1])).collect()
}

fn dot<T: Scalar>(x: &[T], y: &[T]) -> T {
    x.iter().zip(y).map(|(x, &y)| x.conj() * y).sum()
}

fn times<T: Scalar>(a: &[Vec<T>], x: &[T]) -> Vec<T> {
    a.iter().map(|row| row.iter().zip(x).map(|(&a, &x)| a * x).sum()).collect()
}

fn minus<T: Scalar>(x: &[T], y: &[T]) -> Vec<T> {
    x.iter().zip(y).map(|(&x, &y)| x - y).collect()
}

/// The iterates from x = 0, with H the inverse diagonal and then the updates that `storage` keeps.
fn dense<T: Scalar>(
    (a, b): (&[Vec<T>], &[T]),
    (method, step, storage, most): (&str, &str, &str, usize),
) -> Vec<Vec<T>> {
    let is_good = method == "good_broyden";
    let (mut x, mut all) = (vec![T::ZERO; N], Vec::new());
    // H gains u·vᴴH from a good update, and u·vᴴ from a bad one.
    let mut updates: Vec<(Vec<T>, Vec<T>)> = Vec::new();
    for _ in 0..STEPS {
        let mut h = vec![vec![T::ZERO; N]; N];
        (0..N).for_each(|i| h[i][i] = a[i][i].recip());
        for (u, v) in &updates {
            let column = |j: usize| h.iter().map(|row| row[j]).collect::<Vec<T>>();
            let row: Vec<T> =
                (0..N).map(|j| if is_good { dot(v, &column(j)) } else { v[j].conj() }).collect();
            (0..N * N).for_each(|at| h[at / N][at % N] += u[at / N] * row[at % N]);
        }
        let r = minus(b, &times(a, &x));
        let delta = times(&h, &r);
        let q = times(a, &delta);
        let z = times(&h, &q);
        let t = match step {
            "matching" if is_good => dot(&delta, &delta) / dot(&delta, &z),
            "matching" | "minimum_residual" => dot(&q, &r) / dot(&q, &q),
            "minimum_preconditioned_residual" => dot(&z, &delta) / dot(&z, &z),
            _ => T::ONE,
        };
        x.iter_mut().zip(&delta).for_each(|(x, &delta)| *x += t * delta);
        all.push(x.clone());
        let (v, divisor) = if is_good { (&delta, dot(&delta, &z)) } else { (&q, dot(&q, &q)) };
        updates.push((minus(&delta, &z).into_iter().map(|u| u / divisor).collect(), v.clone()));
        match storage {
            "restart" if updates.len() == most => updates.clear(),
            "initial_window" => updates.truncate(most),
            "moving_window" if updates.len() > most => drop(updates.remove(0)),
            _ => {}
        }
    }
    all
}

/// The largest relative gap between the compact and the dense iterates.
fn gap<T: Scalar>(options @ (method, step, storage, most): (&str, &str, &str, usize)) -> f64 {
    let mut a: Vec<Vec<T>> = (0..N as u64).map(draw).collect();
    (0..N).for_each(|i| a[i][i] += T::real(9.0));
    let b = draw::<T>(99);
    let choice = json!({"type": method, "step": step, "storage": storage, "restart": most});
    let compact = iterates(choice, json!("jacobi"), matrix(&a), &b, STEPS as u64);
    assert_eq!(compact.len(), STEPS);
    let gap = |((_, x), y): (&(u64, Vec<T>), Vec<T>)| {
        let gap = minus(x, &y);
        (dot(&gap, &gap).re() / dot(&y, &y).re()).sqrt()
    };
    compact.iter().zip(dense((&a, &b), options)).map(gap).fold(0.0, f64::max)
}

#[test]
fn validation_of_the_compact_forms_against_dense_broyden() {
    let storages = [("restart", 99), ("restart", 3), ("initial_window", 3), ("moving_window", 3)];
    println!("| Method | `step` | Real | Complex |\n|---|---|---|---|");
    for method in ["good_broyden", "bad_broyden"] {
        for step in ["matching", "minimum_residual", "minimum_preconditioned_residual", "unit"] {
            let [real, complex] = [gap::<f64>, gap::<C64>].map(|gap| {
                let gaps = storages.map(|(storage, most)| gap((method, step, storage, most)));
                assert!(gaps.iter().all(|&gap| gap < 1e-13), "{method}, {step}: {gaps:?}");
                gaps.into_iter().fold(0.0, f64::max)
            });
            println!("| `{method}` | `{step}` | {real:.0e} | {complex:.0e} |");
        }
    }
}
