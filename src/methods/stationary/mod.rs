//! Stationary and semi-iterative methods.

mod adi;
mod chebyshev;
mod richardson;
mod sor;

use super::{Entry, Estimate, Monitor, Run, System};
use crate::base::Result;
use crate::linalg::{Scalar, random_vector};
use crate::precond::{Preconditioner, spectrum};

/// The most Lanczos steps that a parameter is estimated from.
const MOST_STEPS: usize = 3000;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![
        Entry::of::<richardson::Richardson>(),
        Entry::of::<sor::Sor>(),
        Entry::of::<chebyshev::Chebyshev>(),
        Entry::of::<adi::Adi>(),
    ]
}

/// Repeats x += weight·z, where `correct(r, ‖r‖, z)` works out z from the residual.
fn relax<T: Scalar>(
    system: &System<T>,
    x: &mut [T],
    monitor: &mut Monitor<T>,
    weight: f64,
    mut correct: impl FnMut(&[T], f64, &mut [T]),
) -> Run {
    let System { team, a, b, .. } = *system;
    let ([mut z], mut r, mut norm) = (system.vectors(), team.cloned(b), team.norm(b));
    loop {
        correct(&r, norm, &mut z);
        team.axpy(T::real(weight), &z, x);
        a.residual(team, b, x, &mut r);
        norm = team.norm(&r);
        monitor.step(Estimate::residual(norm), x)?;
    }
}

/// A vector with something of every eigenvector outside the null space, and much of the smooth
/// ones and of those in b.
fn probe<T: Scalar>(system: &System<T>) -> Vec<T> {
    let System { team, a, b, .. } = *system;
    let ([mut probe, mut image], ones) = (system.vectors(), vec![T::ONE; b.len()]);
    a.apply(team, &random_vector(b.len(), 1), &mut probe);
    a.apply(team, &ones, &mut image);
    let is_null = team.norm(&image) <= 1e-12 * team.norm(&probe)
        || system.subject.is_some_and(|a| !a.hints.nullspace.is_empty());
    let unit =
        |v: &[T]| Some(1.0 / team.norm(v)).filter(|w| w.is_finite()).map_or(T::ZERO, T::real);
    team.axpby(unit(b), b, unit(&probe), &mut probe);
    if !is_null {
        // Not a whole multiple, which b could cancel.
        team.axpy(unit(&ones) * 0.7, &ones, &mut probe);
    }
    probe
}

/// The eigenvalues of M⁻¹A nearest to and farthest from zero, if A and M seem definite. Too short
/// an interval would make a method diverge, so the far end is moved out a little.
fn interval<T: Scalar>(
    system: &System<T>,
    m: &dyn Preconditioner<T>,
) -> Result<Option<(f64, f64)>> {
    let ends = spectrum::extremes(system.cx, system.a, m, &probe(system), MOST_STEPS)?;
    Ok(ends.filter(|(least, greatest)| least * greatest > 0.0).map(|(least, greatest)| {
        let (near, far) = if least > 0.0 { (least, greatest) } else { (greatest, least) };
        (near, far + 0.01 * (far - near))
    }))
}
