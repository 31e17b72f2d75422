//! Finds out whether refinement in double precision can mend factors in single.

use crate::base::Result;
use crate::linalg::{Context, Csr, Scalar, random_vector};
use crate::precond::Preconditioner;

/// With a smaller ‖I − M⁻¹A‖, each step of refinement gains a digit at the least.
const CONTRACTS: f64 = 0.1;
/// With a larger one, too many directions are wrong for a few Krylov steps to find them.
const HOPELESS: f64 = 100.0;
/// In between, so many steps must reduce the error by this factor.
const STEPS: usize = 5;
const REDUCTION: f64 = 1e-2;

/// `scale` has the units of the unknowns.
///
/// A small residual says little, since a solve is backward stable in its own precision. So this
/// solves for a known random x. The error estimates the Frobenius norm of I − M⁻¹A, and lies in
/// the directions that the factors get most wrong.
pub(super) fn can_refine<T: Scalar>(
    a: &Csr<T>,
    m: &dyn Preconditioner<T>,
    scale: &[f64],
    cx: &Context,
) -> Result<bool> {
    let (team, n) = (&cx.team, a.rows());
    let _memory = cx.reserve_vectors::<T>(2 * STEPS, n, "the trial of a factorisation")?;
    // An entry of the random vector has a mean square of a third.
    let size = |error: &[T]| {
        (3.0 * error.iter().zip(scale).map(|(&e, &s)| (e / s).abs2()).sum::<f64>()).sqrt()
    };
    let mut error = random_vector::<T>(n, 1);
    error.iter_mut().zip(scale).for_each(|(e, &s)| *e = *e * s);
    let (mut residual, mut step) = (team.zeros(n), team.zeros(n));
    a.multiply(team, &error, &mut residual);
    m.apply(team, &residual, &mut step);
    team.axpy(-T::ONE, &step, &mut error);
    let first = size(&error);
    if !(CONTRACTS..HOPELESS).contains(&first) {
        return Ok(first < CONTRACTS);
    }
    // The steps of the `direct` method, on the system that this error solves.
    a.multiply(team, &error, &mut residual);
    let mut earlier = Vec::<[Vec<T>; 2]>::new();
    for _ in 0..STEPS {
        cx.poll()?;
        let [mut step, mut image] = [team.zeros(n), team.zeros(n)];
        m.apply(team, &residual, &mut step);
        a.multiply(team, &step, &mut image);
        for [old_step, old_image] in &earlier {
            let overlap = team.dot(old_image, &image) / team.dot(old_image, old_image);
            team.axpy(-overlap, old_image, &mut image);
            team.axpy(-overlap, old_step, &mut step);
        }
        let length = team.dot(&image, &residual) / team.dot(&image, &image);
        team.axpy(-length, &step, &mut error);
        team.axpy(-length, &image, &mut residual);
        if size(&error) <= REDUCTION * first {
            return Ok(true);
        }
        earlier.push([step, image]);
    }
    Ok(false)
}
