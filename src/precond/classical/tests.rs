//! What each preconditioner must satisfy as an operator.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use crate::base::json::decode;
use crate::linalg::{C64, Context, Csr, Grid, Scalar, Team, Triplets, random_vector, zeros};
use crate::precond::{self, AnalysedMatrix, Built, Hints, Need};

/// A star stencil on a grid. `entry(i, j)` gives its values.
fn star<T: Scalar>(sides: &[usize], entry: impl Fn(usize, usize) -> T) -> Csr<T> {
    let grid = Grid(sides.to_vec());
    let ([nx, ny, nz], n, mut entries) = (grid.sides(), grid.points(), Triplets::new());
    for i in 0..n {
        entries.push(i, i, entry(i, i));
        for (stride, len) in [(1, nx), (nx, ny), (nx * ny, nz)] {
            if i / stride % len > 0 {
                entries.push(i, i - stride, entry(i, i - stride));
                entries.push(i - stride, i, entry(i - stride, i));
            }
        }
    }
    entries.assemble(n, n).unwrap()
}

/// Diffusion with a coefficient that varies from link to link.
fn rough(sides: &[usize]) -> Csr<f64> {
    star(sides, |i, j| if i == j { 6.0 } else { -1.0 - 0.4 * ((i + j) as f64).sin() })
}

fn build<T: Scalar>(choice: &Value, a: &Csr<T>, need: Need) -> Built<T> {
    let subject = AnalysedMatrix::new(a.clone(), Hints::default());
    precond::build(&decode(choice.clone()).unwrap(), &subject, need, &Context::for_tests()).unwrap()
}

fn solved<T: Scalar>(choice: &Value, a: &Csr<T>, r: &[T]) -> Vec<T> {
    let mut z = zeros(r.len());
    build(choice, a, Need::General).m.apply(&Team::of(2), r, &mut z);
    z
}

fn gap<T: Scalar>(x: &[T], y: &[T]) -> f64 {
    let team = Team::of(1);
    team.axpy_norm(-T::ONE, y, &mut x.to_vec()) / team.norm(y)
}

/// How far M⁻¹A·x is from x.
fn defect<T: Scalar>(choice: Value, a: &Csr<T>, x: &[T]) -> f64 {
    let image: Vec<T> = (0..x.len()).map(|i| a.row_dot(i, x)).collect();
    gap(&solved(&choice, a, &image), x)
}

#[test]
fn modified_factors_keep_the_row_sums() {
    let (a, ones) = (rough(&[7, 5]), [1.0; 35]);
    assert!(defect(json!("mic"), &a, &ones) < 1e-13);
    assert!(defect(json!({"type": "stone", "alpha": 1}), &a, &ones) < 1e-13);
    assert!(defect(json!("ic"), &a, &ones) > 1e-3);
}

#[test]
fn factors_with_one_pattern_are_equal() {
    let (a, r) = (rough(&[7, 5]), random_vector(35, 1));
    for (one, other) in [
        (json!({"type": "stone", "alpha": 0}), json!("ic")),
        (json!({"type": "ic", "level": 1}), json!({"type": "ic", "offsets": [-7, 0, 1, 6]})),
        (json!({"type": "ic", "level": 2}), json!({"type": "ic", "offsets": [5, 6]})),
    ] {
        assert!(gap(&solved(&one, &a, &r), &solved(&other, &a, &r)) < 1e-13, "{one}");
    }
}

#[test]
fn fast_poisson_is_exact_for_constant_coefficients() {
    let grids: [&[usize]; 5] = [&[9], &[40, 7], &[2, 9], &[9, 2], &[5, 31, 4]];
    for sides in grids {
        let weight = |distance: usize| if distance == 1 { 3.0 } else { 1.0 };
        let centre = 4.0 + 2.0 * sides.len() as f64 + 0.3;
        let a = star(sides, |i, j| if i == j { centre } else { -weight(i.abs_diff(j)) });
        let turned: Vec<_> = (0..a.rows()).map(|i| C64::cis(i as f64)).collect();
        assert!(
            defect(json!("fast_poisson"), &a, &random_vector(a.rows(), 1)) < 1e-12,
            "{sides:?}"
        );
        assert!(defect(json!("fast_poisson"), &a.map(C64::from), &turned) < 1e-12, "{sides:?}");
    }
}

#[test]
fn blocks_exchange_rows_when_a_pivot_is_small() {
    let a = star(&[6, 4], |i, j| if i == j { 0.0 } else { 2.0 + ((3 * i + j) as f64).sin() });
    assert!(
        defect(json!({"type": "block_jacobi", "block": 24}), &a, &random_vector(24, 1)) < 1e-10
    );
}

#[test]
fn the_adjoint_solve_is_the_adjoint() {
    let team = Team::of(2);
    let entry = |centre: f64| {
        move |i: usize, j: usize| C64::cis((2 * i + j) as f64) * if i == j { centre } else { 1.0 }
    };
    let [u, v] = [1.0, 2.0].map(|w| (0..210).map(|i| C64::cis(w * i as f64)).collect::<Vec<_>>());
    for (choice, centre) in [
        (json!("adi"), 6.0),
        (json!("ssor"), 6.0),
        (json!({"type": "ssor", "block": "line", "omega": 1.3}), 6.0),
        (json!({"type": "ssor", "block": 47}), 6.0),
        (json!({"type": "ssor", "block": 100}), 6.0),
        (json!({"type": "block_jacobi", "block": 60}), 0.01),
    ] {
        let m = build(&choice, &star(&[30, 7], entry(centre)), Need::General).m;
        let (mut mu, mut mv) = (zeros(210), zeros(210));
        m.apply(&team, &u, &mut mu);
        m.apply_adjoint(&team, &v, &mut mv);
        assert!(gap(&[team.dot(&v, &mu)], &[team.dot(&mv, &u)]) < 1e-9, "{choice}");
    }
}

#[test]
fn a_dense_row_does_not_make_the_set_up_quadratic() {
    let (n, mut entries) = (200_000, Triplets::new());
    for i in 0..n {
        entries.push(i, i, if i == n / 2 { 2.0 * n as f64 } else { 2.0 });
        entries.push(i, n / 2, -1.0);
        entries.push(n / 2, i, -1.0);
    }
    assert!(defect(json!("mic"), &entries.assemble(n, n).unwrap(), &vec![1.0; n]) < 1e-9);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(1978),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// The matrix is BᴴB + I/10 for a sparse B: definite, but seldom diagonally dominant.
    #[test]
    fn any_definite_matrix_has_definite_factors(
        entries in prop::collection::vec((0..20usize, 0..20usize, -2.0..2.0, -2.0..2.0), 20..70),
        size in 1..20usize,
    ) {
        let (team, mut b) = (Team::of(1), Triplets::new());
        entries.into_iter().for_each(|(i, j, re, im)| b.push(i, j, C64::new(re, im)));
        let (b, shift) = (b.assemble(20, 20).unwrap(), Csr::from_diagonal(vec![C64::ONE; 20]));
        let a = b.adjoint().product(&team, &b).combine(&team, C64::ONE, &shift, 0.1.into());
        let (r, mut z) = (random_vector::<C64>(20, 1), zeros(20));
        for choice in [
            json!("ic"),
            json!({"type": "ic", "level": 1}),
            json!("mic"),
            json!({"type": "ssor", "block": size}),
            json!({"type": "block_jacobi", "block": size}),
        ] {
            build(&choice, &a, Need::Definite).m.apply(&team, &r, &mut z);
            let square = team.dot(&r, &z);
            prop_assert!(square.im.abs() < 1e-9 * square.re, "{}: {}", choice, square);
        }
        let complete = json!({"type": "ic", "level": 20});
        prop_assert!(defect(complete, &a, &r) < 1e-10);
    }
}
