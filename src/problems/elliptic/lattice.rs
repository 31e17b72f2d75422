//! The points of the grid, and formulas sampled on them a run at a time.

use std::ops::Range;

use crate::base::{Code, Error, Result};
use crate::expr::Field;
use crate::linalg::{Context, zeros};

/// The most points in a run. The scratch space of a formula then stays in cache.
pub(super) const RUN: usize = 256;

/// A formula, and where the spec gives it.
pub(super) struct Coefficient {
    pub(super) field: Field,
    pub(super) pointer: String,
}

/// The interior points of the unit interval, square or cube.
pub(super) struct Lattice {
    /// An axis that the problem lacks has one point.
    pub(super) sizes: [usize; 3],
    dimensions: usize,
}

/// Successive points of one line along x.
#[derive(Clone, Copy)]
pub(super) struct LineRun {
    /// The number of the first point, and its index on each axis.
    pub(super) start: usize,
    pub(super) index: [usize; 3],
    pub(super) len: usize,
}

impl LineRun {
    /// Some of its points, counted from its first.
    pub(super) fn part(self, points: Range<usize>) -> Self {
        let [i, j, k] = self.index;
        Self {
            start: self.start + points.start,
            index: [i + points.start, j, k],
            len: points.len(),
        }
    }
}

impl Lattice {
    pub(super) fn new(sizes: &[usize]) -> Self {
        let padded = std::array::from_fn(|axis| sizes.get(axis).copied().unwrap_or(1));
        Self { sizes: padded, dimensions: sizes.len() }
    }

    /// The runs that cover the points in `range`.
    pub(super) fn runs(&self, mut range: Range<usize>) -> impl Iterator<Item = LineRun> {
        let [nx, ny, _] = self.sizes;
        std::iter::from_fn(move || {
            let start = range.start;
            let index = [start % nx, start / nx % ny, start / (nx * ny)];
            let len = range.len().min(nx - index[0]).min(RUN);
            range.start += len;
            (len > 0).then_some(LineRun { start, index, len })
        })
    }

    /// The values of `coefficient` at all points.
    pub(super) fn sample(&self, coefficient: &Coefficient, cx: &Context) -> Result<Vec<f64>> {
        let mut values = zeros(self.sizes.iter().product());
        let size = (values.len() / 256).max(16 * RUN);
        let mut pieces: Vec<_> = values.chunks_mut(size).map(|part| (part, Ok(()))).collect();
        cx.team.for_items(&mut pieces, |k, (part, outcome)| {
            let (mut sampler, first) = (Sampler::new(self, cx), k * size);
            *outcome = self.runs(first..first + part.len()).try_for_each(|run| {
                sampler.sample(coefficient, run, [0; 3], &mut part[run.start - first..])
            });
        });
        pieces.into_iter().try_for_each(|(_, outcome)| outcome)?;
        Ok(values)
    }
}

/// One thread's scratch space for evaluating formulas.
pub(super) struct Sampler<'a> {
    lattice: &'a Lattice,
    cx: &'a Context<'a>,
    x: Vec<f64>,
    stack: Vec<Vec<f64>>,
    unpolled_work: usize,
}

impl<'a> Sampler<'a> {
    pub(super) fn new(lattice: &'a Lattice, cx: &'a Context<'a>) -> Self {
        Self { lattice, cx, x: Vec::new(), stack: Vec::new(), unpolled_work: 0 }
    }

    /// Fills the start of `out` with the values at the run's points, moved by `halves` half
    /// steps. A place has the same coordinates, to the bit, from whichever point it is reached.
    pub(super) fn sample(
        &mut self,
        coefficient: &Coefficient,
        run: LineRun,
        halves: [isize; 3],
        out: &mut [f64],
    ) -> Result<()> {
        self.unpolled_work += run.len * coefficient.field.cost();
        if self.unpolled_work > 10_000 {
            self.unpolled_work = 0;
            self.cx.poll()?;
        }
        let place = |axis: usize, k: usize| {
            let halves = 2 * (run.index[axis] + k + 1) as isize + halves[axis];
            halves as f64 / (2 * (self.lattice.sizes[axis] + 1)) as f64
        };
        self.x.clear();
        self.x.extend((0..run.len).map(|k| place(0, k)));
        let (y, z, out) = (place(1, 0), place(2, 0), &mut out[..run.len]);
        coefficient.field.evaluate([&self.x, &[y], &[z]], &mut self.stack, out);
        let Some(k) = out.iter().position(|value| !value.is_finite()) else { return Ok(()) };
        let point = [format!("x = {}", self.x[k]), format!("y = {y}"), format!("z = {z}")];
        let point = point[..self.lattice.dimensions].join(", ");
        let detail = format!("this formula gives {} at {point}; it must be finite", out[k]);
        Err(Error::new(Code::NonFinite, detail).under(&coefficient.pointer))
    }
}
