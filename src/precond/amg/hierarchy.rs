//! Builds the levels, in double precision.

use std::sync::Arc;

use super::aggregate::{Aggregates, Strength, node_couplings};
use super::coarsest::{Coarsest, NULL_PIVOT};
use super::prolong::{Modes, smooth};
use super::{Coarsening, Settings, galerkin, pairwise, smoother};
use crate::base::{Reservation, Result};
use crate::linalg::{Context, Csr, Operator, Scalar, Team, zeros};
use crate::precond::Subject;

/// A level this small is solved densely.
const COARSEST: usize = 100;
const MOST_LEVELS: usize = 25;
/// Over the spectral radius, the weight of the Jacobi step that smooths a prolongator.
const DAMPING: f64 = 1.4;

pub(super) struct Level<T> {
    pub(super) a: Arc<Csr<T>>,
    /// Zero where the diagonal is.
    pub(super) inverse_diagonal: Vec<T>,
    /// Of D⁻¹A.
    pub(super) radius: f64,
    /// The prolongator from the next level, and its adjoint.
    pub(super) transfer: Option<(Csr<T>, Csr<T>)>,
}

pub(super) struct Hierarchy<T> {
    pub(super) levels: Vec<Level<T>>,
    /// The level after the last, unless coarsening ended because smoothing is enough.
    pub(super) coarsest: Option<Coarsest<T>>,
    /// The least and the greatest modulus on the fine diagonal, zeros aside.
    pub(super) diagonal_range: (f64, f64),
    pub(super) memory: Vec<Reservation>,
}

impl<T: Scalar> Hierarchy<T> {
    pub(super) fn build(subject: &Subject<T>, settings: Settings, cx: &Context) -> Result<Self> {
        let (team, hints) = (&cx.team, &subject.hints);
        let mut a = Arc::clone(&subject.matrix);
        let given = if hints.near_nullspace.is_empty()
            && settings.block_size == 1
            && hints.nullspace.len() == 1
        {
            &hints.nullspace
        } else {
            &hints.near_nullspace
        };
        let width = given.len().max(settings.block_size).min(24);
        let mut memory =
            vec![cx.reserve_vectors::<T>(3 * width, a.rows(), "the modes of `amg`")?];
        let mut modes = Modes::new(a.rows(), settings.block_size, given);
        let mut diagonal = a.diagonal(team);
        // The size of the fine diagonal entries behind each unknown, against which zero is judged.
        let mut sizes: Vec<f64> = diagonal.iter().map(|d| d.abs()).collect();
        let nonzero = sizes.iter().filter(|size| **size > 0.0);
        let diagonal_range = nonzero
            .fold((f64::MAX, 0.0f64), |(least, most), &size| (least.min(size), most.max(size)));
        let mut levels = Vec::new();
        while a.rows() > COARSEST {
            team.for_chunks(&mut diagonal, 2, |range, part| {
                for (d, size) in part.iter_mut().zip(&sizes[range]) {
                    *d = if d.abs() > NULL_PIVOT * size { d.recip() } else { T::ZERO };
                }
            });
            let multiply = |x: &[T], y: &mut [T]| match levels.len() {
                0 => subject.operator(team).apply(team, x, y),
                _ => a.multiply(team, x, y),
            };
            let radius = smoother::radius(cx, &a, &diagonal, settings.self_adjoint, &multiply)?;
            let mut level = Level { a, inverse_diagonal: diagonal, radius, transfer: None };
            let coarse = if levels.len() + 1 < MOST_LEVELS {
                level.prolongator(&modes, &sizes, settings, cx)?
            } else {
                None
            };
            let Some((p, coarse_modes, coarse_sizes)) = coarse else {
                levels.push(level);
                return Ok(Self { levels, coarsest: None, diagonal_range, memory });
            };
            memory.push(cx.reserve(2 * p.bytes(), "the `amg` hierarchy")?);
            let r = p.adjoint_on(team);
            a = Arc::new(galerkin::coarsen(cx, &r, &level.a, &p)?);
            memory.push(cx.reserve(a.bytes(), "the `amg` hierarchy")?);
            (diagonal, modes, sizes, level.transfer) =
                (a.diagonal(team), coarse_modes, coarse_sizes, Some((p, r)));
            levels.push(level);
        }
        Ok(Self { levels, coarsest: Some(Coarsest::new(&a, &sizes)), diagonal_range, memory })
    }

    /// Rounding an iterate to single precision adds noise of relative energy ε²·cond(A), and the
    /// smallest coarse pivot shows the condition.
    pub(super) fn fits_single_precision(&self) -> bool {
        let (least, greatest) = self.diagonal_range;
        let is_well_conditioned =
            self.coarsest.as_ref().is_none_or(|coarsest| coarsest.least_pivot > 1e-8);
        !T::COMPLEX && !self.levels.is_empty() && greatest < 1e10 * least && is_well_conditioned
    }
}

type Coarse<T> = (Csr<T>, Modes<T>, Vec<f64>);

impl<T: Scalar> Level<T> {
    /// The prolongator with the next level's modes and sizes, unless the level does not coarsen.
    fn prolongator(
        &self,
        modes: &Modes<T>,
        sizes: &[f64],
        settings: Settings,
        cx: &Context,
    ) -> Result<Option<Coarse<T>>> {
        cx.poll()?;
        let (team, a) = (&cx.team, &*self.a);
        let (aggregates, strength) = match &modes.starts {
            None => aggregate(team, a, &self.inverse_diagonal, settings),
            Some(starts) => {
                let nodes = node_couplings(team, a, &self.inverse_diagonal, starts);
                let inverse: Vec<f64> = nodes
                    .diagonal(team)
                    .iter()
                    .map(|&d| if d > 0.0 { 1.0 / d } else { 0.0 })
                    .collect();
                (aggregate(team, &nodes, &inverse, settings).0, None)
            }
        };
        cx.poll()?;
        let (tentative, coarse_modes) = modes.restrict(&aggregates);
        if tentative.cols() == 0 || 10 * tentative.cols() > 9 * a.rows() {
            return Ok(None);
        }
        let mut coarse_sizes = zeros::<f64>(tentative.cols());
        for (i, size) in sizes.iter().enumerate() {
            tentative.entries(i).for_each(|(k, entry)| coarse_sizes[k] += entry.abs2() * size);
        }
        cx.poll()?;
        let p = if settings.coarsening == Coarsening::Smoothed {
            let _memory =
                cx.reserve(2 * tentative.row_weight() as u64 * a.bytes(), "the `amg` hierarchy")?;
            let filter = strength
                .as_ref()
                .filter(|_| modes.count == 1)
                .map(|strength| (strength, &modes.entries[..]));
            smooth(team, a, &self.inverse_diagonal, DAMPING / self.radius, &tentative, filter)
        } else {
            tentative
        };
        Ok(Some((p, coarse_modes, coarse_sizes)))
    }
}

fn aggregate<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    inverse_diagonal: &[T],
    settings: Settings,
) -> (Aggregates, Option<Strength<T>>) {
    match settings.coarsening {
        Coarsening::Pairwise => {
            (pairwise::aggregate(team, a, inverse_diagonal, settings.strength), None)
        }
        Coarsening::Smoothed => {
            let strength = Strength::new(team, a, inverse_diagonal, settings.strength);
            (strength.aggregate(team, a), Some(strength))
        }
    }
}
