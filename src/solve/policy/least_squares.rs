//! What to try on a least-squares problem, and in which order.

use crate::base::{Choice, Result};
use crate::methods;
use crate::precond::{self, Family};
use crate::spec::JobSpec;

/// `auto` factors first if that is predicted to take about a second, or what some hundreds of
/// iterations would.
const CHEAP_FLOPS: f64 = 1e10;
const CHEAP_FLOPS_PER_ENTRY: f64 = 5e3;
/// The most that it spends on a factorisation once iterating has failed.
const FALLBACK_FLOPS: f64 = 1e13;
/// Lengths within this factor of each other are not worth scaling unasked.
const UNEVEN: f64 = 10.0;

/// A way to solve the problem. Each takes up the right-hand sides that are still unsolved.
#[derive(Clone)]
pub(in crate::solve) enum Approach {
    /// Sparse QR, unless that would take more operations.
    Factor { most_flops: f64, why: &'static str },
    /// With `is_rescued`, the last iteration is kept for a factorisation that follows.
    Iterate { method: Choice, scaling: Scaling, is_rescued: bool },
}

/// When an iteration scales the columns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::solve) enum Scaling {
    Never,
    IfUneven,
    Always,
}

pub(in crate::solve) fn is_uneven(lengths: &[f64]) -> bool {
    let filled = lengths.iter().copied().filter(|&length| length > 0.0);
    filled.clone().fold(0.0, f64::max) > UNEVEN * filled.fold(f64::MAX, f64::min)
}

/// The first approach for `spec`, on a matrix of so many entries.
pub(in crate::solve) fn first(spec: &JobSpec, entries: usize) -> Result<Approach> {
    let (method, given) = (&spec.method, &spec.preconditioner);
    let (is_direct, known) = (methods::properties(method).is_direct, precond::properties(given));
    let refuse = |detail: String| Err(precond::unfit(detail).under("/preconditioner"));
    let iterate = |scaling| {
        let method = if method.is_auto() { "lsmr".into() } else { method.clone() };
        Ok(Approach::Iterate { method, scaling, is_rescued: false })
    };
    let exact = Ok(Approach::Factor { most_flops: f64::INFINITY, why: "" });
    match known.family {
        _ if known.has_own_matrix => {
            refuse("least squares scales by the problem's own matrix; leave `matrix` out".into())
        }
        Family::Open if method.is_auto() => Ok(Approach::Factor {
            most_flops: CHEAP_FLOPS + CHEAP_FLOPS_PER_ENTRY * entries as f64,
            why: "a sparse QR factorisation is cheap here, and the most accurate",
        }),
        Family::Open | Family::Identity | Family::Factors if is_direct => exact,
        Family::Factors if method.is_auto() => exact,
        _ if is_direct => refuse(format!("`direct` takes no preconditioner; leave `{given}` out")),
        Family::Open => iterate(Scaling::IfUneven),
        Family::Diagonal => iterate(Scaling::Always),
        Family::Identity => iterate(Scaling::Never),
        _ => refuse(format!(
            "`{given}` is not for least squares; use `jacobi`, which scales the columns, or `none`"
        )),
    }
}

/// What follows the first approach, which may have made a factorisation.
pub(in crate::solve) fn fallbacks(spec: &JobSpec, has_factored: bool) -> Vec<Approach> {
    let lsmr = |is_rescued| Approach::Iterate {
        method: "lsmr".into(),
        scaling: Scaling::IfUneven,
        is_rescued,
    };
    let why = "iterating did not converge, so a costly factorisation is worth its time";
    if !(spec.method.is_auto() && spec.preconditioner.is_auto()) {
        Vec::new()
    } else if has_factored || spec.stop.max_iterations <= 1 {
        vec![lsmr(false)]
    } else {
        vec![lsmr(true), Approach::Factor { most_flops: FALLBACK_FLOPS, why }, lsmr(false)]
    }
}
