//! Set up once, solve often, take new values.

use std::sync::Arc;

use super::attempts::LinearAttempts;
use super::earlier::EarlierSolutions;
use super::pairing::Pairing;
use super::request::{Request, block_for};
use super::side::RightHandSide;
use super::summary;
use super::system::{CacheAccess, ScaledSystem};
use crate::base::{Choice, Reservation, Result};
use crate::linalg::factor::Precision;
use crate::linalg::{Analysis, Context, Scalar};
use crate::methods::{self, Reason};
use crate::precond::{self, AnalysedMatrix, Family};
use crate::solve::policy::cost::CostModel;
use crate::solve::policy::linear::Plan;
use crate::solve::policy::reuse::{BackOff, Payback};
use crate::solve::policy::{Role, Step};
use crate::solve::pose::Posed;
use crate::solve::{Job, Solution, attempts};
use crate::spec::{JobSpec, Transpose};

/// A square matrix, and all that has been set up or learnt in solving with it. It is behind a
/// job, the public [`Solver`](crate::Solver), and every solve that runs inside another method.
pub(crate) struct LinearSolver<T: Scalar> {
    /// The user's own matrix.
    pub(super) original: Arc<AnalysedMatrix<T>>,
    pub(super) system: ScaledSystem<T>,
    /// The adjoints of those two, from the first transposed solve on.
    pub(super) adjoint: Option<Arc<Adjoints<T>>>,
    /// What the user asked for. Either may be `auto`.
    pub(super) method: Choice,
    pub(super) preconditioner: Choice,
    /// The pairing of the latest attempt.
    pub(super) pairing: Option<Pairing<T>>,
    /// The step that solved the latest system, which the next solve tries first.
    pub(super) proven: Option<Step>,
    pub(super) back_off: BackOff,
    /// Whether more solves will follow, as they do not in a job.
    pub(super) is_repeated: bool,
    earlier: Option<EarlierSolutions<T>>,
    payback: Payback,
}

pub(super) struct Adjoints<T> {
    original: AnalysedMatrix<T>,
    pub(super) scaled: AnalysedMatrix<T>,
    _memory: Reservation,
}

impl<T: Scalar> LinearSolver<T> {
    pub(super) fn new(
        request: Request<T>,
        cache: Option<CacheAccess>,
        cx: &Context,
    ) -> Result<Self> {
        let Request { original, scaled, method, preconditioner, numbering } = request;
        Ok(Self {
            original: Arc::new(original),
            system: ScaledSystem::new(scaled, numbering, cache, cx)?,
            adjoint: None,
            method,
            preconditioner,
            pairing: None,
            proven: None,
            back_off: BackOff::default(),
            is_repeated: false,
            earlier: None,
            payback: Payback::default(),
        })
    }

    /// A solver for a loop, with the matrix and the hints of `posed`.
    pub(in crate::solve) fn repeated(posed: &Posed, spec: &JobSpec, cx: &Context) -> Result<Self> {
        Ok(Self { is_repeated: true, ..Self::new(Request::of_job(posed, spec, cx)?, None, cx)? })
    }

    /// Takes the new matrix of `posed`. If that fails, the solver is as it was.
    pub(in crate::solve) fn update(
        &mut self,
        posed: &Posed,
        spec: &JobSpec,
        cx: &Context,
    ) -> Result<()> {
        let is_alike = self.replace_matrix(Request::of_job(posed, spec, cx)?, cx)?;
        if let Some(earlier) = self.payback.restart() {
            self.proven = self.proven.take().map(|_| earlier);
        }
        if let Some(pairing) = self.pairing.as_mut().filter(|pairing| pairing.is_exact())
            && let Some(factoring) = CostModel::new(self.system.subject(), cx).factoring()
        {
            pairing.ageing.reprice(factoring.numeric(Precision::Double) / factoring.solve);
        }
        let is_worth_a_try = |pairing: &Pairing<T>| !pairing.ageing.is_spent();
        let is_proven = |kept: &Pairing<T>| {
            self.proven.as_ref().is_some_and(|step| step.has_pairing_of(&kept.step))
        };
        let kept = self.pairing.take().filter(|kept| is_alike && is_proven(kept));
        if let Some(mut pairing) =
            kept.filter(is_worth_a_try).filter(|_| self.back_off.allows_try())
        {
            pairing.use_method(&pairing.step.method.clone())?;
            (pairing.is_aged, pairing.is_reused, pairing.sensitivity) = (true, true, None);
            self.pairing = Some(pairing);
        }
        Ok(())
    }

    /// Says whether the new matrix is so like the old one that the old pairing applies to it.
    pub(super) fn replace_matrix(&mut self, request: Request<T>, cx: &Context) -> Result<bool> {
        let Request { original, scaled, numbering, .. } = request;
        let kind = |a: &AnalysedMatrix<T>| {
            let Analysis { symmetry, positive_diagonals, zero_diagonals, .. } =
                *a.analysis(&cx.team);
            (symmetry, positive_diagonals == a.rows(), zero_diagonals > 0)
        };
        let is_alike = kind(&original) == kind(&self.original)
            && scaled.hints.scale == self.system.subject().hints.scale;
        let has_pattern = original.matrix.pattern() == self.original.matrix.pattern();
        self.system = match has_pattern {
            true => self.system.with_values(scaled, cx)?,
            false => ScaledSystem::new(scaled, numbering, None, cx)?,
        };
        (self.original, self.adjoint) = (Arc::new(original), None);
        self.earlier.iter_mut().for_each(EarlierSolutions::forget_matrix);
        self.proven.take_if(|_| !is_alike);
        Ok(is_alike && has_pattern)
    }

    /// Solves for the right-hand sides of `posed`, whose matrix is this solver's, and reports.
    pub(in crate::solve) fn solve(&mut self, posed: &Posed, job: &mut Job) -> Result<Solution> {
        let (cx, team) = (job.cx, &job.cx.team);
        // Aᵀx = b is the conjugate of Aᴴx̄ = b̄, and every preconditioner has an adjoint.
        let is_conjugated = T::COMPLEX && posed.transpose == Transpose::Yes;
        let is_adjoint =
            !posed.transpose.is_no() && !self.original.analysis(team).exactly_self_adjoint;
        let adjoint = is_adjoint.then(|| self.adjoints(cx)).transpose()?;
        let original = Arc::clone(&self.original);
        let a = adjoint.as_ref().map_or(&*original, |adjoint| &adjoint.original);
        let is_plain = precond::properties(&self.preconditioner).family == Family::Identity
            && !methods::properties(&self.method).is_direct;
        let side = |k| RightHandSide::new(posed, k, a, (is_conjugated, is_plain), job);
        let mut sides: Vec<_> = (0..posed.rhs.cols()).map(side).collect();
        let recycles = self.is_repeated && !is_adjoint && sides.len() == 1;
        if recycles && sides[0].start.is_none() && !self.factors_first() {
            let start = self.earlier.as_mut().and_then(|x| x.start(&a.matrix, &sides[0].b, team));
            sides[0].start = start.map(Into::into);
        }
        let plan = self.plan(cx)?;
        let adjoint = adjoint.as_ref().map(|adjoint| &adjoint.scaled);
        let mut attempted = LinearAttempts::new(self, adjoint, plan, sides, cx);
        let log = attempts::run(&mut attempted, job)?;
        let (mut sides, tried) = attempted.finish(&log, cx);
        if recycles {
            self.remember(&sides[0], cx);
        }
        let solution = summary::solution(Some(self), adjoint, &mut sides, (log, tried), posed, job);
        self.pairing.iter_mut().for_each(|pairing| pairing.is_reused = true);
        if self.is_repeated && solution.report.converged {
            self.reconsider(&sides, cx);
        }
        Ok(if is_conjugated {
            Solution { x: solution.x.conjugated(), ..solution }
        } else {
            solution
        })
    }

    /// The steps for the next solve: what has worked, and then the plan for a new matrix.
    pub(super) fn plan(&self, cx: &Context) -> Result<Plan> {
        let block = block_for(self.system.subject(), &self.method, &cx.team);
        let a = block.as_ref().unwrap_or(self.system.subject());
        let mut plan = Plan::new(&self.method, &self.preconditioner, a, cx)?;
        if let Some(proven) = &self.proven {
            plan.put_first(proven.clone());
            if self.pairing.as_ref().is_some_and(|pairing| pairing.is_aged) {
                let why =
                    "The preconditioner of an earlier matrix may still be cheaper than a new one.";
                plan.put_first(proven.because(why).in_role(Role::AgedSetUp));
            }
        }
        Ok(plan)
    }

    /// Makes `self.pairing` that of `step`, and keeps the one in hand if it is.
    pub(super) fn set_up(&mut self, step: &Step, cx: &Context) -> Result<&mut Pairing<T>> {
        let takes_aged = matches!(step.role, Role::AgedSetUp | Role::Correction);
        let serves =
            |kept: &Pairing<T>| kept.step.has_pairing_of(step) && (takes_aged || !kept.is_aged);
        // The old set-up goes before the new one is built.
        let pairing = match self.pairing.take().filter(serves) {
            Some(kept) => kept,
            None => {
                cx.team.workspace().tidy();
                Pairing::new(&self.system, step, cx)?
            }
        };
        Ok(self.pairing.insert(pairing))
    }

    /// The adjoints of the user's matrix and of the system's.
    pub(super) fn adjoints(&mut self, cx: &Context) -> Result<Arc<Adjoints<T>>> {
        if let Some(known) = &self.adjoint {
            return Ok(Arc::clone(known));
        }
        let _memory = cx.reserve(3 * self.original.matrix.bytes(), "the transpose")?;
        let [original, scaled] =
            [&self.original, self.system.subject()].map(|a| a.adjoint(&cx.team));
        Ok(Arc::clone(self.adjoint.insert(Arc::new(Adjoints { original, scaled, _memory }))))
    }

    /// Whether the next solve begins with factors of this very matrix, which need no start.
    fn factors_first(&self) -> bool {
        self.proven.as_ref().is_some_and(|step| step.role == Role::Factorisation)
            && self.pairing.as_ref().is_none_or(|pairing| !pairing.is_aged)
    }

    /// Counts what a solve has cost, and moves to exact factors once they would have paid.
    fn reconsider(&mut self, sides: &[RightHandSide<T>], cx: &Context) {
        let Some(pairing) = &self.pairing else { return };
        let a = self.system.subject();
        let iterations: u64 = sides.iter().map(|side| side.spent.iterations).sum();
        self.payback.record(iterations as f64 * pairing.iteration_cost(a), sides.len());
        let is_free = self.preconditioner.is_auto()
            && self.preconditioner.given("matrix").is_none()
            && (self.method.is_auto() || pairing.is_exact());
        let can_gain = !pairing.is_exact() || pairing.is_rounded();
        if is_free
            && can_gain
            && let Some(step) = &self.proven
        {
            self.proven =
                self.payback.better_than(step, &CostModel::new(a, cx)).or(self.proven.take());
        }
    }

    fn remember(&mut self, side: &RightHandSide<T>, cx: &Context) {
        let Some(best) = side.best.as_ref().filter(|best| best.reason == Reason::Converged) else {
            return;
        };
        if self.earlier.is_none() {
            self.earlier = EarlierSolutions::new(best.x.len(), cx);
        }
        let is_factored = self.factors_first();
        if let Some(earlier) = &mut self.earlier {
            if is_factored {
                earlier.forget_matrix();
            }
            earlier.add(&side.a.matrix, &best.x, side.start.as_deref(), &cx.team);
        }
    }
}
