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
        let prepare = |rows: Range<usize>| {
            // SAFETY: each row is prepared once, and before any product reads it.
            (fusion.before)(rows.clone(), from_fn(|k| unsafe { vectors[k].part(rows.clone()) }));
        };
        // Finishes a chunk, and prepares the rows that it reads as far as `unprepared` has them.
        let finish = |chunk: usize, unprepared: &mut Range<usize>| {
            let (mut sums, end) = ([T::ZERO; 5], split.range(chunk).end);
            for rows in split.range(chunk).step_by(TILE).map(|first| first..end.min(first + TILE)) {
                let columns = self.columns_of(rows.clone());
                let ready =
                    columns.end.next_multiple_of(64).clamp(unprepared.start, unprepared.end);
                if ready > unprepared.start {
                    prepare(std::mem::replace(&mut unprepared.start, ready)..ready);
                }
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
                let terms = (fusion.after)(rows, [own, y, u, v]);
                sums = from_fn(|k| sums[k] + terms[k]);
            }
            sums
        };
        let threads = team.threads();
        if count < 3 * threads * (behind + ahead) {
            team.for_each(count, &|chunk| prepare(split.range(chunk)));
            return team
                .sum_tasks(count, count, |chunk, sums| sums[0] = finish(chunk, &mut (0..0)));
        }
        let segment = |k: usize| count * k / threads..count * (k + 1) / threads;
        let rows = |chunks: Range<usize>| {
            (chunks.start * size).min(self.rows)..(chunks.end * size).min(self.rows)
        };
        let unshared = |k: usize| rows(segment(k).start + ahead..segment(k).end - behind);
        team.for_each(threads, &|k| {
            prepare(rows(segment(k)).start..unshared(k).start);
            prepare(unshared(k).end..rows(segment(k)).end);
        });
        team.sum_tasks(count, threads, |k, sums| {
            let mut unprepared = unshared(k);
            segment(k).zip(sums).for_each(|(chunk, sum)| *sum = finish(chunk, &mut unprepared));
        })
    }
}
