//! The Lanczos process with a definite preconditioner: Algorithm 9.1 of Chandra (1978).
//!
//! It builds vectors vⱼ with vᵢᴴ·M·vⱼ = δᵢⱼ. No pass is spent on normalising: what is stored is
//! wⱼ = βⱼ·M·vⱼ and zⱼ = βⱼ·vⱼ, and without a preconditioner those are one vector.

use std::mem::swap;

use super::SINGULAR;
use crate::linalg::Scalar;
use crate::methods::{Halt, Monitor, System, weighted_square};

pub(super) struct Lanczos<'a, T> {
    system: System<'a, T>,
    w_old: Vec<T>,
    w: Vec<T>,
    z: Vec<T>,
    /// A·z within a step, and the z of that step after it.
    z_old: Vec<T>,
    beta_old: f64,
    beta: f64,
    largest: f64,
}

/// Column j of the tridiagonal matrix.
#[derive(Clone, Copy)]
pub(super) struct TridiagonalColumn {
    pub(super) alpha: f64,
    /// βⱼ₊₁, which is zero when the Krylov space is exhausted.
    pub(super) beta: f64,
    /// ‖wⱼ₊₁‖₂. An iterate V·y of the Galerkin kind has the residual −yⱼ·wⱼ₊₁.
    pub(super) remainder: f64,
}

impl<'a, T: Scalar> Lanczos<'a, T> {
    pub(super) const VECTORS: usize = 4;

    /// The process from b, and β₁.
    pub(super) fn start(system: &System<'a, T>) -> Result<(Self, f64), Halt> {
        let System { team, m, b, .. } = *system;
        let [w_old, mut z, z_old] = system.vectors();
        m.apply(team, b, &mut z);
        let beta = weighted_square(team.dot(b, &z))?.sqrt();
        let (w, beta_old) = (team.cloned(b), f64::INFINITY);
        Ok((Self { system: *system, w_old, w, z, z_old, beta_old, beta, largest: 0.0 }, beta))
    }

    pub(super) fn step(&mut self, monitor: &mut Monitor<T>) -> Result<TridiagonalColumn, Halt> {
        let System { team, a, m, .. } = self.system;
        let (beta, is_plain) = (self.beta, self.system.is_plain());
        if beta == 0.0 {
            return Err(Halt::Breakdown(SINGULAR));
        }
        let z = if is_plain { &self.w } else { &self.z };
        let alpha = a.apply_dot(team, z, &mut self.z_old, z).re() / beta / beta;
        let (of_image, of_w, of_old) = (1.0 / beta, alpha / beta, beta / self.beta_old);
        let [squares] =
            team.pass([&mut self.w_old], [&self.z_old, &self.w], move |[old], [image, w]| {
                *old = image * of_image - w * of_w - *old * of_old;
                [T::real(old.abs2())]
            });
        swap(&mut self.w, &mut self.w_old);
        let remainder = squares.re().sqrt();
        let mut next = remainder;
        if !is_plain {
            swap(&mut self.z, &mut self.z_old);
            m.apply(team, &self.w, &mut self.z);
            if remainder > 0.0 {
                next = weighted_square(team.dot(&self.w, &self.z))?.sqrt();
            }
        }
        if !(alpha + next).is_finite() {
            return Err(Halt::NonFinite);
        }
        monitor.lanczos().push(alpha, beta);
        (self.beta_old, self.beta) = (beta, next);
        self.largest = self.largest.max(alpha.abs()).max(next);
        Ok(TridiagonalColumn { alpha, beta: next, remainder })
    }

    /// The vⱼ of the last step, as a vector and the factor that it lacks.
    pub(super) fn v(&self) -> (&[T], f64) {
        (if self.system.is_plain() { &self.w_old } else { &self.z_old }, 1.0 / self.beta_old)
    }

    /// The wⱼ₊₁ of the last step.
    pub(super) fn w(&self) -> &[T] {
        &self.w
    }

    /// The largest coefficient so far, which approaches the norm of the preconditioned matrix.
    pub(super) fn largest(&self) -> f64 {
        self.largest
    }
}
