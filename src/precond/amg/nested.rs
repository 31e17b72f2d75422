//! Another preconditioner as a part of the cycle: a smoother, or the coarse solve.

use std::sync::Arc;

use super::packed::each;
use crate::linalg::{Lane, Scalar, Scratch, Team};
use crate::precond::Preconditioner;

pub(super) struct Nested<T> {
    pub(super) m: Arc<dyn Preconditioner<T>>,
    /// It stands for this multiple of the matrix that it was built from.
    scale: f64,
    rows: usize,
    scratch: Scratch<[Vec<T>; 2]>,
}

impl<T: Scalar> Nested<T> {
    pub(super) fn new(m: Arc<dyn Preconditioner<T>>, rows: usize) -> Self {
        Self { m, scale: 1.0, rows, scratch: Scratch::vectors(rows) }
    }

    pub(super) fn scale(&mut self, scale: f64) {
        self.scale *= scale;
    }

    /// `x = combine(x, M⁻¹b)`, entry by entry.
    pub(super) fn solve<X: Lane>(
        &self,
        team: &Team,
        b: &[X],
        x: &mut [X],
        adjoint: bool,
        combine: impl Fn(X, X) -> X + Sync + Copy,
    ) {
        let ([r, z], scale) = (&mut *self.scratch.borrow(team), self.scale);
        each(team, r, [b], move |r, [b]| *r = b.widen::<T>() / scale);
        if adjoint {
            self.m.apply_adjoint(team, r, z)
        } else {
            self.m.apply(team, r, z)
        }
        each(team, x, [z], move |x, [z]| *x = combine(*x, X::narrow(z)));
    }

    /// The memory that it holds, and the bytes that a solve moves.
    pub(super) fn costs(&self) -> [u64; 2] {
        let vectors = (2 * self.rows * size_of::<T>()) as u64;
        [self.m.bytes() + vectors, self.m.traffic() + 2 * vectors]
    }
}
