//! The one pass over all entries.

use std::ops::Range;

use crate::linalg::{Csr, Scalar, Team};

/// A sum this small against the sizes of its terms is zero but for rounding.
const ROUNDING: f64 = 32.0 * f64::EPSILON;
/// One row's share of the mean ratio is capped, so that a few rows cannot outweigh the rest.
const MOST_RATIO: f64 = 100.0;

/// What a stretch of rows shows.
#[derive(Clone, Copy, Default)]
pub(super) struct RowFacts {
    pub(super) squares: f64,
    pub(super) largest: f64,
    /// The least over the rows that are not empty of their largest entry.
    pub(super) smallest_row: Option<f64>,
    pub(super) positive: usize,
    pub(super) negative: usize,
    pub(super) zero: usize,
    pub(super) empty: usize,
    pub(super) dominant: usize,
    pub(super) nonzero_sums: usize,
    pub(super) worst_ratio: f64,
    pub(super) ratio_sum: f64,
    /// How far entries reach below and above the diagonal.
    pub(super) reach: [usize; 2],
    /// A sum of hashes that cancel between each entry and an equal mirror image. So it is zero for
    /// a Hermitian matrix, and for any other with a chance of 2⁻⁶⁴.
    pub(super) imbalance: u64,
}

impl RowFacts {
    pub(super) fn of<T: Scalar>(team: &Team, a: &Csr<T>) -> Self {
        let pieces = team.map_ranges(a.rows(), a.row_weight(), |range| Self::of_rows(a, range));
        pieces.into_iter().fold(Self::default(), Self::join)
    }

    fn of_rows<T: Scalar>(a: &Csr<T>, range: Range<usize>) -> Self {
        let (mut tally, mut smallest) = (Self::default(), f64::INFINITY);
        for i in range {
            let (mut diagonal, mut sum) = (T::ZERO, T::ZERO);
            let (mut others, mut largest, mut squares) = (0.0, 0.0, 0.0);
            for (j, value) in a.entries(i) {
                let size = value.abs();
                (sum, squares) = (sum + value, squares + value.abs2());
                largest = if size > largest { size } else { largest };
                if j == i {
                    diagonal = value;
                } else {
                    others += size;
                    let term = if j > i {
                        hash(i, j, value)
                    } else {
                        hash(j, i, value.conj()).wrapping_neg()
                    };
                    tally.imbalance = tally.imbalance.wrapping_add(term);
                }
            }
            if diagonal.im() != 0.0 {
                tally.imbalance = tally.imbalance.wrapping_add(hash(i, i, diagonal));
            }
            let (size, columns) = (diagonal.abs(), a.row(i).0);
            tally.positive += usize::from(diagonal.re() > 0.0);
            tally.negative += usize::from(diagonal.re() < 0.0);
            tally.zero += usize::from(size == 0.0 && i < a.cols());
            if largest == 0.0 {
                tally.empty += 1;
                continue;
            }
            let ratio = others / size;
            tally.squares += squares;
            tally.dominant += usize::from(ratio <= 1.0 + ROUNDING);
            tally.nonzero_sums += usize::from(sum.abs() > ROUNDING * size || size == 0.0);
            tally.ratio_sum += ratio.min(MOST_RATIO);
            tally.worst_ratio = tally.worst_ratio.max(ratio);
            (tally.largest, smallest) = (tally.largest.max(largest), smallest.min(largest));
            let [first, last] = [0, columns.len() - 1].map(|k| columns[k] as usize);
            tally.reach[0] = tally.reach[0].max(i.saturating_sub(first));
            tally.reach[1] = tally.reach[1].max(last.saturating_sub(i));
        }
        Self { smallest_row: smallest.is_finite().then_some(smallest), ..tally }
    }

    fn join(self, other: Self) -> Self {
        Self {
            squares: self.squares + other.squares,
            largest: self.largest.max(other.largest),
            smallest_row: self.smallest_row.into_iter().chain(other.smallest_row).reduce(f64::min),
            positive: self.positive + other.positive,
            negative: self.negative + other.negative,
            zero: self.zero + other.zero,
            empty: self.empty + other.empty,
            dominant: self.dominant + other.dominant,
            nonzero_sums: self.nonzero_sums + other.nonzero_sums,
            worst_ratio: self.worst_ratio.max(other.worst_ratio),
            ratio_sum: self.ratio_sum + other.ratio_sum,
            reach: [0, 1].map(|side| self.reach[side].max(other.reach[side])),
            imbalance: self.imbalance.wrapping_add(other.imbalance),
        }
    }
}

#[inline(always)]
pub(super) fn mix(word: u64) -> u64 {
    let wide = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
    (wide >> 64) as u64 ^ wide as u64
}

#[inline(always)]
fn hash<T: Scalar>(i: usize, j: usize, value: T) -> u64 {
    // Adding zero turns −0 into 0.
    let absorb = |state: u64, part: f64| mix(state ^ (part + 0.0).to_bits());
    let state = absorb(mix((i as u64) << 32 | j as u64), value.re());
    mix(if T::COMPLEX { absorb(state, value.im()) } else { state })
}

impl<T: Scalar> Csr<T> {
    /// The largest modulus in each row.
    pub(crate) fn row_sizes(&self, team: &Team) -> Vec<f64> {
        let mut sizes = crate::linalg::zeros(self.rows());
        team.for_chunks(&mut sizes, self.row_weight(), |range, sizes| {
            range.zip(sizes).for_each(|(i, size)| *size = self.row_size(i));
        });
        sizes
    }

    pub(super) fn row_size(&self, i: usize) -> f64 {
        self.row(i)
            .1
            .iter()
            .fold(0.0, |most, value| if value.abs() > most { value.abs() } else { most })
    }
}
