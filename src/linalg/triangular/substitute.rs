//! Forward and back substitution with a [`Sweep`].

use std::array::from_fn;

use super::sweep::{QUAD, Run, STENCIL_WIDTH, Shape, Sweep};
use crate::linalg::disjoint::Disjoint;
use crate::linalg::offset::Offset;
use crate::linalg::simd::{prefetch, stream_from};
use crate::linalg::{Lane, Scalar, Team};

const ROWS_AHEAD: usize = 256;

impl<T: Scalar, X: Lane, I: Offset, const DOWN: bool> Sweep<T, X, I, DOWN> {
    /// Going down it reads `r`; going up it works on `z` in place.
    pub(super) fn solve(&self, team: &Team, r: &[T], z: &mut [T]) {
        assert!(r.len() == self.rows && z.len() == self.rows);
        let z = Disjoint::new(z);
        self.tasks.run(team, &|runs| {
            for k in runs.clone() {
                // The next run starts somewhere else in the vectors, which no processor foresees.
                if let Some(next) = self.runs[..runs.end].get(k + 1) {
                    for i in next.rows.clone().take(ROWS_AHEAD).step_by(8).map(|i| self.index(i)) {
                        prefetch(z.as_ptr().wrapping_add(i));
                        if DOWN {
                            prefetch(&r[i]);
                        }
                    }
                }
                // SAFETY: a task starts after all that it reads, and has its rows to itself.
                unsafe { self.solve_run(&self.runs[k], r, z.as_ptr()) }
            }
        });
    }

    /// # Safety
    /// `r` and `z` must have an entry for each row. The rows that `run` reads must be finished, and
    /// no other thread may touch its own.
    unsafe fn solve_run(&self, run: &Run, r: &[T], z: *mut T) {
        // SAFETY: as the caller promises.
        unsafe {
            match run.shape {
                Shape::Stencil { width, distances, is_joined, first_value } => {
                    let values = &self.values[first_value..];
                    let before = is_joined.then(|| *z.add(self.index(run.rows.start - 1)));
                    let solve = match width {
                        0 => Self::stencil::<1>,
                        1 => Self::stencil::<2>,
                        2 => Self::stencil::<3>,
                        _ => Self::stencil::<{ STENCIL_WIDTH + 1 }>,
                    };
                    solve(self, run, distances, values, before.unwrap_or(T::ZERO), r, z);
                }
                Shape::Listed { first_count, first_quad } => {
                    self.listed(run, first_count, first_quad, r, z);
                }
            }
        }
    }

    /// Rows of `N` entries. Each waits for the one before it, so they are solved in pairs, of which
    /// the second is written in terms of the unknown before the pair. That halves the wait.
    ///
    /// # Safety
    /// As for `solve_run`.
    unsafe fn stencil<const N: usize>(
        &self,
        run: &Run,
        distances: [u32; STENCIL_WIDTH],
        values: &[X],
        mut previous: T,
        r: &[T],
        z: *mut T,
    ) {
        let (first, inverses) = (self.index(run.rows.start), self.inverses(run));
        let (pairs, last) = values.as_chunks::<N>().0[..run.rows.len()].as_chunks::<2>();
        // The unknown of row `k`, its sum without the adjacent term, and that term's entry.
        let open = |k: usize, row: &[X; N]| {
            let i = if DOWN { first + k } else { first - k };
            // SAFETY: `i` is a row of the run, and has an entry at each of these distances.
            unsafe {
                let mut sum = Self::start(i, k, inverses, r, z);
                for (value, distance) in row[..N - 1].iter().zip(distances) {
                    sum -= value.widen::<T>() * *z.add(Self::behind(i, distance));
                }
                (z.add(i), sum, row[N - 1].widen::<T>())
            }
        };
        for (k, [early, late]) in pairs.iter().enumerate() {
            let ((y, s, a), (z, t, b)) = (open(2 * k, early), open(2 * k + 1, late));
            let between = s - a * previous;
            previous = (t - b * s) + (a * b) * previous;
            // SAFETY: both are rows of the run. No distant entry of the second reads the first.
            unsafe { (*y, *z) = (between, previous) };
        }
        if let [row] = last {
            let (z, s, a) = open(2 * pairs.len(), row);
            // SAFETY: this is a row of the run.
            unsafe { *z = s - a * previous };
        }
    }

    /// Rows of any length, each summed in four lanes.
    ///
    /// # Safety
    /// As for `solve_run`.
    unsafe fn listed(&self, run: &Run, first_count: usize, first_quad: usize, r: &[T], z: *mut T) {
        let (inverses, mut left) = (self.inverses(run), &self.quads[first_quad..]);
        for (k, &count) in self.counts[first_count..][..run.rows.len()].iter().enumerate() {
            let (i, quads);
            (i, (quads, left)) = (self.index(run.rows.start + k), left.split_at(count as usize));
            // SAFETY: `i` is a row of the run, and has an entry at each of these distances.
            unsafe {
                let mut sums: [T; QUAD] =
                    [Self::start(i, k, inverses, r, z), T::ZERO, T::ZERO, T::ZERO];
                for quad in quads {
                    stream_from(quad);
                    let term = |q: usize| {
                        quad.values[q].widen::<T>()
                            * *z.add(Self::behind(i, quad.distances[q].into()))
                    };
                    sums = from_fn(|q| sums[q] - term(q));
                }
                *z.add(i) = sums[0] + sums[1] + sums[2] + sums[3];
            }
        }
    }

    /// The index that is solved `distance` rows before index `i`.
    #[inline(always)]
    fn behind(i: usize, distance: u32) -> usize {
        if DOWN { i - distance as usize } else { i + distance as usize }
    }

    #[inline(always)]
    fn inverses(&self, run: &Run) -> &[T] {
        if DOWN { &[] } else { &self.inverse_diagonal[run.slot..][..run.rows.len()] }
    }

    /// The right-hand side of row `k` of a run, which has index `i`.
    ///
    /// # Safety
    /// As for `solve_run`, with the `inverses` of that run.
    #[inline(always)]
    unsafe fn start(i: usize, k: usize, inverses: &[T], r: &[T], z: *mut T) -> T {
        // SAFETY: the row exists, and is this thread's.
        unsafe { if DOWN { *r.get_unchecked(i) } else { *z.add(i) * *inverses.get_unchecked(k) } }
    }
}
