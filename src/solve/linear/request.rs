//! Checks a method and a preconditioner against their matrix.

use super::consistency;
use crate::base::{Choice, Error, Result};
use crate::compose::schur::in_block_a;
use crate::linalg::{Context, Scalar, Team};
use crate::methods::{self, Class, Criterion, Info, Task};
use crate::precond::{self, AnalysedMatrix, Family, Hints, Need};
use crate::solve::policy::linear::Plan;
use crate::solve::pose::Posed;
use crate::spec::JobSpec;

/// A matrix, with a method and a preconditioner that fit it. Either may be `auto`.
pub(super) struct Request<T> {
    /// The user's own matrix.
    pub(super) original: AnalysedMatrix<T>,
    /// The multiple of it that the steps run on.
    pub(super) scaled: AnalysedMatrix<T>,
    pub(super) method: Choice,
    pub(super) preconditioner: Choice,
    pub(super) numbering: Numbering,
}

/// Whether the unknowns may be put in an order that makes products faster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Numbering {
    /// No: the choices refer to the user's order.
    Kept,
    Free,
    /// Yes, unless the plan for no options begins with a factorisation.
    AsPlanned,
}

/// Refuses unknown names and bad options, without seeing a matrix.
pub(crate) fn check_options(method: &Choice, preconditioner: &Choice) -> Result<()> {
    let known = if method.is_auto() {
        method.expect_no_options()
    } else {
        methods::find::<f64>(method).map(drop)
    };
    known.map_err(|error| error.under("/method"))?;
    precond::check_options(preconditioner).map_err(|error| error.under("/preconditioner"))?;
    let is_flexible = || method.is_auto() || methods::properties(method).is_flexible;
    if precond::properties(preconditioner).varies && !is_flexible() {
        let detail = format!(
            "this preconditioner iterates inside, so it differs from step to step, which \
             `{method}` does not allow for; use `fgmres`"
        );
        return Err(precond::unfit(detail).under("/preconditioner"));
    }
    Ok(())
}

impl<T: Scalar> Request<T> {
    pub(super) fn of_job(posed: &Posed, spec: &JobSpec, cx: &Context) -> Result<Self> {
        check_options(&spec.method, &spec.preconditioner)?;
        check_criterion(posed, spec)?;
        let a = posed.subject::<T>(&cx.team);
        consistency::check_nullspace(&a, &cx.team)?;
        let request = Self::new(a, &spec.method, &spec.preconditioner, cx)?;
        request.first_step_bytes(cx).map(|_| request)
    }

    /// The options must have passed [`check_options`].
    pub(super) fn new(
        a: AnalysedMatrix<T>,
        method: &Choice,
        preconditioner: &Choice,
        cx: &Context,
    ) -> Result<Self> {
        let named = (!method.is_auto()).then(|| methods::find::<T>(method)).transpose()?;
        let (team, known) = (&cx.team, precond::properties(preconditioner));
        let hints = Hints { nullspace: a.hints.nullspace.clone(), ..Hints::default() };
        let original = a.with_hints(team, hints);
        // A preconditioner that is built from the matrix changes sign with it, so a general
        // method cannot tell. Any other needs the positive sign.
        let is_independent = known.family == Family::Identity || known.has_own_matrix;
        let info = named.as_ref().map(|method| method.info());
        let keeps_sign = is_independent
            && info.is_some_and(|info| info.need == Need::General && info.class != Class::Definite);
        let scaled = a.normalised(team, !keeps_sign);
        if let Some(method) = &named {
            methods::check_fit(&**method, &scaled, cx).map_err(|error| error.under("/method"))?;
        }
        let may_renumber = known.allows_renumbering
            && named.is_none_or(|method| {
                method.info().class != Class::SaddlePoint && !method.properties().keeps_numbering
            });
        let numbering = match may_renumber {
            false => Numbering::Kept,
            true if method.is_auto() && known.is_open() => Numbering::AsPlanned,
            true => Numbering::Free,
        };
        let (method, preconditioner) = (method.clone(), preconditioner.clone());
        Ok(Self { original, scaled, method, preconditioner, numbering })
    }

    /// `a` as it is, with both choices open.
    pub(super) fn unscaled(a: &AnalysedMatrix<T>, may_renumber: bool, team: &Team) -> Self {
        let [original, scaled] = [(); 2].map(|()| a.with_hints(team, a.hints.clone()));
        Self {
            original,
            scaled,
            method: Choice::default(),
            preconditioner: Choice::default(),
            numbering: if may_renumber { Numbering::Free } else { Numbering::Kept },
        }
    }

    /// The memory to admit a job with, whose matrix and vectors take `system`.
    pub(super) fn bytes(&self, system: u64, cx: &Context) -> Result<u64> {
        let (first_step, has_fallback) = self.first_step_bytes(cx)?;
        // A later step may make do with less, but a named method keeps its vectors.
        let named = methods::find::<T>(&self.method).ok();
        let vectors = named.map_or(0, |method| Task::bytes(&*method, self.scaled.rows()));
        let most =
            if has_fallback { cx.headroom().max(system.saturating_add(vectors)) } else { u64::MAX };
        Ok(system.saturating_add(first_step).min(most))
    }

    /// The memory for the first step that accepts the matrix, and whether the plan has others. If
    /// none accepts it, this is the refusal of the last.
    pub(super) fn first_step_bytes(&self, cx: &Context) -> Result<(u64, bool)> {
        let block = block_for(&self.scaled, &self.method, &cx.team);
        let target = block.as_ref().unwrap_or(&self.scaled);
        let plan = Plan::new(&self.method, &self.preconditioner, target, cx)?;
        let mut verdict = Ok(0);
        for step in plan.steps() {
            let method = methods::find::<T>(&step.method)?;
            verdict = precond::check(&step.preconditioner, target, method.info().need, cx)
                .map(|set_up| set_up.saturating_add(Task::bytes(&*method, self.scaled.rows())));
            if verdict.is_ok() {
                break;
            }
        }
        let placed = |error: Error| if block.is_some() { in_block_a(error) } else { error };
        let bytes = verdict.map_err(|error| placed(error.under("/preconditioner")))?;
        Ok((bytes, plan.steps().nth(1).is_some()))
    }
}

/// The memory for the matrix, its layout, and the vectors that outlive an attempt.
pub(in crate::solve) fn system_bytes<T: Scalar>(posed: &Posed) -> u64 {
    let copies = if T::COMPLEX && !posed.matrix.is_complex() { 5 } else { 2 };
    let hints = [&posed.x0, &posed.exact, &posed.nullspace, &posed.near_nullspace];
    let vectors =
        3 * posed.rhs.cols() + 3 * hints.into_iter().flatten().map(|v| v.cols()).sum::<usize>();
    copies * posed.matrix.bytes() + (vectors * posed.matrix.rows() * size_of::<T>()) as u64
}

/// The block A of a saddle-point matrix, if `method` has its preconditioner built from that.
pub(super) fn block_for<T: Scalar>(
    a: &AnalysedMatrix<T>,
    method: &Choice,
    team: &Team,
) -> Option<AnalysedMatrix<T>> {
    let is_for_block = |info: Info| info.class == Class::SaddlePoint;
    let split = a
        .hints
        .split
        .filter(|_| methods::find::<T>(method).is_ok_and(|m| is_for_block(m.info())))?;
    let hints = a.hints.of_block(team, &(0..split as u32).collect::<Vec<_>>());
    Some(AnalysedMatrix::new(a.matrix.block(team, 0..split, 0..split), hints))
}

fn check_criterion(posed: &Posed, spec: &JobSpec) -> Result<()> {
    let named = (!spec.method.is_auto()).then(|| methods::find::<f64>(&spec.method)).transpose()?;
    let named = named.as_deref();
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
