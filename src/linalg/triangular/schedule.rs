//! Orders the rows of a triangular solve so that threads can share it.
//!
//! On a grid, the rows fall into segments (lines or planes) that begin with no near dependency.
//! Each segment is cut into a few stretches, and the like stretches of several segments make a
//! task. A task's level is one more than the highest among the tasks it reads, so the levels form a
//! pipeline. The arithmetic of a row never depends on the threads, so neither does the result. A
//! matrix without such structure is solved in sequence: sharing its scattered rows among caches
//! costs more than it gains.

use std::ops::Range;

use super::pipeline::{self, WIDTH};
use crate::linalg::Team;

/// Below this many entries a solve is over before a second thread could help.
const LEAST_ENTRIES: usize = 100_000;
const FEWEST_SEGMENTS: usize = 12;
const SHORTEST_SEGMENT: usize = 128;
/// A task of this many entries pays for claiming it and for its wait.
const TASK_ENTRIES: usize = 8000;

/// Rows are numbered in the order of the sweep here, so a row reads only lower numbers.
pub(super) struct Schedule {
    /// In the order of execution.
    pub(super) stretches: Vec<Range<usize>>,
    pub(super) tasks: Tasks,
}

/// Pieces of work, in an order in which each reads only earlier ones.
pub(super) struct Tasks(Vec<SweepTask>);

struct SweepTask {
    pieces: Range<usize>,
    /// This many tasks, from the first on, must be done before it starts.
    after: usize,
}

impl Schedule {
    /// `reads(i)` lists the rows that row `i` reads, the nearest first.
    pub(super) fn new<I: Iterator<Item = usize>>(
        rows: usize,
        entries: usize,
        reads: impl Fn(usize) -> I,
    ) -> Self {
        let pipelined = || {
            let segments = segments(rows, &reads)?;
            let fitting = (TASK_ENTRIES * WIDTH * segments.len()).div_ceil(entries + rows);
            // Where a stretch reads the next one of the segment before, tasks cannot span
            // segments, and only every second stretch can be under way.
            Self::pipeline(&segments, WIDTH, fitting.min(segments.len() / 8), &reads)
                .or_else(|| Self::pipeline(&segments, 2 * WIDTH, 1, &reads))
                .filter(|schedule| schedule.tasks.0.len() * TASK_ENTRIES <= 3 * (entries + rows))
        };
        (entries + rows >= LEAST_ENTRIES).then(pipelined).flatten().unwrap_or_else(|| Self {
            stretches: std::iter::once(0..rows).collect(),
            tasks: Tasks(vec![SweepTask { pieces: 0..1, after: 0 }]),
        })
    }

    /// Tasks that take one of `width` stretches from each of `depth` segments, if they have an
    /// order and enough of them share a level.
    fn pipeline<I: Iterator<Item = usize>>(
        segments: &[Range<usize>],
        width: usize,
        depth: usize,
        reads: impl Fn(usize) -> I,
    ) -> Option<Self> {
        // A task's rank is its level and then its number. The tasks run in the order of rank.
        const UNSOLVED: u32 = u32::MAX;
        let count = segments.len().div_ceil(depth) * width;
        let count = u32::from(u16::try_from(count).ok().filter(|&count| count < u16::MAX)?);
        let mut rank_of_row = vec![UNSOLVED; segments.last()?.end];
        let mut ranked = Vec::new();
        for (number, (group, k)) in
            (0..).zip(segments.chunks(depth).flat_map(|group| (0..width).map(move |k| (group, k))))
        {
            let cut = |segment: &Range<usize>, k: usize| segment.start + segment.len() * k / width;
            let own: Vec<_> = group.iter().map(|rows| cut(rows, k)..cut(rows, k + 1)).collect();
            own.iter().for_each(|rows| rank_of_row[rows.clone()].fill(0));
            let read = own.iter().cloned().flatten().flat_map(&reads);
            let latest = read.fold(0, |latest, j| latest.max(rank_of_row[j]));
            // A task that reads a row of a later task sees `UNSOLVED`. The product then overflows,
            // which is how a cut with no valid order is refused.
            let rank = (latest / count + 1).checked_mul(count)? + number;
            own.iter().for_each(|rows| rank_of_row[rows.clone()].fill(rank));
            ranked.push((rank, latest, own));
        }
        Self::in_order_of_rank(ranked, count)
    }

    /// Each of the `count` tasks has its rank, the highest rank that it reads, and its stretches.
    fn in_order_of_rank(
        mut ranked: Vec<(u32, u32, Vec<Range<usize>>)>,
        count: u32,
    ) -> Option<Self> {
        ranked.sort_by_key(|task| task.0);
        if count < 2 * (ranked.last()?.0 / count) {
            return None;
        }
        let (mut stretches, mut tasks) = (Vec::new(), Vec::new());
        for (_, latest, own) in &ranked {
            let after = ranked.partition_point(|task| task.0 <= *latest);
            tasks.push(SweepTask { pieces: stretches.len()..stretches.len() + own.len(), after });
            stretches.extend_from_slice(own);
        }
        Some(Self { stretches, tasks: Tasks(tasks) })
    }
}

/// Cuts before the rows whose nearest dependency is furthest away, if they are few but not too few.
fn segments<I: Iterator<Item = usize>>(
    rows: usize,
    reads: impl Fn(usize) -> I,
) -> Option<Vec<Range<usize>>> {
    let sizes: Vec<u8> =
        (0..rows).map(|i| reads(i).next().map_or(31, |j| (i - j).ilog2()) as u8).collect();
    let mut counts = [0; 32];
    sizes.iter().for_each(|&size| counts[size as usize] += 1);
    let far =
        (1..32).rev().find(|&size| counts[size..].iter().sum::<usize>() >= FEWEST_SEGMENTS)?;
    let starts: Vec<usize> =
        (0..rows).filter(|&i| sizes[i] as usize >= far).chain([rows]).collect();
    (starts.len() * SHORTEST_SEGMENT <= rows)
        .then(|| starts.windows(2).map(|pair| pair[0]..pair[1]).collect())
}

impl Tasks {
    /// Follows a finer cut of the work, in which piece k has become `starts[k]..starts[k + 1]`.
    pub(super) fn renumber(&mut self, starts: &[usize]) {
        for SweepTask { pieces, .. } in &mut self.0 {
            *pieces = starts[pieces.start]..starts[pieces.end];
        }
    }

    /// Calls `work` on the pieces of each task, once all the tasks that it reads are done.
    pub(super) fn run(&self, team: &Team, work: &(dyn Fn(Range<usize>) + Sync)) {
        pipeline::run(team, self.0.len(), |k| self.0[k].after, |k| work(self.0[k].pieces.clone()));
    }
}
