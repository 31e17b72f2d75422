//! Checks a spec against its system, and turns it into steps.

use super::plan::{self, Step};
use super::{Posed, check_options, consistency};
use crate::base::{Choice, Error, Result};
use crate::linalg::{Context, Scalar, Team};
use crate::methods::{self, Class, Criterion, Info, Method, Task};
use crate::precond::block::in_block_a;
use crate::precond::{self, Hints, Need, Subject};
use crate::spec::JobSpec;

/// Methods that read the entries of the matrix, so that the order of its rows matters to them.
const ORDERED_METHODS: [&str; 5] = ["sor", "adi", "reid", "two_cyclic_cg", "direct"];
/// Preconditioners that mean the same in any order of the rows, or that gain from a local one.
const UNORDERED_PRECONDITIONERS: [&str; 7] = ["none", "jacobi", "amg", "auto", "ic", "ilu", "ilut"];
/// Options that refer to the unknowns in the user's numbering.
const ORDERED_OPTIONS: [&str; 4] = ["matrix", "offsets", "block_size", "weight"];

/// A spec that fits its system.
pub(super) struct Request<T> {
    /// The user's own matrix.
    pub(super) original: Subject<T>,
    /// The multiple of it that the steps run on.
    pub(super) scaled: Subject<T>,
    pub(super) steps: Vec<Step>,
    /// Whether renumbering the unknowns leaves the meaning of the spec as it is.
    pub(super) may_renumber: bool,
    /// The memory for the system and the first step.
    pub(super) bytes: u64,
}

impl<T: Scalar> Request<T> {
    pub(super) fn new(posed: &Posed, spec: &JobSpec, cx: &Context) -> Result<Self> {
        check_options(spec)?;
        let team = &cx.team;
        let named =
            (!spec.method.is_auto()).then(|| methods::find::<T>(&spec.method)).transpose()?;
        let info = named.as_ref().map(|method| method.info());
        check_criterion(posed, spec, named.as_deref())?;
        let scaled = posed.subject::<T>(team);
        consistency::check_nullspace(&scaled, team)?;
        let hints = Hints { nullspace: scaled.hints.nullspace.clone(), ..Hints::default() };
        let original =
            Subject::new(scaled.matrix.clone(), hints).analysed(posed.matrix.analysis(team));
        // A preconditioner that is built from the matrix changes sign with it, so a general
        // method cannot tell. Any other needs the positive sign.
        let is_independent =
            spec.preconditioner.name() == "none" || spec.preconditioner.option("matrix").is_some();
        let keeps_sign = is_independent
            && info.is_some_and(|info| info.need == Need::General && info.class != Class::Definite);
        let scaled = scaled.normalised(team, !keeps_sign);
        if let Some(method) = &named {
            methods::check_fit(&**method, &scaled, cx).map_err(|error| error.under("/method"))?;
        }
        let block = info.and_then(|info| leading_block(&scaled, info, team));
        let target = block.as_ref().unwrap_or(&scaled);
        let steps = plan::steps(spec, info, target, cx)?;
        let system = system_bytes::<T>(posed);
        let first_step = first_step_bytes(&steps, target, scaled.rows(), cx)
            .map_err(|error| if block.is_some() { in_block_a(error) } else { error })?;
        let mut bytes = system.saturating_add(first_step);
        if steps.len() > 1 {
            // A later step may make do with less, but a named method keeps its vectors.
            let vectors = named.as_ref().map_or(0, |method| Task::bytes(&**method, scaled.rows()));
            bytes = bytes.min(cx.headroom().max(system.saturating_add(vectors)));
        }
        let only_multiplies =
            |info: Info| info.class != Class::SaddlePoint && !ORDERED_METHODS.contains(&info.name);
        let may_renumber = info.is_none_or(only_multiplies)
            && UNORDERED_PRECONDITIONERS.contains(&spec.preconditioner.name())
            && ORDERED_OPTIONS.iter().all(|name| {
                spec.method.option(name).or(spec.preconditioner.option(name)).is_none()
            });
        Ok(Self { original, scaled, steps, may_renumber, bytes })
    }
}

/// The memory for the matrix, its layout, and the vectors that outlive an attempt.
pub(super) fn system_bytes<T: Scalar>(posed: &Posed) -> u64 {
    let copies = if T::COMPLEX && !posed.matrix.is_complex() { 5 } else { 2 };
    let hints = [&posed.x0, &posed.exact, &posed.nullspace, &posed.near_nullspace];
    let vectors =
        3 * posed.rhs.cols() + 3 * hints.into_iter().flatten().map(|v| v.cols()).sum::<usize>();
    copies * posed.matrix.bytes() + (vectors * posed.matrix.rows() * size_of::<T>()) as u64
}

/// The block A of a saddle-point matrix, for a method whose preconditioner is built from that.
pub(super) fn leading_block<T: Scalar>(
    a: &Subject<T>,
    info: Info,
    team: &Team,
) -> Option<Subject<T>> {
    let split = a.hints.split.filter(|_| info.class == Class::SaddlePoint)?;
    let hints = a.hints.of_block(team, &(0..split as u32).collect::<Vec<_>>());
    Some(Subject::new(a.matrix.block(team, 0..split, 0..split), hints))
}

fn check_criterion<T: Scalar>(
    posed: &Posed,
    spec: &JobSpec,
    named: Option<&dyn Method<T>>,
) -> Result<()> {
    let is_for_block = named.is_some_and(|method| method.info().class == Class::SaddlePoint);
    let detail = match spec.stop.criterion {
        Criterion::Error if posed.exact.is_none() => {
            "the `error` criterion needs `exact` in the problem"
        }
        Criterion::PreconditionedResidual if is_for_block => {
            "this method's preconditioner is for the block A alone; use the criterion `residual`"
        }
        Criterion::Correction if !named.is_some_and(|method| method.estimates_error()) => {
            "the `correction` criterion needs the method `good_broyden`"
        }
        _ => return Ok(()),
    };
    Err(Error::invalid("/stop/criterion", detail))
}

/// The memory for the first step that accepts the matrix, or else the refusal of the last.
fn first_step_bytes<T: Scalar>(
    steps: &[Step],
    target: &Subject<T>,
    unknowns: usize,
    cx: &Context,
) -> Result<u64> {
    let check = |method: &Choice, preconditioner: &Choice| {
        let method = methods::find::<T>(method)?;
        let set_up = precond::check(preconditioner, target, method.info().need, cx)?;
        Ok(set_up.saturating_add(Task::bytes(&*method, unknowns)))
    };
    let mut verdict = Ok(0);
    for step in steps {
        verdict = check(&step.method, &step.preconditioner);
        if verdict.is_ok() {
            break;
        }
    }
    verdict.map_err(|error: Error| error.under("/preconditioner"))
}
