//! One triangular solve, with its rows stored in the order in which they are solved.

use std::array::from_fn;
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use super::schedule::{Schedule, Task};
use crate::linalg::disjoint::Disjoint;
use crate::linalg::{Csr, Scalar, Team, Triplets, zeros};

/// Solves (I + L)·z = r going `DOWN`, or else (I + U)·z = D⁻¹z going up.
pub(super) struct Sweep<T, const DOWN: bool> {
    rows: usize,
    runs: Vec<Run>,
    tasks: Vec<Task>,
    /// For each row: the entry that couples it to the row solved just before. That unknown stays
    /// in a register, which shortens the chain of dependent operations.
    adjacent: Vec<T>,
    /// For each row, going up: its entry of D⁻¹.
    inverse_diagonal: Vec<T>,
    /// For each row: the number of its other entries.
    counts: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<T>,
}

/// Consecutive rows, in the order of the sweep.
#[derive(Clone, Copy)]
struct Run {
    first: usize,
    len: usize,
    /// Where its rows, its values and its columns begin in the arrays.
    slot: usize,
    value: usize,
    column: usize,
    /// Whether each row has the columns of the one before, moved on by one. Only the first row's
    /// are then stored, and the loop over a row is unrolled.
    is_stencil: bool,
}

/// The fewest rows, and the most entries beside the adjacent one, of a stencil run.
const STENCIL_ROWS: usize = 16;
const STENCIL_WIDTH: usize = 3;

#[repr(align(128))]
struct Counter(AtomicUsize);

impl<T: Scalar, const DOWN: bool> Sweep<T, DOWN> {
    /// `triangle` must be strictly lower going down, and strictly upper going up.
    pub(super) fn new(triangle: &Csr<T>, diagonal: &[T]) -> Self {
        let rows = triangle.rows();
        let flip = |i: usize| if DOWN { i } else { rows - 1 - i };
        let nearest_first = |i: usize| {
            let (columns, values) = triangle.row(flip(i));
            (0..columns.len()).map(move |k| {
                let at = if DOWN { columns.len() - 1 - k } else { k };
                (flip(columns[at] as usize), values[at])
            })
        };
        // The solve reads without bounds checks, and its threads rely on this order.
        let is_strict = (0..rows).all(|i| nearest_first(i).next().is_none_or(|(j, _)| j < i));
        assert!(triangle.cols() == rows && is_strict, "a factor is not strictly triangular");
        let schedule = Schedule::new(rows, triangle.nnz(), |i| nearest_first(i).map(|(j, _)| j));
        let mut sweep = Self {
            rows,
            runs: Vec::with_capacity(schedule.runs.len()),
            tasks: schedule.tasks,
            adjacent: zeros(rows),
            inverse_diagonal: Vec::with_capacity(diagonal.len()),
            counts: Vec::with_capacity(rows),
            columns: Vec::with_capacity(triangle.nnz()),
            values: Vec::with_capacity(triangle.nnz()),
        };
        let mut starts = Vec::with_capacity(schedule.runs.len() + 1);
        for run in schedule.runs {
            starts.push(sweep.runs.len());
            let is_adjacent = |i: usize, j: usize| j + 1 == i && i > run.start;
            let distant =
                |i: usize| nearest_first(i).rev().filter(move |&(j, _)| !is_adjacent(i, j));
            let distances = |i: usize| distant(i).map(move |(j, _)| i - j);
            let mut first = run.start;
            while first < run.end {
                let is_narrow =
                    (1..=STENCIL_WIDTH).contains(&distances(first).take(STENCIL_WIDTH + 1).count());
                let alike = (first + 1..run.end)
                    .take_while(|&i| is_narrow && distances(i).eq(distances(first)));
                let rows = first..alike.last().unwrap_or(first) + 1;
                let is_stencil = rows.len() >= STENCIL_ROWS;
                sweep.open_run(rows.clone(), is_stencil, first > run.start);
                for i in rows.clone() {
                    let (slot, before) = (sweep.counts.len(), sweep.values.len());
                    for (j, value) in distant(i) {
                        sweep.values.push(value);
                        if !is_stencil || i == first {
                            sweep.columns.push(flip(j) as u32);
                        }
                    }
                    if let Some((_, value)) =
                        nearest_first(i).next().filter(|&(j, _)| is_adjacent(i, j))
                    {
                        sweep.adjacent[slot] = value;
                    }
                    sweep.counts.push((sweep.values.len() - before) as u32);
                    sweep.inverse_diagonal.extend(diagonal.get(flip(i)).map(|d| d.recip()));
                }
                first = rows.end;
            }
        }
        starts.push(sweep.runs.len());
        sweep
            .tasks
            .iter_mut()
            .for_each(|task| task.runs = starts[task.runs.start]..starts[task.runs.end]);
        sweep
    }

    /// Makes `rows` the next run, or part of the last if neither is a stencil and it `continues` it.
    fn open_run(&mut self, rows: Range<usize>, is_stencil: bool, continues: bool) {
        match self.runs.last_mut() {
            Some(last) if continues && !is_stencil && !last.is_stencil => last.len += rows.len(),
            _ => {
                let (slot, value, column) =
                    (self.counts.len(), self.values.len(), self.columns.len());
                self.runs.push(Run {
                    first: rows.start,
                    len: rows.len(),
                    slot,
                    value,
                    column,
                    is_stencil,
                });
            }
        }
    }

    #[inline(always)]
    fn flip(&self, i: usize) -> usize {
        if DOWN { i } else { self.rows - 1 - i }
    }

    /// The index `steps` further in the direction of the sweep.
    #[inline(always)]
    fn advance(i: usize, steps: usize) -> usize {
        if DOWN { i + steps } else { i - steps }
    }

    pub(super) fn bytes(&self) -> u64 {
        let scalars = self.adjacent.len() + self.inverse_diagonal.len() + self.values.len();
        (scalars * size_of::<T>()
            + 4 * (self.rows + self.columns.len())
            + size_of_val(&self.runs[..])) as u64
    }

    pub(super) fn inverse_diagonal(&self) -> &[T] {
        &self.inverse_diagonal
    }

    /// The conjugate transposes of the triangle and of D.
    pub(super) fn adjoint(&self) -> (Csr<T>, Vec<T>) {
        let (mut triplets, mut diagonal) = (Triplets::new(), zeros(self.inverse_diagonal.len()));
        for run in &self.runs {
            let mut before = 0;
            for k in 0..run.len {
                let (i, slot) = (run.first + k, run.slot + k);
                let (row, count) = (self.flip(i), self.counts[slot] as usize);
                let (moved, column) =
                    if run.is_stencil { (k, run.column) } else { (0, run.column + before) };
                for (&j, value) in
                    self.columns[column..][..count].iter().zip(&self.values[run.value + before..])
                {
                    triplets.push(Self::advance(j as usize, moved), row, value.conj());
                }
                before += count;
                if self.adjacent[slot] != T::ZERO {
                    triplets.push(self.flip(i - 1), row, self.adjacent[slot].conj());
                }
                if let Some(inverse) = self.inverse_diagonal.get(slot) {
                    diagonal[row] = inverse.recip().conj();
                }
            }
        }
        // A factor that has overflowed is refused here; its own solve reports that.
        let triangle = triplets
            .assemble(self.rows, self.rows)
            .unwrap_or_else(|_| Csr::zero(self.rows, self.rows));
        (triangle, diagonal)
    }

    /// Going down it reads `r`; going up it works on `z` in place.
    pub(super) fn solve(&self, team: &Team, r: &[T], z: &mut [T]) {
        assert!(r.len() == self.rows && z.len() == self.rows);
        let z = Disjoint::new(z);
        if self.tasks.len() == 1 || team.threads() == 1 {
            // SAFETY: the runs are in an order in which each reads only finished rows.
            return unsafe { self.solve_runs(&self.runs, r, &z) };
        }
        let (claimed, done) = (Counter(AtomicUsize::new(0)), Counter(AtomicUsize::new(0)));
        team.together(&|_| {
            while let Some(task) = self.tasks.get(claimed.0.fetch_add(1, Relaxed)) {
                wait_until(|| done.0.load(Acquire) >= task.after);
                // SAFETY: tasks are claimed in order and none finishes before its level opens, so
                // all earlier levels are done. Other tasks of this level touch other rows.
                unsafe { self.solve_runs(&self.runs[task.runs.clone()], r, &z) };
                done.0.fetch_add(1, Release);
            }
        });
    }

    /// # Safety
    /// The rows that `runs` read must be finished, and no other thread may touch their own.
    unsafe fn solve_runs(&self, runs: &[Run], r: &[T], z: &Disjoint<T>) {
        let (z, mut previous) = (z.as_ptr(), T::ZERO);
        for run in runs {
            let (values, columns) = (&self.values[run.value..], &self.columns[run.column..]);
            // SAFETY: `new` has filled the arrays for every row of the run, with columns below
            // `rows`, which is the length of `z`. The caller rules out races.
            previous = unsafe {
                match (run.is_stencil, self.counts.get(run.slot)) {
                    (true, Some(1)) => {
                        self.solve_rows(run, r, z, previous, Self::stencil::<1>(values, columns, z))
                    }
                    (true, Some(2)) => {
                        self.solve_rows(run, r, z, previous, Self::stencil::<2>(values, columns, z))
                    }
                    (true, _) => self.solve_rows(
                        run,
                        r,
                        z,
                        previous,
                        Self::stencil::<STENCIL_WIDTH>(values, columns, z),
                    ),
                    (false, _) => {
                        let (counts, mut end) = (&self.counts[run.slot..][..run.len], 0);
                        self.solve_rows(run, r, z, previous, |k, sum| {
                            let first = end;
                            end += counts[k] as usize;
                            let term = |at| {
                                *values.get_unchecked(at)
                                    * *z.add(*columns.get_unchecked(at) as usize)
                            };
                            (first..end).fold(sum, |sum, at: usize| sum - term(at))
                        })
                    }
                }
            };
        }
    }

    /// Subtracts the distant terms of row `k` of a stencil run from a sum.
    ///
    /// # Safety
    /// The result may be called only for the rows of that run, under the terms of `solve_runs`.
    #[inline(always)]
    unsafe fn stencil<const WIDTH: usize>(
        values: &[T],
        columns: &[u32],
        z: *mut T,
    ) -> impl Fn(usize, T) -> T {
        let (rows, columns) =
            (values.as_chunks::<WIDTH>().0, from_fn::<_, WIDTH, _>(|w| columns[w] as usize));
        move |k, mut sum| {
            for (w, &column) in columns.iter().enumerate() {
                // SAFETY: row `k` exists, and has these columns moved on by `k`.
                sum -= unsafe { rows.get_unchecked(k)[w] * *z.add(Self::advance(column, k)) };
            }
            sum
        }
    }

    /// Solves the rows of `run` after one whose unknown is `previous`, and returns the last.
    ///
    /// # Safety
    /// As for `solve_runs`.
    #[inline(always)]
    unsafe fn solve_rows(
        &self,
        run: &Run,
        r: &[T],
        z: *mut T,
        mut previous: T,
        mut less_distant: impl FnMut(usize, T) -> T,
    ) -> T {
        let (first, adjacent) = (self.flip(run.first), &self.adjacent[run.slot..][..run.len]);
        let inverses = if DOWN { adjacent } else { &self.inverse_diagonal[run.slot..][..run.len] };
        for (k, (&adjacent, &inverse)) in adjacent.iter().zip(inverses).enumerate() {
            let i = Self::advance(first, k);
            // SAFETY: `i` is a row of the run, so below the length of `r` and `z`, and this thread's.
            unsafe {
                let start = if DOWN { *r.get_unchecked(i) } else { *z.add(i) * inverse };
                previous = less_distant(k, start) - adjacent * previous;
                *z.add(i) = previous;
            }
        }
        previous
    }
}

/// Spins for about as long as a task takes. After that the thread waited for has lost its core,
/// and this one gives up its own.
fn wait_until(ready: impl Fn() -> bool) {
    let mut tries = 0u32;
    while !ready() {
        tries = tries.saturating_add(1);
        match tries {
            ..1000 => std::hint::spin_loop(),
            1000..1010 => std::thread::yield_now(),
            _ => std::thread::sleep(Duration::from_micros(50)),
        }
    }
}
