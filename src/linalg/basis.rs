//! Kernels on a run-time number of vectors, such as a Krylov basis. Each reads every vector once.
//!
//! A chunk of the single vectors stays in cache while the basis streams past in groups.

use std::array::from_fn;
use std::ops::Range;

use super::disjoint::Disjoint;
use super::simd::stream_from;
use super::{Lane, Scalar, Split, Team, vectorised};

/// The vectors that are read side by side.
const GROUP: usize = 4;
/// Sums run in this many interleaved lanes, few enough for a group's sums to stay in registers.
const LANES: usize = 4;

/// Vectors of one length in three stretches, of which the middle one is held in single precision.
#[derive(Clone, Copy)]
pub(crate) struct Vectors<'a, T> {
    pub(crate) head: &'a [Vec<T>],
    pub(crate) rounded: &'a [Vec<f32>],
    pub(crate) tail: &'a [Vec<T>],
}

impl<'a, T, V: AsRef<[Vec<T>]> + ?Sized> From<&'a V> for Vectors<'a, T> {
    fn from(head: &'a V) -> Self {
        Self { head: head.as_ref(), rounded: &[], tail: &[] }
    }
}

impl<T> Vectors<'_, T> {
    fn len(&self) -> usize {
        self.head.len() + self.rounded.len() + self.tail.len()
    }
}

/// Room for the inner products of many vectors with `K` others.
pub(crate) struct Products<T, const K: usize> {
    /// A row of sums for each chunk.
    table: Vec<[T; K]>,
}

impl<T: Scalar, const K: usize> Products<T, K> {
    /// For at most `most` vectors of `len` entries.
    pub(crate) fn new(len: usize, most: usize) -> Self {
        Self { table: vec![[T::ZERO; K]; Split::new(len, 1).count().max(1) * most] }
    }

    /// Entry `[i][k]` of the result is `basis[i]ᴴ·others[k]`.
    pub(crate) fn of<'a>(
        &mut self,
        team: &Team,
        basis: impl Into<Vectors<'a, T>>,
        others: [&[T]; K],
    ) -> &[[T; K]] {
        let basis = basis.into();
        let (split, width) = (Split::new(others[0].len(), 1), basis.len());
        if width == 0 {
            return &[];
        }
        let rows = Disjoint::new(&mut self.table);
        team.for_each(split.count(), &|chunk| {
            // SAFETY: each chunk is handed out once, and has a row of the table to itself.
            let row = unsafe { rows.part(chunk * width..(chunk + 1) * width) };
            let range = split.range(chunk);
            let others = others.map(|other| &other[range.clone()]);
            products(basis.head, &range, others, row);
            products(basis.rounded, &range, others, &mut row[basis.head.len()..]);
            products(basis.tail, &range, others, &mut row[width - basis.tail.len()..]);
        });
        let (totals, rest) = self.table.split_at_mut(width);
        for row in rest.chunks_exact(width).take(split.count().saturating_sub(1)) {
            let pairs = totals.as_flattened_mut().iter_mut().zip(row.as_flattened());
            pairs.for_each(|(total, &sum)| *total += sum);
        }
        totals
    }
}

impl Team {
    /// `y = scale·(y + Σ weights[i]·basis[i])`, returning the new `‖y‖₂`, which must not be of
    /// extreme size. Vectors beyond the last weight are left out.
    pub(crate) fn add_combination<'a, T: Scalar>(
        &self,
        weights: &[T],
        basis: impl Into<Vectors<'a, T>>,
        scale: f64,
        y: &mut [T],
    ) -> f64 {
        self.add_combination_rounded(weights, basis.into(), scale, y, &mut [])
    }

    /// As [`Team::add_combination`]. Unless `copy` is empty, a real `y` is then rounded to single
    /// precision and copied there.
    pub(crate) fn add_combination_rounded<T: Scalar>(
        &self,
        weights: &[T],
        basis: Vectors<T>,
        scale: f64,
        y: &mut [T],
        copy: &mut [f32],
    ) -> f64 {
        assert!(weights.len() <= basis.len(), "a weight has no vector");
        let from = |first: usize| weights.get(first..).unwrap_or_default();
        let copy = (!copy.is_empty()).then(|| Disjoint::new(copy));
        let [squares] = self.sum_chunks(y.len(), 1, [y], |range, [y]| {
            add(weights, basis.head, &range, y);
            add(from(basis.head.len()), basis.rounded, &range, y);
            add(from(basis.len() - basis.tail.len()), basis.tail, &range, y);
            let y = bytemuck::cast_slice_mut(y);
            // SAFETY: the chunks do not overlap, and each is handed out once.
            let Some(copy) = copy.as_ref().map(|copy| unsafe { copy.part(range) }) else {
                return [scale_and_square(scale, y)];
            };
            scale_and_round(scale, y, copy);
            [scale_and_square(1.0, y)]
        });
        squares.sqrt()
    }
}

fn parts<'a, X, const G: usize>(group: &'a [Vec<X>], range: &Range<usize>) -> [&'a [X]; G] {
    from_fn(|g| &group[g][range.clone()])
}

fn products<T: Scalar, X: Lane, const K: usize>(
    basis: &[Vec<X>],
    range: &Range<usize>,
    others: [&[T]; K],
    out: &mut [[T; K]],
) {
    for (group, sums) in basis.chunks(GROUP).zip(out.chunks_mut(GROUP)) {
        match group.len() {
            1 => group_products::<T, X, 1, K>(parts(group, range), others, sums),
            2 => group_products::<T, X, 2, K>(parts(group, range), others, sums),
            3 => group_products::<T, X, 3, K>(parts(group, range), others, sums),
            _ => group_products::<T, X, GROUP, K>(parts(group, range), others, sums),
        }
    }
}

fn group_products<T: Scalar, X: Lane, const G: usize, const K: usize>(
    group: [&[X]; G],
    others: [&[T]; K],
    out: &mut [[T; K]],
) {
    let len = others[0].len();
    let sums = vectorised(
        #[inline(always)]
        move || {
            let blocks = len / LANES;
            let group: [_; G] = from_fn(|g| &group[g].as_chunks::<LANES>().0[..blocks]);
            let others: [_; K] = from_fn(|k| &others[k].as_chunks::<LANES>().0[..blocks]);
            let mut sums = [[[T::ZERO; LANES]; K]; G];
            for at in 0..blocks {
                for (sums, vector) in sums.iter_mut().zip(group) {
                    stream_from(&vector[at]);
                    let v: [T; LANES] = from_fn(|lane| vector[at][lane].widen::<T>().conj());
                    for (sums, other) in sums.iter_mut().zip(others) {
                        *sums = from_fn(|lane| sums[lane] + v[lane] * other[at][lane]);
                    }
                }
            }
            sums
        },
    );
    for g in 0..G {
        out[g] = from_fn(|k| {
            let term = |at: usize| group[g][at].widen::<T>().conj() * others[k][at];
            sums[g][k].into_iter().chain((len - len % LANES..len).map(term)).sum()
        });
    }
}

/// Adds to `y` the vectors that have a weight.
fn add<T: Scalar, X: Lane>(weights: &[T], basis: &[Vec<X>], range: &Range<usize>, y: &mut [T]) {
    for (group, weights) in basis.chunks(GROUP).zip(weights.chunks(GROUP)) {
        match group.len().min(weights.len()) {
            1 => add_group::<T, X, 1>(weights, parts(group, range), y),
            2 => add_group::<T, X, 2>(weights, parts(group, range), y),
            3 => add_group::<T, X, 3>(weights, parts(group, range), y),
            _ => add_group::<T, X, GROUP>(weights, parts(group, range), y),
        }
    }
}

fn add_group<T: Scalar, X: Lane, const G: usize>(weights: &[T], group: [&[X]; G], y: &mut [T]) {
    let weights: [T; G] = from_fn(|g| weights[g]);
    vectorised(
        #[inline(always)]
        move || {
            let group: [_; G] = from_fn(|g| &group[g][..y.len()]);
            for (at, y) in y.iter_mut().enumerate() {
                *y = (0..G).fold(*y, |sum, g| sum + weights[g] * group[g][at].widen::<T>());
            }
        },
    );
}

fn scale_and_round(scale: f64, y: &mut [f64], copy: &mut [f32]) {
    assert_eq!(y.len(), copy.len(), "only a real vector can be rounded");
    vectorised(
        #[inline(always)]
        move || {
            for (y, copy) in y.iter_mut().zip(copy) {
                *copy = (*y * scale) as f32;
                *y = f64::from(*copy);
            }
        },
    );
}

fn scale_and_square(scale: f64, y: &mut [f64]) -> f64 {
    const WIDE: usize = 4 * LANES;
    vectorised(
        #[inline(always)]
        move || {
            let (blocks, rest) = y.as_chunks_mut::<WIDE>();
            let mut sums = [0.0; WIDE];
            for block in blocks {
                *block = from_fn(|lane| block[lane] * scale);
                sums = from_fn(|lane| sums[lane] + block[lane] * block[lane]);
            }
            rest.iter_mut().for_each(|y| *y *= scale);
            sums.into_iter().chain(rest.iter().map(|y| y * y)).sum()
        },
    )
}

#[cfg(test)]
mod tests {
    use super::super::{C64, random_vector};
    use super::*;

    fn complex(len: usize, seed: u64) -> Vec<C64> {
        bytemuck::cast_slice(&random_vector::<f64>(2 * len, seed)).to_vec()
    }

    #[test]
    fn the_kernels_agree_with_single_passes_on_any_number_of_threads() {
        let len = 20_003;
        let basis: Vec<_> = (0..7).map(|seed| complex(len, seed)).collect();
        let (x, weights) = (complex(len, 7), complex(7, 8));
        for count in 0..=7 {
            let [one, two] = [1, 2].map(|threads| {
                let (team, mut y) = (Team::of(threads), x.clone());
                let dots = Products::new(len, 7).of(&team, &basis[..count], [&x]).to_vec();
                let norm = team.add_combination(&weights[..count], &basis, 0.5, &mut y);
                (dots, norm, y)
            });
            assert_eq!(one, two);
            let (team, mut y) = (Team::of(1), x.clone());
            for (i, [dot]) in one.0.into_iter().enumerate() {
                assert!((dot - team.dot(&basis[i], &x)).abs() < 1e-10);
                team.axpy(weights[i], &basis[i], &mut y);
            }
            assert!((one.1 - 0.5 * team.norm(&y)).abs() < 1e-10);
            assert!(team.axpy_norm(C64::real(-2.0), &one.2, &mut y) < 1e-10);
        }
    }
}
