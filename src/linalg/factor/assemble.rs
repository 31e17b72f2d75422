//! Fills the strips of a front from the matrix and from what its children left over.

use std::ops::Range;

use super::element::Element;
use super::kernels::add;
use super::strip::Strip;
use crate::linalg::simd::prefetch;
use crate::linalg::{Pattern, Scalar, vectorised};

/// Stretches of rows that are this long on average are added as vectors.
const LONG_RUN: usize = 6;

/// The Schur complement that a front hands to its parent.
pub(super) struct Contribution<E> {
    pub(super) parent: u32,
    pub(super) supernode: u32,
    /// The rows and the columns that found no pivot. They come before the supernode's rows.
    pub(super) delayed: [Vec<u32>; 2],
    pub(super) strips: Vec<Strip<E>>,
}

/// The lines of the scaled matrix that become columns of one array of the strips: the matrix's
/// columns for `lower`, and its rows for `upper`.
pub(super) struct ScaledLines<'a, T> {
    pub(super) pattern: &'a Pattern,
    pub(super) values: &'a [T],
    /// The line of each unknown of the order, and the scale of each line.
    pub(super) order: &'a [u32],
    pub(super) scale: &'a [f64],
    /// The unknown and the scale of each index within a line.
    pub(super) places: &'a [u32],
    pub(super) cross_scale: &'a [f64],
    pub(super) is_conjugated: bool,
}

impl<T: Scalar> ScaledLines<'_, T> {
    /// Writes line `unknown`, from its diagonal on, to `column`, which starts at row `top` of a
    /// front whose rows are at `positions`.
    pub(super) fn load<E: Element<Wide = T>>(
        &self,
        unknown: u32,
        positions: &[u32],
        top: usize,
        column: &mut [E],
    ) {
        let line = self.order[unknown as usize] as usize;
        // The lines of a front lie anywhere in the matrix, so those that come next are asked for.
        if let Some(&soon) = self.order.get(unknown as usize + 2) {
            let span = self.pattern.span(soon as usize);
            for at in span.step_by(8).take(12) {
                prefetch(&self.values[at]);
                prefetch(&self.pattern.indices()[at]);
            }
        }
        if let Some(&later) = self.order.get(unknown as usize + 6) {
            prefetch(&self.pattern.indptr()[later as usize]);
        }
        let values = &self.values[self.pattern.span(line)];
        for (&index, &value) in self.pattern.row(line).iter().zip(values) {
            let other = self.places[index as usize];
            if other >= unknown {
                let value = value * self.scale[line] * self.cross_scale[index as usize];
                let value = if self.is_conjugated { Scalar::conj(value) } else { value };
                column[positions[other as usize] as usize - top] = E::narrow(value);
            }
        }
    }
}

/// A contribution, and where its rows go in the parent.
pub(super) struct Placed<E> {
    strips: Vec<Strip<E>>,
    /// They rise, so a lower triangle goes to a lower triangle.
    targets: Vec<u32>,
    /// The ends of the stretches of adjacent targets. Empty if these are short.
    run_ends: Vec<u32>,
}

impl<E: Element> Placed<E> {
    pub(super) fn new(strips: Vec<Strip<E>>, targets: Vec<u32>) -> Self {
        let len = targets.len();
        let ends = || (1..=len).filter(|&k| k == len || targets[k] != targets[k - 1] + 1);
        let has_runs = len >= 4 * LONG_RUN && LONG_RUN * ends().count() <= len;
        let run_ends = if has_runs { ends().map(|k| k as u32).collect() } else { Vec::new() };
        Self { strips, targets, run_ends }
    }

    /// Adds what belongs to `strip`, which has these `columns` of the parent.
    pub(super) fn add_to(&self, strip: &mut Strip<E>, columns: Range<usize>) {
        let before = |column: usize| self.targets.partition_point(|&t| (t as usize) < column);
        let (first, end) = (before(columns.start), before(columns.end));
        for source in &self.strips {
            let top = self.targets.len() - source.height;
            let own = first.max(top)..end.min(top + source.width);
            for (from, to) in [(&source.lower, &mut strip.lower), (&source.upper, &mut strip.upper)]
            {
                if from.is_empty() || own.is_empty() {
                    continue;
                }
                vectorised(
                    #[inline(always)]
                    || {
                        for j in own.clone() {
                            let from = &from[(j - top) * source.height..][j - top..source.height];
                            let at = (self.targets[j] as usize - columns.start) * strip.height;
                            self.add_column(j, from, &mut to[at..][..strip.height], columns.start);
                        }
                    },
                );
            }
        }
    }

    /// `from` is column `j` from its diagonal down, and `to` starts at the parent's row `top`.
    #[inline(always)]
    fn add_column(&self, j: usize, from: &[E], to: &mut [E], top: usize) {
        if self.run_ends.is_empty() {
            for (&target, &value) in self.targets[j..].iter().zip(from) {
                to[target as usize - top] += value;
            }
            return;
        }
        let mut start = j;
        for &end in &self.run_ends[self.run_ends.partition_point(|&end| end as usize <= j)..] {
            add(&from[start - j..end as usize - j], &mut to[self.targets[start] as usize - top..]);
            start = end as usize;
        }
    }
}
