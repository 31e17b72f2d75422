//! Methods for symmetric and Hermitian matrices, after Chandra (1978).

mod cr;
mod lanczos;
mod luenberger;
mod mcr;
mod minres;
mod partition;
mod reduced;
mod reid;
mod rpcg;
mod symmbk;
mod symmlq;
#[cfg(test)]
mod tests;
mod two_cyclic_cg;
mod variational;

use super::{Entry, System};
use crate::linalg::Scalar;

/// Why a method for indefinite matrices breaks down.
const SINGULAR: &str = "the matrix is singular to working precision, and the system may have no \
                        solution; a `least_squares` problem finds the nearest";

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![
        Entry::of::<cr::Cr>(),
        Entry::of::<variational::Variational>(),
        Entry::of::<rpcg::Rpcg>(),
        Entry::of::<reid::Reid>(),
        Entry::of::<two_cyclic_cg::TwoCyclicCg>(),
        Entry::of::<symmbk::Symmbk>(),
        Entry::of::<symmlq::Symmlq>(),
        Entry::of::<luenberger::Luenberger>(),
        Entry::of::<mcr::Mcr>(),
        Entry::of::<minres::Minres>(),
    ]
}

/// A residual r and z = M⁻¹r, each kept by its own recurrence. They are one vector if M = I.
struct Residuals<T> {
    r: Vec<T>,
    z: Option<Vec<T>>,
}

impl<T: Scalar> Residuals<T> {
    fn start(system: &System<T>) -> Self {
        let z = (!system.is_plain()).then(|| {
            let [mut z] = system.vectors();
            system.m.apply(system.team, system.b, &mut z);
            z
        });
        Self { r: system.team.cloned(system.b), z }
    }

    fn z(&self) -> &[T] {
        self.z.as_ref().unwrap_or(&self.r)
    }

    /// Follows the step x += a·p, given A·p and q = M⁻¹A·p, and returns ‖r‖₂.
    fn advance(&mut self, system: &System<T>, a: f64, ap: &[T], q: &[T]) -> f64 {
        if let Some(z) = &mut self.z {
            system.team.axpy(T::real(-a), q, z);
        }
        system.team.axpy_norm(T::real(-a), ap, &mut self.r)
    }
}
