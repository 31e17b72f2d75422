//! The `least_squares` problem.

use super::{Demand, Inputs, Job, Solution};
use crate::base::{Error, Result};
use crate::linalg::Context;
use crate::spec::JobSpec;
use crate::spec::LeastSquares;

pub(super) fn check(_: &LeastSquares, _: &JobSpec, _: &Inputs, _: &Context) -> Result<Demand> {
    Err(Error::invalid("/problem/type", "`least_squares` problems are not supported"))
}

pub(super) fn solve(_: &LeastSquares, _: &mut Job) -> Result<Solution> {
    Err(Error::invalid("/problem/type", "`least_squares` problems are not supported"))
}
