//! The way from one level to the next: aggregate, cut up the modes, and smooth.

use super::aggregate::{Aggregates, Strength, node_couplings};
use super::hierarchy::Level;
use super::prolong::{Modes, smooth};
use super::{Coarsening, Settings, pairwise};
use crate::base::Result;
use crate::linalg::{Context, Csr, Scalar, Team, zeros};

/// Over the spectral radius, the weight of the Jacobi step that smooths a prolongator.
const DAMPING: f64 = 1.4;
/// If smoothing gives a row this share of the entries that it could have, its neighbours all lie
/// in different aggregates, as in a random graph. The next level would be dense.
const SCATTERED: f64 = 0.7;

pub(super) struct Transfer<T> {
    pub(super) p: Csr<T>,
    /// The adjoint of the restriction, where it is not `p`.
    pub(super) r_adjoint: Option<Csr<T>>,
    /// The modes and the sizes of the next level.
    pub(super) modes: Modes<T>,
    pub(super) sizes: Vec<f64>,
}

impl<T: Scalar> Transfer<T> {
    /// `None` if the level does not coarsen.
    ///
    /// A matrix that is not self-adjoint smooths its restriction with its adjoint. That leans the
    /// coarse stencils upwind, where one prolongator for both would centre them and be unstable.
    pub(super) fn new(
        level: &Level<T>,
        modes: &Modes<T>,
        sizes: &[f64],
        settings: Settings,
        cx: &Context,
    ) -> Result<Option<Self>> {
        cx.poll()?;
        let (team, a, inverse) = (&cx.team, &*level.a, &level.inverse_diagonal[..]);
        let is_smoothed = settings.coarsening == Coarsening::Smoothed;
        let _memory = cx.reserve(
            if settings.self_adjoint { 1 } else { 3 } * a.bytes(),
            "the `amg` hierarchy",
        )?;
        let adjoint = (is_smoothed && settings.is_two_sided).then(|| a.adjoint_on(team));
        let mean =
            adjoint.as_ref().map(|adjoint| a.combine(team, T::real(0.5), adjoint, T::real(0.5)));
        let (aggregates, strength) =
            aggregate(team, mean.as_ref().unwrap_or(a), inverse, modes, settings);
        drop(mean);
        cx.poll()?;
        let (tentative, coarse_modes) = modes.restrict(team, &aggregates);
        if tentative.cols() == 0 || 10 * tentative.cols() > 9 * a.rows() {
            return Ok(None);
        }
        let mut coarse_sizes = zeros::<f64>(tentative.cols());
        for (i, size) in sizes.iter().enumerate() {
            tentative.entries(i).for_each(|(k, entry)| coarse_sizes[k] += entry.abs2() * size);
        }
        let plain =
            Self { p: tentative, r_adjoint: None, modes: coarse_modes, sizes: coarse_sizes };
        if !is_smoothed {
            return Ok(Some(plain));
        }
        let width = plain.p.row_weight();
        let _memory = cx.reserve(width as u64 * a.bytes(), "the `amg` hierarchy")?;
        let filter = strength
            .as_ref()
            .filter(|_| modes.count == 1)
            .map(|strength| (strength, &modes.entries[..]));
        let smoothed = |a: &Csr<T>, inverse: &[T]| {
            cx.poll().map(|()| smooth(team, a, inverse, DAMPING / level.radius, &plain.p, filter))
        };
        let p = smoothed(a, inverse)?;
        if p.nnz() as f64 > SCATTERED * (width * a.nnz()) as f64 && a.row_weight() > 4 {
            return Ok(Some(plain));
        }
        let conjugates = || inverse.iter().map(|d| d.conj()).collect::<Vec<_>>();
        let r_adjoint = adjoint.map(|adjoint| smoothed(&adjoint, &conjugates())).transpose()?;
        Ok(Some(Self { p, r_adjoint, ..plain }))
    }
}

/// The aggregates, and the strength that they were made by if it is one of single unknowns.
fn aggregate<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    inverse_diagonal: &[T],
    modes: &Modes<T>,
    settings: Settings,
) -> (Aggregates, Option<Strength<T>>) {
    let Some(starts) = &modes.starts else {
        return aggregate_nodes(team, a, inverse_diagonal, settings);
    };
    let nodes = node_couplings(team, a, inverse_diagonal, starts);
    let inverse: Vec<f64> =
        nodes.diagonal(team).iter().map(|&d| if d > 0.0 { 1.0 / d } else { 0.0 }).collect();
    (aggregate_nodes(team, &nodes, &inverse, settings).0, None)
}

fn aggregate_nodes<T: Scalar>(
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
            let strength = Strength::new(team, a, inverse_diagonal, settings);
            (strength.aggregate(team, a), Some(strength))
        }
    }
}
