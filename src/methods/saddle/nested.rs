//! The outer iteration that `inexact_bb` and `uzawa` share: Algorithm 3.1 of Hu and Dai (2007).

use std::any::Any;

use super::estimate::Complement;
use super::inner::{self, BlockSolver, NOT_DEFINITE};
use super::stepper::Stepper;
use crate::base::{Choice, Code, Error, Reservation, Result, json};
use crate::compose::schur::{Partition, SaddleBlocks, complement, in_block_a};
use crate::linalg::{Context, Scalar, zeros};
use crate::methods::{self, Estimate, Goal, Halt, Monitor, Run, System, unfit};
use crate::precond::{self, AnalysedMatrix, Built, Need};

/// The work vectors of [`Prepared::run`], and of the estimates before it.
pub(super) const VECTORS: usize = 5;
/// The source's τ, which suits blocks scaled as its own.
const USUAL_TAU: f64 = 0.25;
/// The part of the gradient that the inner residual may disturb, if τ is left open.
const DISTURBANCE: f64 = 0.15;
/// An inner solve cuts its residual by a factor in this range: it takes at least one step, since
/// the gradient must answer to the pressure, and stops short of rounding.
const REDUCTION: [f64; 2] = [1e-12, 0.999];
/// The run has stalled once the residual has not fallen for this many steps, nor for as many as
/// went before.
const PATIENCE: u64 = 300;

/// The options that the two methods have in common.
pub(super) struct Options {
    pub(super) tau: Option<f64>,
    pub(super) alpha: Option<f64>,
    pub(super) inner: Choice,
    pub(super) max_inner_iterations: u64,
    pub(super) complement: Choice,
}

/// How a step length is found when none is given.
pub(super) struct StepEstimate {
    pub(super) lanczos_steps: usize,
    /// From the least and the greatest eigenvalue of the preconditioned Schur complement.
    pub(super) length: fn(f64, f64) -> f64,
}

/// A set-up, which the options of a method carry without knowing its field.
#[derive(Default)]
pub(super) struct Prepared(Option<Box<dyn Any + Send + Sync>>);

struct SetUp<T: Scalar> {
    inner: BlockSolver<T>,
    complement: Built<T>,
    tau: f64,
    /// In the units of the scaled system.
    alpha: f64,
    max_inner_iterations: u64,
    _memory: Reservation,
}

impl Default for Options {
    fn default() -> Self {
        let (inner, complement) = ("cg".into(), "none".into());
        Self { tau: None, alpha: None, inner, max_inner_iterations: 1000, complement }
    }
}

impl Options {
    pub(super) fn check(&self) -> Result<()> {
        json::require(self.tau.is_none_or(|tau| tau >= 0.0), "/tau", "0 or more")?;
        json::require(self.alpha.is_none_or(|alpha| alpha > 0.0), "/alpha", "positive")?;
        json::require(self.max_inner_iterations > 0, "/max_inner_iterations", "at least 1")?;
        inner::find::<f64>(&self.inner).map_err(|error| error.under("/inner"))?;
        precond::check_options(&self.complement).map_err(|error| error.under("/complement"))
    }

    pub(super) fn accepts<T: Scalar>(&self, whole: &AnalysedMatrix<T>, cx: &Context) -> Result<()> {
        let (blocks, _memory) = blocks(whole, cx)?;
        let inner = inner::find::<T>(&self.inner)?;
        methods::check_fit(&*inner, &blocks.a, cx).map_err(|e| in_block_a(e).under("/inner"))?;
        complement::check(&self.complement, &blocks, Need::Definite, cx)
    }

    /// Does the set-up, and fills in what was left open.
    pub(super) fn prepare<T: Scalar>(
        self,
        system: &System<T>,
        estimate: &StepEstimate,
    ) -> Result<(Self, Prepared)> {
        let cx = system.cx;
        let (blocks, _memory) = blocks(system.entries()?, cx)?;
        let (complement, _) = complement::build(&self.complement, &blocks, Need::Definite, cx)?;
        let a = blocks.a;
        let _vectors = cx.reserve_vectors::<T>(VECTORS, system.b.len(), "the estimates")?;
        let inner = BlockSolver::new(&self.inner, &a, system.m, &system.b[..a.rows()], cx)
            .map_err(|error| error.under("/inner"))?;
        let unit = System { m: &*complement.m, ..*system }.eigenvalue_unit();
        let schur = Complement::new(System { m: inner.preconditioner(system.m), ..*system }, &a)?;
        let tau = match self.tau {
            Some(tau) => tau,
            None => USUAL_TAU.min(DISTURBANCE / schur.sensitivity()?),
        };
        let alpha = match self.alpha {
            Some(alpha) => alpha / unit,
            None => (schur.extremes(&*complement.m, estimate.lanczos_steps)?)
                .map_or(1.0, |(least, greatest)| (estimate.length)(least, greatest)),
        };
        drop(schur);
        let max_inner_iterations = self.max_inner_iterations;
        let resolved = Self {
            tau: Some(tau),
            alpha: Some(alpha * unit),
            inner: inner.solver.resolved().0,
            max_inner_iterations,
            complement: complement.choice.clone(),
        };
        let set_up = SetUp { inner, complement, tau, alpha, max_inner_iterations, _memory };
        Ok((resolved, Prepared(Some(Box::new(set_up)))))
    }
}

/// The blocks of `whole`, unless a glance shows that these methods do not fit it.
fn blocks<T: Scalar>(
    whole: &AnalysedMatrix<T>,
    cx: &Context,
) -> Result<(SaddleBlocks<T>, Reservation)> {
    let split = whole.hints.split.ok_or_else(|| {
        unfit(
            "this method needs the blocks of a `saddle_point` or `stokes` problem; for a whole \
             matrix with a zero block use `minres` or `fgmres` with `schur`",
        )
    })?;
    let partition = Partition::at(split);
    if let Some(i) = partition.nonpositive_row(&whole.matrix, whole.hints.scale.signum()) {
        return Err(unfit(format!(
            "{NOT_DEFINITE}: its diagonal has {} in row {} (index {i}); use `auto`, or `fgmres` \
             with `schur`",
            whole.matrix.get(i, i) / whole.hints.scale,
            i + 1
        )));
    }
    let analysis = whole.analysis(&cx.team);
    if !analysis.self_adjoint {
        let name = match analysis.unequal_pair.map(|pair| pair.map(|i| i < split)) {
            Some([true, true]) => "the block A is not symmetric positive definite",
            Some([false, false]) => "the block C is not symmetric",
            _ => "the block B is complex, so the system is not Hermitian",
        };
        return Err(unfit(format!("{name}; use `auto`, or `fgmres` with `schur`")));
    }
    let memory = cx.reserve(SaddleBlocks::bytes(whole), "the blocks of this system")?;
    Ok((SaddleBlocks::new(&cx.team, whole, &partition), memory))
}

impl Prepared {
    /// The steps stay within a factor `rho` of the first.
    pub(super) fn run<T: Scalar>(
        &self,
        rho: f64,
        system: &System<T>,
        x: &mut [T],
        monitor: &mut Monitor<T>,
    ) -> Run {
        let set_up = self.0.as_ref().and_then(|any| any.downcast_ref::<SetUp<T>>());
        let SetUp { inner, complement, tau, alpha, max_inner_iterations, .. } =
            set_up.ok_or_else(|| Error::new(Code::Internal, "the method was not prepared"))?;
        let (System { cx, team, a: whole, b, .. }, n) = (*system, inner.solver.matrix().rows());
        // The residual of the whole system is the inner residual, and then the gradient.
        let (mut r, mut change) = (team.cloned(b), zeros(n));
        let mut stepper = Stepper::new(x.len() - n, *alpha, rho);
        let mut gradient = team.norm(&b[n..]);
        let (mut steps, mut fell_at, mut least) = (0, 0, f64::INFINITY);
        monitor.save_every_best();
        loop {
            let start = team.norm(&r[..n]);
            let tolerance = (tau * gradient).min(REDUCTION[1] * start);
            let goal = Goal::residual(REDUCTION[0], tolerance, *max_inner_iterations);
            let goal = Goal { must_move: true, ..goal };
            let count = inner.solve(system.m, (&r[..n], goal), &mut change, cx)?;
            team.axpy(T::ONE, &change, &mut x[..n]);
            whole.residual(team, b, x, &mut r);
            gradient = team.norm(&r[n..]);
            let residual = team.norm(&r[..n]).hypot(gradient);
            monitor.step(Estimate::residual(residual).inner_iterations(count), x)?;
            steps += 1;
            if residual < 0.999 * least {
                (least, fell_at) = (residual, steps);
            } else if steps - fell_at > PATIENCE.max(fell_at) {
                return Err(Halt::Stalled(
                    "try a smaller `tau` or `alpha`, or more inner iterations",
                ));
            }
            stepper.step(team, &*complement.m, &r[n..], &mut x[n..]);
            whole.residual(team, b, x, &mut r);
        }
    }
}
