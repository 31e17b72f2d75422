//! What to try on a square linear system, in which order, and what each failure changes.

use std::collections::VecDeque;

use super::first_choice::{FirstChoice, first_choice, is_large};
use super::preconditioner::{self, Candidate};
use super::{Role, Start, Step};
use crate::base::{Choice, Result};
use crate::linalg::{Context, Scalar, Symmetry};
use crate::methods::{self, Patience, Reason, direct};
use crate::precond::{self, Family, Need, Subject};
use crate::solve::Attempt;

/// A factorisation of this many operations, plus so many for each entry of the matrix, is about
/// as quick as an iteration that goes well.
const CHEAP_FLOPS: [f64; 2] = [5e8, 2e3];
/// One of this many is quicker than an iteration that may not converge.
const AFFORDABLE_FLOPS: [f64; 2] = [3e10, 3e4];
/// The factors of a band this narrow have hardly more entries than the matrix.
const NARROW_BAND: usize = 8;

/// For a preconditioner that should converge in some tens of iterations.
const STRONG: Patience = Patience { window: 60, factor: 0.5 };
/// For one that takes hundreds, each of them cheap.
const WEAK: Patience = Patience { window: 400, factor: 0.6 };
/// For a guess that is worth only a few iterations.
const GLANCE: Patience = Patience { window: 40, factor: 0.1 };

/// The steps that are left to try.
pub(in crate::solve) struct Plan {
    steps: VecDeque<Step>,
    /// Whether both the method and the preconditioner are left to `auto`.
    is_free: bool,
    entries: usize,
}

impl Plan {
    /// The plan for a method and a preconditioner, either of which may be `auto`. It has a step.
    pub(in crate::solve) fn new<T: Scalar>(
        method: &Choice,
        given: &Choice,
        a: &Subject<T>,
        cx: &Context,
    ) -> Result<Self> {
        let known = precond::properties(given);
        let named = (!method.is_auto()).then(|| methods::find::<T>(method)).transpose()?;
        let factors =
            |m, why| vec![Step::new(method_or_direct(method), m, why).in_role(Role::Factorisation)];
        let steps = match &named {
            Some(named) if named.properties().is_direct => factors(direct::factors(given)?, ""),
            Some(named) if known.is_open() => for_method(method, named.info().need, a, cx),
            Some(_) => vec![Step::new(method.clone(), given.clone(), "")],
            None if known.is_open() => automatic(a, cx),
            None if known.family == Family::Factors && !known.has_own_matrix => {
                factors(given.clone(), "Complete factors need only refinement.")
            }
            None => for_preconditioner(given, a, cx),
        };
        let is_free = named.is_none() && known.is_open();
        Ok(Self { steps: steps.into(), is_free, entries: a.matrix.nnz() })
    }

    /// A plan that is only these steps.
    pub(in crate::solve) fn of(steps: Vec<Step>) -> Self {
        Self { steps: steps.into(), is_free: false, entries: 0 }
    }

    pub(in crate::solve) fn steps(&self) -> impl Iterator<Item = &Step> {
        self.steps.iter()
    }

    pub(in crate::solve) fn is_free(&self) -> bool {
        self.is_free
    }

    pub(in crate::solve) fn next(&mut self) -> Option<Step> {
        self.steps.pop_front()
    }

    /// Puts `step` first, in place of any other with its pairing.
    pub(in crate::solve) fn put_first(&mut self, step: Step) {
        if step.role != Role::AgedSetUp {
            self.steps.retain(|later| !later.has_pairing_of(&step));
        }
        self.steps.push_front(step);
    }

    /// Changes what is left to try by what `step` has shown in failing as `attempt`.
    pub(in crate::solve) fn learn(
        &mut self,
        step: &Step,
        attempt: &Attempt,
        blames_preconditioner: bool,
    ) {
        if step.role == Role::AgedSetUp {
            return;
        }
        if attempt.reason == Some(Reason::Indefinite) {
            if !blames_preconditioner {
                self.steps.retain(|later| later.method != step.method);
            }
            if step.role == Role::DefiniteMultigrid {
                self.steps.push_front(indefinite_multigrid());
            }
        }
        if step.role == Role::Factorisation && self.is_free {
            self.steps.retain(|later| later.role != Role::Factorisation);
            if !precond::properties(&attempt.preconditioner).is_damped {
                // Where complete factors fail, little else is likely to succeed.
                self.steps.retain(|later| later.role == Role::IncompleteFactors);
                self.steps.truncate(1);
                self.steps.push_front(damped_qr(self.entries));
            }
        }
    }
}

/// When all steps have failed: the one that was converging fastest, if only impatience ended it.
pub(in crate::solve) fn worth_resuming<'a>(
    tried: impl Iterator<Item = (&'a Step, &'a Attempt)> + Clone,
) -> Option<Step> {
    let ran = tried.filter(|(_, attempt)| attempt.relative_residual.is_some());
    if ran.clone().any(|(step, _)| step.role == Role::Factorisation) {
        return None;
    }
    let mut before = 1.0f64;
    let gains = ran.map(|(step, attempt)| {
        let after = attempt.relative_residual.unwrap_or(before).min(before);
        let gain = (std::mem::replace(&mut before, after) / after).ln();
        (gain / attempt.iterations.max(1) as f64, step, attempt)
    });
    let cut_short = gains.filter(|(_, step, attempt)| {
        attempt.reason == Some(Reason::Stagnation)
            && step.role != Role::AgedSetUp
            && step.patience.is_some_and(|patience| attempt.iterations >= patience.window)
    });
    let (_, best, _) = cut_short.max_by(|a, b| a.0.total_cmp(&b.0))?;
    let why = "Nothing did better than this pairing, so it gets the remaining iterations.";
    Some(Step::new(best.method.clone(), best.preconditioner.clone(), why))
}

fn method_or_direct(method: &Choice) -> Choice {
    if method.is_auto() { "direct".into() } else { method.clone() }
}

fn step(method: impl Into<Choice>, (preconditioner, why): Candidate, patience: Patience) -> Step {
    Step::new(method, preconditioner, why).with_patience(patience)
}

fn factorisation(most_flops: Option<f64>, why: &'static str) -> Step {
    let unbounded = Choice::new("direct");
    let factors = most_flops.map_or(unbounded.clone(), |most| unbounded.with("max_flops", most));
    step("direct", (factors, why), Patience { window: 12, factor: 0.5 })
        .in_role(Role::Factorisation)
}

/// What follows a factorisation that did not solve the system.
fn damped_qr(entries: usize) -> Step {
    let why = "The factors did not solve the system, so the matrix may be singular, which a \
               damped QR factorisation allows for.";
    let step = factorisation(Some(flops(AFFORDABLE_FLOPS, entries)), why);
    Step { preconditioner: step.preconditioner.with("factorisation", "qr"), ..step }
}

/// What follows when CG with multigrid finds the matrix indefinite.
fn indefinite_multigrid() -> Step {
    let why = "The matrix is indefinite, which GMRES allows for, and multigrid still helps if \
               few eigenvalues are negative.";
    let patience = Patience { window: 40, factor: 0.2 };
    step(Choice::new("fgmres").with("restart", 40), ("amg".into(), why), patience)
}

fn flops([fixed, each]: [f64; 2], entries: usize) -> f64 {
    fixed + each * entries as f64
}

fn for_method<T: Scalar>(method: &Choice, need: Need, a: &Subject<T>, cx: &Context) -> Vec<Step> {
    // Only the general preconditioners get stronger down the list, so only they are left early.
    let patience = (need == Need::General).then_some(Patience { window: 100, ..STRONG });
    let step = |(m, why): Candidate| Step { patience, ..Step::new(method.clone(), m, why) };
    preconditioner::candidates(a, need, cx).into_iter().map(step).collect()
}

fn for_preconditioner<T: Scalar>(given: &Choice, a: &Subject<T>, cx: &Context) -> Vec<Step> {
    let (analysis, known) = (a.analysis(&cx.team), precond::properties(given));
    if known.varies {
        let why = "The preconditioner iterates inside, which only a flexible method allows for.";
        return vec![Step::new(Choice::new("fgmres").with("restart", 40), given.clone(), why)];
    }
    let mut steps = Vec::new();
    let mut add = |method: Choice, why, patience| {
        steps.push(Step { patience, ..Step::new(method, given.clone(), why) });
    };
    let fits = |need| precond::check(given, a, need, cx).is_ok();
    if analysis.self_adjoint && fits(Need::Definite) {
        if analysis.positive_diagonals == a.rows() {
            let why =
                "The matrix is symmetric with a diagonal of one sign, so it is probably definite.";
            add("cg".into(), why, None);
        }
        add("minres".into(), "The matrix is symmetric, and may be indefinite.", None);
    }
    let (name, restart) = match is_large(a.rows(), a.matrix.nnz()) {
        // These are costly to apply, and keeping their images saves an application in each cycle.
        _ if matches!(known.family, Family::Blocks | Family::Multigrid) => ("fgmres", 40),
        true => ("gmres", 40),
        false => ("gmres", 200),
    };
    let why = "GMRES takes any matrix and preconditioner, and its residual never grows.";
    add(
        Choice::new(name).with("restart", restart),
        why,
        Some(Patience { window: 2 * restart, factor: 0.5 }),
    );
    add(
        "bicgstab_l".into(),
        "This method never restarts, so it may pass where GMRES stalls.",
        Some(Patience { window: 1000, factor: 0.5 }),
    );
    steps
}

fn automatic<T: Scalar>(a: &Subject<T>, cx: &Context) -> Vec<Step> {
    let (analysis, n, entries) = (a.analysis(&cx.team), a.rows(), a.matrix.nnz());
    let is_large = is_large(n, entries);
    let has_both_signs = analysis.positive_diagonals.min(analysis.negative_diagonals) > 0;
    let is_saddle_point =
        preconditioner::is_saddle_point(a, cx) || analysis.self_adjoint && has_both_signs;
    let first = first_choice(analysis, n);
    let is_promising = first.is_some();
    let by_diagonal = |why, patience| {
        let (method, need) = match analysis.symmetry {
            _ if analysis.self_adjoint => ("minres", Need::Definite),
            Symmetry::Symmetric => ("cocg", Need::Symmetric),
            _ => ("bicgstab_l", Need::General),
        };
        step(method, (preconditioner::diagonal(a, need, cx).0, why), patience)
    };
    let affordable = Some(flops(AFFORDABLE_FLOPS, entries));
    let mut steps = Vec::new();

    if !is_large {
        let most = if is_promising { Some(flops(CHEAP_FLOPS, entries)) } else { affordable };
        steps.push(factorisation(
            most,
            "The matrix is small, so a factorisation is likely to be both quickest and surest.",
        ));
    } else if analysis.bandwidth <= NARROW_BAND
        && first.as_ref().is_none_or(|first| first.is_multigrid)
    {
        steps.push(factorisation(
            affordable,
            "The matrix is a narrow band, so its factors are small.",
        ));
    }
    if let Some(FirstChoice { method, preconditioner, why, window, is_multigrid }) = first {
        let patience = Patience { window, factor: 0.1 };
        let is_convective = is_multigrid && !analysis.self_adjoint;
        let role =
            if is_multigrid && !is_convective { Role::DefiniteMultigrid } else { Role::Iteration };
        steps.push(step(method.clone(), (preconditioner, why), patience).in_role(role));
        if is_convective {
            let why = "Pairwise coarsening converges more slowly, but is stable under any flow.";
            steps.push(step(
                method,
                (Choice::new("amg").with("coarsening", "pairwise"), why),
                patience,
            ));
        }
    } else if is_saddle_point {
        if analysis.self_adjoint {
            steps.push(step(
                "minres",
                preconditioner::block_diagonal(),
                Patience { window: 100, factor: 0.2 },
            ));
        }
        let why = "The matrix has saddle-point form, and a triangular block preconditioner needs \
                   neither symmetry nor definite blocks.";
        let triangular = Choice::new("schur").with("form", "triangular");
        steps.push(step(Choice::new("fgmres").with("restart", 50), (triangular, why), STRONG));
    } else {
        steps.push(by_diagonal(
            "A few cheap iterations show whether the matrix needs a real preconditioner.",
            GLANCE,
        ));
    }

    let gmres = Choice::new("gmres").with("restart", 60);
    let mut factors = preconditioner::incomplete_lu(is_large)
        .into_iter()
        .map(|m| step(gmres.clone(), m, STRONG).in_role(Role::IncompleteFactors));
    if is_large && !analysis.self_adjoint && analysis.has_one_signed_diagonal(n) {
        // Such factors mostly do well on convection, and cost less than predicting complete ones.
        steps.extend(factors.next());
    }
    if is_large || is_promising {
        let why = "Nothing so far has worked, and a factorisation of moderate cost is surer.";
        steps.push(factorisation(affordable, why));
    }
    if analysis.self_adjoint && analysis.positive_diagonals == n {
        steps.push(step("cg", preconditioner::incomplete_cholesky(), WEAK));
    }
    let why =
        "Scaling by the diagonal is slow, but cannot be unstable and needs hardly any memory.";
    // MINRES rests on long plateaus while it finds the eigenvalues near zero, and then goes on.
    let patience = if analysis.self_adjoint { Patience { window: 1500, ..WEAK } } else { WEAK };
    // Its count follows the number of eigenvectors in the residual. A smooth or symmetric b has few,
    // and what a failed preconditioner leaves of it has them all.
    let start = if analysis.self_adjoint { Start::Afresh } else { Start::Best };
    steps.push(Step { start, ..by_diagonal(why, patience) });
    steps.extend(factors);
    steps.push(factorisation(
        None,
        "Nothing cheaper worked, so the matrix is factored whatever it takes.",
    ));
    let why = "LSMR converges on any matrix, singular ones too, though slowly.";
    steps.push(step("lsmr", ("none".into(), why), WEAK));
    steps
}
