//! L·D·Lᵀ within one strip, with 1×1 and 2×2 pivots under the threshold test of Duff and Reid
//! (1983). A definite matrix always passes it, so this is Cholesky's factorisation as well.

use super::element::Element;
use super::strip::{BATCH, Candidates, Strip, StripPivots, apply_batch, catch_up, swap_rows};
use super::{NOISE, SUBSTITUTE};
use crate::linalg::{Scalar, vectorised, zeros};

/// A pivot at the level of noise is replaced if the rest of its column is below this.
const NULL_COLUMN: f64 = 1e-10;

struct StripElimination<'a, E> {
    values: &'a mut [E],
    /// L·D, conjugated for a Hermitian matrix. Candidates are tried in its next two columns.
    scaled: Vec<E>,
    unknowns: &'a mut [u32],
    height: usize,
    is_hermitian: bool,
    /// The pivots that the later columns have yet to feel. It ends at the number done.
    batch: std::ops::Range<usize>,
    pivots: StripPivots<E>,
}

/// Eliminates all the columns that have a stable pivot inside the strip, or all if it `is_final`.
/// They move to its front, in `unknowns` too. The array returned is the right factor of updates.
pub(super) fn eliminate<E: Element>(
    strip: &mut Strip<E>,
    unknowns: &mut [u32],
    is_hermitian: bool,
    threshold: f64,
    is_final: bool,
) -> (StripPivots<E>, Vec<E>) {
    let (height, width) = (strip.height, strip.width);
    let mut state = StripElimination {
        values: &mut strip.lower,
        scaled: zeros(height * width),
        unknowns,
        height,
        is_hermitian: is_hermitian && E::Wide::COMPLEX,
        batch: 0..0,
        pivots: StripPivots::with_capacity(width),
    };
    let mut candidates = Candidates::default();
    while let Some((j, is_forced)) = candidates.offer(state.batch.end, width, is_final) {
        let below = state.fetch(j, 0);
        if state.single(j, below, threshold, is_forced) || state.pair(j, threshold) {
            candidates.accept();
        }
        if state.batch.len() >= BATCH {
            state.settle();
        }
    }
    state.settle();
    (state.pivots, state.scaled)
}

impl<E: Element> StripElimination<'_, E> {
    #[inline(always)]
    fn mirror(&self, value: E) -> E {
        if self.is_hermitian { value.conj() } else { value }
    }

    fn settle(&mut self) {
        apply_batch(self.values, &self.scaled, self.height, self.batch.clone());
        self.batch.start = self.batch.end;
    }

    /// Puts column `j`, up to date, in the free column `slot` of `scaled`. Returns its largest
    /// entry off the diagonal.
    fn fetch(&mut self, j: usize, slot: usize) -> f64 {
        let (h, p) = (self.height, self.batch.end);
        for i in p..j {
            self.scaled[(p + slot) * h + i] = self.mirror(self.values[i * h + j]);
        }
        let (done, free) = self.scaled.split_at_mut(p * h);
        let (column, values, batch) =
            (&mut free[slot * h..][..h], &*self.values, self.batch.clone());
        column[j..].copy_from_slice(&values[j * h + j..(j + 1) * h]);
        vectorised(
            #[inline(always)]
            || {
                catch_up(&mut column[p..], j, [values, done], h, batch);
                let diagonal = std::mem::replace(&mut column[j], E::ZERO);
                let most = E::largest(&column[p..]);
                column[j] = diagonal;
                most
            },
        )
    }

    fn diagonal(&self, j: usize, slot: usize) -> E::Wide {
        let value = self.scaled[(self.batch.end + slot) * self.height + j].wide();
        if self.is_hermitian { E::Wide::real(value.re()) } else { value }
    }

    /// Takes the fetched column `j` as a 1×1 pivot, if that is stable.
    fn single(&mut self, j: usize, below: f64, threshold: f64, is_forced: bool) -> bool {
        let (h, p, mut pivot) = (self.height, self.batch.end, self.diagonal(j, 0));
        let size = E::narrow(pivot).size();
        // The matrix is scaled, so a small pivot is harmless if the update, below²/pivot, is small.
        let is_unstable = size < threshold * below * below.min(1.0);
        if size <= NOISE && below <= NULL_COLUMN {
            // Any pivot gives a solution of a singular system, and this one magnifies no rounding.
            pivot = E::Wide::ONE;
        } else if size <= NOISE && is_forced {
            pivot = E::Wide::real(SUBSTITUTE);
        } else if is_unstable && !is_forced {
            return false;
        }
        self.pivots.tally.note(size, pivot.re());
        self.swap(p, j, 1);
        let inverse = E::narrow(pivot.recip());
        let span = p * h + p + 1..(p + 1) * h;
        let (l, scaled) = (&mut self.values[span.clone()], &mut self.scaled[span]);
        vectorised(
            #[inline(always)]
            || {
                for (l, scaled) in l.iter_mut().zip(scaled) {
                    *scaled = scaled.flushed();
                    *l = *scaled * inverse;
                }
            },
        );
        self.pivots.inverse.push(inverse);
        self.advance(1);
        true
    }

    /// Takes the fetched column `j` and the one most strongly tied to it as a 2×2 pivot, if that
    /// is stable.
    fn pair(&mut self, j: usize, threshold: f64) -> bool {
        let (h, p) = (self.height, self.batch.end);
        let ties = (p..self.unknowns.len())
            .filter(|&i| i != j)
            .map(|i| (i, self.scaled[p * h + i].size()));
        let strongest = ties.fold((j, 0.0), |best, tie| if tie.1 > best.1 { tie } else { best });
        let (r, tie) = strongest;
        if r == j {
            return false;
        }
        self.fetch(r, 1);
        let (a, c, b) = (self.diagonal(j, 0), self.diagonal(r, 1), self.scaled[p * h + r]);
        let (b, b_above) = (b.wide(), self.mirror(b).wide());
        let [first, second] = [p, p + 1].map(|slot| {
            let (column, low, high) = (&self.scaled[slot * h..][..h], j.min(r), j.max(r));
            let outside = [&column[p..low], &column[low + 1..high], &column[high + 1..]];
            vectorised(
                #[inline(always)]
                || outside.into_iter().fold(0.0, |most: f64, part| most.max(E::largest(part))),
            )
        });
        let determinant = a * c - b * b_above;
        let growth = (c.abs() * first + tie * second).max(tie * first + a.abs() * second);
        let is_stable = determinant.abs() >= (threshold * growth).max(0.1 * tie * tie);
        if !is_stable || tie <= NOISE {
            return false;
        }
        self.pivots.tally.note(determinant.abs() / tie.max(c.abs()), f64::NEG_INFINITY);
        self.swap(p, j, 2);
        self.swap(p + 1, if r == p { j } else { r }, 2);
        let [i11, i21, i12, i22] = [c, -b, -b_above, a].map(|entry| E::narrow(entry / determinant));
        let (l1, l2) = self.values[p * h..(p + 2) * h].split_at_mut(h);
        let (w1, w2) = self.scaled[p * h..(p + 2) * h].split_at(h);
        vectorised(
            #[inline(always)]
            || {
                for ((l1, l2), (&w1, &w2)) in
                    l1.iter_mut().zip(l2).zip(w1.iter().zip(w2)).skip(p + 2)
                {
                    (*l1, *l2) = ((w1 * i11 + w2 * i21).flushed(), (w1 * i12 + w2 * i22).flushed());
                }
            },
        );
        l1[p + 1] = E::ZERO;
        self.pivots.inverse.extend([i11, i22]);
        self.pivots.pairs.push((p as u32, i21));
        self.advance(2);
        true
    }

    fn advance(&mut self, count: usize) {
        if self.is_hermitian {
            let columns = &mut self.scaled[self.batch.end * self.height..][..count * self.height];
            columns.iter_mut().for_each(|value| *value = value.conj());
        }
        self.batch.end += count;
    }

    /// Exchanges the unknowns `a` ≤ `b`, also in the `fetched` columns.
    fn swap(&mut self, a: usize, b: usize, fetched: usize) {
        if a == b {
            return;
        }
        let h = self.height;
        self.unknowns.swap(a, b);
        swap_rows(&mut self.scaled[..(self.batch.end + fetched) * h], h, a, b);
        swap_rows(&mut self.values[..a * h], h, a, b);
        for i in a + 1..b {
            let (down, across) = (self.values[a * h + i], self.values[i * h + b]);
            (self.values[a * h + i], self.values[i * h + b]) =
                (self.mirror(across), self.mirror(down));
        }
        self.values[a * h + b] = self.mirror(self.values[a * h + b]);
        self.values.swap(a * h + a, b * h + b);
        let (left, right) = self.values.split_at_mut(b * h);
        left[a * h + b + 1..(a + 1) * h].swap_with_slice(&mut right[b + 1..h]);
    }
}
