//! The first choice for a large matrix, where a factorisation is not worth even predicting.

use crate::base::Choice;
use crate::linalg::Analysis;

/// A matrix is large beyond either of these.
const LARGE_ROWS: usize = 40_000;
const LARGE_ENTRIES: usize = 500_000;
/// With off-diagonal sums below this part of the diagonal, Jacobi ends before multigrid is built.
const STRONGLY_DOMINANT: f64 = 0.9;
/// With a mean ratio below this, a nonsymmetric matrix is close enough to diffusion for multigrid.
const NEARLY_DOMINANT: f64 = 1.3;

/// A pairing that is expected to need few iterations.
pub(crate) struct FirstChoice {
    pub(crate) method: Choice,
    pub(crate) preconditioner: Choice,
    pub(crate) why: &'static str,
    /// It is given up if the residual does not fall tenfold in this many iterations.
    pub(crate) window: u64,
    pub(crate) is_multigrid: bool,
}

pub(crate) fn is_large(rows: usize, entries: usize) -> bool {
    rows > LARGE_ROWS || entries > LARGE_ENTRIES
}

/// The pairing for a square matrix of `rows` rows, if its diagonal promises one.
pub(crate) fn first_choice(analysis: &Analysis, rows: usize) -> Option<FirstChoice> {
    let choose = |method: &str, is_multigrid, window, why| {
        Some(FirstChoice {
            method: method.into(),
            preconditioner: if is_multigrid { "amg" } else { "jacobi" }.into(),
            is_multigrid,
            why,
            window,
        })
    };
    let is_one_signed = analysis.has_one_signed_diagonal(rows);
    let may_be_definite = analysis.self_adjoint && is_one_signed;
    if analysis.off_diagonal_ratio.is_some_and(|ratio| ratio <= STRONGLY_DOMINANT) {
        let why = "The diagonal dominates every row, so scaling by it is enough.";
        choose(if may_be_definite { "cg" } else { "bicgstab" }, false, 50, why)
    } else if may_be_definite {
        let why = "The matrix is symmetric with a diagonal of one sign, so it is probably definite, \
                   and multigrid takes time in proportion to its size.";
        choose("cg", true, 100, why)
    } else if is_one_signed && analysis.mean_off_diagonal_ratio <= NEARLY_DOMINANT {
        let why = "The matrix is not symmetric but nearly diagonally dominant, as from convection \
                   and diffusion, which suits multigrid.";
        choose("bicgstab", true, 30, why)
    } else {
        None
    }
}
