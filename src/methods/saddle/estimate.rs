//! Estimates the step length and τ from a few solves with A.

use std::sync::Mutex;

use super::inner::{self, BlockSolver};
use crate::base::{Result, lock};
use crate::linalg::{Operator, Scalar, Team, random_vector, zeros};
use crate::methods::{Goal, Halt, System, unfit};
use crate::precond::{AnalysedMatrix, Preconditioner, spectrum};

/// The accuracy of the solves, and the most iterations of one.
const RTOL: f64 = 1e-5;
const MOST_ITERATIONS: u64 = 5000;
const POWER_STEPS: u32 = 2;

/// The Schur complement as an operator. Its blocks are reached through the whole matrix.
pub(super) struct Complement<'a, T: Scalar> {
    /// The whole system, with the preconditioner of A.
    system: System<'a, T>,
    a: &'a AnalysedMatrix<T>,
    cg: BlockSolver<T>,
    work: Mutex<Work<T>>,
}

struct Work<T> {
    x: Vec<T>,
    image: Vec<T>,
    /// Why a solve failed, which an operator has no way to say.
    halt: Option<Halt>,
}

impl<'a, T: Scalar> Complement<'a, T> {
    pub(super) fn new(system: System<'a, T>, a: &'a AnalysedMatrix<T>) -> Result<Self> {
        let [x, image] = system.vectors();
        let work = Mutex::new(Work { x, image, halt: None });
        let cg = BlockSolver::new(&"cg".into(), a, system.m, &system.b[..a.rows()], system.cx)?;
        Ok(Self { system, a, cg, work })
    }

    /// The least and the greatest eigenvalue of M⁻¹S outside its null space, as `steps` Lanczos
    /// steps find them. `None` if S is zero.
    pub(super) fn extremes(
        &self,
        m: &dyn Preconditioner<T>,
        steps: usize,
    ) -> Result<Option<(f64, f64)>> {
        let (cx, mut start) = (self.system.cx, zeros(self.rows()));
        self.apply(&cx.team, &random_vector(self.rows(), 1), &mut start);
        let ends = spectrum::extremes(cx, self, m, &start, steps)?;
        self.verdict()?;
        if ends.is_some_and(|(least, greatest)| least < -1e-2 * greatest.abs()) {
            return Err(unfit(
                "the Schur complement B·A⁻¹·Bᵀ + C is not positive definite; check the sign of `c`, \
                 which enters the matrix as −C, or use `auto`",
            ));
        }
        Ok(ends.filter(|(_, greatest)| *greatest > 0.0))
    }

    /// ‖B·A⁻¹‖ by the power method: how much an inner residual can disturb the gradient.
    pub(super) fn sensitivity(&self) -> Result<f64> {
        let (team, n) = (self.system.team, self.a.rows());
        let (mut p, mut u, mut norm) = (random_vector::<T>(self.rows(), 2), zeros(n), 0.0);
        let mut guard = lock(&self.work);
        let work = &mut *guard;
        for _ in 0..POWER_STEPS {
            team.scale(T::real(team.norm(&p).recip()), &mut p);
            self.lift(&p, work);
            let size = team.norm(&work.x[..n]);
            if !size.is_normal() {
                break;
            }
            team.scale_into(T::real(size.recip()), &work.x[..n], &mut u);
            self.solve(&u, &mut work.x[..n], &mut work.halt);
            team.clear(&mut work.x[n..]);
            self.system.a.apply(team, &work.x, &mut work.image);
            team.copy(&work.image[n..], &mut p);
            norm = team.norm(&p);
        }
        drop(guard);
        self.verdict().map(|()| norm)
    }

    /// Sets `work.x` to [A⁻¹Bᴴp; −p].
    fn lift(&self, p: &[T], Work { x, image, halt }: &mut Work<T>) {
        let (team, n) = (self.system.team, self.a.rows());
        team.clear(&mut x[..n]);
        team.copy(p, &mut x[n..]);
        self.system.a.apply(team, x, image);
        self.solve(&image[..n], &mut x[..n], halt);
        team.scale(-T::ONE, &mut x[n..]);
    }

    fn solve(&self, b: &[T], x: &mut [T], halt: &mut Option<Halt>) {
        let goal = Goal::residual(RTOL, 0.0, MOST_ITERATIONS);
        if halt.is_none() {
            *halt = self.cg.solve(self.system.m, (b, goal), x, self.system.cx).err();
        }
    }

    fn verdict(&self) -> Result<()> {
        match lock(&self.work).halt.take() {
            None => Ok(()),
            Some(Halt::Error(error)) => Err(error),
            Some(_) => Err(inner::not_definite()),
        }
    }
}

impl<T: Scalar> Operator<T> for Complement<'_, T> {
    fn rows(&self) -> usize {
        self.system.a.rows() - self.a.rows()
    }

    fn cols(&self) -> usize {
        self.rows()
    }

    fn apply(&self, team: &Team, p: &[T], y: &mut [T]) {
        let work = &mut *lock(&self.work);
        self.lift(p, work);
        self.system.a.apply(team, &work.x, &mut work.image);
        team.copy(&work.image[self.a.rows()..], y);
    }

    fn apply_adjoint(&self, team: &Team, p: &[T], y: &mut [T]) {
        self.apply(team, p, y);
    }
}
