//! The preconditioner `solve`: a few iterations of any method, with a preconditioner of its own.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{Choice, Result, json};
use crate::linalg::{Context, Scalar, Team, random_vector};
use crate::methods::{Goal, Reason};
use crate::precond::{AnalysedMatrix, Info, Need, Preconditioner, Properties, Recipe};
use crate::solve::{InnerCall, LinearSolver, check_linear_options};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct InnerSolve {
    /// The inner method.
    method: Choice,
    /// The inner method's preconditioner, which may be a `solve` again.
    preconditioner: Choice,
    /// Each inner solve ends when its residual has fallen by this factor.
    rtol: f64,
    /// The most iterations of one inner solve.
    #[schema(minimum = 1)]
    max_iterations: u64,
}

impl Default for InnerSolve {
    fn default() -> Self {
        Self {
            method: Choice::default(),
            preconditioner: Choice::default(),
            rtol: 1e-2,
            max_iterations: 50,
        }
    }
}

impl Recipe for InnerSolve {
    const INFO: Info = Info {
        name: "solve",
        summary: "An inexact inner solve by any method, with its own preconditioner.",
        needs: "a flexible outer method, such as `fgmres`",
        source: "Saad 1993",
        symmetric: true,
    };

    fn properties(&self) -> Properties {
        Properties { varies: true, ..Properties::default() }
    }

    fn check(&self) -> Result<()> {
        json::require((0.0..1.0).contains(&self.rtol), "/rtol", "at least 0 and below 1")?;
        json::require(self.max_iterations > 0, "/max_iterations", "at least 1")?;
        check_linear_options(&self.method, &self.preconditioner)
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, _: Need, cx: &Context) -> Result<()> {
        LinearSolver::check(a, &self.method, &self.preconditioner, cx).map(drop)
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        2 * a.matrix.bytes()
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        _: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let same = a.with_hints(&cx.team, a.hints.clone());
        let mut solver = prepared(same, &self.method, &self.preconditioner, cx)?;
        solver.release_memory();
        (self.method, self.preconditioner) = solver.resolved();
        let (rtol, max_iterations) = (self.rtol, self.max_iterations);
        Ok(Box::new(Iterated { solver, adjoint: OnceLock::new(), rtol, max_iterations }))
    }
}

fn prepared<T: Scalar>(
    a: AnalysedMatrix<T>,
    method: &Choice,
    m: &Choice,
    cx: &Context,
) -> Result<LinearSolver<T>> {
    let b = random_vector(a.rows(), 1);
    let mut solver = LinearSolver::as_given(a, method, m, cx)?;
    solver.prepare(InnerCall::new(&b, Goal::residual(0.0, 0.0, 0)), cx)?;
    Ok(solver)
}

struct Iterated<T: Scalar> {
    solver: LinearSolver<T>,
    /// The same solver for Aᴴ, from the first transposed solve on.
    adjoint: OnceLock<Result<LinearSolver<T>>>,
    rtol: f64,
    max_iterations: u64,
}

impl<T: Scalar> Iterated<T> {
    fn iterate(&self, solver: Result<&LinearSolver<T>>, team: &Team, r: &[T], z: &mut [T]) {
        let goal = Goal { must_move: true, ..Goal::residual(self.rtol, 0.0, self.max_iterations) };
        match solver.and_then(|solver| solver.run(InnerCall::new(r, goal), &Context::inside(team)))
        {
            // Any new direction serves a flexible method, and r itself is one.
            Ok((x, outcome)) if outcome.reason == Reason::NonFinite || team.norm(&x) == 0.0 => {
                team.copy(r, z)
            }
            Ok((x, _)) => team.copy(&x, z),
            Err(error) => {
                team.copy(r, z);
                team.limits().report_failure(error);
            }
        }
    }
}

impl<T: Scalar> Preconditioner<T> for Iterated<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.iterate(Ok(&self.solver), team, r, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        let adjoint = self.adjoint.get_or_init(|| {
            let (method, m) = self.solver.resolved();
            prepared(self.solver.matrix().adjoint(team), &method, &m, &Context::inside(team))
        });
        self.iterate(adjoint.as_ref().map_err(Clone::clone), team, r, z);
    }

    fn bytes(&self) -> u64 {
        2 * self.solver.matrix().matrix.bytes() + self.solver.built().map_or(0, |m| m.bytes())
    }
}
