//! Square linear systems.
//!
//! A [`LinearSolver`] holds one matrix and what has been set up for it. Each solve goes through
//! steps, a method with a preconditioner: one if the user named both, and otherwise a plan. The
//! steps run on a scaled and perhaps renumbered copy of the system, and what they reach is judged
//! on the user's own.

mod accuracy;
mod advice;
mod attempts;
mod consistency;
mod earlier;
mod inner;
mod pairing;
mod penalty;
mod request;
mod rounding;
mod side;
mod solver;
pub(crate) mod spread;
mod summary;
mod system;
#[cfg(test)]
mod tests;
mod turn;

use std::sync::Arc;

use super::pose::Posed;
use super::{Demand, Job, SetupCache, Solution};
use crate::base::Result;
use crate::linalg::{C64, Context, Scalar};
use crate::spec::JobSpec;
use request::Request;
use system::CacheAccess;

pub(crate) use inner::InnerCall;
pub(crate) use request::check_options;
pub(super) use request::system_bytes;
pub(crate) use solver::LinearSolver;

/// Refuses what can be refused without a set-up, and says what the job will need.
pub(super) fn check(posed: &Posed, spec: &JobSpec, cx: &Context) -> Result<Demand> {
    fn bytes<T: Scalar>(posed: &Posed, spec: &JobSpec, cx: &Context) -> Result<u64> {
        Request::<T>::of_job(posed, spec, cx)?.bytes(system_bytes::<T>(posed), cx)
    }
    let bytes = if posed.is_complex() { bytes::<C64> } else { bytes::<f64> }(posed, spec, cx)?;
    let square = Demand::square(bytes, posed.matrix.rows(), posed.matrix.nnz());
    Ok(Demand { right_hand_sides: posed.rhs.cols(), is_complex: posed.is_complex(), ..square })
}

/// A job is a solver that is used once. Later jobs may find its set-up in `cache`.
pub(super) fn solve(
    posed: &Posed,
    cache: Option<&Arc<SetupCache>>,
    job: &mut Job,
) -> Result<Solution> {
    fn once<T: Scalar>(
        posed: &Posed,
        cache: Option<CacheAccess>,
        job: &mut Job,
    ) -> Result<Solution> {
        let _memory = job.cx.reserve(system_bytes::<T>(posed), "this system")?;
        let request = Request::<T>::of_job(posed, job.spec, job.cx)?;
        LinearSolver::new(request, cache, job.cx)?.solve(posed, job)
    }
    let cache = cache.map(|cache| CacheAccess::new(cache, posed, job));
    if posed.is_complex() { once::<C64>(posed, cache, job) } else { once::<f64>(posed, cache, job) }
}
