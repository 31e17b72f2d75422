//! Compares a square matrix with its transpose, up to rounding.

use std::cmp::Ordering;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::rows::mix;
use crate::linalg::{Csr, Scalar, Team};

/// Mirror entries may differ by this much of their own size,
const OF_THE_ENTRY: f64 = 1e-13;
/// or by this much of the smaller of their rows, since assembly leaves noise where terms cancel.
const OF_THE_ROW: f64 = 1e-14;
/// Finding the size of a row this short anew is cheaper than a table of all sizes.
const SHORT_ROW: usize = 128;
/// From this many entries on, looking up every mirror image costs as much as many iterations.
const MANY_ENTRIES: usize = 200_000;
/// What all the gaps of such a matrix may add up to, with random signs and against their rows.
const ALL_GAPS: f64 = 2e-12;
const SAMPLED_ROWS: usize = 256;

/// The first place (i, j) where A(i, j) is not `mirror` of A(j, i).
pub(super) fn unequal_pair<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    mirror: impl Fn(T) -> T + Sync,
) -> Option<[usize; 2]> {
    let sizes = OnceLock::new();
    let size = |i: usize| {
        if a.span(i).len() <= SHORT_ROW {
            a.row_size(i)
        } else {
            sizes.get_or_init(|| a.row_sizes(team))[i]
        }
    };
    let in_row = |i: usize| {
        let mut own = None;
        let (j, _) = a.entries(i).find(|&(j, value)| {
            let gap = (value - mirror(a.get(j, i))).abs();
            gap > OF_THE_ENTRY * value.abs()
                && (gap > OF_THE_ROW * *own.get_or_insert_with(|| size(i))
                    || gap > OF_THE_ROW * size(j))
        })?;
        Some([i, j])
    };
    if a.nnz() >= MANY_ENTRIES
        && (0..a.rows()).step_by((a.rows() / SAMPLED_ROWS) | 1).all(|i| in_row(i).is_none())
        && gaps_cancel(team, a, &mirror, sizes.get_or_init(|| a.row_sizes(team)))
    {
        return None;
    }
    let first_row = AtomicUsize::new(usize::MAX);
    let found = team.map_ranges(a.rows(), a.row_weight(), |range| {
        let pair = range.take_while(|&i| i < first_row.load(Relaxed)).find_map(in_row)?;
        first_row.fetch_min(pair[0], Relaxed);
        Some(pair)
    });
    found.into_iter().flatten().next()
}

/// Adds each entry above the diagonal and subtracts its mirror image, both with a random weight that
/// belongs to the pair. That takes one pass in the order of storage. The sums are of whole numbers,
/// so they round nothing and may wrap.
fn gaps_cancel<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    mirror: &(impl Fn(T) -> T + Sync),
    sizes: &[f64],
) -> bool {
    const UNIT: f64 = (1u64 << 58) as f64;
    let sums = team.map_ranges(a.rows(), a.row_weight(), |range| {
        let (mut sum, mut is_bounded) = ([0i64; 2], true);
        for i in range {
            for (j, value) in a.entries(i) {
                let code = mix(mix((i.min(j) as u64) << 32 | i.max(j) as u64));
                // From 1 to 2, with either sign.
                let weight = f64::from_bits(code & !(0x7ff << 52) | 0x3ff << 52);
                let term = match j.cmp(&i) {
                    Ordering::Greater => value,
                    Ordering::Less => -mirror(value),
                    Ordering::Equal => value - mirror(value),
                } * (weight / sizes[i].min(sizes[j]).max(f64::MIN_POSITIVE));
                is_bounded &= term.abs2() <= 32.0;
                sum[0] = sum[0].wrapping_add((term.re() * UNIT) as i64);
                sum[1] = sum[1].wrapping_add((term.im() * UNIT) as i64);
            }
        }
        is_bounded.then_some(sum)
    });
    let add = |total: [i64; 2], sum: Option<[i64; 2]>| {
        sum.map(|sum| [0, 1].map(|k| total[k].wrapping_add(sum[k])))
    };
    let total = sums.into_iter().try_fold([0; 2], add);
    total.is_some_and(|total| total.iter().all(|&part| (part as f64).abs() <= ALL_GAPS * UNIT))
}
