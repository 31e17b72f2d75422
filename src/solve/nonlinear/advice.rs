//! How a nonlinear solve ended and what to do about it, in plain words.

use crate::linalg::Team;
use crate::methods::Reason;
use crate::methods::nonlinear::Ending;
use crate::spec::JobSpec;

/// A step of more than this share of ‖u‖ is large.
const LARGE_STEP: f64 = 1e-3;
/// Unless it is below this share of ‖x0‖, as it is beside a root at zero.
const SETTLED: f64 = 1e-7;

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

/// What to try next, unless the solve converged or was cancelled.
pub(super) fn after(ending: &Ending, spec: &JobSpec) -> Option<String> {
    const NO_ROOT: &str = "The problem may have no solution, or none near this start: check signs \
        and parameters, try another start, or solve an easier case first and start from its solution";
    let next = match (ending.reason, spec.method.name()) {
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
        (_, "auto") => format!("The other methods failed too. {NO_ROOT}"),
        (_, "fixed_point") => {
            "The map may be no contraction: lower `damping`, or use `anderson` or `auto`".to_owned()
        }
        _ => format!("{NO_ROOT}. The method `auto` tries several ways"),
    };
    Some(format!("The solve ended because {}. {next}.", outcome(ending)))
}

/// The warning for a solve that passed its test while u was still moving.
pub(super) fn early_stop(
    ending: &Ending,
    x0: &[f64],
    spec: &JobSpec,
    team: &Team,
) -> Option<String> {
    let is_moving =
        ending.next_step > (LARGE_STEP * team.norm(&ending.u)).max(SETTLED * team.norm(x0));
    (ending.reason == Reason::Converged && spec.stop.step_tol.is_none() && is_moving).then(|| {
        format!(
            "the last step was still large, so this may be far from a root: ‖F‖ = {:.3e} passes \
             only because the tolerance is loose, as `rtol` is after a far start. Set `step_tol`, \
             or set `rtol` to 0 and give `atol`",
            ending.norm
        )
    })
}
