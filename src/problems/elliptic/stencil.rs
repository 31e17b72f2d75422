//! The finite differences, written by all threads straight into the arrays of the matrix.
//!
//! Diffusion is sampled midway between points, so both rows that share a face get the same entry.
//! The cell beside a zero-flux side reaches to that side, and is 1½ steps wide. Its equation is
//! weighted by that width, which keeps the scheme both symmetric and of second order.

use std::ops::Range;

use super::Scheme;
use super::lattice::{Coefficient, Lattice, LineRun, RUN, Sampler};
use crate::base::Result;
use crate::linalg::{Context, Csr, zeros};

/// The terms of the equation along one axis.
pub(super) struct AxisTerms {
    pub(super) diffusion: Coefficient,
    pub(super) velocity: Coefficient,
    /// Whether the low and the high side have zero flux.
    pub(super) closed: [bool; 2],
}

pub(super) struct Stencil {
    pub(super) lattice: Lattice,
    pub(super) axes: Vec<AxisTerms>,
    pub(super) reaction: Coefficient,
    pub(super) boundary: Coefficient,
    pub(super) scheme: Scheme,
}

/// One task's rows, and its parts of the arrays.
struct Piece<'a> {
    rows: Range<usize>,
    first_entry: usize,
    ends: &'a mut [u32],
    indices: &'a mut [u32],
    values: &'a mut [f64],
    rhs: &'a mut [f64],
}

/// The equations of one run.
struct RunEquations {
    centre: [f64; RUN],
    /// The entries for the low and the high neighbour on each axis.
    links: [[[f64; RUN]; 2]; 3],
    /// The volume of each cell, in steps.
    volume: [f64; RUN],
    scratch: [f64; RUN],
}

impl Stencil {
    /// Builds the matrix, and turns `rhs` from the source's values into the right-hand side.
    pub(super) fn assemble(&self, rhs: &mut [f64], cx: &Context) -> Result<Csr<f64>> {
        let n = rhs.len();
        let pieces = cx.team.map_ranges(n, 1, |rows| (self.count(rows.clone()), rows));
        let nnz = pieces.iter().map(|piece| piece.0).sum();
        let (mut indptr, mut indices, mut values) = (zeros(n + 1), zeros(nnz), zeros(nnz));
        let mut left = (&mut indptr[1..], &mut indices[..], &mut values[..], rhs);
        let cut = |(entries, rows): (usize, Range<usize>)| {
            let piece = Piece {
                first_entry: nnz - left.1.len(),
                ends: front(&mut left.0, rows.len()),
                indices: front(&mut left.1, entries),
                values: front(&mut left.2, entries),
                rhs: front(&mut left.3, rows.len()),
                rows,
            };
            (piece, Ok(()))
        };
        let mut tasks: Vec<_> = pieces.into_iter().map(cut).collect();
        cx.team.for_items(&mut tasks, |_, (piece, outcome)| *outcome = self.write(piece, cx));
        tasks.into_iter().try_for_each(|(_, outcome)| outcome)?;
        let matrix = Csr::from_sorted(n, indptr, indices, values);
        if matrix.values().contains(&0.0) {
            return Ok(matrix.filter_map(&cx.team, |_, _, value| (value != 0.0).then_some(value)));
        }
        Ok(matrix)
    }

    /// Whether the matrix is symmetric and fixes u only up to a constant.
    pub(super) fn is_floating(&self) -> bool {
        let is_still = |axis: &AxisTerms| axis.closed == [true; 2] && axis.velocity.field.is_zero();
        self.reaction.field.is_zero() && self.axes.iter().all(is_still)
    }

    /// The entries in `rows`.
    fn count(&self, rows: Range<usize>) -> usize {
        let in_run = |run: LineRun| {
            let sides = (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]);
            7 * run.len - sides.map(|(a, end)| self.beside(run, a, end).len()).sum::<usize>()
        };
        self.lattice.runs(rows).map(in_run).sum()
    }

    /// The points of `run` whose neighbour towards `end` of `axis` lies on the side.
    fn beside(&self, run: LineRun, axis: usize, end: usize) -> Range<usize> {
        let (index, last) = (run.index[axis], self.lattice.sizes[axis] - 1);
        match (axis, end) {
            (0, 0) if index == 0 => 0..1,
            (0, 1) if index + run.len > last => run.len - 1..run.len,
            (1.., _) if index == end * last => 0..run.len,
            _ => 0..0,
        }
    }

    fn write(&self, piece: &mut Piece, cx: &Context) -> Result<()> {
        let [nx, ny, _] = self.lattice.sizes;
        let strides = [1, nx, nx * ny];
        let mut sampler = Sampler::new(&self.lattice, cx);
        let blank = [0.0; RUN];
        let mut rows =
            RunEquations { centre: blank, links: [[blank; 2]; 3], volume: blank, scratch: blank };
        let mut at = 0;
        for run in self.lattice.runs(piece.rows.clone()) {
            let offset = run.start - piece.rows.start;
            self.equations(run, &mut sampler, &mut rows, &mut piece.rhs[offset..][..run.len])?;
            let beside = [0, 1, 2].map(|axis| [0, 1].map(|end| self.beside(run, axis, end)));
            for k in 0..run.len {
                let mut push = |column: usize, value: f64| {
                    (piece.indices[at], piece.values[at]) = (column as u32, value);
                    at += 1;
                };
                let i = run.start + k;
                for axis in (0..3).rev().filter(|&axis| !beside[axis][0].contains(&k)) {
                    push(i - strides[axis], rows.links[axis][0][k]);
                }
                push(i, rows.centre[k]);
                for axis in (0..3).filter(|&axis| !beside[axis][1].contains(&k)) {
                    push(i + strides[axis], rows.links[axis][1][k]);
                }
                piece.ends[offset + k] = (piece.first_entry + at) as u32;
            }
        }
        Ok(())
    }

    fn equations(
        &self,
        run: LineRun,
        at: &mut Sampler,
        rows: &mut RunEquations,
        rhs: &mut [f64],
    ) -> Result<()> {
        rows.volume[..run.len].fill(1.0);
        for axis in 0..self.axes.len() {
            let width = self.width(run, axis);
            (0..run.len).for_each(|k| rows.volume[k] *= width(k));
        }
        at.sample(&self.reaction, run, [0; 3], &mut rows.centre)?;
        for (k, rhs) in rhs.iter_mut().enumerate() {
            rows.centre[k] *= rows.volume[k];
            *rhs *= rows.volume[k];
        }
        for axis in 0..self.axes.len() {
            self.link(run, axis, at, rows)?;
            for end in (0..2).filter(|&end| !self.axes[axis].closed[end]) {
                let points = self.beside(run, axis, end);
                if !points.is_empty() {
                    let halves = shift(axis, end, 2);
                    at.sample(&self.boundary, run.part(points.clone()), halves, &mut rows.scratch)?;
                    let known = points.zip(&rows.scratch);
                    known.for_each(|(k, value)| rhs[k] -= rows.links[axis][end][k] * value);
                }
            }
        }
        Ok(())
    }

    /// The width along `axis` of the cell of each point of `run`, in steps.
    fn width(&self, run: LineRun, axis: usize) -> impl Fn(usize) -> f64 {
        let [low, high] = [0, 1].map(|end| self.walled(run, axis, end));
        move |k| 1.0 + 0.5 * (f64::from(low.contains(&k)) + f64::from(high.contains(&k)))
    }

    /// As [`Stencil::beside`], but only for a side with zero flux.
    fn walled(&self, run: LineRun, axis: usize, end: usize) -> Range<usize> {
        if self.axes[axis].closed[end] { self.beside(run, axis, end) } else { 0..0 }
    }

    /// Works out the entries for both neighbours on `axis`, and their share of the diagonal.
    fn link(
        &self,
        run: LineRun,
        axis: usize,
        at: &mut Sampler,
        rows: &mut RunEquations,
    ) -> Result<()> {
        let AxisTerms { diffusion, velocity, .. } = &self.axes[axis];
        let (inverse_h, width) = ((self.lattice.sizes[axis] + 1) as f64, self.width(run, axis));
        at.sample(velocity, run, [0; 3], &mut rows.scratch)?;
        for (end, links) in rows.links[axis].iter_mut().enumerate() {
            at.sample(diffusion, run, shift(axis, end, 1), links)?;
            let walled = self.walled(run, axis, end);
            for k in (0..run.len).filter(|k| !walled.contains(k)) {
                let outflow = if end == 0 { -rows.scratch[k] } else { rows.scratch[k] };
                let carried = match self.scheme {
                    Scheme::Central => 0.5 * outflow,
                    Scheme::Upwind => outflow.min(0.0),
                };
                let face = rows.volume[k] / width(k) * (inverse_h * inverse_h);
                links[k] = carried * inverse_h * rows.volume[k] - links[k] * face;
                rows.centre[k] -= links[k];
            }
        }
        Ok(())
    }
}

/// A move of `halves` half steps towards `end` of `axis`.
fn shift(axis: usize, end: usize, halves: isize) -> [isize; 3] {
    let mut shift = [0; 3];
    shift[axis] = if end == 0 { -halves } else { halves };
    shift
}

/// Cuts `len` entries off the front of `slice`.
fn front<'a, T>(slice: &mut &'a mut [T], len: usize) -> &'a mut [T] {
    slice.split_off_mut(..len).expect("the pieces add up to the whole")
}
