//! What `auto` tries on a nonlinear problem, and in which order.

use super::{Start, Step};
use crate::base::{Choice, Result};
use crate::linalg::{Bounds, Team, random_vector};
use crate::methods::nonlinear::Ending;
use crate::methods::{self, Patience, Reason, direct};
use crate::precond::{self, AnalysedMatrix};
use crate::problems::nonlinear::Compiled;
use crate::spec::JobSpec;

/// Above this many unknowns steps are dear, and the fallbacks get less time to show progress.
const LARGE: usize = 1000;

/// The spec's method, or the first choice of `auto`.
pub(in crate::solve) fn first(spec: &JobSpec, problem: &Compiled) -> Step {
    let (method, why) = if is_square(problem) {
        ("newton", "the exact Jacobian is known, and a line search makes every step reduce ‖F‖")
    } else {
        ("trust_region", "there are more equations than unknowns")
    };
    let method = if spec.method.is_auto() { method.into() } else { spec.method.clone() };
    Step::new(method, spec.preconditioner.clone(), why)
}

fn is_square(problem: &Compiled) -> bool {
    problem.system.equations() == problem.x0.len()
}

/// Whether a run that ended so leaves anything to try.
pub(in crate::solve) fn goes_on(reason: Reason) -> bool {
    use Reason::{Cancelled, Converged, MaxIterations, TimeLimit};
    !matches!(reason, Converged | MaxIterations | TimeLimit | Cancelled)
}

/// What to try after the first choice has ended as `ended`. Each starts afresh, since the point
/// where one method stalls would trap the next.
pub(in crate::solve) fn fallbacks(spec: &JobSpec, problem: &Compiled, ended: &Ending) -> Vec<Step> {
    if !spec.method.is_auto() || ended.is_at_rounding {
        return Vec::new();
    }
    // No step was possible, so the Jacobian at the start is singular or infinite.
    let (is_nudged, is_large) = (ended.iterations == 0, ended.u.len() > LARGE);
    let step = |method: Choice, window: Option<u64>, why| Step {
        start: if is_nudged { Start::Nudged } else { Start::Afresh },
        patience: window.map(|window| Patience { window, factor: 0.9 }),
        ..Step::new(method, spec.preconditioner.clone(), why)
    };
    let region = |is_scaled: bool, why| {
        let method = Choice::new("trust_region").with("scale_equations", is_scaled);
        step(method, is_large.then_some(3), why)
    };
    let why = "no step could be taken from the start, so this and later attempts begin a little way off it";
    let mut steps = Vec::from_iter(is_nudged.then(|| step(first(spec, problem).method, None, why)));
    let plain = region(false, "the equations as they are given have other local minima");
    if !is_square(problem) {
        steps.push(plain);
        return steps;
    }
    // Full steps may wander for long before they find a root, but in many unknowns they seldom do.
    let wandering = match ended.u.len() {
        ..=100 => 45,
        101..=LARGE => 15,
        _ => 6,
    };
    steps.push(step(
        Choice::new("newton").with("line_search", false),
        Some(wandering),
        "full steps can leave a valley of ‖F‖ that traps a line search",
    ));
    steps.push(region(true, "a trust region needs no nonsingular Jacobian, and no like units"));
    steps.extend((!is_large).then_some(plain));
    steps.push(Step {
        preconditioner: "none".into(),
        ..step("anderson".into(), Some(12), "it needs no Jacobian")
    });
    steps.push(step("broyden".into(), Some(12), "secant updates take another path than Newton's"));
    steps
}

/// A point near `x0`. Every entry moves up unless a bound leaves more room below, as the edge of
/// a domain is most often a lower one.
pub(in crate::solve) fn nudged(x0: &[f64], bounds: &Bounds) -> Vec<f64> {
    let nudge = |(j, (&x, random)): (usize, (&f64, f64))| {
        let ((low, high), size) = (bounds.of(j), if x == 0.0 { 1.0 } else { x.abs() });
        let (up, down) = (size.min(high - x), size.min(x - low));
        x + 0.01 * (2.0 + random) * if up >= down { up } else { -down }
    };
    x0.iter().zip(random_vector::<f64>(x0.len(), 1)).enumerate().map(nudge).collect()
}

/// Up to this order, exact steps cost little, so they are taken unless the spec says otherwise.
const SMALL_JACOBIAN: usize = 5000;
/// The most that a factorisation may cost when a preconditioner has failed.
const RESCUE_FLOPS: f64 = 5e10;
/// The most that one may cost which only serves to test an answer.
const CORRECTION_FLOPS: f64 = 1e9;

/// Whether the spec leaves the linear solves open, on a Jacobian of so few `rows` that they are
/// best made exact.
pub(crate) fn is_small_and_open((linear, given): (&Choice, &Choice), rows: usize) -> bool {
    linear.is_auto() && precond::properties(given).is_open() && rows <= SMALL_JACOBIAN
}

/// The preconditioner that stands for J⁻¹ in a method that makes no linear solves.
pub(crate) fn for_inverse(given: &Choice, rows: usize, may_factor: bool) -> Choice {
    let is_factored = may_factor && precond::properties(given).is_open() && rows <= SMALL_JACOBIAN;
    if is_factored { "direct".into() } else { given.clone() }
}

/// The preconditioners to try for the Newton correction that tests an answer.
pub(crate) fn for_correction(rows: usize) -> [Choice; 2] {
    let factors = Choice::new("direct").with("max_flops", CORRECTION_FLOPS);
    let auto = Choice::default();
    if rows <= SMALL_JACOBIAN { [factors, auto] } else { [auto, factors] }
}

/// The pairings for the linear solves of Newton's method: the first, and those to turn to when it
/// fails. `is_whole` says that `jacobian` holds all its terms, `may_factor` that the user has left
/// the method to `auto`, and `takes_updates` that Broyden's updates make the preconditioner
/// nonsymmetric.
pub(crate) fn linear_steps(
    (linear, given): (&Choice, &Choice),
    jacobian: &AnalysedMatrix<f64>,
    (is_whole, may_factor, takes_updates): (bool, bool, bool),
    team: &Team,
) -> Result<Vec<Step>> {
    let is_open = linear.is_auto() && precond::properties(given).is_open();
    let is_small = is_small_and_open((linear, given), jacobian.rows());
    let method = match linear.is_auto() {
        true if is_small && may_factor => "direct".into(),
        true if precond::properties(given).varies => "fgmres".into(),
        true => "gmres".into(),
        false => linear.clone(),
    };
    let is_direct = methods::properties(&method).is_direct;
    let mut preconditioners = vec![if is_direct { direct::factors(given)? } else { given.clone() }];
    if is_open && !is_direct {
        preconditioners
            .extend(may_factor.then(|| Choice::new("direct").with("max_flops", RESCUE_FLOPS)));
        // A small Jacobian has had the usual incomplete factors already.
        let factors = Choice::new("robust_ilut");
        preconditioners.push(if is_small {
            factors.with("drop", 1e-7).with("fill", 40)
        } else {
            factors
        });
    }
    preconditioners.extend((given.is_auto() && !is_whole).then(|| "none".into()));
    let patience = is_open.then_some(Patience { window: 90, factor: 0.3 });
    let step = |method: &Choice, m| Step { patience, ..Step::new(method.clone(), m, "") };
    let analysis = || jacobian.analysis(team);
    let may_be_definite =
        || analysis().self_adjoint && analysis().positive_diagonals == jacobian.rows();
    let cg = (is_open && !is_small && is_whole && !takes_updates && may_be_definite())
        .then(|| step(&"cg".into(), given.clone()));
    Ok(cg.into_iter().chain(preconditioners.into_iter().map(|m| step(&method, m))).collect())
}
