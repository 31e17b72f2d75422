//! The preconditioners that `auto` stands for under a named method.

use super::first_choice::{first_choice, is_large};
use crate::base::Choice;
use crate::linalg::{Context, Scalar};
use crate::precond::{self, AnalysedMatrix, Geometry, Need};

/// A preconditioner, and why it is worth trying.
pub(crate) type Candidate = (Choice, &'static str);

/// The first of the [`candidates`] that accepts the matrix.
pub(crate) fn choose<T: Scalar>(a: &AnalysedMatrix<T>, need: Need, cx: &Context) -> Choice {
    let mut choices = candidates(a, need, cx).into_iter().map(|candidate| candidate.0);
    choices
        .find(|choice| precond::check(choice, a, need, cx).is_ok())
        .unwrap_or_else(|| "none".into())
}

/// What to try, in order. None is a complete factorisation, and the last cannot fail to build.
pub(crate) fn candidates<T: Scalar>(
    a: &AnalysedMatrix<T>,
    need: Need,
    cx: &Context,
) -> Vec<Candidate> {
    if need == Need::Nothing {
        return vec![("none".into(), "The method takes no preconditioner.")];
    }
    let (analysis, n) = (a.analysis(&cx.team), a.rows());
    let is_large = is_large(n, a.matrix.nnz());
    let mut list = Vec::from_iter(auxiliary_spaces(a, cx));
    if (is_large || analysis.bandwidth == 0) && (need == Need::General || analysis.self_adjoint) {
        list.extend(first_choice(analysis, n).map(|first| (first.preconditioner, first.why)));
    }
    let is_block_fit = if need == Need::General { is_large } else { analysis.self_adjoint };
    if is_saddle_point(a, cx) && is_block_fit {
        list.push(block_diagonal());
    }
    if need == Need::General {
        list.extend(incomplete_lu(is_large));
    } else if analysis.self_adjoint && analysis.positive_diagonals == n {
        list.push(incomplete_cholesky());
    }
    list.push(diagonal(a, need, cx));
    list
}

/// Whether the matrix has the form [A Bᴴ; B −C], as given or as detected.
pub(crate) fn is_saddle_point<T: Scalar>(a: &AnalysedMatrix<T>, cx: &Context) -> bool {
    let analysis = a.analysis(&cx.team);
    // The rows of a zero block may lie anywhere. `schur` refuses them if they are coupled.
    let zeros = analysis.zero_diagonals;
    let may_be_interleaved =
        (1..=a.rows() / 2).contains(&zeros) && analysis.has_one_signed_diagonal(a.rows() - zeros);
    a.hints.split.or(analysis.zero_block_start).is_some() || may_be_interleaved
}

/// `ams`, if the problem has the `gradient` that it needs.
pub(crate) fn auxiliary_spaces<T: Scalar>(
    a: &AnalysedMatrix<T>,
    cx: &Context,
) -> Option<Candidate> {
    let why =
        "The unknowns lie on edges, and their gradient gives multigrid nodal spaces to work in.";
    let has_edges = matches!(a.hints.geometry, Geometry::Edges { .. });
    (has_edges && a.analysis(&cx.team).has_one_signed_diagonal(a.rows()))
        .then(|| ("ams".into(), why))
}

pub(crate) fn block_diagonal() -> Candidate {
    ("schur".into(), "The matrix has saddle-point form, so each block gets its own preconditioner.")
}

pub(crate) fn incomplete_cholesky() -> Candidate {
    let why = "The matrix is symmetric with a diagonal of one sign, which suits an incomplete \
               Cholesky factor.";
    ("ic".into(), why)
}

/// Incomplete factors that suit any matrix, from the cheapest to the most accurate.
pub(crate) fn incomplete_lu(is_large: bool) -> Vec<Candidate> {
    let factors =
        |drop: f64, fill: f64| Choice::new("robust_ilut").with("drop", drop).with("fill", fill);
    let first = "Incomplete factors suit most matrices once large entries are on the diagonal.";
    let more = "Factors that drop less are slower to build, but closer to the matrix.";
    if is_large {
        vec![(factors(1e-3, 4.0).with("order", "rcm"), first), (factors(1e-5, 20.0), more)]
    } else {
        let shifted = "The matrix may be singular, and a slight shift keeps its factors bounded.";
        let accurate = factors(1e-7, 40.0);
        vec![
            (factors(1e-4, 10.0), first),
            (accurate.clone(), more),
            (accurate.with("shift", 1e-6), shifted),
        ]
    }
}

pub(crate) fn diagonal<T: Scalar>(a: &AnalysedMatrix<T>, need: Need, cx: &Context) -> Candidate {
    let analysis = a.analysis(&cx.team);
    let is_indefinite = need == Need::Definite && analysis.positive_diagonals < a.rows();
    let jacobi =
        Choice::new("jacobi").with("absolute", is_indefinite || analysis.zero_diagonals > 0);
    (jacobi, "Scaling by the diagonal needs no set-up and hardly any memory.")
}

/// The preconditioner for one block of a saddle-point matrix. Each step of the outer method applies
/// it once, so multigrid is taken at any size: its quality does not fall as the mesh is refined.
pub(crate) fn for_block<T: Scalar>(block: &AnalysedMatrix<T>, need: Need, cx: &Context) -> Choice {
    /// With off-diagonal sums below this part of the diagonal, a block needs only its diagonal.
    const NEARLY_DIAGONAL: f64 = 0.3;
    let analysis = block.analysis(&cx.team);
    match first_choice(analysis, block.rows()) {
        _ if analysis.empty_rows > 0 => diagonal(block, need, cx).0,
        Some(_) if analysis.off_diagonal_ratio.is_some_and(|r| r <= NEARLY_DIAGONAL) => {
            "jacobi".into()
        }
        _ if auxiliary_spaces(block, cx).is_some() => "ams".into(),
        Some(_) => "amg".into(),
        None if need == Need::General && analysis.has_one_signed_diagonal(block.rows()) => {
            Choice::new("amg").with("smoother", "ilu")
        }
        None if need == Need::General => incomplete_lu(true).swap_remove(0).0,
        None => diagonal(block, need, cx).0,
    }
}
