//! Finds the few rows that dwarf the rest, such as constraints that are posed with large weights.

use crate::linalg::{Csr, Scalar, Team};

/// Rows are heavy if a gap of this factor parts them from the rest.
const GAP: f64 = 64.0;

/// The heavy rows among some that have sizes.
#[derive(Default)]
pub(super) struct Heavy {
    /// For each row, the weight that brings it down to the light ones. Empty if none is heavy.
    pub(super) weights: Vec<f64>,
    /// The ratio of the lightest heavy row to the heaviest light one.
    pub(super) gap: f64,
}

impl Heavy {
    /// By the matrix. An entry is measured against the smaller entries of its own column, so the
    /// columns' units do not matter.
    pub(super) fn of_matrix<T: Scalar>(team: &Team, a: &Csr<T>) -> Self {
        let (least, most) = team.modulus_range(a.values());
        if most < GAP * least {
            return Self::default();
        }
        let columns = a.map(Scalar::abs).transpose_on(team);
        let usual = team.tabulate(a.cols(), |j| {
            let mut sizes: Vec<f64> =
                columns.row(j).1.iter().copied().filter(|&v| v > 0.0).collect();
            let quartile = sizes.len().saturating_sub(1) / 4;
            if sizes.is_empty() {
                1.0
            } else {
                *sizes.select_nth_unstable_by(quartile, f64::total_cmp).1
            }
        });
        let size = |i| a.entries(i).map(|(j, value)| value.abs() / usual[j]).fold(0.0, f64::max);
        Self::among(&team.tabulate(a.rows(), size))
    }

    /// By the right-hand side. Entries that are only rounding errors are no measure of the rest.
    pub(super) fn of_rhs<T: Scalar>(team: &Team, b: &[T]) -> Self {
        let dust = 1e-14 * team.modulus_range(b).1;
        Self::among(&team.tabulate(b.len(), |i| if b[i].abs() > dust { b[i].abs() } else { 0.0 }))
    }

    /// Those above the lowest gap that leaves at least half of the nonzero `sizes` below it.
    fn among(sizes: &[f64]) -> Self {
        // The count, the least and the greatest of the sizes with each exponent.
        let mut bins = vec![(0, f64::INFINITY, 0.0f64); 2048];
        for &size in sizes.iter().filter(|size| size.is_normal()) {
            let bin = &mut bins[(size.to_bits() >> 52) as usize];
            *bin = (bin.0 + 1, bin.1.min(size), bin.2.max(size));
        }
        bins.retain(|bin| bin.0 > 0);
        let (count, mut light) = (bins.iter().map(|bin| bin.0).sum::<usize>(), 0);
        for pair in bins.windows(2) {
            light += pair[0].0;
            let (top, gap) = (pair[0].2, pair[1].1 / pair[0].2);
            if 2 * light >= count && gap >= GAP {
                let weight = |&size: &f64| if size > top { top / size } else { 1.0 };
                return Self { weights: sizes.iter().map(weight).collect(), gap };
            }
        }
        Self::default()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.weights.is_empty()
    }

    pub(super) fn weight(&self, i: usize) -> f64 {
        self.weights.get(i).copied().unwrap_or(1.0)
    }
}

/// The lengths of the columns of [W·A; damp·I], where W holds the `weight` of each row.
pub(super) fn lengths<T: Scalar>(a: &Csr<T>, damp: f64, weight: impl Fn(usize) -> f64) -> Vec<f64> {
    let (mut largest, mut squares) = (vec![damp; a.cols()], vec![0.0; a.cols()]);
    for i in 0..a.rows() {
        a.entries(i).for_each(|(j, value)| largest[j] = largest[j].max(weight(i) * value.abs()));
    }
    largest.iter_mut().for_each(|size| *size = size.max(f64::MIN_POSITIVE));
    for i in 0..a.rows() {
        a.entries(i).for_each(|(j, v)| squares[j] += (weight(i) * v.abs() / largest[j]).powi(2));
    }
    squares.iter().zip(largest).map(|(sum, size)| (sum.sqrt() * size).hypot(damp)).collect()
}

/// 1/`length`, or 1 for a column with no entries.
pub(super) fn unit(length: f64) -> f64 {
    if length.is_normal() { 1.0 / length } else { 1.0 }
}
