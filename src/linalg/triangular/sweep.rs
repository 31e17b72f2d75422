//! One triangular factor, with its rows stored in the order in which they are solved.

use std::ops::Range;

use super::schedule::{Schedule, Tasks};
use crate::linalg::offset::Offset;
use crate::linalg::{Csr, Lane, Scalar, Triplets, zeros};

/// The fewest rows of a stencil run, and its most entries in a row beside the adjacent one.
const STENCIL_ROWS: usize = 16;
pub(super) const STENCIL_WIDTH: usize = 3;
pub(super) const QUAD: usize = 4;

/// I + L for a solve going `DOWN`, or else D·(I + U) for one going up. Entries are held as `X`,
/// and their distances from the diagonal as `I`. Rows are counted in the order of the sweep.
pub(super) struct Sweep<T, X, I, const DOWN: bool> {
    pub(super) rows: usize,
    pub(super) runs: Vec<Run>,
    pub(super) tasks: Tasks,
    /// For each row, going up: its entry of D⁻¹.
    pub(super) inverse_diagonal: Vec<T>,
    /// For each row of a stencil: its distant entries, the furthest first, then the adjacent one.
    pub(super) values: Vec<X>,
    /// For each listed row: the number of its quads.
    pub(super) counts: Vec<u32>,
    pub(super) quads: Vec<Quad<X, I>>,
}

/// Consecutive rows of one shape.
pub(super) struct Run {
    pub(super) rows: Range<usize>,
    /// Where it begins in `inverse_diagonal`.
    pub(super) slot: usize,
    pub(super) shape: Shape,
}

#[derive(Clone, Copy)]
pub(super) enum Shape {
    /// Each row reads the rows at the first `width` of `distances`, and perhaps the one before it.
    Stencil {
        width: usize,
        distances: [u32; STENCIL_WIDTH],
        /// Whether the first row reads the one before it.
        is_joined: bool,
        first_value: usize,
    },
    Listed {
        first_count: usize,
        first_quad: usize,
    },
}

/// Entries of one row, the furthest first. The row's first quad is padded with zeros.
#[derive(Clone, Copy)]
pub(super) struct Quad<X, I> {
    pub(super) values: [X; QUAD],
    pub(super) distances: [I; QUAD],
}

/// A strict triangle, read in the order of a sweep.
#[derive(Clone, Copy)]
struct Rows<'a, T, const DOWN: bool>(&'a Csr<T>);

impl<T: Scalar, const DOWN: bool> Rows<'_, T, DOWN> {
    #[inline(always)]
    fn flip(self, i: usize) -> usize {
        if DOWN { i } else { self.0.rows() - 1 - i }
    }

    /// The rows that row `i` reads, the furthest first, each with its entry.
    #[inline(always)]
    fn entries(self, i: usize) -> impl DoubleEndedIterator<Item = (usize, T)> + ExactSizeIterator {
        let (columns, values) = self.0.row(self.flip(i));
        (0..columns.len()).map(move |k| {
            let at = if DOWN { k } else { columns.len() - 1 - k };
            (self.flip(columns[at] as usize), values[at])
        })
    }

    fn schedule(self) -> Schedule {
        Schedule::new(self.0.rows(), self.0.nnz(), |i| self.entries(i).rev().map(|(j, _)| j))
    }

    #[inline(always)]
    fn reads_adjacent(self, i: usize) -> bool {
        self.entries(i).next_back().is_some_and(|(j, _)| j + 1 == i)
    }

    /// The number and the distances of the distant entries of row `i`, if they are few.
    #[inline(always)]
    fn stencil(self, i: usize) -> Option<(usize, [u32; STENCIL_WIDTH])> {
        let width = self.entries(i).len() - usize::from(self.reads_adjacent(i));
        let mut distances = [0; STENCIL_WIDTH];
        for (distance, (j, _)) in distances.get_mut(..width)?.iter_mut().zip(self.entries(i)) {
            *distance = (i - j) as u32;
        }
        Some((width, distances))
    }
}

impl<T: Scalar, X: Lane, I: Offset, const DOWN: bool> Sweep<T, X, I, DOWN> {
    /// `triangle` must be strictly lower going down, and strictly upper going up. Its distances
    /// must fit `I`.
    pub(super) fn new(triangle: &Csr<T>, diagonal: &[T]) -> Self {
        let (given, rows) = (Rows::<T, DOWN>(triangle), triangle.rows());
        // The solve reads without bounds checks, and its threads rely on this order.
        let is_strict = |i: usize| given.entries(i).next_back().is_none_or(|(j, _)| j < i);
        assert!(triangle.cols() == rows && (0..rows).all(is_strict), "a factor is not triangular");
        let Schedule { stretches, mut tasks } = given.schedule();
        let (mut shapes, mut starts) = (Shapes::default(), vec![0]);
        for stretch in stretches {
            shapes.add(given, stretch);
            starts.push(shapes.runs.len());
        }
        tasks.renumber(&starts);
        let mut sweep = Self {
            rows,
            runs: Vec::new(),
            tasks,
            inverse_diagonal: Vec::with_capacity(diagonal.len()),
            values: Vec::with_capacity(shapes.values),
            counts: Vec::with_capacity(shapes.counts),
            quads: Vec::with_capacity(shapes.quads),
        };
        for run in &shapes.runs {
            match run.shape {
                Shape::Stencil { width, .. } => sweep.store_stencil(given, run, width),
                Shape::Listed { .. } => sweep.store_listed(given, run),
            }
            if !DOWN {
                let inverses = run.rows.clone().map(|i| diagonal[given.flip(i)].recip());
                sweep.inverse_diagonal.extend(inverses);
            }
        }
        Self { runs: shapes.runs, ..sweep }
    }

    fn store_stencil(&mut self, given: Rows<T, DOWN>, run: &Run, width: usize) {
        let first = self.values.len();
        self.values.resize(first + run.rows.len() * (width + 1), X::zeroed());
        for (i, row) in run.rows.clone().zip(self.values[first..].chunks_exact_mut(width + 1)) {
            row.iter_mut().zip(given.entries(i)).for_each(|(x, (_, value))| *x = X::narrow(value));
        }
    }

    fn store_listed(&mut self, given: Rows<T, DOWN>, run: &Run) {
        for i in run.rows.clone() {
            let (len, first) = (given.entries(i).len(), self.quads.len());
            let count = len.div_ceil(QUAD);
            self.counts.push(count as u32);
            let Some((furthest, _)) = given.entries(i).next() else { continue };
            let distances = [I::truncate((i - furthest) as u32); QUAD];
            self.quads.resize(first + count, Quad { values: [X::zeroed(); QUAD], distances });
            for (at, (j, value)) in (count * QUAD - len..).zip(given.entries(i)) {
                let quad = &mut self.quads[first + at / QUAD];
                quad.values[at % QUAD] = X::narrow(value);
                quad.distances[at % QUAD] = I::truncate((i - j) as u32);
            }
        }
    }

    /// The index in a vector of row `i`.
    #[inline(always)]
    pub(super) fn index(&self, i: usize) -> usize {
        if DOWN { i } else { self.rows - 1 - i }
    }

    pub(super) fn bytes(&self) -> u64 {
        let entries = size_of_val(&self.values[..]) + size_of_val(&self.quads[..]);
        let rows = size_of_val(&self.inverse_diagonal[..]) + size_of_val(&self.counts[..]);
        (entries + rows + size_of_val(&self.runs[..])) as u64
    }

    /// The conjugate transposes of the triangle and of D.
    pub(super) fn adjoint(&self) -> (Csr<T>, Vec<T>) {
        let (mut triplets, mut diagonal) = (Triplets::new(), zeros(self.inverse_diagonal.len()));
        let mut mirror = |i: usize, distance: u32, value: X| {
            let column = self.index(i.saturating_sub(distance as usize));
            triplets.push(column, self.index(i), value.widen::<T>().conj());
        };
        for Run { rows, slot, shape } in &self.runs {
            match *shape {
                Shape::Stencil { width, distances, first_value, .. } => {
                    for (i, row) in rows.clone().zip(self.values[first_value..].chunks(width + 1)) {
                        for (&distance, &value) in distances[..width].iter().chain(&[1]).zip(row) {
                            mirror(i, distance, value);
                        }
                    }
                }
                Shape::Listed { first_count, first_quad } => {
                    let mut quads = self.quads[first_quad..].iter();
                    for (i, &count) in rows.clone().zip(&self.counts[first_count..]) {
                        for quad in quads.by_ref().take(count as usize) {
                            let entries = quad.distances.into_iter().zip(quad.values);
                            entries.for_each(|(distance, value)| mirror(i, distance.into(), value));
                        }
                    }
                }
            }
            for (i, inverse) in rows.clone().zip(self.inverse_diagonal.iter().skip(*slot)) {
                diagonal[self.index(i)] = inverse.recip().conj();
            }
        }
        // Assembly drops the padding. It refuses a factor that has overflowed, as its solve reports.
        let triangle = triplets.assemble(self.rows, self.rows);
        (triangle.unwrap_or_else(|_| Csr::zero(self.rows, self.rows)), diagonal)
    }
}

/// The runs found so far, and the room that they need.
#[derive(Default)]
struct Shapes {
    runs: Vec<Run>,
    slots: usize,
    values: usize,
    counts: usize,
    quads: usize,
}

impl Shapes {
    /// Cuts a stretch of rows into runs.
    fn add<T: Scalar, const DOWN: bool>(&mut self, given: Rows<T, DOWN>, stretch: Range<usize>) {
        let (mut listed, mut first) = (stretch.start, stretch.start);
        while first < stretch.end {
            let stencil = given.stencil(first);
            let differs = |&i: &usize| stencil.is_none() || given.stencil(i) != stencil;
            let end = (first + 1..stretch.end).find(differs).unwrap_or(stretch.end);
            if let Some((width, distances)) = stencil.filter(|_| end - first >= STENCIL_ROWS) {
                self.add_listed(given, listed..first);
                let (is_joined, first_value) = (given.reads_adjacent(first), self.values);
                self.push(first..end, Shape::Stencil { width, distances, is_joined, first_value });
                self.values += (end - first) * (width + 1);
                listed = end;
            }
            first = end;
        }
        self.add_listed(given, listed..stretch.end);
    }

    fn add_listed<T: Scalar, const DOWN: bool>(
        &mut self,
        given: Rows<T, DOWN>,
        rows: Range<usize>,
    ) {
        if !rows.is_empty() {
            let shape = Shape::Listed { first_count: self.counts, first_quad: self.quads };
            self.counts += rows.len();
            self.quads +=
                rows.clone().map(|i| given.entries(i).len().div_ceil(QUAD)).sum::<usize>();
            self.push(rows, shape);
        }
    }

    fn push(&mut self, rows: Range<usize>, shape: Shape) {
        let slot = self.slots;
        self.slots += rows.len();
        self.runs.push(Run { rows, slot, shape });
    }
}
