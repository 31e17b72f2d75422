//! How a nonlinear solve ended and what to do about it, in plain words.

use crate::methods::Reason;
use crate::methods::nonlinear::Ending;
use crate::problems::nonlinear::Compiled;
use crate::solve::report::LARGE_ERROR;
use crate::spec::JobSpec;

pub(super) fn outcome(ending: &Ending) -> String {
    let words = match (ending.reason, &ending.cause) {
        _ if ending.is_at_rounding => "‖F‖ fell as far as rounding allows",
        (_, Some(cause)) => cause,
        (Reason::Converged, _) => "it converged",
        (Reason::MaxIterations, _) => "it reached the iteration limit",
        (Reason::TimeLimit, _) => "it reached the time limit",
        (Reason::Cancelled, _) => "it was cancelled",
        (Reason::Diverged, _) => "‖F‖ grew without bound",
        (Reason::NonFinite, _) => "a step led to where F overflows or is not defined",
        _ => "‖F‖ stopped falling",
    };
    words.to_owned()
}

/// What to try next, unless the solve converged or was cancelled. `remedy` is the method's own.
pub(super) fn after(
    ending: &Ending,
    remedy: Option<&str>,
    spec: &JobSpec,
    problem: &Compiled,
) -> Option<String> {
    const NO_ROOT: &str = "The problem may have no solution, or none near this start: check signs \
        and parameters, try another start, or solve an easier case first and start from its solution";
    let next = match (ending.reason, remedy) {
        (Reason::Converged | Reason::Cancelled, _) => return None,
        _ if ending.is_at_rounding => {
            format!(
                "The answer is as good as doubles can make it; an `atol` above {:.1e} accepts it",
                ending.norm
            )
        }
        (Reason::MaxIterations, _) => {
            "Raise `max_iterations`, or go on from this solution as the start".to_owned()
        }
        (Reason::TimeLimit, _) => {
            "Raise `max_seconds`, or go on from this solution as the start".to_owned()
        }
        _ if problem.system.equations() > problem.x0.len() => {
            "There are more equations than unknowns, and they may contradict each other. The \
             result is the best fit that was found; the criterion `residual` with an `atol` \
             accepts such a misfit"
                .to_owned()
        }
        _ if spec.method.is_auto() => format!("The other methods failed too. {NO_ROOT}"),
        (_, Some(remedy)) => remedy.to_owned(),
        _ => format!("{NO_ROOT}. The method `auto` tries several ways"),
    };
    let mut advice = format!("The solve ended because {}. {next}.", outcome(ending));
    if presses_on_a_bound(problem, &ending.u) {
        advice += " An unknown ended at its bound, so the root may lie beyond `lower` or `upper`.";
    }
    if ending.is_doubtful {
        advice += " ‖F‖ is within the tolerance, which the criterion `residual` would accept, but \
                   no root is near.";
    }
    Some(advice)
}

fn presses_on_a_bound(problem: &Compiled, u: &[f64]) -> bool {
    u.iter().zip(&problem.x0).enumerate().any(|(j, (u, start))| {
        let (low, high) = problem.bounds.of(j);
        (u - low).min(high - u) <= 1e-3 * (u - start).abs()
    })
}

/// What the user of a converged answer should know.
pub(super) fn warning(ending: &Ending) -> Option<String> {
    match ending.accuracy.error {
        _ if ending.reason != Reason::Converged => None,
        _ if ending.is_doubtful => Some(format!(
            "this may be far from a root: ‖F‖ = {:.3e} passes, but the last step was still large \
             or an equation is not small against its own terms, as happens after a far start or \
             in unlike units. The criterion `auto` would have gone on",
            ending.norm
        )),
        _ if ending.accuracy.is_singular => Some(
            "the Jacobian is singular at this root, so x may not be determined: there may be \
             other roots arbitrarily near it"
                .to_owned(),
        ),
        Some(error) if error > LARGE_ERROR => Some(format!(
            "x is not well determined: its relative error may be {error:.0e}. Lower `rtol`; if \
             that does not help, the Jacobian is nearly singular at this root"
        )),
        _ => None,
    }
}
