//! Products of block matrices. The shapes that solids give have loops of fixed length.

use super::Bsr;
use crate::base::{Reservation, Result};
use crate::linalg::{Accumulators, Context, Csr, Pattern, Scalar, Team, vectorised, zeros};

const WHAT: &str = "a product of matrices";

impl<T: Scalar> Bsr<T> {
    /// `self·other`, and its memory.
    pub(crate) fn product(&self, other: &Self, cx: &Context) -> Result<(Self, Reservation)> {
        assert_eq!((self.cols(), self.shape[1]), (other.rows(), other.shape[0]));
        let pattern = pattern_of(&cx.team, &self.pattern, &other.pattern);
        let shape = [self.shape[0], other.shape[1]];
        cx.poll()?;
        let memory = cx.reserve(Self::bytes_for(pattern.nnz(), shape), WHAT)?;
        let product = Self::filled(&cx.team, pattern.clone(), shape, |rows, mut values| {
            let mut by_other = RowProducts::new(shape[0], other);
            for i in rows {
                values = by_other.write(self.row(i), pattern.row(i), values);
            }
        });
        Ok((product, memory))
    }

    /// `self·middle·last`, and its memory. Of `self·middle` only one row exists at a time.
    pub(crate) fn triple_product(
        &self,
        middle: &Self,
        last: &Self,
        cx: &Context,
    ) -> Result<(Self, Reservation)> {
        assert_eq!((self.cols(), middle.cols()), (middle.rows(), last.rows()));
        let between = pattern_of(&cx.team, &self.pattern, &middle.pattern);
        let _memory = cx.reserve_vectors::<u32>(1, between.nnz(), WHAT)?;
        let (pattern, shape) =
            (pattern_of(&cx.team, &between, &last.pattern), [self.shape[0], last.shape[1]]);
        cx.poll()?;
        let memory = cx.reserve(Self::bytes_for(pattern.nnz(), shape), WHAT)?;
        let product = Self::filled(&cx.team, pattern.clone(), shape, |rows, mut values| {
            let [mut by_middle, mut by_last] =
                [middle, last].map(|right| RowProducts::new(shape[0], right));
            let mut row = Vec::new();
            for i in rows {
                let columns = between.row(i);
                row.clear();
                row.resize(columns.len() * shape[0] * middle.shape[1], T::ZERO);
                by_middle.write(self.row(i), columns, &mut row);
                values = by_last.write((columns, &row), pattern.row(i), values);
            }
        });
        Ok((product, memory))
    }

    /// `y = A·x`. For many products with one matrix, a [`Layout`](crate::linalg::Layout) is faster.
    pub(crate) fn multiply(&self, team: &Team, x: &[T], y: &mut [T]) {
        let mut nodes: Vec<&mut [T]> = y.chunks_mut(64 * self.shape[0]).collect();
        team.for_items(&mut nodes, |k, y| match self.shape {
            [3, 3] if !T::COMPLEX => self.multiply_rows([3, 3], 64 * k, x, y),
            [6, 6] if !T::COMPLEX => self.multiply_rows([6, 6], 64 * k, x, y),
            shape => self.multiply_rows(shape, 64 * k, x, y),
        });
    }

    #[inline(always)]
    fn multiply_rows(&self, [height, width]: [usize; 2], first: usize, x: &[T], y: &mut [T]) {
        for (i, y) in (first..).zip(y.chunks_exact_mut(height)) {
            y.fill(T::ZERO);
            for (j, block) in self.blocks(i) {
                let (block, x) = (&block[..height * width], &x[j * width..][..width]);
                for (r, y) in y.iter_mut().enumerate() {
                    *y += (1..width)
                        .fold(block[r * width] * x[0], |sum, c| sum + block[r * width + c] * x[c]);
                }
            }
        }
    }
}

fn pattern_of(team: &Team, left: &Pattern, right: &Pattern) -> Pattern {
    let (pool, weight) = (Accumulators::new(right.cols()), left.row_weight() * right.row_weight());
    let marks = Csr::<u8>::from_rows(team, (left.rows(), right.cols()), weight, |rows, out| {
        let mut row = pool.take();
        for i in rows {
            for k in left.row(i).iter().map(|&k| k as usize) {
                row.add_places(right.row(k));
            }
            row.drain(|j, _: f64| out.push(j, 0));
            out.end_row();
        }
        pool.give_back(row);
    });
    marks.pattern().clone()
}

/// The block columns of a row, and its blocks.
type BlockRow<'a, T> = (&'a [u32], &'a [T]);

/// Multiplies rows of blocks that are `height` high by the matrix `right`.
struct RowProducts<'a, T> {
    height: usize,
    right: &'a Bsr<T>,
    /// Where each block column lies in the row that is being written.
    places: Vec<u32>,
}

impl<'a, T: Scalar> RowProducts<'a, T> {
    fn new(height: usize, right: &'a Bsr<T>) -> Self {
        Self { height, right, places: zeros(right.pattern.cols()) }
    }

    /// Adds the product with `left`, which has these `columns`, to the first blocks of `values`.
    /// It returns the blocks after them.
    fn write<'v>(
        &mut self,
        left: BlockRow<T>,
        columns: &[u32],
        values: &'v mut [T],
    ) -> &'v mut [T] {
        (0..).zip(columns).for_each(|(at, &j)| self.places[j as usize] = at);
        let [inner, width] = self.right.shape;
        let (sums, rest) = values.split_at_mut(columns.len() * self.height * width);
        match [self.height, inner, width] {
            _ if T::COMPLEX => self.of_any_shape(left, sums),
            [2, 2, 2] => self.of_shape::<2, 2, 2>(left, sums),
            [2, 2, 3] => self.of_shape::<2, 2, 3>(left, sums),
            [3, 2, 2] => self.of_shape::<3, 2, 2>(left, sums),
            [3, 2, 3] => self.of_shape::<3, 2, 3>(left, sums),
            [3, 3, 3] => self.of_shape::<3, 3, 3>(left, sums),
            [3, 3, 6] => self.of_shape::<3, 3, 6>(left, sums),
            [6, 3, 3] => self.of_shape::<6, 3, 3>(left, sums),
            [6, 3, 6] => self.of_shape::<6, 3, 6>(left, sums),
            [6, 6, 6] => self.of_shape::<6, 6, 6>(left, sums),
            _ => self.of_any_shape(left, sums),
        }
        rest
    }

    fn of_shape<const H: usize, const K: usize, const W: usize>(
        &self,
        (rows, left): BlockRow<T>,
        sums: &mut [T],
    ) {
        let sums = sums.as_chunks_mut::<W>().0.as_chunks_mut::<H>().0;
        let right = self.right.values.as_chunks::<W>().0.as_chunks::<K>().0;
        let (pattern, places) = (&self.right.pattern, &self.places[..]);
        vectorised(
            #[inline(always)]
            || {
                for (&k, &a) in rows.iter().zip(left.as_chunks::<K>().0.as_chunks::<H>().0) {
                    let span = pattern.span(k as usize);
                    for (&j, &b) in pattern.indices()[span.clone()].iter().zip(&right[span]) {
                        for (sum, a) in sums[places[j as usize] as usize].iter_mut().zip(&a) {
                            let mut row = *sum;
                            for (&a, b) in a.iter().zip(&b) {
                                row.iter_mut().zip(b).for_each(|(sum, &b)| *sum += a * b);
                            }
                            *sum = row;
                        }
                    }
                }
            },
        );
    }

    fn of_any_shape(&self, (rows, left): BlockRow<T>, sums: &mut [T]) {
        let [inner, width] = self.right.shape;
        for (&k, a) in rows.iter().zip(left.chunks_exact(self.height * inner)) {
            for (j, b) in self.right.blocks(k as usize) {
                let sum = &mut sums[self.places[j] as usize * self.height * width..];
                for (a, sum) in a.chunks_exact(inner).zip(sum.chunks_exact_mut(width)) {
                    for (&a, b) in
                        a.iter().zip(b.chunks_exact(width)).filter(|(a, _)| **a != T::ZERO)
                    {
                        sum.iter_mut().zip(b).for_each(|(sum, &b)| *sum += a * b);
                    }
                }
            }
        }
    }
}
