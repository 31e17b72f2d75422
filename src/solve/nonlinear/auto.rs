//! What `auto` tries on a nonlinear problem, and in which order.

use super::Trial;
use crate::base::Choice;
use crate::linalg::random_vector;
use crate::methods::nonlinear::Ending;
use crate::methods::{Patience, Reason};
use crate::spec::JobSpec;

/// Above this many unknowns steps are dear, and full steps get less time to show progress.
const LARGE: usize = 1000;

/// The spec's method, or the first choice of `auto`.
pub(super) fn first(spec: &JobSpec) -> Trial {
    Trial {
        method: if spec.method.is_auto() { "newton".into() } else { spec.method.clone() },
        preconditioner: spec.preconditioner.clone(),
        why: "the exact Jacobian is known, and a line search makes every step reduce ‖F‖",
        is_nudged: false,
        patience: None,
    }
}

/// Whether a run that ended so leaves anything to try.
pub(super) fn goes_on(reason: Reason) -> bool {
    use Reason::{Cancelled, Converged, MaxIterations, TimeLimit};
    !matches!(reason, Converged | MaxIterations | TimeLimit | Cancelled)
}

/// What to try after the first choice has ended as `newton`. Each starts afresh, since the point
/// where one method stalls would trap the next.
pub(super) fn fallbacks(spec: &JobSpec, newton: &Ending) -> Vec<Trial> {
    if !spec.method.is_auto() || newton.is_at_rounding {
        return Vec::new();
    }
    // No step was possible, so the Jacobian at the start is singular or infinite.
    let is_nudged = newton.iterations == 0;
    let window = if newton.u.len() > LARGE { 6 } else { 45 };
    let trial = |method: Choice, window: u64, why| Trial {
        method,
        why,
        is_nudged,
        patience: Some(Patience { window, factor: 0.9 }),
        ..first(spec)
    };
    let again = Trial {
        why: "no step could be taken from the start, so this and later attempts begin a little way off it",
        is_nudged,
        ..first(spec)
    };
    let full_steps = Choice::new("newton").with("line_search", false);
    let others = [
        trial(full_steps, window, "full steps can leave a valley of ‖F‖ that traps a line search"),
        Trial {
            preconditioner: "none".into(),
            ..trial("anderson".into(), 12, "it needs no Jacobian")
        },
        trial("broyden".into(), 12, "secant updates take another path than Newton's"),
    ];
    is_nudged.then_some(again).into_iter().chain(others).collect()
}

/// A point near `x0`. Every entry moves up, as the edge of a domain is most often a lower bound.
pub(super) fn nudged(x0: &[f64]) -> Vec<f64> {
    let moves = random_vector::<f64>(x0.len(), 1);
    let size = |x: f64| if x == 0.0 { 1.0 } else { x.abs() };
    x0.iter().zip(moves).map(|(&x, random)| x + 0.01 * (2.0 + random) * size(x)).collect()
}
