//! The plain words of a report: how an attempt went, and what to do about a job that failed.

use super::side::{Iterate, RightHandSide};
use super::turn::Ended;
use crate::base::Code;
use crate::linalg::analysis::looks_like_curl_curl;
use crate::linalg::{C64, Context, Scalar, Symmetry};
use crate::methods::{self, Criterion, Reason};
use crate::precond::{self, Family};
use crate::solve::policy::is_large;
use crate::solve::pose::Posed;
use crate::solve::{Attempt, Job, Report};
use crate::spec::JobSpec;

const LEAST_SQUARES: &str = "post it with \"type\": \"least_squares\"";
/// With a rounding floor above this, x is too large for the matrix to count as nonsingular.
const SINGULAR_FLOOR: f64 = 1e-3;
/// An estimated error above this draws a warning, unless the tolerance is as loose.
const DOUBTFUL_ERROR: f64 = 1e-4;
/// A null vector of up to so many entries is written out.
const SHORT: usize = 8;

fn ending(reason: Reason) -> &'static str {
    match reason {
        Reason::Converged => "It converged",
        Reason::MaxIterations => "The iterations ran out",
        Reason::TimeLimit => "The time ran out",
        Reason::Stagnation => "The residual fell too slowly or not at all",
        Reason::Diverged => "The iteration diverged",
        Reason::Breakdown => "The method broke down",
        Reason::Indefinite => "The method does not apply",
        Reason::Inconsistent => "The system has no solution",
        Reason::NonFinite => "The numbers overflowed",
        Reason::Cancelled => "The job was cancelled",
    }
}

fn explained(reason: Reason, cause: Option<&str>) -> String {
    format!("{}{}.", ending(reason), cause.map_or(String::new(), |cause| format!(": {cause}")))
}

/// Writes how the right-hand sides ended into `attempt`, and gives the worst, which speaks for all.
pub(super) fn record<'a>(attempt: &mut Attempt, ended: &'a [Ended]) -> Option<&'a Ended> {
    let badness =
        |ended: &&Ended| (!ended.reason.is_interruption(), ended.reason == Reason::Converged);
    let worst = ended.iter().min_by_key(badness)?;
    attempt.reason = Some(worst.reason);
    attempt.iterations = ended.iter().map(|ended| ended.iterations).max().unwrap_or(0);
    attempt.relative_residual = ended.iter().map(|ended| ended.residual).reduce(f64::max);
    attempt.outcome = outcome(attempt, worst);
    Some(worst)
}

/// How an attempt that ran has gone.
fn outcome(attempt: &Attempt, worst: &Ended) -> String {
    let (Some(reason), Some(residual)) = (attempt.reason, attempt.relative_residual) else {
        return String::new();
    };
    let (count, plural) = (attempt.iterations, if attempt.iterations == 1 { "" } else { "s" });
    let ending = match worst.shortfall {
        Some(left) if left < 1e6 => {
            format!(
                "At its rate it needed about {left:.0} more iterations, so it gave way to a cheaper step."
            )
        }
        Some(_) => "It was gaining nothing, so it gave way to a surer step.".to_owned(),
        None => explained(reason, worst.cause),
    };
    format!("{ending} The relative residual was {residual:.1e} after {count} iteration{plural}.")
}

/// What to try next, given the report and its worst right-hand side.
pub(super) fn advice<T: Scalar>(
    report: &Report,
    side: &RightHandSide<T>,
    iterate: &Iterate<T>,
    posed: &Posed,
    job: &Job,
) -> Option<String> {
    let (spec, has_blocks) = (job.spec, posed.split.is_some() && !posed.model);
    let reached = side.relative(iterate.audit.residual);
    let floor = side.relative(iterate.audit.rounding_floor);
    let ran =
        report.attempts.iter().filter(|tried| tried.reason.is_some()).map(|tried| &tried.method);
    let was_factored =
        ran.chain([&report.method]).any(|method| methods::properties(method).is_direct);
    let go_on = "go on from this iterate with \"x0\": {\"job\": id}";
    let mut advice = match (report.reason, side.gap) {
        (Reason::Converged, _) => {
            let is_felt = is_large(side.a.rows(), side.a.matrix.nnz()) && !report.setup_reused;
            return is_felt.then(|| edge_elements(side, posed, job)).flatten().map(str::to_owned);
        }
        (Reason::Cancelled, _) => format!("The job was cancelled. To finish it, {go_on}."),
        (Reason::Inconsistent, _) if has_blocks => return Some(contradicting_constraints(posed, job)),
        (Reason::Inconsistent, gap) => {
            let bound = gap.map_or(String::new(), |gap| {
                format!(", so no x leaves a relative residual below {:.1e}", side.relative(gap))
            });
            return Some(format!(
                "No solution exists: the matrix is singular and part of b lies outside its \
                 range{bound}. Check the right-hand side and the boundary conditions, or \
                 {LEAST_SQUARES} for the x that fits best."
            ));
        }
        _ if iterate.is_at_floor() && floor > SINGULAR_FLOOR => format!(
            "The matrix is singular to working precision, and x is so large that rounding decides \
             the residual. The system probably has no solution; {LEAST_SQUARES}, perhaps with `damp`."
        ),
        _ if iterate.is_at_floor() && spec.stop.criterion == Criterion::Error => {
            "x solves the system to rounding, but differs from `exact` by more than the tolerance. \
             Either `exact` is not this system's solution, as with a discretisation error, or the \
             matrix is ill-conditioned. Raise `rtol`, or use the criterion `residual`."
                .to_owned()
        }
        _ if iterate.is_at_floor() => format!(
            "The tolerance is below what rounding allows for this system: in double precision its \
             relative residual cannot be told from zero below about {floor:.0e}, and x has reached \
             {reached:.1e}. Use this x, or ask for an `rtol` of {:.0e} or more.",
            10f64.powf((2.0 * reached.max(floor)).max(f64::EPSILON).log10().ceil())
        ),
        (Reason::Stagnation, _) if was_factored => format!(
            "Even a complete factorisation leaves a relative residual of {reached:.1e}, so the \
             matrix is singular to working precision and the system probably has no solution. \
             Check the right-hand side, or {LEAST_SQUARES}, perhaps with `damp`."
        ),
        (Reason::TimeLimit, _) if report.iterations == 0 => {
            "The set-up took all the time. Raise `stop.max_seconds`, or choose a preconditioner \
             that is quicker to build."
                .to_owned()
        }
        (Reason::TimeLimit, _) => format!(
            "The time ran out at a relative residual of {reached:.1e}. Raise `stop.max_seconds`, or {go_on}."
        ),
        (Reason::MaxIterations, _) => format!(
            "The iterations ran out at a relative residual of {reached:.1e}. Raise \
             `stop.max_iterations`, or {go_on}. {}",
            alternatives(report, spec)
        ),
        (Reason::NonFinite, _) if iterate.cause.is_none() && side.unit != 1.0 => {
            "The solution does not fit in double precision. Scale the matrix or the right-hand side."
                .to_owned()
        }
        (reason, _) => format!("{} {}", explained(reason, iterate.cause), alternatives(report, spec)),
    };
    if let Some(condition) = report.condition_estimate {
        advice += &format!(
            " The preconditioned matrix has a condition number of at least {condition:.1e}."
        );
    }
    if let Some(hint) = edge_elements(side, posed, job) {
        advice += &format!(" {hint}");
    }
    if report.attempts.iter().any(|tried| tried.refusal == Some(Code::OutOfMemory)) {
        advice += " Memory is the cause: a set-up that is surer did not fit in the budget, and \
                   `attempts` says how much it needs. Raise --memory-limit.";
    }
    let is_by_blocks = precond::properties(&report.preconditioner).family == Family::Blocks;
    if has_blocks && is_by_blocks && report.reason == Reason::Indefinite {
        advice += " For `schur` to be definite, the block A must be positive definite and C \
                   semidefinite; `fgmres` needs neither.";
    }
    Some(advice)
}

/// The advice for a matrix of edge elements that came without its mesh.
fn edge_elements<T: Scalar>(
    side: &RightHandSide<T>,
    posed: &Posed,
    job: &Job,
) -> Option<&'static str> {
    let team = &job.cx.team;
    let is_symmetric = side.a.analysis(team).symmetry != Symmetry::General;
    let lacks_gradient = is_symmetric && posed.mesh.gradient.is_none() && posed.split.is_none();
    let is_full = side.a.analysis(team).has_one_signed_diagonal(side.a.rows());
    (lacks_gradient && is_full && looks_like_curl_curl(team, &side.a.matrix)).then_some(
        "The matrix looks like one of edge elements. If it is, give the problem's `gradient` and \
         `coordinates`: `ams` is built from them, and takes time and memory in proportion to the size.",
    )
}

/// The modulus of the sum of an h that, for that sum alone, no pressure or velocity can match.
pub(super) fn unbalanced_inflow(posed: &Posed, job: &Job) -> Option<f64> {
    /// Blocks that were written out with a dozen digits balance no better than this.
    const NEGLIGIBLE: f64 = 1e-11;
    let split = posed.nullspace.as_ref().and(posed.split).filter(|_| !posed.model)?;
    let stop = &job.spec.stop;
    (0..posed.rhs.cols()).find_map(|k| {
        let rhs = posed.rhs.column::<C64>(k);
        let sum = Scalar::abs(rhs[split..].iter().sum::<C64>());
        let tolerance = (stop.rtol.max(NEGLIGIBLE) * job.cx.team.norm(&rhs)).max(stop.atol);
        (sum / ((rhs.len() - split) as f64).sqrt() > tolerance).then_some(sum)
    })
}

fn contradicting_constraints(posed: &Posed, job: &Job) -> String {
    let Some(sum) = unbalanced_inflow(posed, job) else {
        return "No solution exists. If A is definite, then `h` is outside the range of B: some rows \
                of B are empty or depend on others, and their entries of `h` contradict each other. \
                Correct or remove those constraints, or relax them with a block `c`."
            .to_owned();
    };
    format!(
        "No solution exists: `h` is outside the range of B. Constant pressures are a null space, \
         so the entries of `h` must sum to zero, but their sum has modulus {sum:.3e}. Check that \
         inflow and outflow balance, or subtract the mean from `h`."
    )
}

/// Warns if the x of a converged solve is not determined, and advises on a singular matrix.
pub(super) fn add_doubts<T: Scalar>(
    report: &mut Report,
    side: &RightHandSide<T>,
    null_vector: Option<&[T]>,
    cx: &Context,
) {
    let analysis = side.a.analysis(&cx.team);
    let is_evident = analysis.zero_row_sums || analysis.empty_columns + analysis.empty_rows > 0;
    if null_vector.is_some() || is_evident && side.a.hints.nullspace.is_empty() {
        report.error_estimate = Some(1.0);
        cx.warn(
            "the matrix is singular to working precision, so x is only one of many solutions: \
             adding any null vector to it gives another",
        );
        let shown = null_vector.filter(|v| v.len() <= SHORT).map_or(String::new(), written_out);
        report.advice = Some(if side.b_norm == 0.0 {
            format!(
                "With b = 0, x = 0 is always a solution. For a null vector, such as a stationary \
                 distribution, replace one equation by a normalisation: a row of ones in the \
                 matrix, with 1 in b.{shown}"
            )
        } else {
            format!(
                "Check for a missing boundary condition or a repeated equation. To choose among the \
                 solutions, give the null vectors as `nullspace`, or {LEAST_SQUARES} for the \
                 shortest x.{shown}"
            )
        });
    } else if let Some(error) = report.error_estimate
        && error > DOUBTFUL_ERROR.max(100.0 * side.relative(side.tolerance))
    {
        cx.warn(format!(
            "x is not well determined: its relative error may be {error:.0e} although the residual \
             is small, since the matrix is ill-conditioned or nearly singular"
        ));
    }
}

/// A sentence with `vector`, scaled so that its moduli sum to 1 and its largest entry is positive.
fn written_out<T: Scalar>(vector: &[T]) -> String {
    let largest =
        vector.iter().fold(T::ZERO, |most, &v| if v.abs() > most.abs() { v } else { most });
    let unit = largest * (vector.iter().map(|v| v.abs()).sum::<f64>() / largest.abs());
    let rounded = |part: f64| (part * 1e6).round() / 1e6 + 0.0;
    let entry =
        |&v: &T| T::from_parts(rounded((v / unit).re()), rounded((v / unit).im())).to_string();
    format!(" One null vector is ({}).", vector.iter().map(entry).collect::<Vec<_>>().join(", "))
}

/// What else the user could ask for.
fn alternatives(report: &Report, spec: &JobSpec) -> String {
    let singular = format!("If the matrix may be singular, {LEAST_SQUARES}.");
    let stronger = match precond::properties(&spec.preconditioner).is_pointwise() {
        true => "a stronger preconditioner such as `ic`, `ilut` or `amg`",
        false => "another preconditioner",
    };
    let method = methods::properties(&report.method);
    let other = match method.alternatives {
        _ if spec.method.is_auto() && spec.preconditioner.is_auto() => {
            return match report.reason {
                Reason::MaxIterations => singular,
                _ => format!("`attempts` lists what was tried. {singular}"),
            };
        }
        _ if spec.method.is_auto() => {
            return format!("Try {stronger}, or leave `preconditioner` out. {singular}");
        }
        _ if method.is_direct => return singular,
        _ if report.reason == Reason::Indefinite => {
            return "For a symmetric indefinite matrix use `minres` or `symmbk`; `gmres` also takes \
                    an indefinite preconditioner. Or leave both choices to `auto`."
                .to_owned();
        }
        _ if report.reason == Reason::MaxIterations => String::new(),
        Some(alternatives) => format!(", {alternatives}"),
        None => ", or the method `gmres` or `bicgstab`".to_owned(),
    };
    format!("Try {stronger}{other}; with no options, `auto` chooses both. {singular}")
}
