//! One triangular solve, with its rows stored in the order in which they are solved.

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

#[derive(Clone, Copy)]
struct Run {
    /// The first row in the order of the sweep, and the number of rows.
    first: u32,
    len: u32,
    /// Where its rows and its entries begin in the arrays.
    slot: u32,
    entry: u32,
}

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
        for run in schedule.runs {
            let (slot, entry) = (sweep.counts.len() as u32, sweep.values.len() as u32);
            sweep.runs.push(Run { first: run.start as u32, len: run.len() as u32, slot, entry });
            for i in run.clone() {
                let before = sweep.values.len();
                for (j, value) in nearest_first(i).rev() {
                    if j + 1 == i && j >= run.start {
                        sweep.adjacent[sweep.counts.len()] = value;
                    } else {
                        sweep.columns.push(flip(j) as u32);
                        sweep.values.push(value);
                    }
                }
                sweep.counts.push((sweep.values.len() - before) as u32);
                sweep.inverse_diagonal.extend(diagonal.get(flip(i)).map(|d| d.recip()));
            }
        }
        sweep
    }

    #[inline(always)]
    fn flip(&self, i: usize) -> usize {
        if DOWN { i } else { self.rows - 1 - i }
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
        let rows =
            self.runs.iter().flat_map(|run| run.first as usize..(run.first + run.len) as usize);
        let mut entries = self.columns.iter().zip(&self.values);
        for (slot, i) in rows.enumerate() {
            let row = self.flip(i);
            for (&j, value) in entries.by_ref().take(self.counts[slot] as usize) {
                triplets.push(j as usize, row, value.conj());
            }
            if self.adjacent[slot] != T::ZERO {
                triplets.push(self.flip(i - 1), row, self.adjacent[slot].conj());
            }
            if let Some(inverse) = self.inverse_diagonal.get(slot) {
                diagonal[row] = inverse.recip().conj();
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
            return self.runs.iter().for_each(|run| unsafe { self.solve_run(run, r, &z) });
        }
        let (claimed, done) = (Counter(AtomicUsize::new(0)), Counter(AtomicUsize::new(0)));
        team.together(&|_| {
            while let Some(task) = self.tasks.get(claimed.0.fetch_add(1, Relaxed)) {
                wait_until(|| done.0.load(Acquire) >= task.after);
                // SAFETY: tasks are claimed in order and none finishes before its level opens, so
                // all earlier levels are done. Other tasks of this level touch other rows.
                self.runs[task.runs.clone()]
                    .iter()
                    .for_each(|run| unsafe { self.solve_run(run, r, &z) });
                done.0.fetch_add(1, Release);
            }
        });
    }

    /// # Safety
    /// The rows that `run` reads must be finished, and no other thread may touch its own.
    #[inline(always)]
    unsafe fn solve_run(&self, run: &Run, r: &[T], z: &Disjoint<T>) {
        let (z, mut entry, mut previous) = (z.as_ptr(), run.entry as usize, T::ZERO);
        for k in 0..run.len as usize {
            let (i, slot) = (self.flip(run.first as usize + k), run.slot as usize + k);
            // SAFETY: `new` has filled every slot and entry of the run, with columns below `rows`,
            // which is the length of `r` and `z`. The caller rules out races.
            unsafe {
                let mut sum = if DOWN {
                    *r.get_unchecked(i)
                } else {
                    *z.add(i) * *self.inverse_diagonal.get_unchecked(slot)
                };
                let end = entry + *self.counts.get_unchecked(slot) as usize;
                while entry < end {
                    sum -= *self.values.get_unchecked(entry)
                        * *z.add(*self.columns.get_unchecked(entry) as usize);
                    entry += 1;
                }
                previous = sum - *self.adjacent.get_unchecked(slot) * previous;
                *z.add(i) = previous;
            }
        }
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
