//! Seeded properties of every factorisation, in both fields and both precisions.

use fastrand::Rng;

use super::*;
use crate::base::Code;
use crate::linalg::ordering::Transform;
use crate::linalg::{C64, Context, Csr, Scalar, Team, Triplets};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Diagonal {
    Dominant,
    /// Of either sign, and as large as the other entries.
    Mixed,
    /// Missing in every third row.
    Saddle,
    Missing,
}

fn number<T: Scalar>(random: &mut Rng) -> T {
    T::from_parts(2.0 * random.f64() - 1.0, 2.0 * random.f64() - 1.0)
}

/// A grid with `width` unknowns at each node, which are numbered one component after another.
fn mesh<T: Scalar>(
    sides: [usize; 3],
    width: usize,
    symmetry: Symmetry,
    diagonal: Diagonal,
    random: &mut Rng,
) -> Csr<T> {
    let (nodes, mut entries) = (sides.iter().product::<usize>(), Triplets::new());
    for node in 0..nodes {
        let strides = [1, sides[0], sides[0] * sides[1]];
        let before = (0..3)
            .filter(|&d| !(node / strides[d]).is_multiple_of(sides[d]))
            .map(|d| node - strides[d]);
        for other in before.chain([node]) {
            for (p, q) in (0..width * width).map(|k| (k / width, k % width)) {
                let (i, j, value) = (p * nodes + node, q * nodes + other, number::<T>(random));
                if other < node || q < p {
                    entries.push(i, j, value);
                    match symmetry {
                        Symmetry::Symmetric => entries.push(j, i, value),
                        Symmetry::Hermitian => entries.push(j, i, value.conj()),
                        _ if random.u8(..8) > 0 => entries.push(j, i, number(random)),
                        _ => {}
                    }
                }
            }
        }
    }
    for i in 0..nodes * width {
        match diagonal {
            Diagonal::Dominant => entries.push(i, i, T::real(10.0 * width as f64)),
            Diagonal::Missing => {}
            Diagonal::Saddle if i % 3 == 0 => {}
            _ if symmetry == Symmetry::Hermitian => {
                entries.push(i, i, number::<f64>(random).cast())
            }
            _ => entries.push(i, i, number(random)),
        }
    }
    entries.assemble(nodes * width, nodes * width).unwrap()
}

fn strategy(symmetry: Symmetry, precision: Precision) -> Strategy {
    Strategy {
        symmetry,
        precision,
        threshold: 0.1,
        delays: true,
        least_pivot: 0.0,
        most_flops: f64::INFINITY,
    }
}

fn factor<T: Scalar>(a: &Csr<T>, strategy: Strategy, cx: &Context) -> Decomposition {
    let is_matched = !strategy.delays;
    let scaling =
        if is_matched { Transform::matching(a, cx) } else { Transform::balancing(a, cx) }.unwrap();
    let symbolic = Symbolic::of(a.pattern(), is_matched.then(|| scaling.rows()), None, cx).unwrap();
    Decomposition::of(a, &symbolic, &scaling, strategy, cx).unwrap().unwrap()
}

fn solve<T: Scalar>(
    factors: &Decomposition,
    team: &Team,
    adjoint: bool,
    b: &[T],
    columns: usize,
) -> Vec<T> {
    // What an earlier solve left in the workspace must not matter.
    let mut workspace = vec![T::real(f64::NAN); factors.workspace_len::<T>(columns)];
    let mut x = b.to_vec();
    factors.solve(team, adjoint, b, &mut x, &mut workspace);
    x
}

/// The largest backward error over plain and adjoint solves, alone and in a block, for right-hand
/// sides in the range of the matrix.
fn backward_error<T: Scalar>(a: &Csr<T>, factors: &Decomposition, random: &mut Rng) -> f64 {
    let (team, n, mut worst) = (Team::of(2), a.rows(), 0.0f64);
    for (adjoint, columns) in [(false, 1), (true, 1), (false, 17), (true, 5)] {
        let a = if adjoint { a.adjoint() } else { a.clone() };
        let (mut b, mut r) = (vec![T::ZERO; n * columns], vec![T::ZERO; n]);
        for b in b.chunks_mut(n) {
            a.multiply(&team, &(0..n).map(|_| number(random)).collect::<Vec<T>>(), b);
        }
        let x = solve(factors, &team, adjoint, &b, columns);
        for (x, b) in x.chunks(n).zip(b.chunks(n)) {
            a.multiply(&team, x, &mut r);
            team.axpy(-T::ONE, b, &mut r);
            let error = team.norm(&r)
                / (team.norm(a.values()) * (1.0 + team.norm(x) / (n as f64).sqrt()) + 1e-300);
            assert!(error.is_finite());
            worst = worst.max(error);
        }
    }
    worst
}

fn every_kind_is_solved<T: Scalar>(symmetries: &[Symmetry]) {
    let (cx, mut delayed) = (Context::for_tests(), 0);
    for seed in 0..96 {
        let random = &mut Rng::with_seed(seed);
        let symmetry = symmetries[seed as usize % symmetries.len()];
        let diagonal = [Diagonal::Dominant, Diagonal::Mixed, Diagonal::Saddle, Diagonal::Missing]
            [seed as usize / 6 % 4];
        // An even side, or else a grid without a diagonal is singular.
        let sides = [2 * random.usize(1..6), random.usize(1..9), random.usize(1..7)];
        let a = mesh::<T>(sides, random.usize(1..4), symmetry, diagonal, random);
        let factors = factor(&a, strategy(symmetry, Precision::Double), &cx);
        let (error, is_singular) =
            (backward_error(&a, &factors, random), factors.pivots.smallest <= NOISE);
        assert!(
            error < if is_singular { 1e-7 } else { 1e-12 },
            "{seed} {symmetry:?} {diagonal:?}: {error:e}"
        );
        delayed += factors.pivots.delayed;
        if diagonal == Diagonal::Dominant {
            let is_self_adjoint =
                symmetry == if T::COMPLEX { Symmetry::Hermitian } else { Symmetry::Symmetric };
            assert_eq!(
                (factors.is_definite, factors.pivots.delayed),
                (is_self_adjoint, 0),
                "{seed}"
            );
        } else if a.rows() > 20 {
            assert!(!factors.is_definite, "{seed}");
        }
        if !is_singular {
            let error =
                backward_error(&a, &factor(&a, strategy(symmetry, Precision::Single), &cx), random);
            assert!(error < 1e-4, "{seed} {symmetry:?} {diagonal:?}: {error:e}");
        }
    }
    assert!(delayed > 100, "{delayed}");
}

#[test]
fn real_matrices_of_every_kind_are_solved() {
    every_kind_is_solved::<f64>(&[Symmetry::Symmetric, Symmetry::General]);
}

#[test]
fn complex_matrices_of_every_kind_are_solved() {
    every_kind_is_solved::<C64>(&[Symmetry::Symmetric, Symmetry::Hermitian, Symmetry::General]);
}

#[test]
fn a_matching_lets_static_pivots_solve_shuffled_rows() {
    let cx = Context::for_tests();
    for seed in 0..10 {
        let random = &mut Rng::with_seed(seed);
        let a = mesh::<C64>([7, 6, 3], 2, Symmetry::General, Diagonal::Dominant, random);
        let cols = Vec::from_iter(0..a.rows() as u32);
        let mut rows = cols.clone();
        random.shuffle(&mut rows);
        let a = a.select(&cx.team, &rows, &cols);
        let factors = factor(
            &a,
            Strategy { delays: false, ..strategy(Symmetry::General, Precision::Double) },
            &cx,
        );
        assert!(
            factors.pivots.delayed == 0 && backward_error(&a, &factors, random) < 1e-14,
            "{seed}"
        );
    }
}

#[test]
fn the_units_of_the_unknowns_change_no_digit_that_counts() {
    let (cx, kinds) =
        (Context::for_tests(), [Symmetry::Symmetric, Symmetry::Hermitian, Symmetry::General]);
    for seed in 0..18 {
        let (random, symmetry) = (&mut Rng::with_seed(seed), kinds[seed as usize % 3]);
        let (diagonal, precision, most) = match seed / 3 % 2 {
            0 => (Diagonal::Dominant, Precision::Single, 1e-5),
            _ => (Diagonal::Mixed, Precision::Double, 1e-8),
        };
        let a = mesh::<C64>([6, 5, 4], 2, symmetry, diagonal, random);
        let units: Vec<f64> = (0..a.rows()).map(|_| 2f64.powi(random.i32(-200..200))).collect();
        let scaled = a.filter_map(&cx.team, |i, j, value| Some(value * units[i] * units[j]));
        let exact: Vec<C64> = units.iter().map(|unit| number::<C64>(random) / unit).collect();
        let mut b = exact.clone();
        scaled.multiply(&cx.team, &exact, &mut b);
        let x = solve(&factor(&scaled, strategy(symmetry, precision), &cx), &cx.team, false, &b, 1);
        assert!((0..x.len()).all(|i| (x[i] - exact[i]).norm() * units[i] < most), "{seed}");
    }
}

/// The Laplacian of a graph with these edges, which is singular.
fn laplacian<T: Scalar>(n: usize, edges: impl Iterator<Item = (usize, usize)>) -> Csr<T> {
    let mut entries = Triplets::new();
    for (i, j) in edges.filter(|edge| edge.0 != edge.1) {
        [(i, i, 1.0), (j, j, 1.0), (i, j, -1.0), (j, i, -1.0)]
            .into_iter()
            .for_each(|(i, j, v)| entries.push(i, j, T::real(v)));
    }
    entries.assemble(n, n).unwrap()
}

#[test]
fn singular_graphs_with_hubs_and_loose_parts_are_solved() {
    let cx = Context::for_tests();
    for seed in 0..30 {
        let random = &mut Rng::with_seed(seed);
        let n = random.usize(1..900);
        let mut edges: Vec<_> =
            (0..random.usize(..3 * n)).map(|_| (random.usize(..n), random.usize(..n))).collect();
        edges.extend((0..n).filter(|_| seed % 3 == 0).map(|i| (n / 2, i)));
        let (a, c) =
            (laplacian::<f64>(n, edges.iter().copied()), laplacian::<C64>(n, edges.into_iter()));
        let symmetry = [Symmetry::Symmetric, Symmetry::General][seed as usize % 2];
        let factors = factor(&a, strategy(symmetry, Precision::Double), &cx);
        assert_eq!(factors.is_definite, symmetry == Symmetry::Symmetric, "{seed}");
        assert!(backward_error(&a, &factors, random) < 1e-7, "{seed}");
        let factors = factor(&c, strategy(symmetry, Precision::Double), &cx);
        assert!(backward_error(&c, &factors, random) < 1e-7, "{seed}");
    }
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    for (symmetry, precision) in
        [(Symmetry::Symmetric, Precision::Single), (Symmetry::General, Precision::Double)]
    {
        let random = &mut Rng::with_seed(5);
        let a = mesh::<f64>([16, 15, 14], 3, symmetry, Diagonal::Saddle, random);
        let b: Vec<f64> = (0..5 * a.rows()).map(|_| number(random)).collect();
        let [one, three] = [1, 3].map(|threads| {
            let mut cx = Context::for_tests();
            cx.team = Team::of(threads);
            let factors = factor(&a, strategy(symmetry, precision), &cx);
            assert!(threads == 1 || backward_error(&a, &factors, random) < 1e-4);
            [
                solve(&factors, &cx.team, false, &b[..a.rows()], 1),
                solve(&factors, &cx.team, true, &b, 5),
            ]
        });
        assert!(one == three, "{symmetry:?}");
    }
}

#[test]
fn dissection_and_the_estimate_hold_in_any_numbering() {
    let (cx, random) = (Context::for_tests(), &mut Rng::with_seed(1));
    // George (1973) counts 10·n³ multiplications for a square, and a cube takes of the order of n⁶.
    for (sides, most) in
        [([150, 150, 1], 20.0 * 150f64.powi(3)), ([26, 26, 26], 5.5 * 26f64.powi(6))]
    {
        let a = mesh::<f64>(sides, 1, Symmetry::Symmetric, Diagonal::Dominant, random);
        let mut order = Vec::from_iter(0..a.rows() as u32);
        random.shuffle(&mut order);
        for a in [a.select(&cx.team, &order, &order), a] {
            let exact = Symbolic::of(a.pattern(), None, None, &cx)
                .unwrap()
                .cost::<f64>(Symmetry::Symmetric, Precision::Double);
            let rough = Cost::estimate(&a, Symmetry::Symmetric, Precision::Double, &cx).unwrap().0;
            assert!(exact.flops < 1.3 * most, "{sides:?}: {exact:?}");
            assert!((0.2..3.0).contains(&(rough.flops / exact.flops)), "{rough:?} {exact:?}");
            let held = factor(&a, strategy(Symmetry::Symmetric, Precision::Double), &cx).bytes();
            assert!(
                held as f64 > 8.0 * exact.entries && held < exact.peak_bytes,
                "{held} {exact:?}"
            );
        }
    }
}

#[test]
fn delayed_pivots_are_held_to_the_limit_on_work() {
    let (cx, random) = (Context::for_tests(), &mut Rng::with_seed(2));
    let a = mesh::<f64>([10, 10, 10], 1, Symmetry::Symmetric, Diagonal::Missing, random);
    let (symbolic, scaling) = (
        Symbolic::of(a.pattern(), None, None, &cx).unwrap(),
        Transform::balancing(&a, &cx).unwrap(),
    );
    let most_flops = symbolic.cost::<f64>(Symmetry::Symmetric, Precision::Double).flops;
    let limited = Strategy { most_flops, ..strategy(Symmetry::Symmetric, Precision::Double) };
    let refusal = Decomposition::of(&a, &symbolic, &scaling, limited, &cx).err().unwrap();
    assert_eq!(refusal.code, Code::LimitExceeded);
}
