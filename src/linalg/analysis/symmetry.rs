//! Compares a square matrix with its transpose, up to rounding.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::linalg::{Csr, Scalar, Team};

/// Mirror entries may differ by this much of their own size,
const OF_THE_ENTRY: f64 = 1e-13;
/// or by this much of the smaller of their rows, since assembly leaves noise where terms cancel.
const OF_THE_ROW: f64 = 1e-14;
/// Finding the size of a row this short anew is cheaper than a table of all sizes.
const SHORT_ROW: usize = 128;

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
    let first_row = AtomicUsize::new(usize::MAX);
    let found = team.map_ranges(a.rows(), a.row_weight(), |range| {
        range.take_while(|&i| i < first_row.load(Relaxed)).find_map(|i| {
            let mut own = None;
            let (j, _) = a.entries(i).find(|&(j, value)| {
                let gap = (value - mirror(a.get(j, i))).abs();
                gap > OF_THE_ENTRY * value.abs()
                    && (gap > OF_THE_ROW * *own.get_or_insert_with(|| size(i))
                        || gap > OF_THE_ROW * size(j))
            })?;
            first_row.fetch_min(i, Relaxed);
            Some([i, j])
        })
    });
    found.into_iter().flatten().next()
}
