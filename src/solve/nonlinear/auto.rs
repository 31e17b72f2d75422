//! What `auto` tries on a nonlinear problem, and in which order.

use super::Trial;
use crate::base::Choice;
use crate::linalg::{Bounds, random_vector};
use crate::methods::nonlinear::Ending;
use crate::methods::{Patience, Reason};
use crate::problems::nonlinear::Compiled;
use crate::spec::JobSpec;

/// Above this many unknowns steps are dear, and the fallbacks get less time to show progress.
const LARGE: usize = 1000;

/// The spec's method, or the first choice of `auto`.
pub(super) fn first(spec: &JobSpec, problem: &Compiled) -> Trial {
    let (method, why) = if is_square(problem) {
        ("newton", "the exact Jacobian is known, and a line search makes every step reduce ‖F‖")
    } else {
        ("trust_region", "there are more equations than unknowns")
    };
    Trial {
        method: if spec.method.is_auto() { method.into() } else { spec.method.clone() },
        preconditioner: spec.preconditioner.clone(),
        why,
        is_nudged: false,
        patience: None,
    }
}

fn is_square(problem: &Compiled) -> bool {
    problem.system.equations() == problem.x0.len()
}

/// Whether a run that ended so leaves anything to try.
pub(super) fn goes_on(reason: Reason) -> bool {
    use Reason::{Cancelled, Converged, MaxIterations, TimeLimit};
    !matches!(reason, Converged | MaxIterations | TimeLimit | Cancelled)
}

/// What to try after the first choice has ended as `ended`. Each starts afresh, since the point
/// where one method stalls would trap the next.
pub(super) fn fallbacks(spec: &JobSpec, problem: &Compiled, ended: &Ending) -> Vec<Trial> {
    if !spec.method.is_auto() || ended.is_at_rounding {
        return Vec::new();
    }
    // No step was possible, so the Jacobian at the start is singular or infinite.
    let (is_nudged, is_large) = (ended.iterations == 0, ended.u.len() > LARGE);
    let trial = |method: Choice, window: Option<u64>, why| Trial {
        method,
        why,
        is_nudged,
        patience: window.map(|window| Patience { window, factor: 0.9 }),
        ..first(spec, problem)
    };
    let region = |is_scaled: bool, why| {
        let method = Choice::new("trust_region").with("scale_equations", is_scaled);
        trial(method, is_large.then_some(3), why)
    };
    let why = "no step could be taken from the start, so this and later attempts begin a little way off it";
    let mut trials =
        Vec::from_iter(is_nudged.then(|| trial(first(spec, problem).method, None, why)));
    let plain = region(false, "the equations as they are given have other local minima");
    if !is_square(problem) {
        trials.push(plain);
        return trials;
    }
    // Full steps may wander for long before they find a root, but in many unknowns they seldom do.
    let wandering = match ended.u.len() {
        ..=100 => 45,
        101..=LARGE => 15,
        _ => 6,
    };
    trials.push(trial(
        Choice::new("newton").with("line_search", false),
        Some(wandering),
        "full steps can leave a valley of ‖F‖ that traps a line search",
    ));
    trials.push(region(true, "a trust region needs no nonsingular Jacobian, and no like units"));
    trials.extend((!is_large).then_some(plain));
    trials.push(Trial {
        preconditioner: "none".into(),
        ..trial("anderson".into(), Some(12), "it needs no Jacobian")
    });
    trials.push(trial(
        "broyden".into(),
        Some(12),
        "secant updates take another path than Newton's",
    ));
    trials
}

/// A point near `x0`. Every entry moves up unless a bound leaves more room below, as the edge of
/// a domain is most often a lower one.
pub(super) fn nudged(x0: &[f64], bounds: &Bounds) -> Vec<f64> {
    let nudge = |(j, (&x, random)): (usize, (&f64, f64))| {
        let ((low, high), size) = (bounds.of(j), if x == 0.0 { 1.0 } else { x.abs() });
        let (up, down) = (size.min(high - x), size.min(x - low));
        x + 0.01 * (2.0 + random) * if up >= down { up } else { -down }
    };
    x0.iter().zip(random_vector::<f64>(x0.len(), 1)).enumerate().map(nudge).collect()
}
