//! What to try on a square linear system, in which order, and what each failure changes.

use std::collections::VecDeque;

use super::cost::{self, CostModel, Factoring};
use super::first_choice::is_large;
use super::ladder::{self, STRONG, damped_qr, factorisation, indefinite_multigrid};
use super::preconditioner::{self, Candidate};
use super::{Outlook, Role, Step};
use crate::base::{Choice, Code, Result, human_bytes};
use crate::linalg::{Context, Scalar};
use crate::methods::{self, Patience, Reason, direct};
use crate::precond::{self, AnalysedMatrix, Family, Need};
use crate::solve::Attempt;

/// An iteration that is expected to take fewer products than this starts at once, since even
/// predicting the cost of factors would be felt.
const TRUSTED: f64 = 230.0;
/// With fewer iterations left, a further iterative attempt could only use them up.
const FEW_ITERATIONS: u64 = 100;

/// The steps that are left to try.
pub(in crate::solve) struct Plan {
    steps: VecDeque<Step>,
    /// Whether both the method and the preconditioner are left to `auto`.
    is_free: bool,
    entries: usize,
    /// Whether an iteration has been tried.
    has_iterated: bool,
    /// The iteration that has given way to a factorisation, should that not be possible after all.
    yielded: Option<Step>,
}

/// The verdict on an iteration against a factorisation, with the words for the report.
enum Preference {
    Iterate(String),
    Factor(String),
}

/// The cost of factors in words. `products` is their whole cost, in products with the matrix.
fn predicted(factoring: Factoring, products: f64) -> String {
    format!(
        "A factorisation is predicted to take {:.0e} operations and up to {}, which is as long as \
         {products:.0} products with the matrix.",
        factoring.flops,
        human_bytes(factoring.peak_bytes)
    )
}

impl Plan {
    /// The plan for a method and a preconditioner, either of which may be `auto`. It has a step.
    pub(in crate::solve) fn new<T: Scalar>(
        method: &Choice,
        given: &Choice,
        a: &AnalysedMatrix<T>,
        cx: &Context,
    ) -> Result<Self> {
        let known = precond::properties(given);
        let named = (!method.is_auto()).then(|| methods::find::<T>(method)).transpose()?;
        let factors =
            |m, why| vec![Step::new(method_or_direct(method), m, why).in_role(Role::Factorisation)];
        let steps = match &named {
            Some(named) if named.properties().is_direct => factors(direct::factors(given)?, ""),
            Some(named) if known.is_open() => for_method(method, named.info().need, a, cx),
            Some(_) => vec![Step::new(method.clone(), given.clone(), "")],
            None if known.is_open() => ladder::steps(a, cx),
            None if known.family == Family::Factors && !known.has_own_matrix => {
                factors(given.clone(), "Complete factors need only refinement.")
            }
            None => for_preconditioner(given, a, cx),
        };
        let is_free = named.is_none() && known.is_open();
        Ok(Self {
            steps: steps.into(),
            is_free,
            entries: a.matrix.nnz(),
            has_iterated: false,
            yielded: None,
        })
    }

    pub(in crate::solve) fn steps(&self) -> impl Iterator<Item = &Step> {
        self.steps.iter()
    }

    pub(in crate::solve) fn is_free(&self) -> bool {
        self.is_free
    }

    /// The next step for so many right-hand sides, with so many iterations left.
    pub(in crate::solve) fn next<T: Scalar>(
        &mut self,
        model: &CostModel<T>,
        columns: usize,
        allowed: u64,
    ) -> Option<Step> {
        let mut step = self.steps.pop_front()?;
        // Only a factorisation that is still to come can be a rival.
        step.has_rival = step.outlook.is_some()
            && self.steps.iter().any(|later| later.role == Role::Factorisation);
        if let Some(outlook) = step.outlook.filter(|_| step.has_rival) {
            match self.weigh(outlook, model, columns, allowed) {
                Preference::Iterate(prediction) => step.why += &prediction,
                Preference::Factor(why) => {
                    self.steps.push_front(std::mem::replace(&mut step, factorisation(None, &why)));
                }
            }
        }
        self.has_iterated |= step.role != Role::Factorisation;
        let is_open =
            step.role == Role::Factorisation && step.preconditioner.given("precision").is_none();
        let is_large = is_large(model.a.rows(), self.entries);
        if is_open
            && is_large
            && columns > 1
            && model.factoring_if(&|_| true).is_some_and(|f| model.prefers_double(f, columns))
        {
            step.preconditioner = step.preconditioner.with("precision", "double");
        }
        Some(step)
    }

    fn weigh<T: Scalar>(
        &self,
        outlook: Outlook,
        model: &CostModel<T>,
        columns: usize,
        allowed: u64,
    ) -> Preference {
        let expected = outlook.set_up + outlook.solve * columns as f64;
        if expected <= TRUSTED && self.yielded.is_none() {
            return Preference::Iterate(String::new());
        }
        let is_due = self.yielded.is_some() || self.has_iterated && allowed < FEW_ITERATIONS;
        let products = |factoring: Factoring| factoring.total(columns) / cost::product(model.a);
        let wins = |it| model.has_room(it) && (is_due || products(it) <= expected);
        let Some(factoring) = model.factoring_if(&wins).filter(|&it| model.has_room(it)) else {
            // The prediction is rough, and only the real analysis can say that there is no room.
            return match self.has_iterated {
                true => Preference::Factor("No iteration has worked, so the factors are analysed, though they may not fit in memory.".into()),
                false => Preference::Iterate(" Complete factors are not expected to fit in memory.".into()),
            };
        };
        let prediction = predicted(factoring, products(factoring));
        if is_due {
            Preference::Factor(format!("{prediction} That is now the cheapest sure way."))
        } else if wins(factoring) {
            Preference::Factor(format!(
                "{prediction} Iterating on such a matrix is expected to take about {expected:.0}."
            ))
        } else {
            Preference::Iterate(format!(
                " {prediction} This iteration is expected to take about {expected:.0}."
            ))
        }
    }

    /// Notes that the iteration `step` was given up because a factorisation looked cheaper.
    pub(in crate::solve) fn give_way(&mut self, step: &Step) {
        self.yielded = Some(step.clone());
    }

    /// Changes what is left to try after `step` could not be set up, for the cause `code`.
    pub(in crate::solve) fn learn_refusal(&mut self, step: &Step, code: Code) {
        let is_bounded =
            step.preconditioner.given("max_flops").is_some() && code == Code::LimitExceeded;
        if step.role == Role::Factorisation && !is_bounded {
            self.steps.retain(|later| later.role != Role::Factorisation);
            let why = "The factorisation was not possible, so this iteration goes on.";
            if let Some(yielded) = self.yielded.take() {
                self.steps.push_front(yielded.because(why));
            }
        }
    }

    /// Puts `step` first, in place of any other with its pairing.
    pub(in crate::solve) fn put_first(&mut self, step: Step) {
        if step.role != Role::AgedSetUp {
            self.steps.retain(|later| !later.has_pairing_of(&step));
        }
        self.steps.push_front(step);
    }

    /// Changes what is left to try by what `step` has shown in failing as `attempt`.
    pub(in crate::solve) fn learn(
        &mut self,
        step: &Step,
        attempt: &Attempt,
        blames_preconditioner: bool,
    ) {
        if step.role == Role::AgedSetUp {
            return;
        }
        if attempt.reason == Some(Reason::Indefinite) {
            if !blames_preconditioner {
                self.steps.retain(|later| later.method != step.method);
            }
            if step.role == Role::DefiniteMultigrid {
                self.steps.push_front(indefinite_multigrid());
            }
        }
        if step.role == Role::Factorisation && self.is_free {
            self.steps.retain(|later| later.role != Role::Factorisation);
            if !precond::properties(&attempt.preconditioner).is_damped {
                // Where complete factors fail, little else is likely to succeed.
                self.steps.retain(|later| later.role == Role::IncompleteFactors);
                self.steps.truncate(1);
                self.yielded = None;
                self.steps.push_front(damped_qr(self.entries));
            }
        }
    }
}

/// When all steps have failed: the one that was converging fastest, if only impatience ended it.
pub(in crate::solve) fn worth_resuming<'a>(
    tried: impl Iterator<Item = (&'a Step, &'a Attempt)> + Clone,
) -> Option<Step> {
    let ran = tried.filter(|(_, attempt)| attempt.relative_residual.is_some());
    if ran.clone().any(|(step, _)| step.role == Role::Factorisation) {
        return None;
    }
    let mut before = 1.0f64;
    let gains = ran.map(|(step, attempt)| {
        let after = attempt.relative_residual.unwrap_or(before).min(before);
        let gain = (std::mem::replace(&mut before, after) / after).ln();
        (gain / attempt.iterations.max(1) as f64, step, attempt)
    });
    let cut_short = gains.filter(|(_, step, attempt)| {
        attempt.reason == Some(Reason::Stagnation)
            && step.role != Role::AgedSetUp
            && step.patience.is_some_and(|patience| attempt.iterations >= patience.window)
    });
    let (_, best, _) = cut_short.max_by(|a, b| a.0.total_cmp(&b.0))?;
    let why = "Nothing did better than this pairing, so it gets the remaining iterations.";
    Some(Step::new(best.method.clone(), best.preconditioner.clone(), why))
}

fn method_or_direct(method: &Choice) -> Choice {
    if method.is_auto() { "direct".into() } else { method.clone() }
}

fn for_method<T: Scalar>(
    method: &Choice,
    need: Need,
    a: &AnalysedMatrix<T>,
    cx: &Context,
) -> Vec<Step> {
    // Only the general preconditioners get stronger down the list, so only they are left early.
    let patience = (need == Need::General).then_some(Patience { window: 100, ..STRONG });
    let step = |(m, why): Candidate| Step { patience, ..Step::new(method.clone(), m, why) };
    preconditioner::candidates(a, need, cx).into_iter().map(step).collect()
}

fn for_preconditioner<T: Scalar>(given: &Choice, a: &AnalysedMatrix<T>, cx: &Context) -> Vec<Step> {
    let (analysis, known) = (a.analysis(&cx.team), precond::properties(given));
    if known.varies {
        let why = "The preconditioner iterates inside, which only a flexible method allows for.";
        return vec![Step::new(Choice::new("fgmres").with("restart", 40), given.clone(), why)];
    }
    let mut steps = Vec::new();
    let mut add = |method: Choice, why, patience| {
        steps.push(Step { patience, ..Step::new(method, given.clone(), why) });
    };
    let fits = |need| precond::check(given, a, need, cx).is_ok();
    if analysis.self_adjoint && fits(Need::Definite) {
        if analysis.positive_diagonals == a.rows() {
            let why =
                "The matrix is symmetric with a diagonal of one sign, so it is probably definite.";
            add("cg".into(), why, None);
        }
        add("minres".into(), "The matrix is symmetric, and may be indefinite.", None);
    }
    let (name, restart) = match is_large(a.rows(), a.matrix.nnz()) {
        // These are costly to apply, and keeping their images saves an application in each cycle.
        _ if matches!(known.family, Family::Blocks | Family::Multigrid) => ("fgmres", 40),
        true => ("gmres", 40),
        false => ("gmres", 200),
    };
    let why = "GMRES takes any matrix and preconditioner, and its residual never grows.";
    add(
        Choice::new(name).with("restart", restart),
        why,
        Some(Patience { window: 2 * restart, factor: 0.5 }),
    );
    add(
        "bicgstab_l".into(),
        "This method never restarts, so it may pass where GMRES stalls.",
        Some(Patience { window: 1000, factor: 0.5 }),
    );
    steps
}
