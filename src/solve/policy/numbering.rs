//! Whether the unknowns are renumbered before a solve.

use super::Role;
use super::cost::CostModel;
use super::linear::Plan;
use crate::base::Choice;
use crate::linalg::ordering::local_order;
use crate::linalg::{Context, Scalar};
use crate::precond::AnalysedMatrix;

/// An order that makes products faster and keeps the unknowns of each node together.
pub(in crate::solve) fn better_order<T: Scalar>(
    a: &AnalysedMatrix<T>,
    cx: &Context,
) -> Option<Vec<u32>> {
    if a.grid(&cx.team).is_some() || a.hints.split.is_some() {
        return None;
    }
    let order = local_order(&a.matrix)?;
    let size = a.hints.block_size.unwrap_or(a.analysis(&cx.team).block_size) as u32;
    let firsts = order.into_iter().filter(|i| i.is_multiple_of(size));
    Some(firsts.flat_map(|first| first..first + size).collect())
}

/// Whether a solve with no options begins with a factorisation, which has an order of its own and
/// gains nothing from a renumbering.
pub(in crate::solve) fn factors_first<T: Scalar>(a: &AnalysedMatrix<T>, cx: &Context) -> bool {
    let first = Plan::new(&Choice::default(), &Choice::default(), a, cx)
        .ok()
        .and_then(|mut plan| plan.next(&CostModel::new(a, cx), 1, u64::MAX));
    first.is_some_and(|step| step.role == Role::Factorisation)
}
