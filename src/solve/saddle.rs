//! The `saddle_point` problem.

use super::{Demand, Inputs, Job, Solution};
use crate::base::{Error, Result};
use crate::linalg::Context;
use crate::spec::JobSpec;
use crate::spec::SaddlePoint;

pub(super) fn check(_: &SaddlePoint, _: &JobSpec, _: &Inputs, _: &Context) -> Result<Demand> {
    Err(Error::invalid("/problem/type", "`saddle_point` problems are not supported"))
}

pub(super) fn solve(_: &SaddlePoint, _: &mut Job) -> Result<Solution> {
    Err(Error::invalid("/problem/type", "`saddle_point` problems are not supported"))
}

/// Marks a system as having a leading block of `split` rows.
pub(super) fn with_blocks(
    posed: super::linear::Posed,
    split: usize,
    _: &Context,
) -> Result<super::linear::Posed> {
    Ok(super::linear::Posed { split: Some(split), ..posed })
}
