//! What to have PETSc try, and in which order. It follows the analysis, as the plan here does.

use std::collections::VecDeque;

use super::Step;
use super::first_choice::{FirstChoice, first_choice};
use super::ladder::{EXACT, STRONG, WEAK};
use crate::base::Choice;
use crate::linalg::{Analysis, Scalar, Team};
use crate::methods::{self, Patience, Reason};
use crate::precond::{self, AnalysedMatrix, Family, Need};
use crate::solve::Attempt;
use crate::spec::JobSpec;

/// The library that stands in for `amg`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MultigridLibrary {
    Hypre,
    Gamg,
}

/// A step, and the library that it means if it has `amg`.
pub(in crate::solve) type SpreadStep = (Step, MultigridLibrary);

/// There is at least one step, and the last runs for as long as the limits allow.
pub(in crate::solve) fn steps<T: Scalar>(
    spec: &JobSpec,
    a: &AnalysedMatrix<T>,
    earlier: &[Attempt],
    team: &Team,
) -> VecDeque<SpreadStep> {
    let (analysis, given) = (a.analysis(team), &spec.preconditioner);
    let is_direct = methods::properties(&spec.method).is_direct;
    let mut steps = if is_direct || spec.method.is_auto() && family(given) == Family::Factors {
        let factors =
            if family(given) == Family::Factors { given.clone() } else { "direct".into() };
        let step = Step::new("direct", factors, "The spec asks for complete factors.");
        vec![step.with_patience(EXACT)]
    } else if !given.is_auto() {
        with_preconditioner(spec, analysis, a.rows())
    } else if !spec.method.is_auto() {
        with_method(&spec.method, analysis, a.rows())
    } else {
        automatic(analysis, a.rows(), earlier)
    };
    if let Some(last) = steps.last_mut().filter(|step| !methods::properties(&step.method).is_direct)
    {
        last.patience = None;
    }
    // hypre is the quicker on scalar equations, but is real only, and takes no near null space.
    let is_scalar = block_size(a, team) == 1 && a.hints.near_nullspace.is_empty();
    let mut plan = VecDeque::new();
    for step in steps {
        if family(&step.preconditioner) == Family::Multigrid && is_scalar && !T::COMPLEX {
            let patience = step.patience.or(Some(STRONG));
            plan.push_back((Step { patience, ..step.clone() }, MultigridLibrary::Hypre));
        }
        plan.push_back((step, MultigridLibrary::Gamg));
    }
    plan
}

pub(in crate::solve) fn block_size<T: Scalar>(a: &AnalysedMatrix<T>, team: &Team) -> usize {
    let size = a.hints.block_size.unwrap_or(a.analysis(team).block_size);
    if a.rows().is_multiple_of(size) { size } else { 1 }
}

/// Who does the work of a step, for its `why`.
pub(in crate::solve) fn library((step, multigrid): &SpreadStep) -> &'static str {
    match (family(&step.preconditioner), multigrid) {
        (Family::Multigrid, MultigridLibrary::Hypre) => "PETSc with hypre's BoomerAMG",
        (Family::Multigrid, MultigridLibrary::Gamg) => "PETSc with GAMG",
        (Family::Factors, _) => "PETSc with MUMPS",
        _ => "PETSc",
    }
}

fn automatic(analysis: &Analysis, rows: usize, earlier: &[Attempt]) -> Vec<Step> {
    // An iteration that had its chance on one node would do no better on several.
    let has_run = |first: &FirstChoice| {
        let is_same =
            |tried: &&Attempt| family(&tried.preconditioner) == family(&first.preconditioner);
        let fell_short = |tried: &Attempt| tried.reason.is_some_and(|it| it != Reason::Converged);
        earlier.iter().filter(is_same).any(fell_short)
    };
    let first = first_choice(analysis, rows).filter(|first| !has_run(first));
    let mut steps = Vec::from_iter(first.map(promising));
    let why = "A complete factorisation is the surest way, and the nodes share its memory.";
    steps.push(Step::new("direct", "direct", why).with_patience(EXACT));
    if analysis.zero_diagonals == 0 {
        let why = "Incomplete factors of each rank's own block need little memory.";
        steps
            .push(Step::new(gmres(), Choice::new("ilu").with("level", 1), why).with_patience(WEAK));
    }
    steps.push(by_diagonal(if analysis.self_adjoint { "minres" } else { "bicgstab_l" }.into()));
    steps
}

fn with_method(method: &Choice, analysis: &Analysis, rows: usize) -> Vec<Step> {
    let first = first_choice(analysis, rows).map(promising);
    let mut steps = Vec::from_iter(first.map(|step| Step { method: method.clone(), ..step }));
    let is_general = methods::find::<f64>(method).is_ok_and(|it| it.info().need == Need::General);
    let why = "Incomplete factors of each rank's own block suit a matrix with this diagonal.";
    if is_general && analysis.zero_diagonals == 0 {
        steps.push(Step::new(method.clone(), "ilu", why).with_patience(WEAK));
    } else if analysis.self_adjoint && analysis.positive_diagonals == rows {
        steps.push(Step::new(method.clone(), "ic", why).with_patience(WEAK));
    }
    steps.push(by_diagonal(method.clone()));
    steps
}

fn with_preconditioner(spec: &JobSpec, analysis: &Analysis, rows: usize) -> Vec<Step> {
    let step = |method: Choice, why| Step::new(method, spec.preconditioner.clone(), why);
    if !spec.method.is_auto() {
        return vec![step(spec.method.clone(), "The spec names this pairing.")];
    }
    let mut steps = Vec::new();
    if analysis.self_adjoint && analysis.positive_diagonals == rows {
        let why =
            "The matrix is symmetric with a diagonal of one sign, so it is probably definite.";
        steps.push(step("cg".into(), why));
    }
    steps.push(step(gmres(), "GMRES takes any matrix and preconditioner.").with_patience(STRONG));
    let why = "This method never restarts, so it may pass where GMRES stalls.";
    steps.push(step("bicgstab_l".into(), why));
    steps
}

fn promising(first: FirstChoice) -> Step {
    let patience = Patience { window: first.window, factor: 0.1 };
    Step::new(first.method, first.preconditioner, first.why).with_patience(patience)
}

fn by_diagonal(method: Choice) -> Step {
    let absolute = methods::find::<f64>(&method).is_ok_and(|it| it.info().need == Need::Definite);
    let why = "Scaling by the diagonal is slow, but needs hardly any memory.";
    Step::new(method, Choice::new("jacobi").with("absolute", absolute), why)
}

fn gmres() -> Choice {
    Choice::new("gmres").with("restart", 60)
}

fn family(preconditioner: &Choice) -> Family {
    precond::properties(preconditioner).family
}
