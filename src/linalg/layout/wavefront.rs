//! A product with the passes before and after it, in a single sweep through memory.
//!
//! Each thread walks a segment of the rows, and prepares the vectors just far enough ahead of the
//! product. Rows that a neighbouring segment reads are prepared beforehand. Where the matrix has
//! no narrow band that is all of them, and the sweep falls back to two passes.

use std::array::from_fn;
use std::ops::Range;

use super::{Layout, TILE, Window};
use crate::linalg::disjoint::Disjoint;
use crate::linalg::{Fusion, Scalar, Split, Team};

impl<T: Scalar> Layout<T> {
    /// See [`Operator::apply_fused`](crate::linalg::Operator::apply_fused).
    pub(super) fn apply_fused(
        &self,
        team: &Team,
        vectors: [&mut [T]; 4],
        fusion: &Fusion<T>,
    ) -> [T; 5] {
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
            let (rows, columns) = (split.range(chunk), self.columns_of(split.range(chunk)));
            // SAFETY: these columns are prepared, and nothing changes them again. The other three
            // vectors are touched in this chunk's own rows only.
            let (x, y, [u, v]) = unsafe {
                let x = Window { first: columns.start, entries: vectors[0].view(columns) };
                (x, vectors[1].part(rows.clone()), [2, 3].map(|k| vectors[k].view(rows.clone())))
            };
            for (first, tile) in rows.clone().step_by(TILE).zip(y.chunks_mut(TILE)) {
                self.multiply(first, x, tile);
            }
            (fusion.after)(
                rows.clone(),
                [&x.entries[rows.start - x.first..][..rows.len()], y, u, v],
            )
        };
        let threads = team.threads();
        if count < 3 * threads * (behind + ahead) {
            team.for_each(count, &prepare);
            return team.sum_tasks(count, count, |chunk, sums| sums[0] = finish(chunk));
        }
        let segment = |k: usize| count * k / threads..count * (k + 1) / threads;
        let unshared = |chunks: Range<usize>| chunks.start + ahead..chunks.end - behind;
        team.for_each(threads, &|k| {
            segment(k).filter(|c| !unshared(segment(k)).contains(c)).for_each(prepare)
        });
        team.sum_tasks(count, threads, |k, sums| {
            let mut waiting = unshared(segment(k)).peekable();
            for (chunk, sum) in segment(k).zip(sums) {
                while let Some(next) = waiting.next_if(|&next| next <= chunk + ahead) {
                    prepare(next);
                }
                *sum = finish(chunk);
            }
        })
    }
}
