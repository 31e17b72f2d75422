//! A Hermitian system in two blocks, [S B; Bᴴ T]·[x₁; x₂] = [f₁; f₂], with x₂ eliminated:
//! (S − B·T⁻¹·Bᴴ)·x₁ = f₁ − B·T⁻¹·f₂. The source's Q is −B.
//!
//! With x₂ = T⁻¹(f₂ − Bᴴx₁) the second block of the residual is zero, so the residual of the
//! reduced system is that of the whole.

use std::sync::Arc;

use super::partition::KeptUnknowns;
use crate::base::{Reservation, Result};
use crate::linalg::{Csr, Operator, Scalar, Team, Tuned, zeros};
use crate::methods::{Estimate, Halt, Monitor, Run, System};
use crate::precond::Preconditioner;

pub(super) struct Reduced<'a, T> {
    team: &'a Team,
    sets: [Vec<u32>; 2],
    /// B and Bᴴ.
    pub(super) b: Tuned<T>,
    pub(super) b_adjoint: Tuned<T>,
    diagonal: Diagonal<'a, T>,
    f2: Vec<T>,
    /// The iterate, which the method updates.
    pub(super) x1: Vec<T>,
    /// Two vectors as long as x₂. Forming the whole iterate overwrites them.
    scratch: [Vec<T>; 2],
    _memory: Reservation,
}

/// What stands for the diagonal blocks.
pub(super) enum Diagonal<'a, T> {
    /// They are diagonal, and the system is scaled on both sides by these weights to make them I.
    Scaled(Vec<f64>),
    /// T⁻¹.
    Solved(&'a dyn Preconditioner<T>),
}

impl<'a, T: Scalar> Reduced<'a, T> {
    /// The system scaled to a unit diagonal, its right-hand side, and the diagonal of S before.
    pub(super) fn scaled(
        system: &System<'a, T>,
        colours: &KeptUnknowns,
    ) -> Result<(Self, Vec<T>, Vec<T>)> {
        let (diagonal, sets) = (system.entries()?.matrix.diagonal(system.team), colours.sets());
        let weights = diagonal.iter().map(|d| 1.0 / d.re().sqrt()).collect();
        let kept = sets[0].iter().map(|&i| diagonal[i as usize]).collect();
        let (reduced, rhs) = Self::new(system, sets, Diagonal::Scaled(weights))?;
        Ok((reduced, rhs, kept))
    }

    /// The reduced system and its right-hand side.
    pub(super) fn new(
        system: &System<'a, T>,
        sets: [Vec<u32>; 2],
        diagonal: Diagonal<'a, T>,
    ) -> Result<(Self, Vec<T>)> {
        let (System { cx, team, .. }, a) = (*system, &system.entries()?.matrix);
        let _memory = cx.reserve(2 * a.bytes(), "the blocks of the reduced system")?;
        let mut place = zeros::<u32>(a.rows());
        for set in &sets {
            (0u32..).zip(set).for_each(|(k, &i)| place[i as usize] = k);
        }
        let [b, b_adjoint] = [[&sets[0], &sets[1]], [&sets[1], &sets[0]]].map(|[rows, cols]| {
            let block =
                Csr::from_rows(team, (rows.len(), cols.len()), a.row_weight(), |run, out| {
                    out.reserve(run.len() * a.row_weight());
                    for i in rows[run].iter().map(|&i| i as usize) {
                        for (j, value) in a.entries(i) {
                            if cols.get(place[j] as usize) == Some(&(j as u32)) {
                                let weight = diagonal.weight(i) * diagonal.weight(j);
                                out.push(place[j] as usize, value * weight);
                            }
                        }
                        out.end_row();
                    }
                });
            Tuned::new(team, Arc::new(block), false)
        });
        cx.poll()?;
        let [f1, f2] = sets.each_ref().map(|set| {
            set.iter()
                .map(|&i| system.b[i as usize] * diagonal.weight(i as usize))
                .collect::<Vec<T>>()
        });
        let (x1, mut rhs, mut scratch) =
            (zeros(f1.len()), zeros(f1.len()), [f2.clone(), f2.clone()]);
        b.residual(team, &f1, diagonal.solve(team, &mut scratch), &mut rhs);
        Ok((Self { team, sets, b, b_adjoint, diagonal, f2, x1, scratch, _memory }, rhs))
    }

    /// `w = B·T⁻¹·Bᴴ·p`, returning pᴴw.
    pub(super) fn couple(&mut self, p: &[T], w: &mut [T]) -> f64 {
        self.b_adjoint.apply(self.team, p, &mut self.scratch[0]);
        self.b.apply_dot(self.team, self.diagonal.solve(self.team, &mut self.scratch), w, p).re()
    }

    /// Reports an iteration whose residual has this norm in the units of the whole system.
    pub(super) fn step(&mut self, monitor: &mut Monitor<T>, norm: f64) -> Result<(), Halt> {
        monitor.step_with(Estimate::residual(norm), &mut |x| self.expand(x))
    }

    /// Runs a method's loop from the right-hand side `r`, and leaves its last iterate in `x`.
    pub(super) fn solve(
        mut self,
        r: Vec<T>,
        x: &mut [T],
        monitor: &mut Monitor<T>,
        iterate: impl FnOnce(&mut Self, Vec<T>, &mut Monitor<T>) -> Run,
    ) -> Run {
        // Elimination alone may have solved the system.
        let halt = match self.team.norm(&r) {
            0.0 => self.step(monitor, 0.0).and(Err(Halt::Restart)),
            _ => iterate(&mut self, r, monitor),
        };
        self.expand(x);
        halt
    }

    /// Writes the whole iterate.
    fn expand(&mut self, x: &mut [T]) {
        self.b_adjoint.residual(self.team, &self.f2, &self.x1, &mut self.scratch[0]);
        let x2 = self.diagonal.solve(self.team, &mut self.scratch);
        for (set, part) in self.sets.iter().zip([&self.x1[..], x2]) {
            for (i, &entry) in set.iter().map(|&i| i as usize).zip(part) {
                x[i] = entry * self.diagonal.weight(i);
            }
        }
    }
}

impl<T: Scalar> Diagonal<'_, T> {
    #[inline]
    fn weight(&self, i: usize) -> f64 {
        match self {
            Self::Scaled(weights) => weights[i],
            Self::Solved(_) => 1.0,
        }
    }

    /// T⁻¹ times the first of two vectors.
    fn solve<'v>(&self, team: &Team, [given, solved]: &'v mut [Vec<T>; 2]) -> &'v [T] {
        match self {
            Self::Scaled(_) => given,
            Self::Solved(t) => {
                t.apply(team, given, solved);
                solved
            }
        }
    }
}
