//! Gradient methods for definite matrices. They differ only in the length of the step.

mod barzilai_borwein;
mod steepest_descent;

use super::{Entry, Estimate, Halt, INDEFINITE, Monitor, Run, System, curvature, weighted_square};
use crate::linalg::Scalar;

/// The work vectors of [`descend`].
const VECTORS: usize = 4;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![
        Entry::of::<barzilai_borwein::BarzilaiBorwein>(),
        Entry::of::<steepest_descent::SteepestDescent>(),
    ]
}

/// The step lengths that the direction z = M⁻¹r suggests.
#[derive(Clone, Copy)]
struct Lengths {
    /// rᴴz / zᴴAz, which minimises the error in the norm of A.
    cauchy: f64,
    /// zᴴAz / (Az)ᴴM⁻¹(Az), which minimises the residual. Unless asked for, it is `cauchy`.
    minimal: f64,
}

/// Repeats x += α·M⁻¹r, with α from `choose`.
fn descend<T: Scalar>(
    system: &System<T>,
    x: &mut [T],
    monitor: &mut Monitor<T>,
    needs_minimal: bool,
    mut choose: impl FnMut(Lengths) -> f64,
) -> Run {
    let System { team, a, m, b, .. } = *system;
    let ([mut z, mut q, mut w], mut r) = (system.vectors(), team.cloned(b));
    let mut last_energy = 0.0;
    loop {
        m.apply(team, &r, &mut z);
        let [rho, overlap] =
            team.pass([], [&z, &r, &q], |[], [z, r, q]| [z.conj() * r, z.conj() * q]);
        let (rho, energy) = (weighted_square(rho)?, curvature(a.apply_dot(team, &z, &mut q, &z))?);
        // The iterates can run off although every direction has positive curvature, but then the
        // plane of two successive ones has not.
        if overlap.abs() > 1.001 * energy.sqrt() * f64::sqrt(last_energy) {
            return Err(Halt::Indefinite(INDEFINITE));
        }
        last_energy = energy;
        let mut lengths = Lengths { cauchy: rho / energy, minimal: rho / energy };
        if needs_minimal {
            m.apply(team, &q, &mut w);
            lengths.minimal = energy / weighted_square(team.dot(&q, &w))?;
        }
        let alpha = choose(lengths);
        let [squares] = team.pass([x, &mut r], [&z, &q], move |[x, r], [z, q]| {
            *x += z * alpha;
            *r -= q * alpha;
            [T::real(r.abs2())]
        });
        monitor.step(Estimate::residual(squares.re().sqrt()), x)?;
    }
}
