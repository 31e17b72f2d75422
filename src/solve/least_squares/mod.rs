//! The `least_squares` problem: the x that minimises ‖W·(b − Ax)‖² + damp²·‖x‖², and the shortest such
//! x where there are many.

mod attempts;
mod factored;
mod heavy;
mod iterative;
mod operator;
mod posed;
mod shortest;
mod side;
mod state;
mod summary;
#[cfg(test)]
mod tests;
mod verdict;

use super::policy::least_squares::{self as policy, Approach};
use super::{Demand, Inputs, Job, Solution};
use crate::base::{Choice, Error, Result};
use crate::linalg::{C64, Context, Scalar};
use crate::methods::{self, Class, Criterion, Task};
use crate::precond;
use crate::spec::{JobSpec, LeastSquares};
use posed::PosedFit;
use state::LeastSquaresAttempts;

pub(super) fn check(
    problem: &LeastSquares,
    spec: &JobSpec,
    inputs: &Inputs,
    cx: &Context,
) -> Result<Demand> {
    first_approach(spec, 0)?;
    let posed = PosedFit::new(problem, inputs, cx)?;
    let (matrix, lsmr) = (&posed.matrix, methods::find::<f64>(&"lsmr".into())?);
    let doubles = if posed.is_complex() { 2 } else { 1 };
    let vectors = Task::bytes(&*lsmr, matrix.rows() + matrix.cols());
    let bytes = posed.bytes().saturating_add(doubles * vectors).saturating_add(matrix.bytes());
    Ok(Demand {
        bytes,
        unknowns: matrix.cols(),
        nonzeros: matrix.nnz(),
        equations: matrix.rows(),
        right_hand_sides: posed.rhs.cols(),
        is_complex: posed.is_complex(),
    })
}

pub(super) fn solve(problem: &LeastSquares, job: &mut Job) -> Result<Solution> {
    let posed = PosedFit::new(problem, job.inputs, job.cx)?;
    let first = first_approach(job.spec, posed.matrix.nnz())?;
    let _memory = job.cx.reserve(posed.bytes(), "this least-squares problem")?;
    if posed.is_complex() {
        solve_in::<C64>(&posed, first, job)
    } else {
        solve_in::<f64>(&posed, first, job)
    }
}

fn first_approach(spec: &JobSpec, entries: usize) -> Result<Approach> {
    if spec.stop.criterion.measured() != Criterion::Residual {
        let detail = "a least-squares problem stops on ‖r‖ or ‖Aᴴr‖; leave `criterion` out";
        return Err(Error::invalid("/stop/criterion", detail));
    }
    check_method(&spec.method).map_err(|error| error.under("/method"))?;
    precond::check_options(&spec.preconditioner).map_err(|error| error.under("/preconditioner"))?;
    policy::first(spec, entries)
}

fn check_method(method: &Choice) -> Result<()> {
    if method.is_auto() {
        return method.expect_no_options();
    }
    if methods::find::<f64>(method)?.info().class == Class::Rectangular {
        return Ok(());
    }
    Err(methods::unfit(format!(
        "`{method}` does not solve least-squares problems; use `lsmr`, `lsqr`, `cgnr`, `direct` or `auto`"
    )))
}

fn solve_in<T: Scalar>(posed: &PosedFit, first: Approach, job: &mut Job) -> Result<Solution> {
    let mut attempted = LeastSquaresAttempts::<T>::new(posed, first, job);
    let log = super::attempts::run(&mut attempted, job)?;
    let mut solution = attempted.finish(log, posed, job);
    if !job.spec.method.is_auto() {
        solution.report.attempts.clear();
    }
    Ok(solution)
}
