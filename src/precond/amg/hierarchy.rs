//! Builds the levels, in double precision.

use std::sync::Arc;

use super::coarsest::{Coarsest, MOST_DENSE};
use super::fine::FineLevel;
use super::matrix::LevelMatrix::{self, Blocks, Entries};
use super::modes::Modes;
use super::nested::Nested;
use super::smoother::{JacobiStep, Relaxation};
use super::{Settings, nodal, prolong};
use crate::base::{Choice, Reservation, Result};
use crate::linalg::{Context, Csr, Scalar};
use crate::precond::{AnalysedMatrix, Built, Preconditioner};

const MOST_LEVELS: usize = 25;

/// What is known of the unknowns of a level.
pub(super) struct Space<T> {
    pub(super) modes: Modes<T>,
    /// The size of the fine diagonal entries behind each unknown, against which zero is judged.
    pub(super) sizes: Vec<f64>,
}

/// The prolongator from the next level, the restriction to it, and that level.
pub(super) struct Transfer<T> {
    pub(super) p: LevelMatrix<T>,
    pub(super) r: LevelMatrix<T>,
    pub(super) a: LevelMatrix<T>,
    pub(super) space: Space<T>,
    pub(super) memory: Vec<Reservation>,
}

pub(super) struct Level<T> {
    pub(super) a: LevelMatrix<T>,
    pub(super) relaxation: Relaxation<T>,
    /// The factor on each step of relaxation.
    pub(super) weights: Vec<f64>,
    /// The prolongator from the next level, and the restriction to it.
    pub(super) transfer: Option<[LevelMatrix<T>; 2]>,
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
    /// `coarse` solves the first level of at most `settings.coarse_size` rows, and is resolved.
    /// It may be `built` already.
    pub(super) fn build(
        subject: &AnalysedMatrix<T>,
        fine: FineLevel<T>,
        settings: Settings,
        (coarse, built): (&mut Choice, Option<Built<T>>),
        cx: &Context,
    ) -> Result<Self> {
        let FineLevel { mut a, mut space, mut to_vertices, memory, .. } = fine;
        let (team, levels) = (&cx.team, Vec::new());
        let mut hierarchy = Self {
            levels,
            coarsest: None,
            diagonal_range: team.modulus_range(&space.sizes),
            memory,
        };
        while a.rows() > settings.coarse_size {
            let known = hierarchy.levels.is_empty().then_some(subject);
            let jacobi = JacobiStep::new(&a, known, &space.sizes, settings, cx)?;
            let transfer = match (&a, &jacobi.inverse) {
                _ if to_vertices.is_some() => to_vertices.take(),
                _ if hierarchy.levels.len() + 1 == MOST_LEVELS => None,
                (Entries(a), Relaxation::Points(inverse)) => {
                    prolong::transfer(a, (inverse, jacobi.radius), &space, settings, cx)?
                }
                (Blocks(a), Relaxation::Blocks(inverse)) => {
                    nodal::transfer(a, (inverse, jacobi.radius), &space, settings, cx)?
                }
                _ => None,
            };
            let (relaxation, weights) =
                jacobi.smoother(&a, &space.sizes, settings, &mut hierarchy.memory, cx)?;
            let Some(Transfer { p, r, a: next, space: next_space, memory }) = transfer else {
                hierarchy.levels.push(Level { a, relaxation, weights, transfer: None });
                return Ok(hierarchy);
            };
            hierarchy.levels.push(Level { a, relaxation, weights, transfer: Some([p, r]) });
            hierarchy.memory.extend(memory);
            (a, space) = (next, next_space);
        }
        if built.is_none() && coarse.is_auto() && a.rows() <= MOST_DENSE {
            hierarchy.coarsest = Some(Coarsest::dense(&a.entries(team), &space.sizes));
            return Ok(hierarchy);
        }
        let choice = if coarse.is_auto() { "direct".into() } else { coarse.clone() };
        let built = built.map_or_else(
            || {
                a.precondition(&choice, &space.sizes, (settings.self_adjoint, settings.need), cx)
                    .map(|both| both.0)
            },
            Ok,
        );
        let built = built.map_err(|error| error.under("/coarse"))?;
        *coarse = built.choice;
        hierarchy.memory.push(built._memory);
        hierarchy.coarsest = Some(Coarsest::Nested(Nested::new(built.m, a.rows())));
        Ok(hierarchy)
    }

    /// See [`two_level`](super::two_level).
    pub(super) fn of_two_levels(
        subject: &AnalysedMatrix<T>,
        p: Csr<T>,
        coarse: Arc<dyn Preconditioner<T>>,
        settings: Settings,
        cx: &Context,
    ) -> Result<Self> {
        let (team, a, mut memory) = (&cx.team, Entries(Arc::clone(&subject.matrix)), Vec::new());
        let sizes = team.tabulate(a.rows(), |i| subject.matrix.get(i, i).abs());
        let jacobi = JacobiStep::new(&a, Some(subject), &sizes, settings, cx)?;
        let (relaxation, weights) = jacobi.smoother(&a, &sizes, settings, &mut memory, cx)?;
        let coarsest = Some(Coarsest::Nested(Nested::new(coarse, p.cols())));
        let r = p.adjoint_on(team);
        let levels = vec![Level { a, relaxation, weights, transfer: Some([p.into(), r.into()]) }];
        Ok(Self { levels, coarsest, diagonal_range: team.modulus_range(&sizes), memory })
    }

    /// Rounding an iterate to single precision adds noise of relative energy ε²·cond(A), and the
    /// smallest coarse pivot shows the condition.
    pub(super) fn fits_single_precision(&self) -> bool {
        let (least, greatest) = self.diagonal_range;
        let is_ill_conditioned = matches!(self.coarsest, Some(Coarsest::Dense { least_pivot, .. }) if least_pivot <= 1e-8);
        !T::COMPLEX && !self.levels.is_empty() && greatest < 1e10 * least && !is_ill_conditioned
    }
}
