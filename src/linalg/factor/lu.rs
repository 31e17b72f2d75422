//! LU within one strip, with threshold pivoting among the strip's own rows.

use super::element::Element;
use super::strip::{BATCH, Candidates, Strip, StripPivots, apply_batch, catch_up, swap_rows};
use super::{NOISE, SUBSTITUTE};
use crate::linalg::{Scalar, vectorised, zeros};

/// Eliminates all the columns that have a stable pivot inside the strip, or all if it `is_final`.
/// They and their rows move to its front, in `rows` and `cols` too. `lower` then holds L, and
/// `upper` holds U·D.
pub(super) fn eliminate<E: Element>(
    strip: &mut Strip<E>,
    [rows, cols]: [&mut [u32]; 2],
    threshold: f64,
    is_final: bool,
) -> StripPivots<E> {
    let (h, width, lower, upper) =
        (strip.height, strip.width, &mut strip.lower[..], &mut strip.upper[..]);
    // With the whole diagonal block in both arrays, each column and each row is contiguous.
    for j in 0..width {
        upper[j * h + j] = lower[j * h + j];
        for i in j + 1..width {
            (lower[i * h + j], upper[i * h + j]) = (upper[j * h + i], lower[j * h + i]);
        }
    }
    let (mut pivots, mut candidates) = (StripPivots::with_capacity(width), Candidates::default());
    let (mut column, mut batch) = (zeros::<E>(h), 0..0);
    while let Some((j, is_forced)) = candidates.offer(batch.end, width, is_final) {
        let p = batch.end;
        column[p..].copy_from_slice(&lower[j * h + p..(j + 1) * h]);
        let most = vectorised(
            #[inline(always)]
            || {
                catch_up(&mut column[p..], j, [lower, upper], h, batch.clone());
                E::largest(&column[p..])
            },
        );
        // The diagonal is preferred, since the order was chosen for it.
        let is_small = |i: usize| column[i].size() < threshold * most && most > NOISE;
        let larger =
            |best: usize, i: usize| if column[i].size() > column[best].size() { i } else { best };
        let r = if is_small(j) { (p..width).fold(j, larger) } else { j };
        if is_small(r) && !is_forced {
            continue;
        }
        candidates.accept();
        exchange(lower, upper, h, cols, p, j);
        exchange(upper, lower, h, rows, p, r);
        column.swap(p, r);
        let size = column[p].size();
        pivots.tally.note(size, f64::NEG_INFINITY);
        let pivot = if size <= NOISE { E::Wide::real(SUBSTITUTE) } else { column[p].wide() };
        let inverse = E::narrow(pivot.recip());
        pivots.inverse.push(inverse);
        let (done, row) = upper.split_at_mut(p * h);
        vectorised(
            #[inline(always)]
            || {
                catch_up(&mut row[p..h], p, [done, lower], h, batch.clone());
                let l = &mut lower[p * h + p..(p + 1) * h];
                for ((l, &entry), u) in l.iter_mut().zip(&column[p..]).zip(&mut row[p..h]) {
                    (*l, *u) = ((entry * inverse).flushed(), u.flushed());
                }
            },
        );
        batch.end += 1;
        if batch.len() == BATCH {
            apply_batch(lower, upper, h, batch.clone());
            apply_batch(upper, lower, h, batch.clone());
            batch.start = batch.end;
        }
    }
    apply_batch(lower, upper, h, batch.clone());
    apply_batch(upper, lower, h, batch);
    pivots
}

/// Exchanges the columns `a` ≤ `b` of `own`, which are rows of `other`.
fn exchange<E>(
    own: &mut [E],
    other: &mut [E],
    height: usize,
    names: &mut [u32],
    a: usize,
    b: usize,
) {
    if a != b {
        let (left, right) = own.split_at_mut(b * height);
        left[a * height..][..height].swap_with_slice(&mut right[..height]);
        swap_rows(other, height, a, b);
        names.swap(a, b);
    }
}
