//! Builds the levels, in double precision.

use std::sync::Arc;

use super::coarsest::Coarsest;
use super::prolong::{MOST_MODES, Modes};
use super::transfer::Transfer;
use super::{Settings, galerkin, smoother};
use crate::base::{Reservation, Result};
use crate::linalg::{Context, Csr, Operator, Scalar};
use crate::precond::Subject;

/// A level this small is solved densely.
const COARSEST: usize = 100;
const MOST_LEVELS: usize = 25;

pub(super) struct Level<T> {
    pub(super) a: Arc<Csr<T>>,
    /// See [`smoother::invert`].
    pub(super) inverse_diagonal: Vec<T>,
    /// Of D⁻¹A.
    pub(super) radius: f64,
    /// The prolongator from the next level, and the restriction to it.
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
        let width = given.len().max(settings.block_size).min(MOST_MODES);
        let mut memory =
            vec![cx.reserve_vectors::<T>(3 * width, a.rows(), "the modes of `amg`")?];
        let mut modes = Modes::new(team, a.rows(), settings.block_size, given);
        let mut diagonal = a.diagonal(team);
        // The size of the fine diagonal entries behind each unknown, against which zero is judged.
        let mut sizes = team.tabulate(a.rows(), |i| diagonal[i].abs());
        let diagonal_range = team.modulus_range(&sizes);
        let mut levels = Vec::new();
        while a.rows() > COARSEST {
            smoother::invert(team, &a, &sizes, settings.self_adjoint, &mut diagonal);
            let multiply = |x: &[T], y: &mut [T]| match levels.len() {
                0 => subject.operator(team).apply(team, x, y),
                _ => a.multiply(team, x, y),
            };
            let radius = smoother::radius(cx, &a, &diagonal, settings.self_adjoint, &multiply)?;
            let mut level = Level { a, inverse_diagonal: diagonal, radius, transfer: None };
            let is_last = levels.len() + 1 == MOST_LEVELS;
            let transfer =
                if is_last { None } else { Transfer::new(&level, &modes, &sizes, settings, cx)? };
            let Some(Transfer { p, r_adjoint, modes: coarse_modes, sizes: coarse_sizes }) =
                transfer
            else {
                levels.push(level);
                return Ok(Self { levels, coarsest: None, diagonal_range, memory });
            };
            let r_adjoint = r_adjoint.as_ref().unwrap_or(&p);
            memory.push(cx.reserve(p.bytes() + 2 * r_adjoint.bytes(), "the `amg` hierarchy")?);
            let r = r_adjoint.adjoint_on(team);
            a = Arc::new(galerkin::coarsen(cx, [&r, r_adjoint], &level.a, &p)?);
            memory.push(cx.reserve(a.bytes(), "the `amg` hierarchy")?);
            (diagonal, modes, sizes) = (a.diagonal(team), coarse_modes, coarse_sizes);
            level.transfer = Some((p, r));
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
