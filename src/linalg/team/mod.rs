//! The thread team of one solve, and the parallel loops that run on it.

mod crew;
mod tasks;
mod waiter;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::disjoint::Disjoint;
use super::{Scalar, Workspace};
use crate::base::{Control, RunLimits};
use crew::Crew;

/// A loop is cut into at most this many chunks, whose partial sums fit on the stack.
const MOST_CHUNKS: usize = 256;
/// About this many entries of work make a chunk worth handing to a thread.
const CHUNK_WORK: usize = 4096;
/// With fewer chunks than this, waking a thread costs more than it saves.
const FEWEST_PARALLEL: usize = 4;

/// Threads that start at the first large loop and stay until the solve ends.
///
/// A loop started inside another runs on its caller alone. A team also carries what a shared
/// set-up cannot hold: its caller's limits and workspace. A clone is the same team.
#[derive(Clone)]
pub(crate) struct Team {
    limits: Arc<RunLimits>,
    workspace: Arc<Workspace>,
    most: usize,
    crew: Arc<Mutex<Crew>>,
    cursors: Arc<[Cursor]>,
    backwards: Arc<AtomicBool>,
}

#[repr(align(128))]
#[derive(Default)]
struct Cursor(AtomicUsize);

/// Cuts `0..len` into chunks by `len` and the work per index alone.
#[derive(Clone, Copy)]
pub(crate) struct Split {
    len: usize,
    size: usize,
}

impl Split {
    /// `weight` is the rough number of entries that one index touches. Chunks start at
    /// multiples of 64.
    pub(crate) fn new(len: usize, weight: usize) -> Self {
        let size = (CHUNK_WORK / weight.max(1)).max(len.div_ceil(MOST_CHUNKS)).max(1);
        Self { len, size: size.next_multiple_of(64) }
    }

    pub(crate) fn count(self) -> usize {
        self.len.div_ceil(self.size)
    }

    pub(crate) fn range(self, chunk: usize) -> Range<usize> {
        chunk * self.size..self.len.min((chunk + 1) * self.size)
    }
}

impl Team {
    /// A team of at most `most` threads, of which `control` says how many may work just now.
    pub(crate) fn new(control: Arc<Control>, most: usize) -> Self {
        let most = most.clamp(1, MOST_CHUNKS);
        let cursors = (0..most).map(|_| Cursor::default()).collect();
        let (limits, crew) = (Arc::new(RunLimits::only(control)), Arc::new(Crew::new().into()));
        Self { limits, workspace: Arc::default(), most, crew, cursors, backwards: Arc::default() }
    }

    /// The same threads and workspace under other limits.
    pub(crate) fn within(&self, limits: RunLimits) -> Self {
        Self { limits: Arc::new(limits), ..self.clone() }
    }

    pub(crate) fn limits(&self) -> &RunLimits {
        &self.limits
    }

    pub(crate) fn workspace(&self) -> &Workspace {
        &self.workspace
    }

    /// A team with a fixed number of threads.
    pub(crate) fn of(threads: usize) -> Self {
        Self::new(Control::new(threads), threads)
    }

    /// The threads that may work just now. No result may depend on this.
    pub(crate) fn threads(&self) -> usize {
        self.limits.control.threads().min(self.most)
    }

    /// Those that a loop would get if it began now: one, inside another loop.
    pub(crate) fn free_threads(&self) -> usize {
        if self.crew.try_lock().is_ok() { self.threads() } else { 1 }
    }

    /// Calls `task(k)` once for each `k < count`, in no stated order.
    ///
    /// Each thread starts on a stretch of its own and then helps with the others'. Successive
    /// loops run in opposite directions, so each begins on the data that the last left in cache.
    pub(crate) fn for_each(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        let Ok(mut crew) = self.crew.try_lock() else { return (0..count).for_each(task) };
        let members = self.threads().min(count).max(1);
        let backwards = self.backwards.fetch_xor(true, Relaxed);
        let cursors = &self.cursors[..members];
        cursors.iter().for_each(|cursor| cursor.0.store(0, Relaxed));
        let work = |member: usize| {
            for part in (member..members).chain(0..member) {
                let (first, end) = (count * part / members, count * (part + 1) / members);
                loop {
                    let taken = cursors[part].0.fetch_add(1, Relaxed);
                    if taken >= end - first {
                        break;
                    }
                    task(if backwards { end - 1 - taken } else { first + taken });
                }
            }
        };
        if members == 1 { work(0) } else { crew.run(members, &work) }
    }

    /// Runs `work` on this thread and on every other that is free to join. The callers share out
    /// the work themselves, and any one of them must be able to finish it.
    pub(crate) fn together(&self, work: &(dyn Fn(usize) + Sync)) {
        match self.crew.try_lock() {
            Ok(mut crew) if self.threads() > 1 => crew.run(self.threads(), work),
            _ => work(0),
        }
    }

    /// Runs two pieces of set-up work, side by side if they touch enough `entries` in all.
    pub(crate) fn join<A: Send, B: Send>(
        &self,
        entries: usize,
        first: impl Fn() -> A + Sync,
        second: impl Fn() -> B + Sync,
    ) -> (A, B) {
        if entries < FEWEST_PARALLEL * CHUNK_WORK {
            return (first(), second());
        }
        let mut both = self.map(2, |k| ((k == 0).then(&first), (k == 1).then(&second)));
        both[0].0.take().zip(both[1].1.take()).expect("both tasks have run")
    }

    /// `task(k)` for each `k < count`, in order. For set-up work: it allocates.
    pub(crate) fn map<R: Send>(&self, count: usize, task: impl Fn(usize) -> R + Sync) -> Vec<R> {
        self.results_of(count, true, &task)
    }

    /// The body of [`Team::map`], compiled once for each type of result.
    #[inline(never)]
    fn results_of<R: Send>(
        &self,
        count: usize,
        is_parallel: bool,
        task: &(dyn Fn(usize) -> R + Sync),
    ) -> Vec<R> {
        if !is_parallel {
            return (0..count).map(task).collect();
        }
        let mut results: Vec<Option<R>> = (0..count).map(|_| None).collect();
        self.for_items(&mut results, |k, slot| *slot = Some(task(k)));
        results.into_iter().flatten().collect()
    }

    /// Calls `task(k, &mut items[k])` for every item, each as a task of its own.
    pub(crate) fn for_items<I: Send>(&self, items: &mut [I], task: impl Fn(usize, &mut I) + Sync) {
        let count = items.len();
        let items = Disjoint::new(items);
        // SAFETY: `for_each` hands out each `k` once.
        self.for_each(count, &|k| task(k, &mut unsafe { items.part(k..k + 1) }[0]));
    }

    /// `task` on each chunk of `0..len`, in order. For set-up work: it allocates.
    pub(crate) fn map_ranges<R: Send>(
        &self,
        len: usize,
        weight: usize,
        task: impl Fn(Range<usize>) -> R + Sync,
    ) -> Vec<R> {
        let split = Split::new(len, weight);
        let count = split.count();
        self.results_of(count, count >= FEWEST_PARALLEL, &|chunk: usize| task(split.range(chunk)))
    }

    /// Calls `task(range, &mut out[range])` on chunks that cover `out`.
    pub(crate) fn for_chunks<V: Send>(
        &self,
        out: &mut [V],
        weight: usize,
        task: impl Fn(Range<usize>, &mut [V]) + Sync,
    ) {
        self.run_chunks(out, weight, &task);
    }

    /// The body of [`Team::for_chunks`], compiled once for each type of entry.
    #[inline(never)]
    fn run_chunks<V: Send>(&self, out: &mut [V], weight: usize, task: &ChunkTask<V>) {
        let _: [f64; 0] = self.sum_chunks(out.len(), weight, [out], |range, [part]| {
            task(range, part);
            []
        });
    }

    /// Calls `task` on chunks of `0..len` with the matching part of each slice in `out`, and adds
    /// up what the calls return, in the order of the chunks.
    pub(crate) fn sum_chunks<V: Send, T: Scalar, const W: usize, const S: usize>(
        &self,
        len: usize,
        weight: usize,
        out: [&mut [V]; W],
        task: impl Fn(Range<usize>, [&mut [V]; W]) -> [T; S] + Sync,
    ) -> [T; S] {
        assert!(out.iter().all(|slice| slice.len() == len), "lengths differ");
        let out = out.map(Disjoint::new);
        let mut sums = [T::ZERO; S];
        self.reduce(
            Split::new(len, weight),
            bytemuck::cast_slice_mut(&mut sums),
            &|range, sums| {
                // SAFETY: the chunks of a split do not overlap, and each is handed out once.
                let parts = std::array::from_fn(|k| unsafe { out[k].part(range.clone()) });
                sums.copy_from_slice(bytemuck::cast_slice(&task(range, parts)));
            },
        );
        sums
    }

    /// Shares `chunks` chunks evenly among `tasks` tasks, has `task(k, sums)` write the sums of
    /// each chunk of task `k`, and adds them up in the order of the chunks.
    pub(super) fn sum_tasks<T: Scalar, const S: usize>(
        &self,
        chunks: usize,
        tasks: usize,
        task: impl Fn(usize, &mut [[T; S]]) + Sync,
    ) -> [T; S] {
        let table = &mut [[T::ZERO; S]; MOST_CHUNKS][..chunks];
        let rows = Disjoint::new(table);
        self.for_each(tasks, &|k| {
            // SAFETY: each task is handed out once, and has its rows of the table to itself.
            task(k, unsafe { rows.part(chunks * k / tasks..chunks * (k + 1) / tasks) })
        });
        std::array::from_fn(|s| table.iter().map(|sums| sums[s]).sum())
    }

    /// Has `task` write the sums of each chunk, and adds them to `totals` in order.
    pub(super) fn reduce(&self, split: Split, totals: &mut [f64], task: &ChunkSums) {
        const MOST_SUMS: usize = 16;
        let (count, width) = (split.count(), totals.len());
        let mut add = |sums: &[f64]| totals.iter_mut().zip(sums).for_each(|(t, s)| *t += s);
        if count < FEWEST_PARALLEL {
            let sums = &mut [0.0; MOST_SUMS][..width];
            for chunk in 0..count {
                task(split.range(chunk), sums);
                add(sums);
            }
        } else if width == 0 {
            self.for_each(count, &|chunk| task(split.range(chunk), &mut []));
        } else {
            let table = &mut [0.0; MOST_SUMS * MOST_CHUNKS][..width * count];
            let rows = Disjoint::new(table);
            self.for_each(count, &|k| {
                // SAFETY: each chunk is handed out once, and has a row of the table to itself.
                task(split.range(k), unsafe { rows.part(k * width..(k + 1) * width) })
            });
            table.chunks_exact(width).for_each(add);
        }
    }
}

type ChunkTask<'a, V> = dyn Fn(Range<usize>, &mut [V]) + Sync + 'a;
type ChunkSums<'a> = dyn Fn(Range<usize>, &mut [f64]) + Sync + 'a;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_task_runs_once_while_the_thread_count_changes() {
        let control = Control::new(1);
        let team = Team::new(Arc::clone(&control), 4);
        let mut counts = vec![0; 37];
        for round in 0..2000 {
            control.set_threads(1 + round % 5);
            team.for_items(&mut counts, |_, count| *count += 1);
        }
        assert_eq!(counts, [2000; 37]);
    }

    #[test]
    fn a_loop_inside_a_loop_runs() {
        let team = Team::of(2);
        let sums = team.map(8, |i| team.map(8, |j| i * j).iter().sum::<usize>());
        assert_eq!(sums, (0..8).map(|i| 28 * i).collect::<Vec<_>>());
    }

    #[test]
    fn a_panic_in_a_task_reaches_the_caller() {
        let team = Team::of(2);
        let run = || team.for_each(64, &|k| assert_ne!(k, 50));
        assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).is_err());
    }
}
