//! The `nonlinear` problem.

use super::{Demand, Inputs, Job, Solution};
use crate::base::{Error, Result};
use crate::linalg::Context;
use crate::problems::Nonlinear;
use crate::spec::JobSpec;

pub(super) fn check(_: &Nonlinear, _: &JobSpec, _: &Inputs, _: &Context) -> Result<Demand> {
    Err(Error::invalid("/problem/type", "`nonlinear` problems are not supported"))
}

pub(super) fn solve(_: &Nonlinear, _: &mut Job) -> Result<Solution> {
    Err(Error::invalid("/problem/type", "`nonlinear` problems are not supported"))
}
