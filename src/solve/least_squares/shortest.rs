//! The shortest best fit of a rank-deficient matrix.
//!
//! The rank and the fit are found with the columns at unit length, so they do not depend on the
//! columns' units. Only the choice among the best fits is made in the user's units.

use super::heavy::{lengths, unit};
use crate::base::Result;
use crate::linalg::{Context, Csr, RowWriter, Scalar, Team, random_vector, zeros};
use crate::precond::direct::least_squares;

/// Singular values below this count as zero, with the columns at unit length.
const CUT_OFF: f64 = 1e-10;
/// Where the damping alone must make x the shortest: at √ε its bias and the rounding that it lets
/// into the null space are about equal.
const FIRM_CUT_OFF: f64 = 1e-8;
/// The random vectors that are projected on the null space. They span it if it is smaller.
const PROBES: usize = 16;
/// A projection with no entry above the first is none, and entries below the second are rounding.
const NULL: f64 = 1e-3;
const DUST: f64 = 1e-11;

/// The solutions for the columns of `b`, and whether they are the shortest. It is `None` if a
/// factorisation would take over `most_flops`.
pub(super) fn solve<T: Scalar>(
    a: &Csr<T>,
    b: &[T],
    damp: f64,
    most_flops: f64,
    cx: &Context,
) -> Result<Option<(Vec<T>, bool)>> {
    let (team, m, n) = (&cx.team, a.rows(), a.cols());
    let _memory = cx.reserve_vectors::<T>(3 * PROBES, m + n, "the null space")?;
    let lengths = lengths(a, damp, |_| 1.0);
    let units: Vec<f64> = lengths.iter().copied().map(unit).collect();
    let scaled = stack(a, damp, &units);
    let padding = zeros::<T>(scaled.rows() - m);
    let b: Vec<T> = b.chunks(m).flat_map(|b| [b, &padding]).flatten().copied().collect();
    let fit = |a: &Csr<T>, b: &[T], cut_off: f64| {
        least_squares(a, b, cut_off, most_flops, cx).map(|fit| fit.map(|fit| fit.x))
    };
    // Slight damping fits b well, but rounding adds a long null vector if there is a residual.
    // So the fitted values, which leave none, are solved for again.
    let projected = if scaled.rows() < n {
        // The formula for a wide matrix would magnify the residual, and Aᴴs = Aᴴb has none.
        let adjoint = scaled.adjoint_on(team);
        fit(&adjoint, &images(team, &adjoint, &b), CUT_OFF)?
    } else {
        fit(&scaled, &b, CUT_OFF)?.map(|rough| images(team, &scaled, &rough))
    };
    let Some(projected) = projected else { return Ok(None) };
    let mut probes = random_vector::<T>(PROBES * n, 1);
    probes
        .iter_mut()
        .zip(lengths.iter().cycle())
        .for_each(|(z, &own)| *z = *z * f64::from(own > 0.0));
    let mut fitted = [projected, images(team, &scaled, &probes)].concat();
    let Some(mut y) = fit(&scaled, &fitted, CUT_OFF)? else { return Ok(None) };
    team.axpy(-T::ONE, &y.split_off(y.len() - probes.len()), &mut probes);
    fitted.truncate(b.len());

    let mut is_dependent = vec![false; n];
    probes.iter().enumerate().for_each(|(k, z)| is_dependent[k % n] |= z.abs() > 1e-6);
    let basis = null_basis(team, probes.chunks(n).map(<[T]>::to_vec).collect(), &units);
    let best = in_units(y, &units);
    let shortest = if basis.len() < PROBES {
        let mut x = best.clone();
        x.chunks_mut(n).for_each(|x| remove(team, &basis, x));
        Some(x)
    } else {
        let units = shortest_units(&lengths, &is_dependent);
        fit(&stack(a, damp, &units), &fitted, FIRM_CUT_OFF)?.map(|x| in_units(x, &units))
    };
    // Columns in very unlike units can make the shortest x unfit to compute.
    let plain = stack(a, damp, &vec![1.0; n]);
    let keeps_fit = |x: &Vec<T>| {
        let mut change = images(team, &plain, x);
        team.axpy(-T::ONE, &fitted, &mut change);
        let mut pairs = change.chunks(plain.rows()).zip(b.chunks(plain.rows()));
        pairs.all(|(change, b)| team.norm(change) <= 1e-9 * team.norm(b))
    };
    Ok(Some(shortest.filter(keeps_fit).map_or((best, false), |x| (x, true))))
}

/// The column scales that leave the shortest solution as it is. An independent column has the same
/// coefficient in every best fit, so it may have any scale. The dependent ones share one.
pub(super) fn shortest_units(lengths: &[f64], is_dependent: &[bool]) -> Vec<f64> {
    let pairs = || lengths.iter().zip(is_dependent);
    let longest = pairs().filter(|pair| *pair.1).map(|pair| *pair.0).fold(0.0, f64::max);
    pairs().map(|(&own, &is_dependent)| unit(if is_dependent { longest } else { own })).collect()
}

/// [A; damp·I] with its columns times `units`, or A alone without damping.
fn stack<T: Scalar>(a: &Csr<T>, damp: f64, units: &[f64]) -> Csr<T> {
    let mut rows = RowWriter::new();
    for i in 0..a.rows() {
        a.entries(i).for_each(|(j, value)| rows.push(j, value * units[j]));
        rows.end_row();
    }
    for (j, unit) in units.iter().enumerate().filter(|_| damp > 0.0) {
        rows.push(j, T::real(damp * unit));
        rows.end_row();
    }
    rows.finish(a.cols())
}

pub(super) fn images<T: Scalar>(team: &Team, a: &Csr<T>, vectors: &[T]) -> Vec<T> {
    let mut images = zeros(vectors.len() / a.cols() * a.rows());
    let pairs = vectors.chunks(a.cols()).zip(images.chunks_mut(a.rows()));
    pairs.for_each(|(x, image)| a.multiply(team, x, image));
    images
}

fn in_units<T: Scalar>(mut vectors: Vec<T>, units: &[f64]) -> Vec<T> {
    vectors.iter_mut().zip(units.iter().cycle()).for_each(|(y, &unit)| *y = *y * unit);
    vectors
}

/// A basis of the span of the scaled null vectors `left` that is orthonormal in the user's units.
///
/// Elimination first parts the groups of dependent columns and clears the rounding errors from
/// the other entries, where unlike units would magnify them.
fn null_basis<T: Scalar>(team: &Team, mut left: Vec<Vec<T>>, units: &[f64]) -> Vec<Vec<T>> {
    let mut reduced: Vec<Vec<T>> = Vec::new();
    loop {
        let entries = left
            .iter()
            .enumerate()
            .flat_map(|(k, z)| z.iter().enumerate().map(move |(j, entry)| (entry.abs(), k, j)));
        let pivot = entries.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|pivot| pivot.0 > NULL);
        let Some((_, k, j)) = pivot else { break };
        let mut z = left.swap_remove(k);
        team.scale(z[j].recip(), &mut z);
        left.iter_mut().chain(&mut reduced).for_each(|other| team.axpy(-other[j], &z, other));
        reduced.push(z);
    }
    let mut basis = Vec::new();
    for mut z in reduced {
        z.iter_mut().filter(|entry| entry.abs() < DUST).for_each(|entry| *entry = T::ZERO);
        let mut z = in_units(z, units);
        remove(team, &basis, &mut z);
        team.scale(T::real(unit(team.norm(&z))), &mut z);
        basis.push(z);
    }
    basis
}

/// Takes the span of the orthonormal `basis` out of `x`. A second pass mends the first's rounding.
fn remove<T: Scalar>(team: &Team, basis: &[Vec<T>], x: &mut [T]) {
    basis.iter().chain(basis).for_each(|z| team.axpy(-team.dot(z, x), z, x));
}
