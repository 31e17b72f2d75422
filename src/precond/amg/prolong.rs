//! The way to the next level for single unknowns with one mode: aggregate, cut up the mode, and
//! smooth the pieces by a Jacobi step.

use super::aggregate::{Strength, aggregate};
use super::galerkin::{coarsen, stays_sparse};
use super::hierarchy::{Space, Transfer};
use super::{Coarsening, Settings};
use crate::base::Result;
use crate::linalg::{Accumulators, Context, Csr, Scalar, Team, zeros};

/// Over the spectral radius, the weight of the Jacobi step that smooths a prolongator.
pub(super) const DAMPING: f64 = 1.4;
/// If smoothing gives a row this share of the entries that it could have, its neighbours all lie
/// in different aggregates, as in a random graph. The next level would be dense.
const SCATTERED: f64 = 0.7;
/// A hub, whose row would reach more aggregates than this, is not smoothed. It would couple them all.
const MOST_AGGREGATES: usize = 48;
const WHAT: &str = "the `amg` hierarchy";

/// `None` if the level does not coarsen. `inverse` is D⁻¹, and `radius` that of D⁻¹A.
///
/// A matrix that is not self-adjoint smooths its restriction with its adjoint. That leans the
/// coarse stencils upwind, where one prolongator for both would centre them and be unstable.
pub(super) fn transfer<T: Scalar>(
    a: &Csr<T>,
    (inverse, radius): (&[T], f64),
    space: &Space<T>,
    settings: Settings,
    cx: &Context,
) -> Result<Option<Transfer<T>>> {
    cx.poll()?;
    let (team, is_smoothed) = (&cx.team, settings.coarsening == Coarsening::Smoothed);
    let working = cx.reserve(if settings.self_adjoint { 2 } else { 4 } * a.bytes(), WHAT)?;
    let adjoint = (is_smoothed && settings.is_two_sided).then(|| a.adjoint_on(team));
    let mean = adjoint.as_ref().map(|adjoint| a.combine(team, T::real(0.5), adjoint, T::real(0.5)));
    let (aggregates, strength) = aggregate(team, mean.as_ref().unwrap_or(a), inverse, settings);
    drop(mean);
    cx.poll()?;
    if aggregates.count == 0 || 10 * aggregates.count > 9 * a.rows() {
        return Ok(None);
    }
    let (tentative, modes) = space.modes.restrict_single(team, &aggregates);
    let mut sizes = zeros::<f64>(tentative.cols());
    for (i, size) in space.sizes.iter().enumerate() {
        tentative.entries(i).for_each(|(k, entry)| sizes[k] += entry.abs2() * size);
    }
    let mut smoothed = None;
    if let Some(strength) = strength {
        let filter = (&strength, &space.modes.entries[..]);
        let p = smooth(team, a, inverse, DAMPING / radius, &tentative, filter);
        cx.poll()?;
        if p.nnz() as f64 <= SCATTERED * a.nnz() as f64 || a.row_weight() <= 4 {
            let r_adjoint = adjoint.map(|adjoint| {
                let conjugates: Vec<T> = inverse.iter().map(|d| d.conj()).collect();
                smooth(team, &adjoint, &conjugates, DAMPING / radius, &tentative, filter)
            });
            // The transpose keeps a complex symmetric matrix so.
            let r = match &r_adjoint {
                None if !settings.self_adjoint => p.transpose_on(team),
                other => other.as_ref().unwrap_or(&p).adjoint_on(team),
            };
            smoothed = stays_sparse(&r, a, &p).then_some((p, r, r_adjoint));
        }
    }
    let (p, r, r_adjoint) = smoothed.unwrap_or_else(|| {
        let r = tentative.adjoint_on(team);
        (tentative, r, None)
    });
    drop(working);
    let mut memory = vec![cx.reserve(p.bytes() + 2 * r.bytes(), WHAT)?];
    let coarse = coarsen(cx, [&r, r_adjoint.as_ref().unwrap_or(&p)], a, &p)?;
    memory.push(cx.reserve(coarse.bytes(), WHAT)?);
    let space = Space { modes, sizes };
    Ok(Some(Transfer { p: p.into(), r: r.into(), a: coarse.into(), space, memory }))
}

/// (I − weight·D⁻¹A)·tentative.
///
/// Each weak entry moves to the diagonal in such a way that A times the mode stays the same. The
/// prolongator then spreads along strong couplings only.
fn smooth<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    inverse_diagonal: &[T],
    weight: f64,
    tentative: &Csr<T>,
    (strength, mode): (&Strength<T>, &[T]),
) -> Csr<T> {
    let pool = Accumulators::new(tentative.cols());
    Csr::from_rows(team, (a.rows(), tentative.cols()), 2 * a.row_weight(), |range, out| {
        out.reserve(range.len() * (a.row_weight() / 2 + 1).min(16));
        let mut row = pool.take();
        for i in range {
            let (step, mut lumped) = (inverse_diagonal[i] * -weight, T::ZERO);
            for (j, value) in a.entries(i) {
                if strength.is_negligible(i, j, value) {
                    lumped += value * mode[j];
                } else {
                    tentative.entries(j).for_each(|(k, entry)| row.add(k, step * value * entry));
                }
            }
            let mut own =
                T::ONE + if mode[i] == T::ZERO { T::ZERO } else { step * lumped / mode[i] };
            if row.len() > MOST_AGGREGATES {
                row.drain(|_, _| ());
                own = T::ONE;
            }
            tentative.entries(i).for_each(|(k, entry)| row.add(k, own * entry));
            row.drain(|k, value| out.push(k, value));
            out.end_row();
        }
        pool.give_back(row);
    })
}
