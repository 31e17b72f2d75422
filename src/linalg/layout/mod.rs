//! Storage chosen from the matrix. Products are bound by memory traffic, so the layout with the
//! fewest bytes wins: diagonals, blocks, sliced ELLPACK, or CSR where rows are too uneven for slices.

mod balanced;
mod blocked;
mod diagonals;
mod lane;
mod sliced;
mod tuned;
mod wavefront;

use std::ops::Range;

use super::{Bsr, Csr, Scalar, Team, vectorised};
pub(crate) use balanced::Balanced;
use blocked::Blocked;
use diagonals::Diagonals;
pub(crate) use lane::{Lane, conjugate};
use sliced::{Sliced, Slicing};
pub(crate) use tuned::Tuned;
pub(crate) use wavefront::{Fusion, StepSums};

/// Rows multiplied at a time, so that what follows the product finds them in the first cache.
const TILE: usize = 512;

/// A matrix with entries of type `X`, laid out for products.
pub(crate) struct Layout<X> {
    rows: usize,
    cols: usize,
    /// How far behind and ahead of its own index a row may read.
    reach: (usize, usize),
    weight: usize,
    form: Packing<X>,
}

/// The entries of a vector from index `first` on.
#[derive(Clone, Copy)]
struct Window<'a, X> {
    first: usize,
    entries: &'a [X],
}

/// What a layout may leave out.
#[derive(Clone, Copy)]
struct Part {
    /// The lower triangle may be taken from the upper.
    half: bool,
    /// Whether the main diagonal holds anything but zeros.
    diagonal: bool,
}

enum Packing<X> {
    Diagonals(Diagonals<X>),
    Blocks(Blocked<X>),
    Narrow(Sliced<X, u16>),
    Wide(Sliced<X, u32>),
    Rows(Csr<X>),
}

impl<X: Lane> Layout<X> {
    /// Lays out `scale·a`. With `self_adjoint`, the lower triangle may be taken from the upper.
    pub(crate) fn new<T: Scalar>(team: &Team, a: &Csr<T>, scale: f64, self_adjoint: bool) -> Self {
        Self::with_entries(team, a, Part { half: self_adjoint, diagonal: true }, &|_, _, value| {
            X::narrow(value * scale)
        })
    }

    /// As [`Layout::new`]. Blocks are kept unless they are half empty or lie on a few diagonals.
    pub(crate) fn of_blocks<T: Scalar>(
        team: &Team,
        a: &Bsr<T>,
        scale: f64,
        self_adjoint: bool,
    ) -> Self {
        let ([height, width], pattern) = (a.shape(), a.pattern());
        let samples =
            a.values().chunks(height * width).step_by((pattern.nnz() / 256) | 1).flatten();
        let is_full = 2 * samples.clone().filter(|v| **v != T::ZERO).count() > samples.count();
        let (whole, most) = (Part { half: false, diagonal: true }, 5 * pattern.row_weight() / 4);
        let is_banded = || self_adjoint && diagonals::offsets(team, pattern, whole, most).is_some();
        if !Blocked::<X>::takes(a.shape()) || !is_full || is_banded() {
            return Self::new(team, &a.to_csr(team), scale, self_adjoint);
        }
        let (rows, cols) = (a.rows(), a.cols());
        let weight = (pattern.row_weight() * width).div_ceil(2).min(8);
        Self {
            rows,
            cols,
            reach: (rows, cols),
            weight,
            form: Packing::Blocks(Blocked::new(team, a, scale)),
        }
    }

    /// Lays out `entry(i, j, value)` for each entry of `a`.
    fn with_entries<T: Scalar>(
        team: &Team,
        a: &Csr<T>,
        part: Part,
        entry: &(impl Fn(usize, usize, T) -> X + Sync),
    ) -> Self {
        let indexed_bytes = a.nnz() * (size_of::<X>() + 3);
        let diagonal_bytes = a.rows().max(1) * size_of::<X>() * if part.half { 5 } else { 4 } / 4;
        let most = (indexed_bytes / diagonal_bytes).min(512);
        let form = match diagonals::offsets(team, a, part, most).filter(|found| !found.is_empty()) {
            Some(offsets) => Packing::Diagonals(Diagonals::new(team, a, entry, &offsets, part)),
            None => match Slicing::of(team, a) {
                slicing if slicing.entries() > 2 * a.nnz() => Packing::Rows(
                    a.with_values(
                        (0..a.rows())
                            .flat_map(|i| a.entries(i).map(move |(j, value)| entry(i, j, value)))
                            .collect(),
                    ),
                ),
                slicing if slicing.is_narrow => {
                    Packing::Narrow(Sliced::new(team, a, entry, slicing))
                }
                slicing => Packing::Wide(Sliced::new(team, a, entry, slicing)),
            },
        };
        let reach = match &form {
            Packing::Diagonals(form) => form.reach(),
            Packing::Narrow(form) => form.reach(),
            Packing::Wide(form) => form.reach(),
            Packing::Blocks(_) | Packing::Rows(_) => (a.rows(), a.cols()),
        };
        // A stored entry costs a product about half of what a vector entry costs a pass.
        Self {
            rows: a.rows(),
            cols: a.cols(),
            reach,
            weight: a.row_weight().div_ceil(2).min(8),
            form,
        }
    }

    pub(crate) fn bytes(&self) -> u64 {
        match &self.form {
            Packing::Diagonals(form) => form.bytes(),
            Packing::Blocks(form) => form.bytes(),
            Packing::Narrow(form) => form.bytes(),
            Packing::Wide(form) => form.bytes(),
            Packing::Rows(form) => form.bytes(),
        }
    }

    /// `y = A·x`.
    pub(crate) fn apply(&self, team: &Team, x: &[X], y: &mut [X]) {
        let [] = self.apply_then::<X, f64, 0>(team, x, y, |_, product, y| {
            y.copy_from_slice(product);
            []
        });
    }

    /// Computes A·x a tile at a time, and has `finish(rows, product, &mut out[rows])` make the
    /// output from it. What `finish` returns is summed. Mark it `#[inline(always)]`.
    #[inline]
    pub(crate) fn apply_then<V: Send, T: Scalar, const S: usize>(
        &self,
        team: &Team,
        x: &[X],
        out: &mut [V],
        finish: impl Fn(Range<usize>, &[X], &mut [V]) -> [T; S] + Sync,
    ) -> [T; S] {
        team.sum_chunks(self.rows, self.weight, [out], |range, [out]| {
            vectorised(
                #[inline(always)]
                || {
                    let (mut tile, mut sums) = ([X::zeroed(); TILE], [T::ZERO; S]);
                    for (first, out) in range.step_by(TILE).zip(out.chunks_mut(TILE)) {
                        let product = &mut tile[..out.len()];
                        self.multiply(first, Window { first: 0, entries: x }, product);
                        let terms = finish(first..first + out.len(), product, out);
                        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
                    }
                    sums
                },
            )
        })
    }

    /// The columns that `rows` may read.
    fn columns_of(&self, rows: Range<usize>) -> Range<usize> {
        let end = self.cols.min(rows.end + self.reach.1);
        rows.start.saturating_sub(self.reach.0).min(end)..end
    }

    #[inline(never)]
    fn multiply(&self, first: usize, x: Window<X>, y: &mut [X]) {
        let read = self.columns_of(first..first + y.len());
        assert!(
            x.first <= read.start && read.end <= x.first + x.entries.len(),
            "the vector is too short"
        );
        vectorised(
            #[inline(always)]
            || match &self.form {
                // SAFETY: the window holds these rows' columns, as asserted above.
                Packing::Diagonals(form) => unsafe { form.multiply(first, x, y) },
                Packing::Blocks(form) => form.multiply(first, x, y),
                Packing::Narrow(form) => form.multiply(first, x, y),
                Packing::Wide(form) => form.multiply(first, x, y),
                Packing::Rows(form) => {
                    for (i, y) in (first..).zip(y) {
                        *y = form.entries(i).fold(X::zeroed(), |sum, (j, value)| {
                            sum + value * x.entries[j - x.first]
                        });
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;
    use crate::linalg::{C64, Triplets, random_vector};

    /// The layout chosen for `a`, after checking its product against plain CSR.
    fn checked<T: Scalar>(a: &Csr<T>, self_adjoint: bool) -> Packing<T> {
        let team = Team::of(2);
        let layout = Layout::<T>::new(&team, a, 1.0, self_adjoint);
        let (x, mut y, mut expected) =
            (random_vector(a.cols(), 3), vec![T::ONE; a.rows()], vec![T::ONE; a.rows()]);
        layout.apply(&team, &x, &mut y);
        a.multiply(&team, &x, &mut expected);
        assert!(y.iter().zip(&expected).all(|(&y, &e)| (y - e).abs() < 1e-10));
        layout.form
    }

    fn from_pattern(rows: usize, cols: usize, row: impl Fn(usize) -> Vec<usize>) -> Csr<C64> {
        let (mut triplets, mut random) = (Triplets::new(), fastrand::Rng::with_seed(1));
        for i in 0..rows {
            for j in row(i).into_iter().filter(|&j| j < cols) {
                triplets.push(i, j, C64::new(random.f64(), random.f64()));
            }
        }
        triplets.assemble(rows, cols).unwrap()
    }

    #[test]
    fn each_structure_gets_its_layout() {
        let scatter = |i: usize, reach: usize| (1..5).map(|k| i * i * k % reach).collect();
        let banded = from_pattern(5000, 5000, |i| vec![i.wrapping_sub(70), i, i + 1, i + 700]);
        assert!(matches!(checked(&banded, false), Packing::Diagonals(_)));
        let hermitian = banded.combine(&Team::of(1), C64::ONE, &banded.adjoint(), C64::ONE);
        assert!(matches!(checked(&hermitian, true), Packing::Diagonals(_)));
        assert!(matches!(
            checked(&from_pattern(3001, 900, |i| scatter(i, 900)), false),
            Packing::Narrow(_)
        ));
        assert!(matches!(
            checked(&from_pattern(3001, 99_991, |i| scatter(i, 99_991)), false),
            Packing::Wide(_)
        ));
        let arrow = from_pattern(999, 999, |i| if i == 0 { (0..999).collect() } else { vec![i] });
        assert!(matches!(checked(&arrow, false), Packing::Rows(_)));
    }

    proptest! {
        #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn any_band_multiplies_as_csr_does(
            rows in 1..2000usize,
            cols in 1..2000usize,
            offsets in prop::collection::vec(-600..600isize, 0..14),
        ) {
            let a = from_pattern(rows, cols, |i| offsets.iter().map(|&o| i.wrapping_add_signed(o)).collect());
            checked(&a.map(|value| value.re), false);
        }
    }
}
