//! Complete sparse factorisations, by the multifrontal method (Duff and Reid 1983).
//!
//! [`Symbolic`] is the order and the tree of fronts, and depends on the pattern alone.
//! [`Decomposition`] is A = L·D·Uᵀ for one set of values, where U is L or its conjugate if A is
//! symmetric or Hermitian. [`Cost`] says beforehand what that takes.

mod assemble;
mod branch;
mod cost;
mod element;
mod front;
mod kernels;
mod ldlt;
mod lu;
mod numeric;
mod schedule;
mod solve;
mod strip;
mod substitute;
mod supernodes;
mod symbolic;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Symmetry;
pub(crate) use cost::Cost;
pub(crate) use solve::Decomposition;
pub(crate) use symbolic::Symbolic;

/// A pivot of the scaled matrix below this is rounding noise.
const NOISE: f64 = 1e-14;
/// What replaces such a pivot.
const SUBSTITUTE: f64 = 1e-8;

/// The numbers that factors are computed and stored in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Precision {
    /// Half the time and memory, but each solve needs refinement.
    Single,
    Double,
}

/// How to factor a matrix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Strategy {
    /// LDLᵀ for a symmetric or Hermitian matrix, and otherwise LU.
    pub(crate) symmetry: Symmetry,
    pub(crate) precision: Precision,
    /// A pivot must be this fraction of the largest entry in its column. At most 0.5.
    pub(crate) threshold: f64,
    /// Whether a column without such a pivot waits for a later front, which adds to the fill.
    /// Otherwise it takes the best at hand.
    pub(crate) delays: bool,
    /// A smaller pivot ends the factorisation, as a sign that the precision is too low.
    pub(crate) least_pivot: f64,
    /// Delayed pivots may not raise the operations beyond this.
    pub(crate) most_flops: f64,
}

#[cfg(test)]
mod tests;
