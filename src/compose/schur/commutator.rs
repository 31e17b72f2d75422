//! The least-squares commutator (Elman, Howle, Shadid, Shuttleworth and Tuminaro 2006).
//!
//! With L = B·D⁻¹·Bᴴ, the inverse of the Schur complement is taken as L⁻¹·(B·D⁻¹·A·D⁻¹·Bᴴ)·L⁻¹.
//! A stands in it, so unlike L or its diagonal it follows the convection.

use std::sync::Arc;

use super::SaddleBlocks;
use crate::linalg::{Operator, Scalar, Scratch, Team, Tuned};
use crate::precond::Preconditioner;

pub(super) struct Commutator<T> {
    /// For L.
    laplacian: Arc<dyn Preconditioner<T>>,
    /// D⁻¹·Bᴴ, A and B·D⁻¹.
    factors: [Arc<Tuned<T>>; 3],
    velocities: Scratch<[Vec<T>; 2]>,
    pressures: Scratch<Vec<T>>,
}

impl<T: Scalar> Commutator<T> {
    /// `inverse` is D⁻¹, and `laplacian` is for `sign`·L.
    pub(super) fn new(
        team: &Team,
        SaddleBlocks { a, upper, lower, .. }: &SaddleBlocks<T>,
        (inverse, sign): (&[T], f64),
        laplacian: Arc<dyn Preconditioner<T>>,
    ) -> Self {
        let tuned = |matrix| Arc::new(Tuned::new(team, Arc::new(matrix), false));
        let first = tuned(upper.filter_map(team, |k, _, b| Some(b * inverse[k] * sign)));
        let last = tuned(lower.filter_map(team, |_, k, b| Some(b * inverse[k])));
        Self {
            laplacian,
            factors: [first, Arc::clone(a.operator(team)), last],
            velocities: Scratch::vectors(a.rows()),
            pressures: Scratch::vector(lower.rows()),
        }
    }

    fn solve(&self, team: &Team, r: &[T], z: &mut [T], adjoint: bool) {
        let ([u, v], p) = (&mut *self.velocities.borrow(team), &mut *self.pressures.borrow(team));
        let [first, a, last] = &self.factors;
        if adjoint {
            self.laplacian.apply_adjoint(team, r, p);
            last.apply_adjoint(team, p, u);
            a.apply_adjoint(team, u, v);
            first.apply_adjoint(team, v, p);
            self.laplacian.apply_adjoint(team, p, z);
        } else {
            self.laplacian.apply(team, r, p);
            first.apply(team, p, u);
            a.apply(team, u, v);
            last.apply(team, v, p);
            self.laplacian.apply(team, p, z);
        }
    }

    fn product_bytes(&self) -> u64 {
        let vectors = 3 * self.factors[1].rows() * size_of::<T>();
        self.factors.iter().map(|factor| factor.layout().bytes()).sum::<u64>() + vectors as u64
    }
}

impl<T: Scalar> Preconditioner<T> for Commutator<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.solve(team, r, z, false);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.solve(team, r, z, true);
    }

    fn bytes(&self) -> u64 {
        let rows: u64 = self.factors.iter().map(|factor| factor.csr().bytes()).sum();
        self.laplacian.bytes() + self.product_bytes() + rows
    }

    fn traffic(&self) -> u64 {
        2 * self.laplacian.traffic() + self.product_bytes()
    }

    fn is_definite(&self) -> bool {
        false
    }
}
