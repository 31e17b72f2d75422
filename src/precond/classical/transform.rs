//! The sine and cosine transforms that diagonalise a second difference along one axis of a grid.

use std::f64::consts::PI;

use rustdct::DctPlanner;

use crate::linalg::{Scratch, Team};

/// The memory is counted for this many threads.
const MOST_BUFFERS: usize = 16;

/// Transforms a line in place, given scratch space and whether to go back.
type Kernel = dyn Fn(&mut [f64], &mut [f64], bool) + Send + Sync;

pub(super) struct LineTransform {
    len: usize,
    stride: usize,
    kernel: Box<Kernel>,
    /// The angle of mode k is π(k + `phase`)/`period`.
    phase: f64,
    period: f64,
    /// A line and the kernel's scratch space, for each thread.
    buffer: Scratch<Vec<f64>>,
}

impl LineTransform {
    /// For lines of `len` entries `stride` apart. `closed` says whether the
    /// low and the high end have zero flux.
    ///
    /// With one end of each kind, the fixed end is taken half a step nearer than it is. That costs
    /// a factor of at most 2 in the condition number, and lets a fast transform apply.
    pub(super) fn new(len: usize, stride: usize, closed: [bool; 2]) -> Self {
        let mut planner = DctPlanner::new();
        let (phase, period, scratch, kernel): (_, _, _, Box<Kernel>) = match closed {
            [false, false] => {
                let plan = planner.plan_dst1(len);
                let scratch = plan.get_scratch_len();
                let kernel = move |line: &mut [f64], scratch: &mut [f64], _| {
                    // The crate reads two entries of the scratch space that it never writes.
                    scratch.fill(0.0);
                    plan.process_dst1_with_scratch(line, scratch);
                };
                (1.0, len + 1, scratch, Box::new(kernel))
            }
            [true, true] => {
                let plan = planner.plan_dct2(len);
                let scratch = plan.get_scratch_len();
                let kernel = move |line: &mut [f64], scratch: &mut [f64], back| match back {
                    false => plan.process_dct2_with_scratch(line, scratch),
                    true => plan.process_dct3_with_scratch(line, scratch),
                };
                (0.0, len, scratch, Box::new(kernel))
            }
            [low, _] => {
                let plan = planner.plan_dct4(len);
                let scratch = plan.get_scratch_len();
                let kernel = move |line: &mut [f64], scratch: &mut [f64], _| match low {
                    true => plan.process_dct4_with_scratch(line, scratch),
                    false => plan.process_dst4_with_scratch(line, scratch),
                };
                (0.5, len, scratch, Box::new(kernel))
            }
        };
        let buffer = Scratch::vector(len + scratch);
        Self { len, stride, kernel, phase, period: period as f64, buffer }
    }

    /// A bound on the memory of the plan and the buffers for `lines` lines of `len` entries.
    pub(super) fn bytes(len: usize, lines: usize) -> u64 {
        (8 * 32 * len * (1 + lines.min(MOST_BUFFERS))) as u64
    }

    /// The eigenvalues of tridiag(−1, 2, −1) with these ends, in the order of the modes.
    pub(super) fn eigenvalues(&self) -> impl Iterator<Item = f64> {
        (0..self.len)
            .map(|k| 4.0 * (0.5 * PI * (k as f64 + self.phase) / self.period).sin().powi(2))
    }

    /// Going there and back multiplies by this.
    pub(super) fn gain(&self) -> f64 {
        0.5 * self.period
    }

    /// Transforms every line of `z`.
    pub(super) fn apply(&self, team: &Team, z: &mut [f64], back: bool) {
        team.for_runs(z, self.len * self.stride, &|_, slab| {
            let mut buffer = self.buffer.borrow(team);
            let (line, scratch) = buffer.split_at_mut(self.len);
            if self.stride == 1 {
                return (self.kernel)(slab, scratch, back);
            }
            for first in 0..self.stride {
                let places = (first..).step_by(self.stride);
                line.iter_mut().zip(places.clone()).for_each(|(entry, at)| *entry = slab[at]);
                (self.kernel)(line, scratch, back);
                line.iter().zip(places).for_each(|(&entry, at)| slab[at] = entry);
            }
        });
    }
}
