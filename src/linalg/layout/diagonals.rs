//! Storage by diagonals, as matrices from structured grids allow. It needs no indices, and of a
//! self-adjoint matrix only the upper half, whose second reading comes from the cache.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::lane::{Lane, conjugate};
use super::{Part, Window};
use crate::linalg::disjoint::Disjoint;
use crate::linalg::{Csr, Pattern, Scalar, Team, zeros};

/// Rows summed in registers at a time.
const STRIP: usize = 32;
/// Diagonals read at a time. More streams than this defeat the prefetcher.
const GROUP: usize = 10;

pub(super) struct Diagonals<X> {
    cols: usize,
    values: Vec<X>,
    terms: Vec<DiagonalTerm>,
    /// The rows in which every term lies inside the matrix.
    interior: Range<usize>,
}

/// Row i gains `values[start + i]·x[i + offset]`.
#[derive(Clone, Copy)]
struct DiagonalTerm {
    start: isize,
    offset: isize,
    /// Whether the value is the conjugate of one stored above the diagonal.
    mirrored: bool,
}

/// The offsets, column minus row, of the diagonals to store, unless there are over `most`.
pub(super) fn offsets(team: &Team, a: &Pattern, part: Part, most: usize) -> Option<Vec<isize>> {
    // A flag for each diagonal, from the bottom left corner to the top right.
    let seen: Vec<_> = (0..a.rows() + a.cols()).map(|_| AtomicBool::new(false)).collect();
    let count = AtomicUsize::new(0);
    let pieces = team.map_ranges(a.rows(), a.row_weight(), |range| {
        let (mut found, mut above) = (Vec::new(), &[][..]);
        for i in range.take_while(|_| count.load(Relaxed) <= most) {
            let row = a.row(i);
            let above: &[u32] = std::mem::replace(&mut above, row);
            if row.len() == above.len() && row.iter().zip(above).all(|(&j, &k)| j == k + 1) {
                continue;
            }
            for offset in row.iter().map(|&j| j as isize - i as isize) {
                let flag = &seen[a.rows().wrapping_add_signed(offset)];
                if !flag.load(Relaxed) && !flag.swap(true, Relaxed) && part.holds(offset) {
                    count.fetch_add(1, Relaxed);
                    found.push(offset);
                }
            }
        }
        found
    });
    let mut all = pieces.concat();
    all.sort_unstable();
    (all.len() <= most).then_some(all)
}

impl<X: Lane> Diagonals<X> {
    /// Stores `entry` of each entry of `a`, on the diagonals that [`offsets`] found for `part`.
    pub(super) fn new<T: Scalar>(
        team: &Team,
        a: &Csr<T>,
        entry: &(impl Fn(usize, usize, T) -> X + Sync),
        offsets: &[isize],
        part: Part,
    ) -> Self {
        let (rows, cols) = (a.rows(), a.cols());
        // The odd stride keeps the diagonals off each other's cache sets.
        let stride = rows.next_multiple_of(1024) + 80;
        let mut values = team.zeros::<X>(stride * offsets.len());
        // The diagonal of each offset from the lowest on, counted from 1.
        let mut numbers = zeros::<u16>(offsets[offsets.len() - 1].abs_diff(offsets[0]) + 1);
        (1..).zip(offsets).for_each(|(k, offset)| numbers[offset.abs_diff(offsets[0])] = k);
        let shared = Disjoint::new(&mut values);
        team.map_ranges(rows, a.row_weight(), |range| {
            for i in range {
                let (columns, values) = a.row(i);
                let lowest = i as isize + offsets[0];
                let below = columns.iter().filter(|&&j| (j as isize) < lowest).count();
                for (&j, &value) in columns[below..].iter().zip(&values[below..]) {
                    if let Some(&k @ 1..) = numbers.get((j as isize - lowest) as usize) {
                        let at = usize::from(k - 1) * stride + i;
                        // SAFETY: each chunk writes its own rows of the diagonals.
                        let own = unsafe { shared.part(at..at + 1) };
                        own[0] = entry(i, j as usize, value);
                    }
                }
            }
        });
        let mut terms = Vec::new();
        for (k, &offset) in offsets.iter().enumerate() {
            let start = (k * stride) as isize;
            terms.push(DiagonalTerm { start, offset, mirrored: false });
            if part.half && offset > 0 {
                terms.push(DiagonalTerm { start: start - offset, offset: -offset, mirrored: true });
            }
        }
        let first = terms.iter().map(|term| -term.offset).fold(0, isize::max);
        let end =
            terms.iter().map(|term| cols as isize - term.offset).fold(rows as isize, isize::min);
        Self { cols, values, terms, interior: first as usize..end.max(0) as usize }
    }

    pub(super) fn bytes(&self) -> u64 {
        size_of_val(&self.values[..]) as u64
    }

    /// How far behind and ahead of its own index a row reads.
    pub(super) fn reach(&self) -> (usize, usize) {
        let furthest = |sign: isize| {
            self.terms.iter().map(|term| sign * term.offset).fold(0, isize::max) as usize
        };
        (furthest(-1), furthest(1))
    }

    /// Writes the rows of A·x from `first` on to `y`.
    ///
    /// # Safety
    /// `x` must hold every column that these rows reach.
    #[inline(always)]
    pub(super) unsafe fn multiply(&self, first: usize, x: Window<X>, y: &mut [X]) {
        let end = first + y.len();
        if first < self.interior.start || end > self.interior.end || !y.len().is_multiple_of(STRIP)
        {
            return self.multiply_clipped(first, x, y);
        }
        let (x_first, x) = (x.first as isize, x.entries);
        for (g, group) in self.terms.chunks(GROUP).enumerate() {
            for (s, strip) in y.as_chunks_mut::<STRIP>().0.iter_mut().enumerate() {
                let i = (first + s * STRIP) as isize;
                let mut sums = if g == 0 { [X::zeroed(); STRIP] } else { *strip };
                for term in group {
                    // SAFETY: these rows are interior, so `i + offset` is a column in `x`, and `start + i`
                    // lies in the term's diagonal, for the whole strip.
                    let (values, x): (&[X; STRIP], &[X; STRIP]) = unsafe {
                        (
                            &*self.values.as_ptr().offset(term.start + i).cast(),
                            &*x.as_ptr().offset(i + term.offset - x_first).cast(),
                        )
                    };
                    for lane in 0..STRIP {
                        sums[lane] = sums[lane] + term.entry(values[lane]) * x[lane];
                    }
                }
                *strip = sums;
            }
        }
    }

    #[inline(always)]
    fn multiply_clipped(&self, first: usize, x: Window<X>, y: &mut [X]) {
        y.fill(X::zeroed());
        let (first, end) = (first as isize, (first + y.len()) as isize);
        for term in &self.terms {
            let (from, to) = (first.max(-term.offset), end.min(self.cols as isize - term.offset));
            if from < to {
                let shifted = |by: isize| (from + by) as usize..(to + by) as usize;
                let pairs = self.values[shifted(term.start)]
                    .iter()
                    .zip(&x.entries[shifted(term.offset - x.first as isize)]);
                for (y, (&value, &x)) in y[shifted(-first)].iter_mut().zip(pairs) {
                    *y = *y + term.entry(value) * x;
                }
            }
        }
    }
}

impl Part {
    #[inline(always)]
    fn holds(self, offset: isize) -> bool {
        if offset == 0 { self.diagonal } else { offset > 0 || !self.half }
    }
}

impl DiagonalTerm {
    #[inline(always)]
    fn entry<X: Lane>(&self, stored: X) -> X {
        if self.mirrored { conjugate(stored) } else { stored }
    }
}
