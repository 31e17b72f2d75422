//! What nests: preconditioners that are made of other methods and preconditioners.
//!
//! A solver holds a preconditioner, and these hold a solver. That recursion is the one place where
//! a lower module, the registry in `precond`, names a higher one.

mod ams;
mod inner_solve;
pub(crate) mod schur;

use crate::linalg::Scalar;
use crate::precond::Entry;

pub(crate) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![
        Entry::of::<schur::Schur>(),
        Entry::of::<ams::Ams>(),
        Entry::of::<inner_solve::InnerSolve>(),
    ]
}
