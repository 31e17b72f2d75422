//! Gradient steps that know the problem only through its gradients, which may be inexact.

use crate::linalg::{Scalar, Team, zeros};
use crate::precond::Preconditioner;

pub(super) struct Stepper<T> {
    length: f64,
    /// The shortest and the longest step.
    bounds: [f64; 2],
    /// The last preconditioned gradient z, and zᴴg for the gradient g that it came from.
    z: Vec<T>,
    slope: Option<f64>,
}

impl<T: Scalar> Stepper<T> {
    /// Barzilai–Borwein steps within a factor `rho` of the `first`. With `rho` = 1 they are fixed.
    pub(super) fn new(len: usize, first: f64, rho: f64) -> Self {
        Self { length: first, bounds: [first / rho, first * rho], z: zeros(len), slope: None }
    }

    /// x −= α·M⁻¹g, with α = sᴴMs / sᴴy for the last step s and the change y in the gradient.
    pub(super) fn step(&mut self, team: &Team, m: &dyn Preconditioner<T>, g: &[T], x: &mut [T]) {
        if let Some(slope) = self.slope {
            let fall = slope - team.dot(&self.z, g).re();
            // Noise can make sᴴy negative. The source then takes the longest step, but the last
            // one does better.
            if fall > 0.0 {
                self.length =
                    (self.length * (slope / fall)).max(self.bounds[0]).min(self.bounds[1]);
            }
        }
        m.apply(team, g, &mut self.z);
        self.slope = Some(team.dot(&self.z, g).re());
        team.axpy(T::real(-self.length), &self.z, x);
    }
}
