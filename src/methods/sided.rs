//! The operators that the driver puts between a method and its matrix.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Side;
use crate::base::lock;
use crate::linalg::{Operator, Scalar, Team, Tuned};
use crate::precond::Preconditioner;

/// M⁻¹A or A·M⁻¹.
pub(super) struct Sided<'a, T> {
    a: &'a dyn Operator<T>,
    m: &'a dyn Preconditioner<T>,
    side: Side,
    between: Mutex<Vec<T>>,
}

impl<'a, T: Scalar> Sided<'a, T> {
    pub(super) fn new(
        team: &Team,
        a: &'a dyn Operator<T>,
        m: &'a dyn Preconditioner<T>,
        side: Side,
    ) -> Self {
        let len = if side == Side::Left { a.rows() } else { a.cols() };
        Self { a, m, side, between: Mutex::new(team.zeros(len)) }
    }

    fn with_scratch<R>(&self, work: impl FnOnce(&mut [T]) -> R) -> R {
        work(&mut lock(&self.between))
    }
}

impl<T: Scalar> Operator<T> for Sided<'_, T> {
    fn rows(&self) -> usize {
        self.a.rows()
    }

    fn cols(&self) -> usize {
        self.a.cols()
    }

    fn apply(&self, team: &Team, x: &[T], y: &mut [T]) {
        self.with_scratch(|t| match self.side {
            Side::Left => {
                self.a.apply(team, x, t);
                self.m.apply(team, t, y);
            }
            Side::Right => {
                self.m.apply(team, x, t);
                self.a.apply(team, t, y);
            }
        });
    }

    fn apply_adjoint(&self, team: &Team, x: &[T], y: &mut [T]) {
        self.with_scratch(|t| match self.side {
            Side::Left => {
                self.m.apply_adjoint(team, x, t);
                self.a.apply_adjoint(team, t, y);
            }
            Side::Right => {
                self.a.apply_adjoint(team, x, t);
                self.m.apply_adjoint(team, t, y);
            }
        });
    }
}

/// A matrix that counts its products.
pub(super) struct Counted<'a, T> {
    a: &'a dyn Operator<T>,
    products: AtomicU64,
}

impl<'a, T: Scalar> Counted<'a, T> {
    pub(super) fn new(a: &'a dyn Operator<T>) -> Self {
        Self { a, products: AtomicU64::new(0) }
    }

    pub(super) fn products(&self) -> u64 {
        self.products.load(Relaxed)
    }

    fn once(&self) -> &dyn Operator<T> {
        self.products.fetch_add(1, Relaxed);
        self.a
    }
}

impl<T: Scalar> Operator<T> for Counted<'_, T> {
    fn rows(&self) -> usize {
        self.a.rows()
    }

    fn cols(&self) -> usize {
        self.a.cols()
    }

    fn apply(&self, team: &Team, x: &[T], y: &mut [T]) {
        self.once().apply(team, x, y);
    }

    fn apply_adjoint(&self, team: &Team, x: &[T], y: &mut [T]) {
        self.once().apply_adjoint(team, x, y);
    }

    fn apply_dot(&self, team: &Team, x: &[T], y: &mut [T], w: &[T]) -> T {
        self.once().apply_dot(team, x, y, w)
    }

    fn stored(&self) -> Option<&Tuned<T>> {
        self.a.stored()
    }

    fn residual(&self, team: &Team, b: &[T], x: &[T], r: &mut [T]) {
        self.once().residual(team, b, x, r);
    }
}
