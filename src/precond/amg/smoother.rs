//! Smoothing, as steps x += weight·M⁻¹(b − A·x) with different weights. M is the diagonal, the
//! diagonal blocks of the nodes, or another preconditioner.

use super::coarsest::{self, NULL_PIVOT};
use super::matrix::LevelMatrix::{self, Blocks, Entries};
use super::nested::Nested;
use super::{Settings, Smoother};
use crate::base::{Choice, Reservation, Result};
use crate::linalg::{Bsr, Context, Csr, Operator, Scalar, Team, random_vector};
use crate::precond::spectrum::{extremes, extremes_of};
use crate::precond::{AnalysedMatrix, Need};

/// The Lanczos steps that estimate a spectral radius, and the factor that makes it an upper one.
const STEPS: usize = 8;
const MARGIN: f64 = 1.08;

/// M⁻¹.
pub(super) enum Relaxation<T> {
    Points(Vec<T>),
    Blocks(Bsr<T>),
    Factors(Nested<T>),
}

/// D⁻¹, by points or by blocks as the matrix is, and an upper estimate of the radius of D⁻¹A.
pub(super) struct JacobiStep<T> {
    pub(super) inverse: Relaxation<T>,
    pub(super) radius: f64,
}

impl<T: Scalar> JacobiStep<T> {
    /// D⁻¹ is zero where D is lost in the rounding of entries of these `sizes`. A `subject` is the
    /// same matrix as `a`, unless that is in blocks.
    pub(super) fn new(
        a: &LevelMatrix<T>,
        subject: Option<&AnalysedMatrix<T>>,
        sizes: &[f64],
        settings: Settings,
        cx: &Context,
    ) -> Result<Self> {
        match a {
            Entries(a) => Self::of_points(a, subject, sizes, settings.self_adjoint, cx),
            Blocks(a) => Self::of_blocks(a, sizes, settings, cx),
        }
    }

    /// Unless the matrix is self-adjoint, an entry is first raised to half of its row's sum of
    /// moduli. That changes nothing in a dominant row, and keeps the others from amplifying an error.
    fn of_points(
        a: &Csr<T>,
        subject: Option<&AnalysedMatrix<T>>,
        sizes: &[f64],
        self_adjoint: bool,
        cx: &Context,
    ) -> Result<Self> {
        let team = &cx.team;
        let row_sum = |i: usize| a.row(i).1.iter().map(|value| value.abs()).sum::<f64>();
        let inverse = team.tabulate(a.rows(), |i| match a.get(i, i) {
            d if d.abs() <= NULL_PIVOT * sizes[i] => T::ZERO,
            d if self_adjoint => d.recip(),
            d => d.recip() * (2.0 * d.abs() / row_sum(i)).min(1.0),
        });
        let bounds = team.map_ranges(a.rows(), a.row_weight(), |range| {
            range.map(|i| row_sum(i) * inverse[i].abs()).fold(1.0, f64::max)
        });
        // Gershgorin's bound is tight for a dominant matrix with short rows.
        let mut radius = bounds.into_iter().fold(1.0, f64::max);
        if self_adjoint && (radius > 2.0 + 1e-9 || a.row_weight() > 7) {
            // This start has an even share of each eigenvector of |D|⁻¹A, however the rows are scaled.
            let mut start = random_vector::<T>(a.rows(), 1);
            team.update([&mut start], [&inverse], |[u], [d]| {
                *u = *u * if d == T::ZERO { 0.0 } else { 1.0 / d.abs().sqrt() }
            });
            let multiply = |v: &[T], w: &mut [T]| {
                match subject {
                    Some(subject) => subject.operator(team).apply(team, v, w),
                    None => a.multiply(team, v, w),
                }
                team.dot(v, w)
            };
            let divide = |u: &[T], v: &mut [T]| {
                team.update([v], [u, &inverse], |[v], [u, d]| *v = u * d.abs())
            };
            let ends = extremes_of(cx, &multiply, &divide, &start, STEPS)?;
            radius = radius.min(ends.map_or(radius, upper_estimate));
        }
        Ok(Self { inverse: Relaxation::Points(inverse), radius })
    }

    /// Unless the matrix is definite, each block is damped as an entry is in [`JacobiStep::of_points`].
    fn of_blocks(a: &Bsr<T>, sizes: &[f64], settings: Settings, cx: &Context) -> Result<Self> {
        let (team, size) = (&cx.team, a.shape()[0]);
        let _memory = cx.reserve_vectors::<T>(2 * size + 2, a.rows(), "the smoother of `amg`")?;
        let diagonal = Csr::from_diagonal(vec![0.0; a.pattern().rows()]);
        let inverse = Bsr::tabulate(team, &diagonal, a.shape(), |node, _, block| {
            a.block(node, node).inspect(|own| block.copy_from_slice(own));
            if settings.smoother == Smoother::Polynomial {
                let beside = block.iter_mut().enumerate().filter(|(at, _)| at % (size + 1) != 0);
                beside.for_each(|(_, entry)| *entry = T::ZERO);
            }
            coarsest::invert(block, &sizes[node * size..][..size]);
        });
        let diagonal_entries = a.diagonal(team);
        if settings.self_adjoint && inverse.diagonal(team).iter().all(|d| d.re() >= 0.0) {
            let mut start = random_vector::<T>(a.rows(), 1);
            team.update([&mut start], [&diagonal_entries], |[u], [d]| *u = *u * d.abs().sqrt());
            let multiply = |v: &[T], w: &mut [T]| {
                a.multiply(team, v, w);
                team.dot(v, w)
            };
            let divide = |u: &[T], v: &mut [T]| inverse.multiply(team, u, v);
            if let Some(ends) = extremes_of(cx, &multiply, &divide, &start, STEPS)? {
                return Ok(Self {
                    inverse: Relaxation::Blocks(inverse),
                    radius: upper_estimate(ends),
                });
            }
        }
        let bounds = block_row_sums(team, &inverse, a);
        let damped = Bsr::tabulate(team, &diagonal, a.shape(), |node, _, block| {
            let own = inverse.block(node, node).unwrap_or_default();
            block
                .iter_mut()
                .zip(own)
                .for_each(|(to, &from)| *to = from * (2.0 / bounds[node]).min(1.0));
        });
        let radius = bounds.into_iter().fold(1.0, f64::max).min(2.0);
        Ok(Self { inverse: Relaxation::Blocks(damped), radius })
    }

    /// The smoother that the settings ask for, and the weights of its steps.
    pub(super) fn smoother(
        self,
        a: &LevelMatrix<T>,
        sizes: &[f64],
        settings: Settings,
        memory: &mut Vec<Reservation>,
        cx: &Context,
    ) -> Result<(Relaxation<T>, Vec<f64>)> {
        let choice = match settings.smoother {
            Smoother::Polynomial | Smoother::NodeBlocks => {
                return Ok((self.inverse, weights(self.radius, settings)));
            }
            Smoother::GaussSeidel => Choice::new("ssor").with("omega", 1.0),
            Smoother::Ic => "ic".into(),
            Smoother::Ilu => "ilu".into(),
        };
        let built = a.precondition(&choice, sizes, (settings.self_adjoint, settings.need), cx);
        let (built, subject) = built.map_err(|error| error.under("/smoother"))?;
        // Incomplete factors can overshoot, and the cycle is definite only if no step amplifies.
        let mut weight = 1.0f64;
        if settings.need == Need::Definite && settings.smoother != Smoother::GaussSeidel {
            let start = random_vector::<T>(a.rows(), 1);
            let ends = extremes(cx, &**subject.operator(&cx.team), &*built.m, &start, STEPS)?;
            weight = weight.min(1.5 / ends.map_or(1.0, upper_estimate));
        }
        memory.push(built._memory);
        Ok((Relaxation::Factors(Nested::new(built.m, a.rows())), vec![weight; settings.degree]))
    }
}

fn upper_estimate((least, greatest): (f64, f64)) -> f64 {
    (MARGIN * greatest.max(-least)).max(1.0)
}

/// For each node, the greatest sum of moduli in one of its rows of D⁻¹A.
fn block_row_sums<T: Scalar>(team: &Team, inverse: &Bsr<T>, a: &Bsr<T>) -> Vec<f64> {
    let size = a.shape()[0];
    team.tabulate(a.pattern().rows(), |node| {
        let sum = |factors: &[T]| {
            let of_block = |(_, block): (usize, &[T])| {
                let entry =
                    |c: usize| (0..size).map(|k| factors[k] * block[k * size + c]).sum::<T>();
                (0..size).map(|c| entry(c).abs()).sum::<f64>()
            };
            a.blocks(node).map(of_block).sum::<f64>()
        };
        inverse
            .block(node, node)
            .unwrap_or_default()
            .chunks_exact(size)
            .map(sum)
            .fold(1.0, f64::max)
    })
}

/// The weights of the Jacobi steps.
///
/// For a real spectrum they are the inverse roots of the Chebyshev polynomial on its upper part.
/// A complex spectrum lies in Gershgorin's disc, where only a constant weight is safe.
fn weights(radius: f64, Settings { degree, reach, self_adjoint, .. }: Settings) -> Vec<f64> {
    if !self_adjoint {
        return vec![1.6 / radius; degree];
    }
    let lower = radius / (reach * (1 + degree * degree) as f64);
    let (middle, half) = (0.5 * (radius + lower), 0.5 * (radius - lower));
    let angle = |k: usize| std::f64::consts::PI * (k as f64 + 0.5) / degree as f64;
    (0..degree).map(|k| 1.0 / (middle + half * angle(k).cos())).collect()
}
