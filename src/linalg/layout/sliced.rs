//! Sliced ELLPACK: eight rows side by side, padded to the longest of them.
//!
//! The eight sums are independent and share one loop, so short rows of uneven length cost no
//! mispredicted branches. Columns are offsets from the slice's first, in 16 bits where they fit.

use super::Window;
use super::lane::Lane;
use crate::linalg::disjoint::Disjoint;
use crate::linalg::offset::Offset;
use crate::linalg::simd::stream_from;
use crate::linalg::{Csr, Scalar, Split, Team};

const SLICE: usize = 8;

/// The shape that a matrix takes in slices.
pub(super) struct Slicing {
    slices: Vec<Slice>,
    /// The steps of all slices, each of [`SLICE`] entries.
    steps: usize,
    /// Whether every offset fits 16 bits.
    pub(super) is_narrow: bool,
}

#[derive(Clone, Copy, Default)]
struct Slice {
    first_step: u32,
    steps: u32,
    first_col: u32,
    last_col: u32,
}

impl Slicing {
    pub(super) fn of<T: Scalar>(team: &Team, a: &Csr<T>) -> Self {
        let mut slices = vec![Slice::default(); a.rows().div_ceil(SLICE)];
        team.for_chunks(&mut slices, 2 * SLICE, |range, part| {
            for (s, slice) in range.zip(part) {
                let rows = (s * SLICE..a.rows().min((s + 1) * SLICE)).map(|i| a.row(i).0);
                slice.steps = rows.clone().map(|row| row.len() as u32).max().unwrap_or(0);
                slice.first_col =
                    rows.clone().filter_map(|row| row.first().copied()).min().unwrap_or(0);
                slice.last_col = rows.filter_map(|row| row.last().copied()).max().unwrap_or(0);
            }
        });
        let mut steps = 0;
        for slice in &mut slices {
            slice.first_step = steps;
            steps += slice.steps;
        }
        let is_narrow =
            slices.iter().all(|slice| slice.last_col - slice.first_col <= u32::from(u16::MAX));
        Self { slices, steps: steps as usize, is_narrow }
    }

    /// The stored entries, padding included.
    pub(super) fn entries(&self) -> usize {
        self.steps * SLICE
    }
}

pub(super) struct Sliced<X, I> {
    slices: Vec<Slice>,
    offsets: Vec<[I; SLICE]>,
    values: Vec<[X; SLICE]>,
}

impl<X: Lane, I: Offset> Sliced<X, I> {
    /// Stores `entry` of each entry of `a`. Padding is a zero in the slice's first column.
    pub(super) fn new<T: Scalar>(
        team: &Team,
        a: &Csr<T>,
        entry: &(impl Fn(usize, usize, T) -> X + Sync),
        slicing: Slicing,
    ) -> Self {
        let Slicing { slices, steps, .. } = slicing;
        let (mut offsets, mut values) =
            (team.zeros::<[I; SLICE]>(steps), team.zeros::<[X; SLICE]>(steps));
        let shared = (Disjoint::new(&mut offsets), Disjoint::new(&mut values));
        let split = Split::new(slices.len(), SLICE * a.row_weight());
        team.for_each(split.count(), &|chunk| {
            for s in split.range(chunk) {
                let slice = slices[s];
                // SAFETY: slices hold different steps, and each is in one chunk.
                let (offsets, values) =
                    unsafe { (shared.0.part(slice.span()), shared.1.part(slice.span())) };
                for (lane, i) in (s * SLICE..a.rows().min((s + 1) * SLICE)).enumerate() {
                    for ((offset, stored), (j, value)) in
                        offsets.iter_mut().zip(&mut *values).zip(a.entries(i))
                    {
                        offset[lane] = I::truncate(j as u32 - slice.first_col);
                        stored[lane] = entry(i, j, value);
                    }
                }
            }
        });
        Self { slices, offsets, values }
    }

    pub(super) fn bytes(&self) -> u64 {
        (size_of_val(&self.slices[..])
            + size_of_val(&self.offsets[..])
            + size_of_val(&self.values[..])) as u64
    }

    /// How far behind and ahead of its own index a row reads.
    pub(super) fn reach(&self) -> (usize, usize) {
        let filled = (0..).step_by(SLICE).zip(&self.slices).filter(|(_, slice)| slice.steps > 0);
        filled.fold((0, 0), |(behind, ahead), (i, slice): (usize, _)| {
            let back = (i + SLICE).saturating_sub(slice.first_col as usize);
            (back.max(behind), (slice.last_col as usize).saturating_sub(i).max(ahead))
        })
    }

    /// Writes the rows of A·x from `first`, a multiple of eight, on to `y`.
    #[inline(always)]
    pub(super) fn multiply(&self, first: usize, x: Window<X>, y: &mut [X]) {
        let (whole, rest) = y.as_chunks_mut::<SLICE>();
        let slices = &self.slices[first / SLICE..];
        for (y, slice) in whole.iter_mut().zip(slices) {
            *y = self.sums(slice, x);
        }
        if !rest.is_empty() {
            rest.copy_from_slice(&self.sums(&slices[whole.len()], x)[..rest.len()]);
        }
    }

    #[inline(always)]
    fn sums(&self, slice: &Slice, x: Window<X>) -> [X; SLICE] {
        if slice.steps == 0 {
            return [X::zeroed(); SLICE];
        }
        let x = &x.entries[slice.first_col as usize - x.first..=slice.last_col as usize - x.first];
        let mut sums = [X::zeroed(); SLICE];
        for (offsets, values) in self.offsets[slice.span()].iter().zip(&self.values[slice.span()]) {
            stream_from(offsets);
            stream_from(values);
            for lane in 0..SLICE {
                // SAFETY: no offset passes the slice's last column, which `x` includes.
                let x = unsafe { *x.get_unchecked(offsets[lane].into() as usize) };
                sums[lane] = sums[lane] + values[lane] * x;
            }
        }
        sums
    }
}

impl Slice {
    #[inline(always)]
    fn span(&self) -> std::ops::Range<usize> {
        self.first_step as usize..(self.first_step + self.steps) as usize
    }
}
