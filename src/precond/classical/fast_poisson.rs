//! An exact solve with the constant-coefficient operator nearest to the matrix (Concus and Golub
//! 1973): transforms along all axes but the last, and tridiagonal solves along that one.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Poller;
use super::five_point::solve_lines;
use super::transform::LineTransform;
use crate::base::Result;
use crate::linalg::{Context, Grid, Scalar, Team};
use crate::precond::{AnalysedMatrix, Info, Need, Preconditioner, Recipe, unfit};

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct FastPoisson {}

impl Recipe for FastPoisson {
    const INFO: Info = Info {
        name: "fast_poisson",
        summary: "The nearest constant-coefficient operator, solved by sine transforms.",
        needs: "a diffusion matrix on a grid in one to three dimensions",
        source: "Concus and Golub 1973; Chandra 1978, chapter 6",
        symmetric: true,
    };

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, _: Need, cx: &Context) -> Result<()> {
        PoissonFit::of(a, cx).map(drop)
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        2 * (a.rows() * size_of::<T>()) as u64
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        _: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let (fit, n) = (PoissonFit::of(a, cx)?, a.rows());
        let transformed = &fit.axes[..fit.axes.len() - 1];
        let plans =
            transformed.iter().map(|axis| LineTransform::bytes(axis.len, n / axis.len)).sum();
        let _memory = cx.reserve(plans, "the transforms of `fast_poisson`")?;
        Ok(Box::new(TransformSolver::new(&fit, size_of::<T>() / size_of::<f64>(), plans)))
    }
}

/// `sign`·A ≈ `shift`·I + the sum over the axes of `weight`·tridiag(−1, 2, −1).
struct PoissonFit {
    axes: Vec<SpectralAxis>,
    shift: f64,
    sign: f64,
}

struct SpectralAxis {
    len: usize,
    weight: f64,
    /// Whether the low and the high side have zero flux.
    closed: [bool; 2],
}

/// Sums over some rows: their number, their entries, and their couplings along each axis.
#[derive(Clone, Copy, Default)]
struct CouplingSums {
    rows: f64,
    excess: f64,
    couplings: [f64; 3],
}

impl PoissonFit {
    fn of<T: Scalar>(a: &AnalysedMatrix<T>, cx: &Context) -> Result<Self> {
        let grid = a.grid(&cx.team).ok_or_else(|| {
            unfit(
                "`fast_poisson` needs a grid, and none is seen in this matrix; give `grid` in the \
                 problem, or use `amg` or `ic`",
            )
        })?;
        let sign = if a.analysis(&cx.team).negative_diagonals == a.rows() { -1.0 } else { 1.0 };
        let (sides, tallies) = (grid.sides(), tally(a, grid, sign, cx)?);
        let inner = tallies[1][1][1];
        let shift = inner.excess / inner.rows;
        let axis = |k: usize| {
            let len = sides[k];
            let couplings: f64 = tallies.iter().flatten().flatten().map(|t| t.couplings[k]).sum();
            let links = 2 * (len - 1) * (a.rows() / len);
            // On a fixed side, a row's sum shows the coupling that the boundary took.
            let closed = [0, 2].map(|end| {
                let [x, y, z] = [0, 1, 2].map(|other| if other == k { end } else { 1 });
                let side = tallies[x][y][z];
                side.rows > 0.0 && side.excess - shift * side.rows < 0.25 * side.couplings[k]
            });
            SpectralAxis { len, weight: couplings / links.max(1) as f64, closed }
        };
        let axes: Vec<_> = (0..grid.dimensions().max(1)).map(axis).collect();
        if axes.iter().any(|axis| axis.weight < 0.0) || axes.iter().all(|axis| axis.weight == 0.0) {
            return Err(unfit(
                "`fast_poisson` needs a diffusion matrix, whose couplings have the opposite sign \
                 to its diagonal, and these do not; use `ic`, `ilu` or `auto`",
            ));
        }
        // The rows of an axis too short to have an inside hold what the boundary took, too.
        let thin: f64 = axes.iter().filter(|axis| axis.len == 2).map(|axis| axis.weight).sum();
        let fixed = axes.iter().filter(|axis| axis.closed == [false; 2]);
        let lowest: f64 =
            fixed.map(|axis| axis.weight * (PI / (axis.len + 1) as f64).powi(2)).sum();
        // With convection M cannot be exact, so a shift far below the lowest mode gains nothing.
        // Without it, M is the bare Laplacian that Kelley (1995) uses.
        let is_minor = !a.analysis(&cx.team).self_adjoint && (shift - thin).abs() < 0.1 * lowest;
        Ok(Self { axes, shift: if is_minor { 0.0 } else { shift - thin }, sign })
    }
}

/// The sums over the rows at the low end, the inside and the high end of each axis.
fn tally<T: Scalar>(
    a: &AnalysedMatrix<T>,
    grid: &Grid,
    sign: f64,
    cx: &Context,
) -> Result<[[[CouplingSums; 3]; 3]; 3]> {
    let (sides, mut poller) = (grid.sides(), Poller::new(cx));
    let place = |i: usize| [i % sides[0], i / sides[0] % sides[1], i / sides[0] / sides[1]];
    let mut tallies = [[[CouplingSums::default(); 3]; 3]; 3];
    for i in 0..a.rows() {
        let here = place(i);
        let [x, y, z] = [0, 1, 2].map(|k| match sides[k] {
            ..3 => 1,
            len => usize::from(here[k] > 0) + usize::from(here[k] + 1 == len),
        });
        let tally = &mut tallies[x][y][z];
        let mut excess = 0.0;
        for (j, value) in a.matrix.entries(i) {
            let (there, value) = (place(j), sign * value.re());
            excess += value;
            for k in 0..3 {
                // Second moments suit wider stencils too, and a periodic link is a short one.
                let steps = here[k].abs_diff(there[k]);
                tally.couplings[k] -= value * (steps.min(sides[k] - steps) as f64).powi(2);
            }
        }
        (tally.rows, tally.excess) = (tally.rows + 1.0, tally.excess + excess);
        poller.add(8 * a.matrix.span(i).len())?;
    }
    Ok(tallies)
}

/// M is real, so a complex vector is solved as two interleaved real ones.
struct TransformSolver {
    transforms: Vec<LineTransform>,
    /// The lines of the last axis: their stride, their off-diagonal entry and their inverse pivots.
    stride: usize,
    coupling: f64,
    inverses: Vec<f64>,
    /// The sign of the matrix, over the gain of the transforms.
    factor: f64,
    plan_bytes: u64,
}

impl TransformSolver {
    fn new(fit: &PoissonFit, lanes: usize, plan_bytes: u64) -> Self {
        let (mut transforms, mut modes) = (Vec::new(), vec![0.0; lanes]);
        let (others, last) = (&fit.axes[..fit.axes.len() - 1], &fit.axes[fit.axes.len() - 1]);
        for axis in others {
            let transform = LineTransform::new(axis.len, modes.len(), axis.closed);
            let sums = |value: f64| modes.iter().map(move |mode| mode + axis.weight * value);
            modes = transform.eigenvalues().flat_map(sums).collect();
            transforms.push(transform);
        }
        // A shift that would make M indefinite is left out.
        let (inverses, is_definite) = inverse_pivots(last, &modes, fit.shift);
        let inverses = if is_definite { inverses } else { inverse_pivots(last, &modes, 0.0).0 };
        let factor = fit.sign / transforms.iter().map(LineTransform::gain).product::<f64>();
        let (stride, coupling) = (modes.len(), -last.weight);
        Self { transforms, stride, coupling, inverses, factor, plan_bytes }
    }
}

/// Factors the tridiagonal system of each mode along `axis`, and says if all were definite. A pivot
/// that fails, as the constant's does when all sides are closed, is replaced by a safe one.
fn inverse_pivots(axis: &SpectralAxis, modes: &[f64], shift: f64) -> (Vec<f64>, bool) {
    let (weight, stride) = (axis.weight, modes.len());
    let safe = modes.iter().fold(weight, |most, &mode| most.max(mode));
    let (mut inverses, mut is_definite) = (Vec::<f64>::with_capacity(axis.len * stride), true);
    for k in 0..axis.len {
        let closed =
            f64::from(k == 0 && axis.closed[0]) + f64::from(k + 1 == axis.len && axis.closed[1]);
        for mode in modes {
            let above = if k > 0 { inverses[inverses.len() - stride] } else { 0.0 };
            let pivot = mode + shift + weight * (2.0 - closed - weight * above);
            let is_sound = pivot > 1e-11 * if weight > 0.0 { weight } else { safe };
            is_definite &= is_sound;
            inverses.push(1.0 / if is_sound { pivot } else { safe });
        }
    }
    (inverses, is_definite)
}

impl<T: Scalar> Preconditioner<T> for TransformSolver {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        team.scale_into(T::real(self.factor), r, z);
        let z: &mut [f64] = bytemuck::cast_slice_mut(z);
        self.transforms.iter().for_each(|transform| transform.apply(team, z, false));
        solve_lines(z, self.stride, |_| self.coupling, |i| self.inverses[i], |_| self.coupling);
        self.transforms.iter().for_each(|transform| transform.apply(team, z, true));
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.apply(team, r, z);
    }

    fn bytes(&self) -> u64 {
        size_of_val(&self.inverses[..]) as u64 + self.plan_bytes
    }

    fn is_definite(&self) -> bool {
        self.factor > 0.0
    }
}
