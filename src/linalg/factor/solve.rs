//! The finished factors, and solves with them.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex32;

use super::assemble::ScaledLines;
use super::branch::Branch;
use super::element::Element;
use super::kernels::add;
use super::numeric::Multifrontal;
use super::strip::PivotTally;
use super::{Cost, Precision, SUBSTITUTE, Strategy, Symbolic};
use crate::base::Result;
use crate::linalg::disjoint::Disjoint;
use crate::linalg::ordering::{Transform, inverse};
use crate::linalg::{C64, Context, Csr, Pattern, Scalar, Symmetry, Team, power_of_two_near, zeros};

/// The right-hand sides that a block solve takes at a time, and the fewest that gain by it.
const BLOCK: usize = 16;
const FEWEST_IN_BLOCK: usize = 4;

/// The factors of a square matrix. Its methods take the scalar that the matrix had.
pub(crate) struct Decomposition {
    factors: Box<dyn Substitution>,
    is_lu: bool,
    pub(crate) pivots: PivotTally,
    /// Whether the matrix is Hermitian and positive definite, or semidefinite.
    pub(crate) is_definite: bool,
}

/// Hides the kind of number in the factors. A complex vector is passed as twice as many doubles.
trait Substitution: Send + Sync {
    fn solve(&self, team: &Team, adjoint: bool, b: &[f64], x: &mut [f64], workspace: &mut [f64]);
    fn workspace_bytes(&self, columns: usize) -> usize;
    fn bytes(&self) -> usize;
}

impl Decomposition {
    /// Factors `a`, with the scales of `scaling` and the order of `symbolic`, which must be for
    /// its pattern. It is `None` if a pivot is below the strategy's least, or not finite.
    pub(crate) fn of<T: Scalar>(
        a: &Csr<T>,
        symbolic: &Symbolic,
        scaling: &Transform,
        strategy: Strategy,
        cx: &Context,
    ) -> Result<Option<Self>> {
        assert_eq!((a.rows(), a.nnz()), (symbolic.rows(), symbolic.nnz), "another pattern");
        let cost = symbolic.cost::<T>(strategy.symmetry, strategy.precision);
        cost.admit(strategy.most_flops)?;
        let _memory = Cost::reserve(cost.peak_bytes, cx)?;
        let transposed = (!strategy.symmetry.is_mirrored()).then(|| a.transpose_on(&cx.team));
        let sources = transposed.iter().chain([a]).map(|a| (a.pattern(), cast_slice(a.values())));
        let factor = match (T::COMPLEX, strategy.precision) {
            (false, Precision::Single) => Forest::<f32>::factor,
            (false, Precision::Double) => Forest::<f64>::factor,
            (true, Precision::Single) => Forest::<Complex32>::factor,
            (true, Precision::Double) => Forest::<C64>::factor,
        };
        factor(&sources.collect::<Vec<_>>(), symbolic, scaling, strategy, cx)
    }

    /// `x = A⁻¹b`, or `A⁻ᴴb`, for any number of columns laid end to end. It allocates nothing.
    pub(crate) fn solve<T: Scalar>(
        &self,
        team: &Team,
        adjoint: bool,
        b: &[T],
        x: &mut [T],
        workspace: &mut [T],
    ) {
        self.factors.solve(
            team,
            adjoint,
            cast_slice(b),
            cast_slice_mut(x),
            cast_slice_mut(workspace),
        );
    }

    /// The length of the workspace for a solve with so many columns, or fewer.
    pub(crate) fn workspace_len<T: Scalar>(&self, columns: usize) -> usize {
        self.factors.workspace_bytes(columns).div_ceil(size_of::<T>())
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.factors.bytes() as u64
    }

    /// The bytes that a solve reads. It goes through the one triangle of LDLᵀ twice.
    pub(crate) fn traffic(&self) -> u64 {
        self.bytes() * if self.is_lu { 1 } else { 2 }
    }
}

/// The branches of the subtrees, and last the trunk.
struct Forest<E> {
    branches: Vec<Branch<E>>,
    /// The part of the workspace of each: its pivots, its border, and scratch for a panel.
    regions: Vec<Range<usize>>,
    /// For the rows, and for LU the columns: the place of each in the workspace, and its scale.
    sides: Vec<(Vec<u32>, Vec<f64>)>,
    symmetry: Symmetry,
}

impl<E: Element> Forest<E> {
    /// `sources` has the matrix by rows, and before that for LU by columns.
    fn factor(
        sources: &[(&Pattern, &[f64])],
        symbolic: &Symbolic,
        scaling: &Transform,
        strategy: Strategy,
        cx: &Context,
    ) -> Result<Option<Decomposition>> {
        let (orders, scales) = (&symbolic.orders, [scaling.row_scale(), scaling.col_scale()]);
        let (unknowns, symmetry) =
            (orders.each_ref().map(|order| inverse(order)), strategy.symmetry);
        let lines = sources.iter().enumerate().map(|(side, &(pattern, values))| ScaledLines {
            pattern,
            values: cast_slice(values),
            order: &orders[1 - side],
            scale: scales[1 - side],
            places: &unknowns[side],
            cross_scale: scales[side],
            is_conjugated: symmetry == Symmetry::Hermitian,
        });
        let Some(mut branches) = Multifrontal::<E>::run(symbolic, strategy, lines.collect(), cx)?
        else {
            return Ok(None);
        };
        let mut pivots = PivotTally::NONE;
        branches.iter().for_each(|branch| pivots.merge(branch.tally));
        let is_self_adjoint = symmetry == Symmetry::Hermitian
            || (symmetry == Symmetry::Symmetric && !E::Wide::COMPLEX);
        // Rounding gives the null pivots of a semidefinite matrix either sign.
        let is_definite = is_self_adjoint && pivots.lowest >= -SUBSTITUTE;
        if is_definite && pivots.lowest < 0.0 {
            let all = branches.iter_mut().flat_map(|branch| &mut branch.inverse);
            all.for_each(|pivot| *pivot = E::narrow(E::Wide::real(pivot.wide().re().abs())));
        }

        let mut firsts = vec![0];
        branches
            .iter()
            .for_each(|branch| firsts.push(firsts[firsts.len() - 1] + branch.inverse.len() as u32));
        let number = |side: usize| {
            let pivots = branches.iter().flat_map(|branch| &branch.triangles[side].pivots);
            inverse(&pivots.copied().collect::<Vec<_>>())
        };
        let (numbers, trunk) =
            ((0..sources.len()).map(number).collect::<Vec<_>>(), firsts[branches.len() - 1]);
        cx.team.for_items(&mut branches, |k, branch| {
            for (triangle, numbers) in branch.triangles.iter_mut().zip(&numbers) {
                triangle.localise(numbers, firsts[k]..firsts[k + 1], trunk);
            }
        });
        let (mut regions, mut places) =
            (Vec::<Range<usize>>::new(), Vec::with_capacity(symbolic.rows()));
        for branch in &branches {
            let start = regions.last().map_or(0, |region| region.end);
            let border = branch.triangles.iter().map(|triangle| triangle.border.len()).max();
            places.extend((start as u32..).take(branch.inverse.len()));
            regions
                .push(start..start + branch.inverse.len() + border.unwrap_or(0) + branch.tallest);
        }
        let side = |side: usize| {
            let mut own = zeros(symbolic.rows());
            orders[side]
                .iter()
                .zip(&numbers[side])
                .for_each(|(&i, &k)| own[i as usize] = places[k as usize]);
            (own, scales[side].to_vec())
        };
        let sides = (0..sources.len()).map(side).collect();
        Ok(Some(Decomposition {
            factors: Box::new(Self { branches, regions, sides, symmetry }),
            is_lu: !symmetry.is_mirrored(),
            pivots,
            is_definite,
        }))
    }

    /// Solves for at most `R` columns. Aᴴx = b is solved as Aᵀx̄ = b̄, in which L and U trade places.
    fn solve_some<const R: usize>(
        &self,
        team: &Team,
        adjoint: bool,
        b: &[E::Wide],
        x: &mut [E::Wide],
        work: &mut [[E; R]],
    ) {
        let is_hermitian = self.symmetry == Symmetry::Hermitian;
        let (adjoint, last) = (adjoint && !is_hermitian, self.sides.len() - 1);
        let (first, second) = if adjoint { (last, 0) } else { (0, last) };
        let conjugated = |value: E::Wide, yes: bool| if yes { Scalar::conj(value) } else { value };
        let ((places, scales), n) = (&self.sides[first], self.sides[0].0.len());
        // Single precision has a narrow range, so each column is brought near 1.
        let mut sizes = [1.0; R];
        if size_of::<E>() < size_of::<E::Wide>() {
            for (size, b) in sizes.iter_mut().zip(b.chunks(n)) {
                let parts =
                    b.iter().zip(scales).map(|(b, scale)| (b.re().abs() + b.im().abs()) * scale);
                *size = power_of_two_near(
                    parts.fold(0.0, |most, part| if part > most { part } else { most }),
                );
            }
        }
        let (columns, shrinks) =
            (if R == 1 { 1 } else { b.len() / n }, sizes.map(|size| 1.0 / size));
        // One vector is renumbered sooner than another core could fetch its part.
        let in_ranges = |task: &(dyn Fn(Range<usize>) + Sync)| match R {
            1 => task(0..n),
            _ => drop(team.map_ranges(n, R, task)),
        };
        let rows = Disjoint::new(work);
        in_ranges(&|range| {
            for i in range {
                let (place, scale) = (places[i] as usize, scales[i]);
                let entry =
                    |k: usize| E::narrow(conjugated(b[k * n + i], adjoint) * scale * shrinks[k]);
                // SAFETY: each unknown has a place of its own, and is in one range.
                let row = &mut unsafe { rows.part(place..place + 1) }[0];
                *row = std::array::from_fn(|k| if k < columns { entry(k) } else { E::ZERO });
            }
        });
        self.substitute(team, [first, second], work);
        let (places, scales) = &self.sides[second];
        let (x, work) = (Disjoint::new(x), &*work);
        in_ranges(&|range| {
            for k in 0..columns {
                // SAFETY: the ranges do not overlap, and neither do the columns.
                let x = unsafe { x.part(k * n + range.start..k * n + range.end) };
                for (x, i) in x.iter_mut().zip(range.clone()) {
                    let value = work[places[i] as usize][k].wide();
                    *x = conjugated(value, adjoint || is_hermitian) * sizes[k] * scales[i];
                }
            }
        });
    }

    /// Goes forward with the triangles `first`, and back with the triangles `second`.
    fn substitute<const R: usize>(
        &self,
        team: &Team,
        [first, second]: [usize; 2],
        work: &mut [[E; R]],
    ) {
        let is_hermitian = self.symmetry == Symmetry::Hermitian;
        let (trunk, subtrees) = self.branches.split_last().expect("there is a trunk");
        let (work, top) = work.split_at_mut(self.regions[subtrees.len()].start);
        let (top, scratch) = top.split_at_mut(trunk.inverse.len());
        let parts = Disjoint::new(work);
        let vectors = |k: usize| {
            // SAFETY: below, a region is used by its own task, or while no task runs.
            let region = unsafe { parts.part(self.regions[k].clone()) };
            region.split_at_mut(region.len() - subtrees[k].tallest)
        };
        team.in_order(subtrees.len(), &|k| {
            let (branch, (x, scratch)) = (&subtrees[k], vectors(k));
            x[branch.inverse.len()..].fill([E::ZERO; R]);
            branch.forward(team, &branch.triangles[first], is_hermitian, x, scratch);
        });
        for (k, branch) in subtrees.iter().enumerate() {
            let sums =
                branch.triangles[first].border.iter().zip(&vectors(k).0[branch.inverse.len()..]);
            sums.for_each(|(&i, sum)| add(sum, &mut top[i as usize]));
        }
        trunk.forward(team, &trunk.triangles[first], is_hermitian, top, scratch);
        trunk.backward(team, &trunk.triangles[second], top, scratch);
        team.in_order(subtrees.len(), &|k| {
            let (branch, (x, scratch)) = (&subtrees[k], vectors(k));
            let copies = branch.triangles[second].border.iter().zip(&mut x[branch.inverse.len()..]);
            copies.for_each(|(&i, copy)| *copy = top[i as usize]);
            branch.backward(team, &branch.triangles[second], x, scratch);
        });
    }
}

impl<E: Element> Substitution for Forest<E> {
    fn solve(&self, team: &Team, adjoint: bool, b: &[f64], x: &mut [f64], workspace: &mut [f64]) {
        let (b, x): (&[E::Wide], &mut [E::Wide]) = (cast_slice(b), cast_slice_mut(x));
        let (n, work) = (self.sides[0].0.len().max(1), cast_slice_mut::<f64, E>(workspace));
        assert_eq!(b.len(), x.len());
        for (b, x) in b.chunks(BLOCK * n).zip(x.chunks_mut(BLOCK * n)) {
            if b.len() >= FEWEST_IN_BLOCK * n {
                self.solve_some::<BLOCK>(team, adjoint, b, x, work.as_chunks_mut().0);
                continue;
            }
            for (b, x) in b.chunks(n).zip(x.chunks_mut(n)) {
                self.solve_some::<1>(team, adjoint, b, x, work.as_chunks_mut().0);
            }
        }
    }

    fn workspace_bytes(&self, columns: usize) -> usize {
        let len = self.regions.last().map_or(0, |region| region.end);
        len * size_of::<E>() * if columns >= FEWEST_IN_BLOCK { BLOCK } else { 1 }
    }

    fn bytes(&self) -> usize {
        self.branches.iter().map(Branch::bytes).sum::<usize>()
            + 12 * self.sides.len() * self.sides[0].0.len()
    }
}
