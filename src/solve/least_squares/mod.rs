//! The `least_squares` problem: the x that minimises ‖W·(b − Ax)‖² + damp²·‖x‖², and the shortest such
//! x where there are many.

mod column;
mod factored;
mod heavy;
mod iterative;
mod operator;
mod posed;
mod session;
mod shortest;
mod summary;
mod verdict;

use super::{Demand, Inputs, Job, Solution};
use crate::base::{Choice, Error, Result};
use crate::linalg::{C64, Context, Scalar};
use crate::methods::{self, Class, Criterion, Task};
use crate::precond;
use crate::spec::{JobSpec, LeastSquares};
use iterative::Scaling;
use posed::Posed;
use session::Session;

/// `auto` factors first if that is predicted to take about a second, or what some hundreds of
/// iterations would.
const CHEAP_FLOPS: f64 = 1e10;
const CHEAP_FLOPS_PER_ENTRY: f64 = 5e3;
/// The most that it spends on a factorisation once iterating has failed.
const FALLBACK_FLOPS: f64 = 1e13;

/// What the spec asks for.
enum Plan {
    Auto,
    Direct,
    Iterative(Choice, Scaling),
}

pub(super) fn check(
    problem: &LeastSquares,
    spec: &JobSpec,
    inputs: &Inputs,
    cx: &Context,
) -> Result<Demand> {
    plan(spec)?;
    let posed = Posed::new(problem, inputs, cx)?;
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
    let plan = plan(job.spec)?;
    let posed = Posed::new(problem, job.inputs, job.cx)?;
    let _memory = job.cx.reserve(posed.bytes(), "this least-squares problem")?;
    if posed.is_complex() {
        solve_in::<C64>(&posed, &plan, job)
    } else {
        solve_in::<f64>(&posed, &plan, job)
    }
}

fn plan(spec: &JobSpec) -> Result<Plan> {
    if spec.stop.criterion.measured() != Criterion::Residual {
        let detail = "a least-squares problem stops on ‖r‖ or ‖Aᴴr‖; leave `criterion` out";
        return Err(Error::invalid("/stop/criterion", detail));
    }
    check_method(&spec.method).map_err(|error| error.under("/method"))?;
    let (method, preconditioner) = (&spec.method, &spec.preconditioner);
    precond::check_options(preconditioner).map_err(|error| error.under("/preconditioner"))?;
    let refuse = |detail: String| Err(precond::unfit(detail).under("/preconditioner"));
    if preconditioner.option("matrix").is_some_and(|matrix| !matrix.is_null()) {
        return refuse(
            "least squares scales by the problem's own matrix; leave `matrix` out".into(),
        );
    }
    let iterative = if method.is_auto() { "lsmr".into() } else { method.clone() };
    Ok(match (method.name(), preconditioner.name()) {
        ("auto", "auto") => Plan::Auto,
        ("direct", "auto" | "none" | "direct") | ("auto", "direct") => Plan::Direct,
        ("direct", name) => {
            return refuse(format!("`direct` takes no preconditioner; leave `{name}` out"));
        }
        (_, "auto") => Plan::Iterative(iterative, Scaling::IfUneven),
        (_, "jacobi") => Plan::Iterative(iterative, Scaling::Always),
        (_, "none") => Plan::Iterative(iterative, Scaling::Never),
        (_, name) => {
            return refuse(format!(
                "`{name}` is not for least squares; use `jacobi`, which scales the columns, or `none`"
            ));
        }
    })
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

fn solve_in<T: Scalar>(posed: &Posed, plan: &Plan, job: &mut Job) -> Result<Solution> {
    let mut session = Session::<T>::new(posed, job);
    match plan {
        Plan::Direct => session.factor(f64::INFINITY, "", job)?,
        Plan::Iterative(method, scaling) => session.iterate(method, *scaling, 0, job)?,
        Plan::Auto => {
            let cheap = CHEAP_FLOPS + CHEAP_FLOPS_PER_ENTRY * posed.matrix.nnz() as f64;
            let why = "a sparse QR factorisation is cheap here, and the most accurate";
            session.factor(cheap, why, job)?;
            // The last iteration is kept for the fallback.
            let can_fall_back = !session.has_factored() && job.spec.stop.max_iterations > 1;
            session.iterate(&"lsmr".into(), Scaling::IfUneven, u64::from(can_fall_back), job)?;
            if can_fall_back {
                let why = "iterating did not converge, so a costly factorisation is worth its time";
                session.factor(FALLBACK_FLOPS, why, job)?;
                session.iterate(&"lsmr".into(), Scaling::IfUneven, 0, job)?;
            }
        }
    }
    let mut solution = session.finish(posed, job);
    if !job.spec.method.is_auto() {
        solution.report.attempts.clear();
    }
    Ok(solution)
}
