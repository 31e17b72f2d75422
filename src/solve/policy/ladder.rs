//! The steps for a square matrix when nothing is named, from the most promising to the last resort.
//!
//! Each iteration carries an [`Outlook`]. The plan weighs that against the predicted cost of a
//! factorisation before the step runs, and the step's real rate against it while it runs.

use std::sync::Arc;

use super::first_choice::{FirstChoice, first_choice, is_large};
use super::preconditioner::{self, Candidate};
use super::{Outlook, Role, Start, Step};
use crate::base::Choice;
use crate::linalg::analysis::{has_indefinite_pair, patch_stiffness};
use crate::linalg::{Context, Scalar, Symmetry};
use crate::methods::Patience;
use crate::precond::{AnalysedMatrix, Need};

/// A factorisation of this many operations, plus so many for each entry of the matrix, is about
/// as quick as an iteration that goes well.
const CHEAP_FLOPS: [f64; 2] = [5e8, 2e3];
/// One of this many is quicker than an iteration that may not converge.
const AFFORDABLE_FLOPS: [f64; 2] = [3e10, 3e4];
/// The factors of a band this narrow have hardly more entries than the matrix.
const NARROW_BAND: usize = 8;

/// For a preconditioner that should converge in some tens of iterations.
pub(super) const STRONG: Patience = Patience { window: 60, factor: 0.5 };
/// For one that takes hundreds, each of them cheap.
pub(super) const WEAK: Patience = Patience { window: 400, factor: 0.6 };
/// For the refinement of complete factors.
pub(super) const EXACT: Patience = Patience { window: 12, factor: 0.5 };
/// For a guess that is worth only a few iterations.
const GLANCE: Patience = Patience { window: 40, factor: 0.1 };

/// CG cannot fail on a definite matrix, and no later iteration does better than multigrid there.
const ON_DEFINITE: Patience = Patience { window: 400, factor: 0.7 };

/// Up to this mean ratio of the other entries to the diagonal, a matrix is like diffusion.
const DIFFUSIVE: f64 = 1.6;
const DOMINANT_DIAGONAL: Outlook = Outlook { set_up: 2.0, solve: 60.0, products: 1.0 };
const MULTIGRID_ON_DIFFUSION: Outlook = Outlook { set_up: 80.0, solve: 100.0, products: 1.0 };
/// On solids, shells and high orders. The solve is for a [`patch_stiffness`] of 1.
const MULTIGRID: Outlook = Outlook { set_up: 90.0, solve: 150.0, products: 1.0 };
const AUXILIARY_SPACES: Outlook = Outlook { set_up: 300.0, solve: 500.0, products: 1.0 };
const BLOCKS: Outlook = Outlook { set_up: 150.0, solve: 320.0, products: 1.0 };
const POOR_BLOCKS: Outlook = Outlook { set_up: 150.0, solve: 1300.0, products: 1.0 };
const PAIRWISE: Outlook = Outlook { set_up: 150.0, solve: 450.0, products: 2.0 };
/// Factors without fill cost little to try, and do well where convection is upwinded.
const NO_FILL: Outlook = Outlook { set_up: 40.0, solve: 700.0, products: 2.0 };
/// Factors with fill are made on one thread, entry by entry, and often fail.
const WITH_FILL: Outlook = Outlook { set_up: 3000.0, solve: 3000.0, products: 1.0 };
/// For what only sometimes works.
const UNCERTAIN: Outlook = Outlook { set_up: 1500.0, solve: 1500.0, products: 1.0 };
/// For what takes thousands of iterations if it works.
const SLOW: Outlook = Outlook { set_up: 0.0, solve: 8000.0, products: 1.0 };

pub(super) fn steps<T: Scalar>(a: &AnalysedMatrix<T>, cx: &Context) -> Vec<Step> {
    let (analysis, n, entries) = (a.analysis(&cx.team), a.rows(), a.matrix.nnz());
    let (is_large, first) = (is_large(n, entries), first_choice(analysis, n));
    let mut steps = Vec::new();
    if !is_large {
        let most = flops(if first.is_some() { CHEAP_FLOPS } else { AFFORDABLE_FLOPS }, entries);
        let why =
            "The matrix is small, so a factorisation is likely to be both quickest and surest.";
        steps.push(factorisation(Some(most), why));
    } else if analysis.bandwidth <= NARROW_BAND
        && first.as_ref().is_none_or(|first| first.is_multigrid)
    {
        let why = "The matrix is a narrow band, so its factors are small.";
        steps.push(factorisation(Some(flops(AFFORDABLE_FLOPS, entries)), why));
    }
    steps.extend(by_structure(a, first, cx));

    let gmres = Choice::new("gmres").with("restart", 60);
    let incomplete =
        |m| step(gmres.clone(), m, STRONG).in_role(Role::IncompleteFactors).expecting(WITH_FILL);
    let mut factors = preconditioner::incomplete_lu(is_large).into_iter().map(incomplete);
    if is_large && !analysis.self_adjoint {
        // Such factors mostly do well on convection and on damped waves.
        steps.extend(factors.next());
    }
    if analysis.self_adjoint && analysis.positive_diagonals == n {
        steps.push(step("cg", preconditioner::incomplete_cholesky(), WEAK).expecting(SLOW));
    }
    let why =
        "Scaling by the diagonal is slow, but cannot be unstable and needs hardly any memory.";
    // MINRES rests on long plateaus while it finds the eigenvalues near zero, and then goes on.
    let patience = if analysis.self_adjoint { Patience { window: 1500, ..WEAK } } else { WEAK };
    // Its count follows the number of eigenvectors in the residual. A smooth or symmetric b has few,
    // and what a failed preconditioner leaves of it has them all.
    let start = if analysis.self_adjoint { Start::Afresh } else { Start::Best };
    steps.push(Step { start, ..by_diagonal(a, why, patience, cx).expecting(SLOW) });
    steps.extend(factors);
    steps.push(factorisation(
        None,
        "Nothing cheaper worked, so the matrix is factored whatever it takes.",
    ));
    let why = "LSMR converges on any matrix, singular ones too, though slowly.";
    steps.push(step("lsmr", ("none".into(), why), WEAK));
    steps
}

/// The iterations that the form of the matrix suggests.
fn by_structure<T: Scalar>(
    a: &AnalysedMatrix<T>,
    first: Option<FirstChoice>,
    cx: &Context,
) -> Vec<Step> {
    let analysis = a.analysis(&cx.team);
    let has_both_signs = analysis.positive_diagonals.min(analysis.negative_diagonals) > 0;
    let fgmres = Choice::new("fgmres").with("restart", 50);
    if let Some(spaces) = preconditioner::auxiliary_spaces(a, cx) {
        let cg = analysis.self_adjoint.then(|| step("cg", spaces.clone(), ON_DEFINITE));
        let steps = cg.into_iter().chain([step(fgmres, spaces, STRONG)]);
        steps.map(|step| step.expecting(AUXILIARY_SPACES)).collect()
    } else if let Some(first) = first {
        by_first_choice(first, a, cx)
    } else if preconditioner::is_saddle_point(a, cx)
        || analysis.self_adjoint && has_both_signs && !has_indefinite_pair(&a.matrix)
    {
        let why = "The matrix has saddle-point form. A triangular block preconditioner takes half \
                   the iterations of a diagonal one, and needs no definite blocks.";
        let triangular = (Choice::new("schur").with("form", "triangular"), why);
        if !analysis.self_adjoint {
            return vec![step(fgmres, triangular, STRONG).expecting(BLOCKS)];
        }
        // Where the blocks are poorly approximated, FGMRES stalls anew after each restart, and
        // MINRES only once. So the first gets only a short trial.
        let (short, long) =
            (Patience { window: 20, factor: 0.2 }, Patience { window: 200, factor: 0.3 });
        let minres = step("minres", preconditioner::block_diagonal(), long).expecting(POOR_BLOCKS);
        vec![
            step(fgmres, triangular, short).expecting(BLOCKS),
            Step { start: Start::Afresh, ..minres },
        ]
    } else if analysis.symmetry == Symmetry::General && analysis.has_one_signed_diagonal(a.rows()) {
        let why = "The matrix is not symmetric and has a diagonal of one sign, as under strong \
                   convection, which incomplete factors can follow.";
        vec![step("bicgstab", ("ilu".into(), why), STRONG).expecting(NO_FILL)]
    } else {
        let why = "A few cheap iterations show whether the matrix needs a real preconditioner.";
        vec![by_diagonal(a, why, GLANCE, cx).expecting(UNCERTAIN)]
    }
}

fn by_first_choice<T: Scalar>(
    first: FirstChoice,
    a: &AnalysedMatrix<T>,
    cx: &Context,
) -> Vec<Step> {
    let FirstChoice { method, preconditioner, why, window, is_multigrid } = first;
    let (candidate, patience) = ((preconditioner, why), Patience { window, factor: 0.1 });
    // BiCGSTAB makes two products in a step.
    let on_flow = Outlook { products: 2.0, ..MULTIGRID_ON_DIFFUSION };
    match (is_multigrid, a.analysis(&cx.team).self_adjoint) {
        (false, _) => vec![step(method, candidate, patience).expecting(DOMINANT_DIAGONAL)],
        (true, true) => {
            vec![
                step(method, candidate, ON_DEFINITE)
                    .in_role(Role::DefiniteMultigrid)
                    .expecting(on_definite(a, cx)),
            ]
        }
        (true, false) => {
            let why = "Pairwise coarsening converges more slowly, but is stable under any flow.";
            let pairwise = (Choice::new("amg").with("coarsening", "pairwise"), why);
            vec![
                step(method.clone(), candidate, patience).expecting(on_flow),
                step(method, pairwise, patience).expecting(PAIRWISE),
            ]
        }
    }
}

/// What multigrid is expected to cost on a definite matrix. Smoothing cannot reduce what a small
/// patch is soft to, so the iterations go as the inverse root of the patches' stiffness.
fn on_definite<T: Scalar>(a: &AnalysedMatrix<T>, cx: &Context) -> Outlook {
    /// It is measured once for a sequence of matrices.
    struct Stiffness(f64);
    let is_diffusive = a.analysis(&cx.team).mean_off_diagonal_ratio <= DIFFUSIVE;
    if is_diffusive || !is_large(a.rows(), a.matrix.nnz()) {
        return MULTIGRID_ON_DIFFUSION;
    }
    let stiffness =
        a.of_pattern.get().unwrap_or_else(|| Arc::new(Stiffness(patch_stiffness(&a.matrix))));
    let solve = (MULTIGRID.solve / stiffness.0.max(0.0).sqrt()).min(SLOW.solve);
    a.of_pattern.keep(stiffness);
    Outlook { solve, ..MULTIGRID }
}

fn by_diagonal<T: Scalar>(
    a: &AnalysedMatrix<T>,
    why: &'static str,
    patience: Patience,
    cx: &Context,
) -> Step {
    let analysis = a.analysis(&cx.team);
    let (method, need) = match analysis.symmetry {
        _ if analysis.self_adjoint => ("minres", Need::Definite),
        Symmetry::Symmetric => ("cocg", Need::Symmetric),
        _ => ("bicgstab_l", Need::General),
    };
    step(method, (preconditioner::diagonal(a, need, cx).0, why), patience)
}

fn step(method: impl Into<Choice>, (preconditioner, why): Candidate, patience: Patience) -> Step {
    Step::new(method, preconditioner, why).with_patience(patience)
}

pub(super) fn factorisation(most_flops: Option<f64>, why: &str) -> Step {
    let unbounded = Choice::new("direct");
    let factors = most_flops.map_or(unbounded.clone(), |most| unbounded.with("max_flops", most));
    Step::new("direct", factors, why).with_patience(EXACT).in_role(Role::Factorisation)
}

/// What follows a factorisation that did not solve the system.
pub(super) fn damped_qr(entries: usize) -> Step {
    let why = "The factors did not solve the system, so the matrix may be singular, which a \
               damped QR factorisation allows for.";
    let step = factorisation(Some(flops(AFFORDABLE_FLOPS, entries)), why);
    Step { preconditioner: step.preconditioner.with("factorisation", "qr"), ..step }
}

/// What follows when CG with multigrid finds the matrix indefinite.
pub(super) fn indefinite_multigrid() -> Step {
    let why = "The matrix is indefinite, which GMRES allows for, and multigrid still helps if \
               few eigenvalues are negative.";
    let patience = Patience { window: 40, factor: 0.2 };
    step(Choice::new("fgmres").with("restart", 40), ("amg".into(), why), patience)
        .expecting(UNCERTAIN)
}

fn flops([fixed, each]: [f64; 2], entries: usize) -> f64 {
    fixed + each * entries as f64
}
