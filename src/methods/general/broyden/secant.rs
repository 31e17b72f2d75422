//! The iteration that Algorithms (A) and (B) share, and their compact forms of H.
//!
//! With q = A·Δ and z = H·q, both move Δ to (1 − t + τ)·Δ − τ·z after a step of length t. They
//! differ in τ, which is ΔᴴΔ / Δᴴz for (A) and qᴴr / qᴴq for (B), and in what they store.

use super::super::SINGULAR;
use super::{StepRule, UpdateStorage};
use crate::linalg::{Scalar, Team, random_vector, zeros};
use crate::methods::{Estimate, Halt, Monitor, Run, System, divisor};

/// The source restarts (A) unless 0 < τ ≤ this. That can loop for ever, so here the step is cut to
/// t = 1 and the update is kept.
const MOST_TAU: f64 = 10.0;
/// (B) drops its updates once a step changes the residual by less than this part.
const LEAST_CHANGE: f64 = 1e-12;

/// The options, fitted to the size of the system.
#[derive(Clone, Copy)]
pub(super) struct SecantSettings {
    pub(super) is_good: bool,
    /// The most updates to hold.
    pub(super) most: usize,
    pub(super) step: StepRule,
    pub(super) storage: UpdateStorage,
}

impl SecantSettings {
    /// An update is two vectors. For (A) they are successive directions, so neighbours share one,
    /// unless a moving window has Δ computed afresh in between.
    fn stride(self) -> usize {
        if self.is_good && self.storage != UpdateStorage::MovingWindow { 1 } else { 2 }
    }

    /// The vectors that hold the updates.
    pub(super) fn slots(self) -> usize {
        self.most * self.stride() + 1
    }
}

pub(super) fn iterate<T: Scalar>(
    plan: SecantSettings,
    weights: Option<&[T]>,
    system: &System<T>,
    x: &mut [T],
    monitor: &mut Monitor<T>,
) -> Run {
    let System { team, a, b, .. } = *system;
    let ([mut delta, mut q, mut z], mut r) = (system.vectors(), team.cloned(b));
    let mut h = SecantInverse {
        plan,
        system,
        weights,
        factor: first_factor(system, &mut q),
        slots: (0..plan.slots()).map(|_| zeros(b.len())).collect(),
        updates: Vec::with_capacity(plan.most),
    };
    h.apply(&r, &mut delta);
    loop {
        a.apply(team, &delta, &mut q);
        h.apply(&q, &mut z);
        let (square, tau, t) = h.lengths([&delta, &q, &z, &r])?;
        let norm = system.advance(t, [&delta, &q], [x, &mut r]);
        let is_stuck = !plan.is_good
            && t.abs() * team.norm(&q) <= LEAST_CHANGE * norm
            && tau.abs() * team.norm(&q) <= LEAST_CHANGE * norm;
        if is_stuck && h.updates.is_empty() {
            return Err(Halt::Stalled("no step along M⁻¹r lowers the residual"));
        }
        let is_full = h.updates.len() == plan.most;
        if is_full && plan.storage == UpdateStorage::InitialWindow {
            team.axpy(-t, &z, &mut delta);
        } else {
            h.update(square, tau, t, [&q, &z], &mut delta);
        }
        let mut estimate = Estimate::residual(norm);
        if plan.is_good {
            estimate = estimate.correction(team.norm(&delta));
        }
        monitor.step(estimate, x)?;
        if is_stuck || (h.updates.len() == plan.most && plan.storage == UpdateStorage::Restart) {
            h.updates.clear();
            h.apply(&r, &mut delta);
        } else if is_full && plan.storage == UpdateStorage::MovingWindow {
            // Δ must stay H·r, or it would vanish while the residual does not.
            h.apply(&r, &mut delta);
        }
    }
}

/// 1, unless there is no preconditioner and I is no guess at A⁻¹ even in size or sign. Unlike a
/// Krylov method, a secant method depends on both.
fn first_factor<T: Scalar>(system: &System<T>, image: &mut [T]) -> f64 {
    if !system.is_plain() {
        return 1.0;
    }
    let (team, probe) = (system.team, random_vector::<T>(image.len(), 1));
    let form = system.a.apply_dot(team, &probe, image, &probe).re();
    let (before, after) = (team.norm(&probe), team.norm(image));
    let sign = if form < -0.5 * before * after { -1.0 } else { 1.0 };
    let gain = after / before;
    if gain.is_normal() && !(1e-3..=1e3).contains(&gain) { sign / gain } else { sign }
}

/// H: the preconditioner and the updates.
struct SecantInverse<'a, T> {
    plan: SecantSettings,
    system: &'a System<'a, T>,
    weights: Option<&'a [T]>,
    /// H starts as this multiple of M⁻¹.
    factor: f64,
    /// Two vectors for each update: Δ before and after it for (A), q and Δ − z for (B).
    slots: Vec<Vec<T>>,
    /// The squared length of each update's first vector, and the multiple of that vector which is
    /// taken from the second.
    updates: Vec<(f64, T)>,
}

impl<T: Scalar> SecantInverse<'_, T> {
    fn team(&self) -> &Team {
        self.system.team
    }

    fn dot(&self, x: &[T], y: &[T]) -> T {
        match self.weights {
            Some(w) => self.team().pass([], [x, y, w], |[], [x, y, w]| [x.conj() * y * w.re()])[0],
            None => self.team().dot(x, y),
        }
    }

    /// `z = H·q`.
    fn apply(&self, q: &[T], z: &mut [T]) {
        self.system.m.apply(self.team(), q, z);
        if self.factor != 1.0 {
            self.team().scale(T::real(self.factor), z);
        }
        for (pair, &(square, taken)) in
            self.slots.windows(2).step_by(self.plan.stride()).zip(&self.updates)
        {
            let c = self.dot(&pair[0], if self.plan.is_good { z } else { q }) / square;
            self.team().update([z], [&pair[0], &pair[1]], move |[z], [first, second]| {
                *z += c * (second - taken * first);
            });
        }
    }

    /// The squared length of the update's first vector, τ, and the step length t.
    fn lengths(&self, [delta, q, z, r]: [&[T]; 4]) -> Result<(f64, T, T), Halt> {
        let square = |v: &[T]| divisor(self.dot(v, v).re(), 0.0, SINGULAR);
        let first = square(if self.plan.is_good { delta } else { q })?;
        let (tau, is_trusted) = if self.plan.is_good {
            let scale = first.sqrt() * square(z)?.sqrt();
            let gamma = divisor(self.dot(delta, z), scale, "the secant update is singular")?;
            (gamma.recip() * first, gamma.re() >= first / MOST_TAU)
        } else {
            (self.dot(q, r) / first, true)
        };
        let t = match self.plan.step {
            StepRule::Matching if is_trusted => tau,
            StepRule::Matching | StepRule::Unit => T::ONE,
            StepRule::MinimumResidual => self.dot(q, r) / square(q)?,
            StepRule::MinimumPreconditionedResidual => self.dot(z, delta) / square(z)?,
        };
        Ok((first, tau, t))
    }

    /// Adds the update of a step, in place of the oldest if there is no room, and moves Δ on.
    fn update(&mut self, square: f64, tau: T, t: T, [q, z]: [&[T]; 2], delta: &mut [T]) {
        let (team, stride) = (self.system.team, self.plan.stride());
        if self.updates.len() == self.plan.most {
            self.updates.remove(0);
            self.slots.rotate_left(stride);
        }
        let (first, second) = self.slots[self.updates.len() * stride..].split_at_mut(1);
        let (is_good, keep) = (self.plan.is_good, T::ONE - t + tau);
        let written = [&mut first[0][..], &mut second[0], delta];
        team.update(written, [q, z], move |[first, second, delta], [q, z]| {
            let next = keep * *delta - tau * z;
            (*first, *second) = if is_good { (*delta, next) } else { (q, *delta - z) };
            *delta = next;
        });
        self.updates.push((square, if is_good { T::ONE - t } else { T::ZERO }));
    }
}
