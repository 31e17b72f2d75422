//! The plain words of a report: how an attempt went, and what to do about a job that failed.

use super::column::{Column, Iterate};
use crate::linalg::Scalar;
use crate::methods::{Criterion, Reason};
use crate::solve::{Attempt, Report};
use crate::spec::JobSpec;

const LEAST_SQUARES: &str = "post it with \"type\": \"least_squares\"";
/// With a rounding floor above this, x is too large for the matrix to count as nonsingular.
const SINGULAR_FLOOR: f64 = 1e-3;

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

/// How an attempt that ran has gone.
pub(super) fn outcome(attempt: &Attempt, cause: Option<&str>) -> String {
    let (Some(reason), Some(residual)) = (attempt.reason, attempt.relative_residual) else {
        return String::new();
    };
    let (count, plural) = (attempt.iterations, if attempt.iterations == 1 { "" } else { "s" });
    let ending = explained(reason, cause);
    format!("{ending} The relative residual was {residual:.1e} after {count} iteration{plural}.")
}

/// What to try next, given the report and its worst column.
pub(super) fn advice<T: Scalar>(
    report: &Report,
    column: &Column<T>,
    iterate: &Iterate<T>,
    spec: &JobSpec,
) -> Option<String> {
    let reached = column.relative(iterate.audit.residual);
    let floor = column.relative(iterate.audit.rounding_floor);
    let was_factored = report.method.name() == "direct"
        || report
            .attempts
            .iter()
            .any(|tried| tried.method.name() == "direct" && tried.reason.is_some());
    let go_on = "go on from this iterate with \"x0\": {\"job\": id}";
    let mut advice = match (report.reason, column.gap) {
        (Reason::Converged, _) => return None,
        (Reason::Cancelled, _) => format!("The job was cancelled. To finish it, {go_on}."),
        (Reason::Inconsistent, gap) => {
            let bound = gap.map_or(String::new(), |gap| {
                format!(", so no x leaves a relative residual below {:.1e}", column.relative(gap))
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
        (Reason::NonFinite, _) if iterate.cause.is_none() && column.unit != 1.0 => {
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
    Some(advice)
}

/// What else the user could ask for.
fn alternatives(report: &Report, spec: &JobSpec) -> String {
    let singular = format!("If the matrix may be singular, {LEAST_SQUARES}.");
    let stronger = match spec.preconditioner.name() {
        "none" | "jacobi" => "a stronger preconditioner such as `ic`, `ilut` or `amg`",
        _ => "another preconditioner",
    };
    let other = match report.method.name() {
        _ if spec.method.is_auto() && spec.preconditioner.is_auto() => {
            return match report.reason {
                Reason::MaxIterations => singular,
                _ => format!(
                    "`attempts` lists what was tried; if a factorisation did not fit there, more \
                     memory would allow it. {singular}"
                ),
            };
        }
        _ if spec.method.is_auto() => {
            return format!("Try {stronger}, or leave `preconditioner` out. {singular}");
        }
        "direct" => return singular,
        _ if report.reason == Reason::Indefinite => {
            return "For a symmetric indefinite matrix use `minres` or `symmbk`; `gmres` also takes \
                    an indefinite preconditioner. Or leave both choices to `auto`."
                .to_owned();
        }
        _ if report.reason == Reason::MaxIterations => String::new(),
        "gmres" | "fgmres" => ", a longer `restart`, or the method `bicgstab_l`".to_owned(),
        "bicgstab" => ", or the method `gmres` or `bicgstab_l`".to_owned(),
        _ => ", or the method `gmres` or `bicgstab`".to_owned(),
    };
    format!("Try {stronger}{other}; with no options, `auto` chooses both. {singular}")
}
