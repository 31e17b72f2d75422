//! Block sparse rows: a sparse matrix of small dense blocks, as nodes of several unknowns give.

mod product;

use std::ops::Range;

use super::{Csr, Pattern, Scalar, Team};

/// Each place of the pattern holds a block of `shape` rows and columns, row after row.
#[derive(Clone)]
pub(crate) struct Bsr<T> {
    pattern: Pattern,
    shape: [usize; 2],
    values: Vec<T>,
}

impl<T: Scalar> Bsr<T> {
    /// Builds a matrix in parallel: `fill` gets some block rows, and their values, which are zero.
    /// It is called a few times for each thread, so it may allocate by the number of columns.
    pub(crate) fn filled(
        team: &Team,
        pattern: Pattern,
        shape: [usize; 2],
        fill: impl Fn(Range<usize>, &mut [T]) + Sync,
    ) -> Self {
        let area = shape[0] * shape[1];
        let mut values = team.zeros::<T>(pattern.nnz() * area);
        let tasks = (values.len() / 16_384).clamp(1, 4 * team.threads());
        let (mut left, mut parts) = (&mut values[..], Vec::new());
        for k in 0..tasks {
            let rows = pattern.rows() * k / tasks..pattern.rows() * (k + 1) / tasks;
            let own;
            (own, left) = left.split_at_mut(pattern.indices_of(rows.clone()).len() * area);
            parts.push((rows, own));
        }
        team.for_items(&mut parts, |_, (rows, own)| fill(rows.clone(), own));
        Self { pattern, shape, values }
    }

    /// As [`Bsr::filled`], where `fill(i, j, block)` writes one block.
    pub(crate) fn tabulate(
        team: &Team,
        pattern: &Pattern,
        shape: [usize; 2],
        fill: impl Fn(usize, usize, &mut [T]) + Sync,
    ) -> Self {
        Self::filled(team, pattern.clone(), shape, |rows, values| {
            let mut blocks = values.chunks_exact_mut(shape[0] * shape[1]);
            for i in rows {
                for (&j, block) in pattern.row(i).iter().zip(&mut blocks) {
                    fill(i, j as usize, block);
                }
            }
        })
    }

    /// The memory that a matrix of `blocks` blocks takes.
    pub(crate) fn bytes_for(blocks: usize, shape: [usize; 2]) -> u64 {
        (blocks as u64).saturating_mul((8 + shape[0] * shape[1] * size_of::<T>()) as u64)
    }

    pub(crate) fn bytes(&self) -> u64 {
        Self::bytes_for(self.pattern.nnz(), self.shape)
    }

    pub(crate) fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    pub(crate) fn shape(&self) -> [usize; 2] {
        self.shape
    }

    /// The number of rows of single entries.
    pub(crate) fn rows(&self) -> usize {
        self.pattern.rows() * self.shape[0]
    }

    pub(crate) fn cols(&self) -> usize {
        self.pattern.cols() * self.shape[1]
    }

    pub(crate) fn values(&self) -> &[T] {
        &self.values
    }

    /// The block columns of block row `i`, and its values.
    #[inline(always)]
    fn row(&self, i: usize) -> (&[u32], &[T]) {
        let (span, area) = (self.pattern.span(i), self.shape[0] * self.shape[1]);
        (&self.pattern.indices()[span.clone()], &self.values[span.start * area..span.end * area])
    }

    /// The blocks of block row `i`, each with its block column.
    #[inline(always)]
    pub(crate) fn blocks(&self, i: usize) -> impl Iterator<Item = (usize, &[T])> + Clone {
        let (columns, values) = self.row(i);
        columns.iter().map(|&j| j as usize).zip(values.chunks_exact(self.shape[0] * self.shape[1]))
    }

    pub(crate) fn block(&self, i: usize, j: usize) -> Option<&[T]> {
        let area = self.shape[0] * self.shape[1];
        Some(&self.values[self.pattern.position(i, j)? * area..][..area])
    }

    /// The main diagonal of a matrix of square blocks.
    pub(crate) fn diagonal(&self, team: &Team) -> Vec<T> {
        let size = self.shape[0];
        team.tabulate(self.rows(), |i| {
            self.block(i / size, i / size).map_or(T::ZERO, |block| block[i % size * (size + 1)])
        })
    }

    /// Puts a value into each zero of the main diagonal, where its block is stored.
    pub(crate) fn fill_diagonal(&mut self, value: impl Fn(usize) -> T) {
        let size = self.shape[0];
        for node in 0..self.pattern.rows() {
            let Some(at) = self.pattern.position(node, node) else { continue };
            let entries = self.values[at * size * size..].iter_mut().step_by(size + 1).take(size);
            for (c, entry) in entries.enumerate().filter(|(_, entry)| **entry == T::ZERO) {
                *entry = value(node * size + c);
            }
        }
    }

    /// The conjugate transpose.
    pub(crate) fn adjoint(&self, team: &Team) -> Self {
        let places = (0..self.pattern.nnz() as u32).collect();
        let origins = Csr::new(self.pattern.clone(), places).transpose_on(team);
        let [height, width] = self.shape;
        Self::filled(team, origins.pattern().clone(), [width, height], |rows, values| {
            let places = rows.flat_map(|i| origins.row(i).1);
            for (block, &at) in values.chunks_exact_mut(height * width).zip(places) {
                let from = &self.values[at as usize * height * width..][..height * width];
                for (r, row) in from.chunks_exact(width).enumerate() {
                    row.iter().enumerate().for_each(|(c, v)| block[c * height + r] = v.conj());
                }
            }
        })
    }

    /// The entries that are not zero.
    pub(crate) fn to_csr(&self, team: &Team) -> Csr<T> {
        let [height, width] = self.shape;
        let row = |i: usize| {
            let part = i % height * width..(i % height + 1) * width;
            self.blocks(i / height).map(move |(j, block)| (j * width, &block[part.clone()]))
        };
        let len = |i| row(i).map(|(_, part)| part.iter().filter(|v| **v != T::ZERO).count()).sum();
        let (shape, weight) = ((self.rows(), self.cols()), self.pattern.row_weight() * width);
        Csr::from_sized_rows(team, shape, weight, len, |i, columns, values| {
            let mut at = 0;
            for (first, part) in row(i) {
                for (j, &value) in (first..).zip(part).filter(|(_, value)| **value != T::ZERO) {
                    (columns[at], values[at]) = (j as u32, value);
                    at += 1;
                }
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{C64, Context, Layout, Triplets, random_vector};

    fn random<T: Scalar>(rows: usize, cols: usize, shape: [usize; 2]) -> Bsr<T> {
        let (mut places, mut random) = (Triplets::new(), fastrand::Rng::with_seed(rows as u64));
        (0..5 * rows).for_each(|_| places.push(random.usize(..rows), random.usize(..cols), 1.0));
        let pattern = places.assemble(rows, cols).unwrap();
        Bsr::tabulate(&Team::of(2), &pattern, shape, |i, j, block| {
            block.copy_from_slice(&random_vector(block.len(), (i * cols + j) as u64));
        })
    }

    fn assert_near<T: Scalar>(x: &[T], y: &[T]) {
        assert_eq!(x.len(), y.len());
        assert!(x.iter().zip(y).all(|(&x, &y)| (x - y).abs() < 1e-10));
    }

    fn check<T: Scalar>([height, inner, width]: [usize; 3]) {
        let cx = Context::for_tests();
        let team = &cx.team;
        let (a, b) = (random::<T>(301, 90, [height, inner]), random::<T>(90, 77, [inner, width]));
        let plain = a.to_csr(team);
        let expected = plain.product(team, &b.to_csr(team));
        assert_near(a.product(&b, &cx).unwrap().0.to_csr(team).values(), expected.values());
        let turned = b.adjoint(team);
        let expected = expected.product(team, &turned.to_csr(team));
        let thrice = a.triple_product(&b, &turned, &cx).unwrap().0;
        assert_near(thrice.to_csr(team).values(), expected.values());
        assert!(a.adjoint(team).to_csr(team) == plain.adjoint());
        let x = random_vector::<T>(a.cols(), 1);
        let [mut y, mut z, mut expected] = [(); 3].map(|()| vec![T::ONE; a.rows()]);
        plain.multiply(team, &x, &mut expected);
        a.multiply(team, &x, &mut y);
        Layout::<T>::of_blocks(team, &a, 1.0, false).apply(team, &x, &mut z);
        assert_near(&y, &expected);
        assert_near(&z, &expected);
    }

    #[test]
    fn blocks_of_any_shape_multiply_as_their_entries_do() {
        for shapes in [
            [3, 3, 6],
            [6, 3, 6],
            [6, 6, 6],
            [6, 3, 3],
            [3, 2, 2],
            [4, 4, 4],
            [3, 3, 3],
            [3, 6, 1],
            [2, 3, 2],
            [2, 2, 3],
            [5, 1, 7],
        ] {
            check::<f64>(shapes);
            check::<C64>(shapes);
        }
    }
}
