//! A product with the passes before and after it, in a single sweep through memory.
//!
//! Each thread walks a segment of the rows, and prepares the vectors just far enough ahead of the
//! product. Rows that a neighbouring segment reads are prepared beforehand. Where the matrix has
//! no narrow band that is all of them, and the sweep falls back to two passes.

use std::array::from_fn;
use std::ops::Range;

use super::{Layout, TILE, Window};
use crate::linalg::disjoint::Disjoint;
use crate::linalg::{Scalar, Split, Team};

/// The elementwise work around a product. Each part is called on stretches that cover the rows,
/// with those rows of the four vectors.
pub(crate) struct Fusion<'a, T> {
    pub(crate) before: &'a Before<'a, T>,
    pub(crate) after: &'a After<'a, T>,
    /// Sweep from the last row to the first. Alternating finds the last sweep's end still in cache.
    pub(crate) backwards: bool,
}

type Before<'a, T> = dyn Fn(Range<usize>, [&mut [T]; 4]) + Sync + 'a;
type After<'a, T> = dyn Fn(Range<usize>, [&[T]; 4]) -> StepSums + Sync + 'a;

/// The inner products that a step of CG needs, of the direction p, q = A·p and the residual r.
#[derive(Clone, Copy)]
pub(crate) struct StepSums {
    pub(crate) pq: f64,
    pub(crate) rr: f64,
    pub(crate) rq: f64,
    pub(crate) qq: f64,
    /// ‖r‖² without the scaling of the matrix.
    pub(crate) unscaled_rr: f64,
}

impl<T: Scalar> Layout<T> {
    /// For a square A and vectors `[x, y, _, _]`: `fusion.before`, then `y = A·x`, then the sums of
    /// `fusion.after`.
    pub(crate) fn apply_fused(
        &self,
        team: &Team,
        vectors: [&mut [T]; 4],
        fusion: &Fusion<T>,
    ) -> StepSums {
        let [pq, rr, rq, qq, unscaled_rr] = self.sweep(team, vectors, fusion);
        StepSums { pq, rr, rq, qq, unscaled_rr }
    }

    fn sweep(&self, team: &Team, vectors: [&mut [T]; 4], fusion: &Fusion<T>) -> [f64; 5] {
        assert!(self.rows == self.cols && vectors.iter().all(|vector| vector.len() == self.rows));
        let (vectors, split) = (vectors.map(Disjoint::new), Split::new(self.rows, 2));
        let (count, size) = (split.count(), split.range(0).len());
        let (behind, ahead) = (self.reach.0.div_ceil(size), self.reach.1.div_ceil(size));
        let prepare = |chunk: usize| {
            let rows = split.range(chunk);
            // SAFETY: each chunk is prepared once, and before any product reads it.
            (fusion.before)(rows.clone(), from_fn(|k| unsafe { vectors[k].part(rows.clone()) }));
        };
        let finish = |chunk: usize| {
            let (mut sums, end) = ([0.0; 5], split.range(chunk).end);
            for rows in split.range(chunk).step_by(TILE).map(|first| first..end.min(first + TILE)) {
                let columns = self.columns_of(rows.clone());
                // SAFETY: these columns are prepared, and nothing changes them again. The other
                // three vectors are touched in this chunk's own rows only.
                let (x, y, [u, v]) = unsafe {
                    let x = Window { first: columns.start, entries: vectors[0].view(columns) };
                    (
                        x,
                        vectors[1].part(rows.clone()),
                        [2, 3].map(|k| vectors[k].view(rows.clone())),
                    )
                };
                self.multiply(rows.start, x, y);
                let own = &x.entries[rows.start - x.first..][..rows.len()];
                let StepSums { pq, rr, rq, qq, unscaled_rr } = (fusion.after)(rows, [own, y, u, v]);
                let terms = [pq, rr, rq, qq, unscaled_rr];
                sums = from_fn(|k| sums[k] + terms[k]);
            }
            sums
        };
        let threads = team.threads();
        if count < 3 * threads * (behind + ahead).max(1) {
            team.for_each(count, &prepare);
            return team.sum_tasks(count, count, |chunk, sums| sums[0] = finish(chunk));
        }
        let segment = |k: usize| count * k / threads..count * (k + 1) / threads;
        let unshared = |k: usize| segment(k).start + ahead..segment(k).end - behind;
        team.for_each(threads, &|k| {
            segment(k).filter(|c| !unshared(k).contains(c)).for_each(prepare)
        });
        team.sum_tasks(count, threads, |k, sums| {
            let (chunks, mut waiting) = (segment(k).zip(sums), unshared(k));
            if fusion.backwards {
                for (chunk, sum) in chunks.rev() {
                    let first = chunk.saturating_sub(behind).clamp(waiting.start, waiting.end);
                    (first..std::mem::replace(&mut waiting.end, first)).for_each(prepare);
                    *sum = finish(chunk);
                }
            } else {
                for (chunk, sum) in chunks {
                    let end = (chunk + ahead + 1).clamp(waiting.start, waiting.end);
                    (std::mem::replace(&mut waiting.start, end)..end).for_each(prepare);
                    *sum = finish(chunk);
                }
            }
        })
    }
}
