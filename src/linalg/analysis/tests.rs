use super::*;
use crate::linalg::{C64, Triplets};

fn analyse<T: Scalar>(n: usize, entry: impl Fn(usize, usize) -> T) -> Analysis {
    let mut triplets = Triplets::new();
    (0..n * n).for_each(|k| triplets.push(k / n, k % n, entry(k / n, k % n)));
    Analysis::of(&Team::of(2), &triplets.assemble(n, n).unwrap())
}

fn of_rows<const N: usize>(rows: [[f64; N]; N]) -> Analysis {
    analyse(N, |i, j| rows[i][j])
}

fn chain(i: usize, j: usize) -> f64 {
    [2.0, -1.0].get(i.abs_diff(j)).copied().unwrap_or(0.0)
}

#[test]
fn symmetry_is_told_exactly_and_up_to_rounding() {
    let exact = analyse(300, chain);
    assert!(exact.exactly_self_adjoint && exact.symmetry == Symmetry::Symmetric);
    for (place, change, expected) in [
        ((200, 201), 4e-16, None),
        ((7, 250), 1e-17, None),
        ((200, 201), 1e-9, Some([200, 201])),
        ((250, 7), 1e-9, Some([250, 7])),
    ] {
        let found = analyse(300, |i, j| chain(i, j) + if (i, j) == place { change } else { 0.0 });
        assert_eq!((found.unequal_pair, found.exactly_self_adjoint), (expected, false));
        assert_eq!(found.self_adjoint, expected.is_none());
    }
    assert!(!of_rows([[1e30, 1.0], [0.0, 2.0]]).self_adjoint, "a penalty must hide nothing");
    assert_eq!(of_rows([[0.0, 1.0], [-1.0, 0.0]]).symmetry, Symmetry::Skew);
}

#[test]
fn complex_symmetric_is_not_hermitian() {
    let (two, i) = (C64::new(2.0, 0.0), C64::new(0.0, 1.0));
    for (rows, symmetry) in [
        ([[two, i], [i, two]], Symmetry::Symmetric),
        ([[two, i], [-i, two]], Symmetry::Hermitian),
        ([[two, two], [two, two]], Symmetry::Hermitian),
        ([[i, i], [-i, two]], Symmetry::General),
    ] {
        let found = analyse(2, |i, j| rows[i][j]);
        assert_eq!(found.symmetry, symmetry);
        assert_eq!(found.exactly_self_adjoint, symmetry == Symmetry::Hermitian);
    }
}

#[test]
fn the_diagonal_and_the_scaling_are_measured() {
    let found = of_rows([[4.0, 1.0, 0.0], [3.0, -2.0, 0.0], [0.0, 0.0, 4e6]]);
    assert_eq!((found.positive_diagonals, found.negative_diagonals), (2, 1));
    assert_eq!((found.dominant_rows, found.off_diagonal_ratio), (2, Some(1.5)));
    assert_eq!((found.row_scaling, found.bandwidth), (4e6 / 3.0, 1));
    assert_eq!(of_rows([[3e200, 0.0], [0.0, 4e200]]).frobenius_norm / 1e200, 5.0);
}

#[test]
fn structure_is_seen() {
    let saddle = of_rows([[2.0, 0.0, 1.0], [0.0, 2.0, 1.0], [1.0, 1.0, 0.0]]);
    assert_eq!(saddle.zero_block_start, Some(2));
    assert_eq!(of_rows([[0.0, 2.0], [3.0, 1.0]]).zero_block_start, None);
    for size in [1, 2, 3, 6] {
        assert_eq!(analyse(120, |i, j| chain(i / size, j / size)).block_size, size);
    }
    assert_eq!(analyse(120, |i, j| f64::from(i == j)).block_size, 1);
}

#[test]
fn suspicious_matrices_get_a_warning() {
    for (rows, word) in [
        ([[4.0, 0.0], [1.0, 3.0]], "half storage"),
        ([[4.0, 0.0], [0.0, 0.0]], "empty rows (1) or columns (1)"),
        ([[1.0, -1.0], [-1.0, 1.0]], "sums to zero"),
    ] {
        assert!(of_rows(rows).warnings()[0].contains(word), "{word}");
    }
    assert!(of_rows([[4.0, 1.0], [1.0, 3.0]]).warnings().is_empty());
}

#[test]
fn one_unequal_pair_is_found_among_many_that_differ_by_rounding() {
    let n = 100_000;
    let with_gap = |gap: f64, heavy: f64| {
        let mut entries = crate::linalg::Triplets::new();
        for i in 0..n {
            entries.push(i, i, if i == 70_001 { heavy } else { 2.0 });
            if i > 0 {
                let value = -0.6 - 0.3 * (i as f64).sin();
                entries.push(i, i - 1, value);
                entries.push(i - 1, i, value.next_up() + if i == 70_001 { gap } else { 0.0 });
            }
        }
        Analysis::of(&Team::of(2), &entries.assemble(n, n).unwrap())
    };
    assert!(with_gap(0.0, 2.0).self_adjoint && !with_gap(0.0, 2.0).exactly_self_adjoint);
    for (gap, heavy) in [(1e-10, 2.0), (0.5, 1e30), (1e20, 1e30)] {
        assert_eq!(with_gap(gap, heavy).unequal_pair, Some([70_000, 70_001]), "{gap}");
    }
}
