//! Orders the rows of a triangular solve so that threads can share it.
//!
//! On a grid, the rows fall into segments (lines or planes) that begin with no near dependency.
//! Each segment is cut into a few runs, and the like runs of several segments make a task. A task's
//! level is one more than the highest among the tasks it reads, so the levels form a pipeline. The
//! arithmetic of a row never changes, so neither does the result. A matrix without such structure is
//! solved in sequence: sharing its scattered rows among caches costs more than it gains.

use std::ops::Range;

/// Below this many entries a solve is over before a second thread could help.
const LEAST_ENTRIES: usize = 100_000;
const FEWEST_SEGMENTS: usize = 12;
const SHORTEST_SEGMENT: usize = 128;
/// The runs of a segment, which is also the most tasks in a level.
const RUNS: usize = 4;
/// A task of this many entries pays for the wait at the end of its level.
const TASK_ENTRIES: usize = 8000;

/// Rows are numbered in the order of the sweep here, so a row reads only lower numbers.
pub(super) struct Schedule {
    /// In the order of execution.
    pub(super) runs: Vec<Range<usize>>,
    pub(super) tasks: Vec<Task>,
}

pub(super) struct Task {
    pub(super) runs: Range<usize>,
    /// The number of tasks in earlier levels, all of which must be done first.
    pub(super) after: usize,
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
            let deepest = (TASK_ENTRIES * RUNS * segments.len())
                .div_ceil(entries + rows)
                .min(segments.len() / 8);
            // Where a run reads the next run of the segment before, tasks cannot span segments.
            Self::pipeline(&segments, deepest, &reads)
                .or_else(|| Self::pipeline(&segments, 1, &reads))
        };
        (entries + rows >= LEAST_ENTRIES).then(pipelined).flatten().unwrap_or_else(|| Self {
            runs: std::iter::once(0..rows).collect(),
            tasks: vec![Task { runs: 0..1, after: 0 }],
        })
    }

    /// Tasks that span `depth` segments, if they have an order and enough of them share a level.
    fn pipeline<I: Iterator<Item = usize>>(
        segments: &[Range<usize>],
        depth: usize,
        reads: impl Fn(usize) -> I,
    ) -> Option<Self> {
        const UNSOLVED: u32 = u32::MAX;
        let mut level_of_row = vec![UNSOLVED; segments.last()?.end];
        let mut tasks = Vec::new();
        for (group, k) in
            segments.chunks(depth).flat_map(|group| (0..RUNS).map(move |k| (group, k)))
        {
            let cut = |segment: &Range<usize>, k: usize| segment.start + segment.len() * k / RUNS;
            let runs: Vec<_> =
                group.iter().map(|segment| cut(segment, k)..cut(segment, k + 1)).collect();
            runs.iter().for_each(|run| level_of_row[run.clone()].fill(0));
            let read = runs.iter().cloned().flatten().flat_map(&reads);
            let level = read.fold(0, |level, j| level.max(level_of_row[j])).checked_add(1)?;
            runs.iter().for_each(|run| level_of_row[run.clone()].fill(level));
            tasks.push((level as usize, runs));
        }
        tasks.sort_by_key(|task| task.0);
        if tasks.len() < 2 * tasks.last()?.0 || tasks.len() * TASK_ENTRIES > 64 * level_of_row.len()
        {
            return None;
        }
        let mut schedule = Self { runs: Vec::new(), tasks: Vec::new() };
        for level in tasks.chunk_by(|a, b| a.0 == b.0) {
            let after = schedule.tasks.len();
            for (_, runs) in level {
                let first = schedule.runs.len();
                schedule.runs.extend_from_slice(runs);
                schedule.tasks.push(Task { runs: first..schedule.runs.len(), after });
            }
        }
        Some(schedule)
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
