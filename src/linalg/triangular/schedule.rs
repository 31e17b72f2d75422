//! Orders the rows of a triangular solve so that threads can share it.
//!
//! Rows are cut into runs, which one thread solves in sequence. A run's level is one more than the
//! highest among the runs it reads, so the runs of a level are independent. On a grid the runs are
//! pieces of lines or planes and the levels form a pipeline; on a scattered matrix they are single
//! rows. The arithmetic of a row never changes, so neither does the result.

use std::ops::Range;

/// Below this many entries a solve is over before a second thread could help.
const LEAST_ENTRIES: usize = 60_000;
/// The entries that a level must average to pay for the wait at its end.
const LEVEL_ENTRIES: usize = 1200;
/// The entries at which a task is full.
const TASK_ENTRIES: usize = 2500;

/// Rows are numbered in the order of the sweep here, so a row reads only lower numbers.
pub(super) struct Schedule {
    /// In the order of execution.
    pub(super) runs: Vec<Range<u32>>,
    pub(super) tasks: Vec<Task>,
}

pub(super) struct Task {
    pub(super) runs: Range<usize>,
    /// The number of tasks in earlier levels, all of which must be done first.
    pub(super) after: usize,
}

impl Schedule {
    /// `reads(i)` lists the rows that row `i` reads, the nearest first.
    pub(super) fn new<I: ExactSizeIterator<Item = usize>>(
        rows: usize,
        entries: usize,
        reads: impl Fn(usize) -> I,
    ) -> Self {
        let sequential = || Self {
            runs: std::iter::once(0..rows as u32).collect(),
            tasks: vec![Task { runs: 0..1, after: 0 }],
        };
        if entries + rows < LEAST_ENTRIES {
            return sequential();
        }
        let gaps: Vec<u32> =
            (0..rows).map(|i| reads(i).next().map_or(u32::MAX, |j| (i - j) as u32)).collect();
        let runs = cut(&gaps);
        let (mut level_of_row, mut keyed) = (vec![0u32; rows], Vec::with_capacity(runs.len()));
        for run in runs {
            let span = run.start as usize..run.end as usize;
            let (mut level, mut work) = (0, 0);
            for read in span.clone().map(&reads) {
                work += read.len() + 1;
                level = read.fold(level, |level, j| level.max(level_of_row[j]));
            }
            level_of_row[span].fill(level + 1);
            keyed.push((level, work, run));
        }
        let levels = keyed.iter().map(|key| key.0 as usize + 1).max().unwrap_or(1);
        if entries + rows < LEVEL_ENTRIES * levels || keyed.len() < 2 * levels {
            return sequential();
        }
        // Single rows of one length go together, so that their loops are predicted.
        keyed.sort_by_key(|(level, work, run)| {
            (*level, run.start >> 13, if run.len() == 1 { *work } else { 0 })
        });
        let mut tasks = Vec::new();
        let mut next = 0;
        for level in keyed.chunk_by(|a, b| a.0 == b.0) {
            let total: usize = level.iter().map(|key| key.1).sum();
            let (after, full) = (tasks.len(), total / total.div_ceil(TASK_ENTRIES).max(2));
            let (mut first, mut work) = (next, 0);
            for (k, key) in level.iter().enumerate() {
                (next, work) = (next + 1, work + key.1);
                if work >= full || k + 1 == level.len() {
                    tasks.push(Task { runs: first..next, after });
                    (first, work) = (next, 0);
                }
            }
        }
        Self { runs: keyed.into_iter().map(|key| key.2).collect(), tasks }
    }
}

/// Cuts where a row reads nothing near it, as at the start of a grid's line or plane, and again
/// into pieces of a quarter of that distance or less.
fn cut(gaps: &[u32]) -> Vec<Range<u32>> {
    const FEWEST_BREAKS: usize = 12;
    let mut by_size = [0usize; 32];
    gaps.iter().for_each(|gap| by_size[gap.max(&1).ilog2() as usize] += 1);
    let has_breaks = |size: &usize| by_size[*size..].iter().sum::<usize>() >= FEWEST_BREAKS;
    let far = 1u32 << (0..14).rev().find(has_breaks).unwrap_or(0);
    let longest = (far / 4).max(16);
    let is_scattered = 4 * gaps.iter().filter(|&&gap| gap >= far.max(2)).count() > gaps.len();
    let (mut runs, mut start) = (Vec::new(), 0);
    for (i, &gap) in (0..).zip(gaps).skip(1) {
        if is_scattered || gap >= far || i - start >= longest {
            runs.push(start..i);
            start = i;
        }
    }
    runs.push(start..gaps.len() as u32);
    runs
}
