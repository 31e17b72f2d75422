//! Restarted GMRES (Kelley 1995, sections 3.4 and 3.5), and its flexible form (Saad 1993).
//!
//! A step minimises ‖b − Ax‖ over the Krylov space of its cycle. An iteration is one Arnoldi step;
//! the product that a restart needs is not counted. On a large system that converges slowly the
//! basis is held in single precision, for as long as each restart bears out its cycle's estimate.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::arnoldi::{Arnoldi, packed};
use super::{SINGULAR, check_restart};
use crate::base::Result;
use crate::linalg::{Scalar, zeros};
use crate::methods::{
    Algorithm, Class, Estimate, Halt, Info, MethodProperties, Monitor, Run, Side, System, divisor,
};
use crate::precond::Need;

const DEFAULT_RESTART: usize = 30;
const ALTERNATIVES: &str = "a longer `restart`, or the method `bicgstab_l`";
/// A cycle that gains less than this part of the residual would only be repeated.
const LEAST_GAIN: f64 = 1e-12;
/// From this many unknowns, reading the basis is most of a step, and rounding it pays.
const BEYOND_CACHE: usize = 100_000;
/// A longer cycle is chosen for the sudden gain that it may end with, which rounding would limit.
const LONGEST_ROUNDED: usize = 64;
/// A cycle that leaves more than this part of the residual is far from the limit of rounding.
const SLOW: f64 = 1e-4;
/// Rounding stops if the true residual misses the promised one by this part of it, or of the gain.
const DRIFT: f64 = 0.01;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Gmres {
    /// The steps between restarts. Each keeps one vector.
    #[schema(minimum = 1)]
    restart: usize,
    side: Side,
}

impl Default for Gmres {
    fn default() -> Self {
        Self { restart: DEFAULT_RESTART, side: Side::default() }
    }
}

impl Algorithm for Gmres {
    const INFO: Info = Info {
        name: "gmres",
        summary: "Restarted GMRES: the safe choice for a nonsymmetric matrix.",
        source: "Kelley 1995, sections 3.4 and 3.5",
        class: Class::Square,
        need: Need::General,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties { alternatives: Some(ALTERNATIVES), ..MethodProperties::default() }
    }

    fn check(&self) -> Result<()> {
        check_restart(self.restart)
    }

    fn vectors(&self, n: usize) -> usize {
        cycle_vectors(self.restart, n)
    }

    fn side(&self) -> Option<Side> {
        Some(self.side)
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        cycles(self.restart, system, x, monitor)
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Fgmres {
    /// The steps between restarts. Each keeps two vectors.
    #[schema(minimum = 1)]
    restart: usize,
}

impl Default for Fgmres {
    fn default() -> Self {
        Self { restart: DEFAULT_RESTART }
    }
}

impl Algorithm for Fgmres {
    const INFO: Info = Info {
        name: "fgmres",
        summary: "Flexible GMRES, for a right preconditioner that is inexact or varies.",
        source: "Saad 1993",
        class: Class::Square,
        need: Need::General,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties {
            is_flexible: true,
            alternatives: Some(ALTERNATIVES),
            ..MethodProperties::default()
        }
    }

    fn check(&self) -> Result<()> {
        check_restart(self.restart)
    }

    fn vectors(&self, n: usize) -> usize {
        cycle_vectors(self.restart, n) + self.restart.min(n)
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        cycles(self.restart, system, x, monitor)
    }
}

/// The basis, and the two triangles of a cycle counted as vectors.
fn cycle_vectors(restart: usize, n: usize) -> usize {
    let steps = restart.min(n);
    steps + 1 + steps.saturating_mul(steps).div_ceil(n.max(1))
}

/// GMRES, which is flexible if the system comes with a preconditioner.
fn cycles<T: Scalar>(
    restart: usize,
    system: &System<T>,
    x: &mut [T],
    monitor: &mut Monitor<T>,
) -> Run {
    let System { team, a, m, b, .. } = *system;
    let (n, steps) = (b.len(), restart.min(b.len()));
    let is_flexible = !system.is_plain();
    let mut images = vec![Vec::<T>::new(); if is_flexible { steps } else { 0 }];
    let (mut arnoldi, mut small) = (Arnoldi::new(n, steps), Hessenberg::new(steps));
    let advance = |small: &mut Hessenberg<T>, arnoldi: &Arnoldi<T>, images: &[_], x: &mut [T]| {
        let directions = if is_flexible { images.into() } else { arnoldi.basis.vectors() };
        team.add_combination(small.solve(arnoldi.lengths()), directions, 1.0, x);
    };
    // Rounding may be why the driver had to restart.
    let mut may_round =
        !T::COMPLEX && !system.is_restarted && n >= BEYOND_CACHE && steps <= LONGEST_ROUNDED;
    let mut norm = arnoldi.start(team, |r| team.copy(b, r));
    loop {
        small.start(norm);
        for j in 0..steps {
            if may_round && !arnoldi.basis.is_rounded() && small.is_slow(steps) {
                arnoldi.basis.round_from(team, Some(j + 1));
            }
            let apply = |v: &[T], w: &mut [T]| match images.get_mut(j) {
                Some(z) => {
                    team.pad(z, n);
                    m.apply(team, v, z);
                    a.apply(team, z, w);
                }
                None => a.apply(team, v, w),
            };
            let below = arnoldi.extend(team, j, apply, small.next_column());
            let is_invariant = match small.push(below) {
                Ok(is_invariant) => is_invariant,
                Err(halt) => {
                    advance(&mut small, &arnoldi, &images, x);
                    return Err(halt);
                }
            };
            monitor.step_with(Estimate::residual(small.residual()), &mut |next| {
                team.copy(x, next);
                advance(&mut small, &arnoldi, &images, next);
            })?;
            if is_invariant {
                break;
            }
        }
        advance(&mut small, &arnoldi, &images, x);
        let was_rounded = arnoldi.basis.is_rounded();
        arnoldi.basis.round_from(team, was_rounded.then_some(0));
        let residual = |r: &mut [T]| a.residual(team, b, x, r);
        let (mut next, promised) = (arnoldi.start(team, residual), small.residual());
        if was_rounded && (next - promised).abs() > DRIFT * promised.min(norm - promised) {
            may_round = false;
            arnoldi.basis.round_from(team, None);
            next = arnoldi.start(team, residual);
        } else if next > (1.0 - LEAST_GAIN) * norm {
            return Err(Halt::Restart);
        }
        if next == 0.0 {
            return Err(Halt::Restart);
        }
        norm = next;
    }
}

/// The problem min ‖β·e₁ − H·y‖ of a cycle, kept triangular by Givens rotations.
struct Hessenberg<T> {
    /// The triangle, column after column.
    triangle: Vec<T>,
    /// The cosine and the sine of each rotation.
    rotations: Vec<(T, f64)>,
    rhs: Vec<T>,
    y: Vec<T>,
    /// The norm of the longest column, which is about that of the matrix.
    longest: f64,
}

impl<T: Scalar> Hessenberg<T> {
    fn new(steps: usize) -> Self {
        Self {
            triangle: zeros(packed(steps + 1)),
            rotations: Vec::with_capacity(steps),
            rhs: zeros(steps + 1),
            y: zeros(steps),
            longest: 0.0,
        }
    }

    fn start(&mut self, norm: f64) {
        self.rotations.clear();
        (self.rhs[0], self.longest) = (T::real(norm), 0.0);
    }

    fn next_column(&mut self) -> &mut [T] {
        let len = self.rotations.len() + 1;
        &mut self.triangle[packed(len)..][..len]
    }

    /// Takes in the next column, whose entry under the diagonal is `below`. Returns whether that
    /// is negligible, so that the Krylov space can grow no more.
    fn push(&mut self, below: f64) -> Result<bool, Halt> {
        let j = self.rotations.len();
        let column = &mut self.triangle[packed(j + 1)..][..=j];
        let length = column.iter().fold(below * below, |sum, h| sum + h.abs2()).sqrt();
        self.longest = self.longest.max(length);
        for (i, &(c, s)) in self.rotations.iter().enumerate() {
            let (upper, lower) = (column[i], column[i + 1]);
            (column[i], column[i + 1]) = (c.conj() * upper + lower * s, c * lower - upper * s);
        }
        let pivot = divisor(column[j].abs().hypot(below), 4.0 * self.longest, SINGULAR)?;
        let (c, s) = (column[j] / pivot, below / pivot);
        column[j] = T::real(pivot);
        (self.rhs[j], self.rhs[j + 1]) = (c.conj() * self.rhs[j], -self.rhs[j] * s);
        self.rotations.push((c, s));
        Ok(below <= f64::EPSILON * length)
    }

    fn residual(&self) -> f64 {
        self.rhs[self.rotations.len()].abs()
    }

    /// Whether a cycle of `steps` would be [`SLOW`] at the pace of its last few, and has enough of
    /// them left for rounding to spare memory.
    fn is_slow(&self, steps: usize) -> bool {
        const FEW: usize = 3;
        let Some(recent) = self.rotations.last_chunk::<FEW>() else { return false };
        let pace: f64 = recent.iter().map(|&(_, sine)| sine).product();
        self.rotations.len() + 4 <= steps && pace.powf(steps as f64 / FEW as f64) > SLOW
    }

    /// The weights of the minimiser, for basis vectors of these `lengths`.
    fn solve(&mut self, lengths: &[f64]) -> &[T] {
        let y = &mut self.y[..self.rotations.len()];
        y.copy_from_slice(&self.rhs[..y.len()]);
        for j in (0..y.len()).rev() {
            let column = &self.triangle[packed(j + 1)..][..=j];
            let weight = y[j] / column[j].re();
            y[..j].iter_mut().zip(column).for_each(|(y, &h)| *y -= h * weight);
            y[j] = weight / lengths[j];
        }
        y
    }
}
