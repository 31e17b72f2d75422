//! A front is stored as strips: a few adjacent columns each, from their diagonal block down.
//!
//! That halves the memory of a triangle, and gives threads pieces to own. For LU, a second array
//! of the same shape holds the matching rows, transposed.

use faer::{MatMut, MatRef};

use super::element::Element;
use crate::linalg::zeros;

/// Within a strip, so many pivots are applied to the other columns at once.
pub(super) const BATCH: usize = 16;

/// The most columns in a strip of a front of this order. Wide strips make faster products, but
/// waste work above the diagonal.
pub(super) fn strip_width(order: usize) -> usize {
    match order {
        0..256 => 64,
        256..1024 => 96,
        _ => 192,
    }
}

/// What lies above the diagonal of either array means nothing, nor does the diagonal of `upper`.
pub(super) struct Strip<E> {
    pub(super) height: usize,
    pub(super) width: usize,
    pub(super) lower: Vec<E>,
    /// Empty for a symmetric matrix.
    pub(super) upper: Vec<E>,
}

/// What eliminating in a strip gave. L is in its first `inverse.len()` columns.
pub(super) struct StripPivots<E> {
    /// The diagonal of D⁻¹.
    pub(super) inverse: Vec<E>,
    /// The first column of each 2×2 block of D⁻¹, and the entry below its diagonal.
    pub(super) pairs: Vec<(u32, E)>,
    pub(super) tally: PivotTally,
}

/// What the pivots say about the matrix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PivotTally {
    /// The least size of a pivot, before any was replaced. Minus one if some is not finite.
    pub(crate) smallest: f64,
    /// The least real part of a pivot. A 2×2 pivot counts as −∞.
    pub(super) lowest: f64,
    /// The times that a column was handed on to the next front.
    pub(crate) delayed: usize,
}

impl PivotTally {
    pub(super) const NONE: Self =
        Self { smallest: f64::INFINITY, lowest: f64::INFINITY, delayed: 0 };

    pub(super) fn note(&mut self, size: f64, real_part: f64) {
        self.smallest = if size.is_finite() { self.smallest.min(size) } else { -1.0 };
        self.lowest = self.lowest.min(real_part);
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.smallest = self.smallest.min(other.smallest);
        self.lowest = self.lowest.min(other.lowest);
        self.delayed += other.delayed;
    }
}

impl<E> StripPivots<E> {
    pub(super) fn with_capacity(width: usize) -> Self {
        Self { inverse: Vec::with_capacity(width), pairs: Vec::new(), tally: PivotTally::NONE }
    }
}

/// Offers the columns of a strip in turn, again and again, until all that are left have failed.
#[derive(Default)]
pub(super) struct Candidates {
    next: usize,
    failures: usize,
}

impl Candidates {
    /// A column in `done..width`, and whether it must be taken since none is any better. That
    /// happens only if the strip `is_final`.
    #[inline(always)]
    pub(super) fn offer(
        &mut self,
        done: usize,
        width: usize,
        is_final: bool,
    ) -> Option<(usize, bool)> {
        let is_stuck = self.failures >= width - done;
        let column = if (done..width).contains(&self.next) { self.next } else { done };
        (self.next, self.failures) = (column + 1, self.failures + 1);
        (done < width && (is_final || !is_stuck)).then_some((column, is_stuck))
    }

    #[inline(always)]
    pub(super) fn accept(&mut self) {
        self.failures = 0;
    }
}

impl<E: Element> Strip<E> {
    pub(super) const EMPTY: Self =
        Self { height: 0, width: 0, lower: Vec::new(), upper: Vec::new() };

    pub(super) fn zero(height: usize, width: usize, is_lu: bool) -> Self {
        let len = height * width;
        Self { height, width, lower: zeros(len), upper: zeros(if is_lu { len } else { 0 }) }
    }

    /// The columns from `first` on, followed by those of `next`, which starts where this one ends.
    pub(super) fn tail(&self, first: usize, next: &Self) -> Self {
        let (height, own) = (self.height - first, self.width - first);
        let mut tail = Self::zero(height, own + next.width, !self.upper.is_empty());
        let sides = [
            (&mut tail.lower, &self.lower, &next.lower),
            (&mut tail.upper, &self.upper, &next.upper),
        ];
        for (target, old, new) in sides {
            for (j, column) in target.chunks_exact_mut(height).enumerate() {
                match j.checked_sub(own) {
                    None => {
                        column.copy_from_slice(&old[(first + j) * self.height + first..][..height])
                    }
                    Some(j) => {
                        column[own..].copy_from_slice(&new[j * next.height..][..next.height])
                    }
                }
            }
        }
        tail
    }

    /// Subtracts `left·rightᵀ` of an earlier strip, whose `count` columns have this `height`.
    pub(super) fn update(&mut self, left: &[E], right: &[E], height: usize, count: usize) {
        let (h, w) = (self.height, self.width);
        let view =
            |values| MatRef::from_column_major_slice(values, height, count).subrows(height - h, h);
        let (left, right) = (view(&left[..height * count]), view(&right[..height * count]));
        for (target, a, b) in [(&mut self.lower, left, right), (&mut self.upper, right, left)] {
            if !target.is_empty() && count > 0 {
                let target = MatMut::from_column_major_slice_mut(target, h, w);
                E::subtract_product(target, a, b.subrows(0, w).transpose());
            }
        }
    }
}

/// Applies the pivots `batch` to the later columns of their own strip, `own`, which is `height`
/// high. `other` has their rows of D·Uᵀ.
pub(super) fn apply_batch<E: Element>(
    own: &mut [E],
    other: &[E],
    height: usize,
    batch: std::ops::Range<usize>,
) {
    let (done, later) = own.split_at_mut(batch.end * height);
    let (width, rows) = (later.len() / height, height - batch.end);
    if width > 0 && !batch.is_empty() {
        let span = batch.start * height..batch.end * height;
        let view = |values| MatRef::from_column_major_slice(values, height, batch.len());
        E::subtract_product(
            MatMut::from_column_major_slice_mut(later, height, width).subrows_mut(batch.end, rows),
            view(&done[span.clone()]).subrows(batch.end, rows),
            view(&other[span]).subrows(batch.end, width).transpose(),
        );
    }
}

/// Subtracts from `column`, which is the column `j` from row `batch.end` down, what the pivots
/// `batch` still owe it.
#[inline(always)]
pub(super) fn catch_up<E: Element>(
    column: &mut [E],
    j: usize,
    [own, other]: [&[E]; 2],
    height: usize,
    batch: std::ops::Range<usize>,
) {
    let mut weights = [E::ZERO; BATCH];
    batch.clone().zip(&mut weights).for_each(|(q, weight)| *weight = other[q * height + j]);
    let done = own.get(batch.start * height + batch.end..).unwrap_or_default();
    super::kernels::subtract_columns(done, height, &weights[..batch.len()], column);
}

/// Exchanges two rows in all the columns of `values`.
pub(super) fn swap_rows<E>(values: &mut [E], height: usize, a: usize, b: usize) {
    values.chunks_exact_mut(height).for_each(|column| column.swap(a, b));
}
