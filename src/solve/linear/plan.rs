//! What to try, and in which order. It depends on the matrix and the spec alone.

use crate::base::{Choice, Result};
use crate::linalg::{Context, Scalar, Symmetry};
use crate::methods::{Info, Patience, direct};
use crate::precond::auto::{self, Candidate, FirstChoice};
use crate::precond::{self, Need, Subject};
use crate::spec::JobSpec;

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

/// One method with one preconditioner.
#[derive(Clone)]
pub(super) struct Step {
    pub(super) method: Choice,
    pub(super) preconditioner: Choice,
    pub(super) why: &'static str,
    pub(super) patience: Option<Patience>,
    /// Whether it goes back to the user's start, unless earlier steps have got far.
    pub(super) starts_afresh: bool,
}

impl Step {
    /// A step that runs for as long as the limits allow.
    fn patient(method: Choice, (preconditioner, why): Candidate) -> Self {
        Self { method, preconditioner, why, patience: None, starts_afresh: false }
    }

    fn new(method: impl Into<Choice>, candidate: Candidate, patience: Patience) -> Self {
        Self { patience: Some(patience), ..Self::patient(method.into(), candidate) }
    }

    fn direct(most_flops: Option<f64>, why: &'static str) -> Self {
        let unbounded = Choice::new("direct");
        let factors =
            most_flops.map_or(unbounded.clone(), |most| unbounded.with("max_flops", most));
        Self::new("direct", (factors, why), Patience { window: 12, factor: 0.5 })
    }

    /// What follows a factorisation that did not solve the system.
    pub(super) fn damped_qr(entries: usize) -> Self {
        let why = "The factors did not solve the system, so the matrix may be singular, which a \
                   damped QR factorisation allows for.";
        let step = Self::direct(Some(flops(AFFORDABLE_FLOPS, entries)), why);
        Self { preconditioner: step.preconditioner.with("factorisation", "qr"), ..step }
    }

    /// What follows when CG with multigrid finds the matrix indefinite.
    pub(super) fn indefinite_multigrid() -> Self {
        let why = "The matrix is indefinite, which GMRES allows for, and multigrid still helps if \
                   few eigenvalues are negative.";
        Self::new(
            Choice::new("fgmres").with("restart", 40),
            ("amg".into(), why),
            Patience { window: 40, factor: 0.2 },
        )
    }

    /// The same step, once part of b has been found to be out of reach.
    pub(super) fn on_reachable_part(self) -> Self {
        let why =
            "Part of b lies outside the range of the matrix, so the rest is solved for alone.";
        Self { why, ..self }
    }

    /// The same step, for when nothing else is left to try.
    pub(super) fn persistent(&self) -> Self {
        let why = "Nothing did better than this pairing, so it gets the remaining iterations.";
        Self::patient(self.method.clone(), (self.preconditioner.clone(), why))
    }
}

fn flops([fixed, each]: [f64; 2], entries: usize) -> f64 {
    fixed + each * entries as f64
}

/// The steps for `spec`, whose method is `named` unless it is `auto`. There is at least one.
pub(super) fn steps<T: Scalar>(
    spec: &JobSpec,
    named: Option<Info>,
    a: &Subject<T>,
    cx: &Context,
) -> Result<Vec<Step>> {
    let given = &spec.preconditioner;
    let is_open = auto::is_open(given);
    let only = |method, preconditioner, why| vec![Step::patient(method, (preconditioner, why))];
    Ok(match named {
        Some(info) if info.name == "direct" => {
            only(spec.method.clone(), direct::factors(given)?, "")
        }
        Some(info) if is_open => for_method(&spec.method, info.need, a, cx),
        Some(_) => only(spec.method.clone(), given.clone(), ""),
        None if is_open => automatic(a, cx),
        None if given.name() == "direct" && given.option("matrix").is_none() => {
            only("direct".into(), given.clone(), "Complete factors need only refinement.")
        }
        None => for_preconditioner(given, a, cx),
    })
}

fn for_method<T: Scalar>(method: &Choice, need: Need, a: &Subject<T>, cx: &Context) -> Vec<Step> {
    // Only the general preconditioners get stronger down the list, so only they are left early.
    let patience = (need == Need::General).then_some(Patience { window: 100, ..STRONG });
    let step = |candidate| Step { patience, ..Step::patient(method.clone(), candidate) };
    auto::candidates(a, need, cx).into_iter().map(step).collect()
}

fn for_preconditioner<T: Scalar>(given: &Choice, a: &Subject<T>, cx: &Context) -> Vec<Step> {
    let analysis = a.analysis(&cx.team);
    let mut steps = Vec::new();
    let mut add = |method: Choice, why, patience| {
        steps.push(Step { patience, ..Step::patient(method, (given.clone(), why)) });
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
    let (name, restart) = match auto::is_large(a.rows(), a.matrix.nnz()) {
        // These two may iterate inside, and so differ from one call to the next.
        _ if ["schur", "amg"].contains(&given.name()) => ("fgmres", 40),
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
    let is_large = auto::is_large(n, entries);
    let has_both_signs = analysis.positive_diagonals.min(analysis.negative_diagonals) > 0;
    let is_saddle_point = auto::is_saddle_point(a, cx) || analysis.self_adjoint && has_both_signs;
    let first = auto::first_choice(analysis, n);
    let is_promising = first.is_some();
    let by_diagonal = |why, patience| {
        let (method, need) = match analysis.symmetry {
            _ if analysis.self_adjoint => ("minres", Need::Definite),
            Symmetry::Symmetric => ("cocg", Need::Symmetric),
            _ => ("bicgstab_l", Need::General),
        };
        Step::new(method, (auto::diagonal(a, need, cx).0, why), patience)
    };
    let affordable = Some(flops(AFFORDABLE_FLOPS, entries));
    let mut steps = Vec::new();

    if !is_large {
        let most = if is_promising { Some(flops(CHEAP_FLOPS, entries)) } else { affordable };
        steps.push(Step::direct(
            most,
            "The matrix is small, so a factorisation is likely to be both quickest and surest.",
        ));
    } else if analysis.bandwidth <= NARROW_BAND
        && first.as_ref().is_none_or(|first| first.preconditioner.name() != "jacobi")
    {
        steps.push(Step::direct(
            affordable,
            "The matrix is a narrow band, so its factors are small.",
        ));
    }
    if let Some(FirstChoice { method, preconditioner, why, window }) = first {
        let patience = Patience { window, factor: 0.1 };
        let is_convective = preconditioner.name() == "amg" && !analysis.self_adjoint;
        steps.push(Step::new(method.clone(), (preconditioner, why), patience));
        if is_convective {
            let why = "Pairwise coarsening converges more slowly, but is stable under any flow.";
            steps.push(Step::new(
                method,
                (Choice::new("amg").with("coarsening", "pairwise"), why),
                patience,
            ));
        }
    } else if is_saddle_point {
        if analysis.self_adjoint {
            steps.push(Step::new(
                "minres",
                auto::block_diagonal(),
                Patience { window: 100, factor: 0.2 },
            ));
        }
        let why = "The matrix has saddle-point form, and a triangular block preconditioner needs \
                   neither symmetry nor definite blocks.";
        let triangular = Choice::new("schur").with("form", "triangular");
        steps.push(Step::new(Choice::new("fgmres").with("restart", 50), (triangular, why), STRONG));
    } else {
        steps.push(by_diagonal(
            "A few cheap iterations show whether the matrix needs a real preconditioner.",
            GLANCE,
        ));
    }

    let gmres = Choice::new("gmres").with("restart", 60);
    let mut factors =
        auto::incomplete_lu(is_large).into_iter().map(|m| Step::new(gmres.clone(), m, STRONG));
    if is_large && !analysis.self_adjoint && analysis.has_one_signed_diagonal(n) {
        // Such factors mostly do well on convection, and cost less than predicting complete ones.
        steps.extend(factors.next());
    }
    if is_large || is_promising {
        let why = "Nothing so far has worked, and a factorisation of moderate cost is surer.";
        steps.push(Step::direct(affordable, why));
    }
    if analysis.self_adjoint && analysis.positive_diagonals == n {
        steps.push(Step::new("cg", auto::incomplete_cholesky(), WEAK));
    }
    let why =
        "Scaling by the diagonal is slow, but cannot be unstable and needs hardly any memory.";
    // MINRES rests on long plateaus while it finds the eigenvalues near zero, and then goes on.
    let patience = if analysis.self_adjoint { Patience { window: 1500, ..WEAK } } else { WEAK };
    // Its count follows the number of eigenvectors in the residual. A smooth or symmetric b has few,
    // and what a failed preconditioner leaves of it has them all.
    steps.push(Step { starts_afresh: analysis.self_adjoint, ..by_diagonal(why, patience) });
    steps.extend(factors);
    steps.push(Step::direct(
        None,
        "Nothing cheaper worked, so the matrix is factored whatever it takes.",
    ));
    let why = "LSMR converges on any matrix, singular ones too, though slowly.";
    steps.push(Step::new("lsmr", ("none".into(), why), WEAK));
    steps
}
