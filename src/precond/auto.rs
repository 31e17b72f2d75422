//! The preconditioner that `auto` stands for under a named method.

use super::{Need, Subject};
use crate::base::Choice;
use crate::linalg::{Context, Scalar};

/// Chooses from the matrix's properties. It never picks a complete factorisation.
pub(crate) fn choose<T: Scalar>(a: &Subject<T>, need: Need, cx: &Context) -> Choice {
    let absolute = need == Need::Definite || a.analysis(&cx.team).zero_diagonals > 0;
    Choice::new("jacobi").with("absolute", absolute)
}
