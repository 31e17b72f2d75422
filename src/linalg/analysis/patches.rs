//! What small patches of a matrix show of its equation.
//!
//! Held fixed all round, a patch of a diffusion or elasticity problem is stiff. One that can still
//! move freely shows a large null space, which smoothing cannot reduce and aggregates do not hold.

use std::collections::BTreeMap;

use super::{Nodes, Vertices};
use crate::linalg::{Csr, Scalar, Team};

const SAMPLES: usize = 9;
/// Enough unknowns for all the edges at a vertex of a mesh.
const PATCH: usize = 64;
/// A patch moves freely if a pivot is below this part of its diagonal entry.
const SOFT: f64 = 0.02;

/// The least pivot of a soft patch of a symmetric matrix, against its diagonal entry. It is about
/// 0.5 for diffusion and elasticity, 0.01 for rubber, and near zero for curl–curl operators. Only
/// about half of all patches have room for a soft motion, so the second softest counts.
pub(crate) fn patch_stiffness<T: Scalar>(a: &Csr<T>) -> f64 {
    let seeds = (0..a.rows()).step_by((a.rows() / SAMPLES) | 1);
    let mut pivots: Vec<f64> = seeds.map(|seed| least_pivot(a, &patch(a, seed))).collect();
    pivots.sort_by(f64::total_cmp);
    pivots.get(pivots.len() / 5).copied().unwrap_or(1.0)
}

/// Whether a symmetric matrix seems to come from edge elements: its patches move freely, its
/// entries take either sign as the edges' directions do, and it has no nodes.
pub(crate) fn looks_like_curl_curl<T: Scalar>(team: &Team, a: &Csr<T>) -> bool {
    let (mut alike, mut all) = (0, 0);
    for i in (0..a.rows()).step_by((a.rows() / 64) | 1) {
        let sign = a.get(i, i).re();
        for (_, value) in a.entries(i).filter(|(j, _)| *j != i).take(PATCH) {
            (alike, all) = (alike + usize::from(value.re() * sign > 0.0), all + 1);
        }
    }
    4 * alike > all
        && patch_stiffness(a) < SOFT
        && Nodes::find(team, a, 1, None).is_none()
        && Vertices::find(a).is_none()
}

/// Whether a sample of rows has two coupled unknowns whose diagonal entries have one sign, and whose
/// 2×2 matrix is indefinite. Neither a definite matrix nor one with definite blocks has such a pair.
pub(crate) fn has_indefinite_pair<T: Scalar>(a: &Csr<T>) -> bool {
    (0..a.rows()).step_by((a.rows() / 64) | 1).any(|i| {
        a.entries(i).take(4 * PATCH).any(|(j, value)| {
            let product = a.get(i, i).re() * a.get(j, j).re();
            product > 0.0 && value.abs2() > 1.01 * product
        })
    })
}

/// A compact set around `seed`. The next to join has the largest part of its row inside.
fn patch<T: Scalar>(a: &Csr<T>, seed: usize) -> Vec<usize> {
    let (mut patch, mut inside) = (Vec::new(), BTreeMap::from([(seed, 1.0f64)]));
    while patch.len() < PATCH.min(a.rows() / 2)
        && let Some((&next, _)) = inside.iter().max_by(|a, b| a.1.total_cmp(b.1))
    {
        inside.remove(&next);
        patch.push(next);
        for (j, _) in a.entries(next).take(4 * PATCH).filter(|(j, _)| !patch.contains(j)) {
            *inside.entry(j).or_default() += 1.0 / a.span(j).len().max(1) as f64;
        }
    }
    patch
}

/// By elimination on the real part, up to the first pivot that is nearly zero or negative.
fn least_pivot<T: Scalar>(a: &Csr<T>, patch: &[usize]) -> f64 {
    let n = patch.len();
    let mut m: Vec<f64> =
        patch.iter().flat_map(|&i| patch.iter().map(move |&j| a.get(i, j).re())).collect();
    let mut least = 1.0f64;
    for k in 0..n {
        let (row, below) = m[k * n..].split_at_mut(n);
        least =
            least.min(if row[k] == 0.0 { 0.0 } else { row[k] / a.get(patch[k], patch[k]).re() });
        if least < 1e-8 {
            break;
        }
        for other in below.chunks_exact_mut(n) {
            let factor = other[k] / row[k];
            other[k..]
                .iter_mut()
                .zip(&row[k..])
                .for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
    }
    least
}
