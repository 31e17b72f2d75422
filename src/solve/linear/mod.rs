//! Square linear systems.
//!
//! A job is a list of steps, each a method with a preconditioner: one if the user named both, and
//! otherwise a plan. The steps run on a scaled and perhaps renumbered copy of the system, and what
//! they reach is judged on the user's own.

mod advice;
mod attempts;
mod column;
mod consistency;
mod frame;
mod penalty;
mod plan;
mod posed;
mod request;
mod rounding;
mod runner;
mod summary;
#[cfg(test)]
mod tests;

use super::{Demand, Job, Solution};
use crate::base::Result;
use crate::linalg::{C64, Context, Scalar};
use crate::methods;
use crate::precond;
use crate::spec::JobSpec;
use request::Request;

pub(super) use posed::{Posed, pose};

/// Refuses unknown names and bad options, without seeing a matrix.
pub(super) fn check_options(spec: &JobSpec) -> Result<()> {
    let method = if spec.method.is_auto() {
        spec.method.expect_no_options()
    } else {
        methods::find::<f64>(&spec.method).map(drop)
    };
    method.map_err(|error| error.under("/method"))?;
    precond::check_options(&spec.preconditioner).map_err(|error| error.under("/preconditioner"))
}

/// Refuses what can be refused without a set-up, and says what the job will need.
pub(super) fn check(posed: &Posed, spec: &JobSpec, cx: &Context) -> Result<Demand> {
    let bytes = if posed.is_complex() {
        Request::<C64>::new(posed, spec, cx)?.bytes
    } else {
        Request::<f64>::new(posed, spec, cx)?.bytes
    };
    let square = Demand::square(bytes, posed.matrix.rows(), posed.matrix.nnz());
    Ok(Demand { right_hand_sides: posed.rhs.cols(), is_complex: posed.is_complex(), ..square })
}

pub(super) fn solve(posed: &Posed, job: &mut Job) -> Result<Solution> {
    if posed.is_complex() { solve_in::<C64>(posed, job) } else { solve_in::<f64>(posed, job) }
}

fn solve_in<T: Scalar>(posed: &Posed, job: &mut Job) -> Result<Solution> {
    let cx = job.cx;
    let _memory = cx.reserve(request::system_bytes::<T>(posed), "this system")?;
    let Request { original, scaled, steps, may_renumber, .. } =
        Request::<T>::new(posed, job.spec, cx)?;
    let frame = frame::Frame::new(posed, scaled, may_renumber, job)?;
    let columns = (0..posed.rhs.cols()).map(|k| column::Column::new(posed, k, &original, job));
    let mut attempts = attempts::Attempts::new(&frame, columns.collect());
    attempts.run(steps, job)?;
    Ok(summary::solution(attempts, posed, job))
}
