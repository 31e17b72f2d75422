//! Right-hand sides under the attempt loop, with each run left to the ranks.

use std::collections::VecDeque;

use super::ranks::ColumnGoal;
use super::translate;
use super::{RankNews, RankOrder, Spread};
use crate::base::{Code, Error, Result};
use crate::linalg::{Dense, Scalar, Symmetry, Team, orthonormal, zeros};
use crate::methods::{Reason, Sample, Trace};
use crate::precond::AnalysedMatrix;
use crate::solve::attempts::Attempted;
use crate::solve::linear::attempts::{CORRECTING, TriedStep, must_correct};
use crate::solve::linear::side::RightHandSide;
use crate::solve::linear::turn::Ended;
use crate::solve::linear::{advice, penalty};
use crate::solve::policy::spread::{self as plan, MultigridLibrary, SpreadStep};
use crate::solve::policy::{Role, Start, Step};
use crate::solve::pose::Posed;
use crate::solve::{Attempt, Job};

pub(super) struct SpreadAttempts<'a, 'r, T: Scalar> {
    pub(super) spread: Spread<'r>,
    pub(super) sides: Vec<RightHandSide<'a, T>>,
    pub(super) tried: Vec<TriedStep>,
    plan: VecDeque<SpreadStep>,
    /// That of the latest step.
    multigrid: MultigridLibrary,
    /// All that the order of every run has in common.
    order: RankOrder,
}

/// One right-hand side's part in a run.
struct ColumnCorrection<T> {
    column: usize,
    /// The iterate to be corrected.
    x: Vec<T>,
    /// The norm of its residual, of which the ranks get a unit multiple.
    norm: f64,
}

impl<'a, 'r, T: Scalar> SpreadAttempts<'a, 'r, T> {
    /// `scaled` is the multiple of the matrix that the ranks are to work with.
    pub(super) fn new(
        posed: &Posed,
        scaled: &AnalysedMatrix<T>,
        sides: Vec<RightHandSide<'a, T>>,
        spread: Spread<'r>,
        job: &Job,
    ) -> Result<Self> {
        let (team, hints) = (&job.cx.team, &scaled.hints);
        let block = |basis: &[Vec<T>]| Dense::new(scaled.rows(), basis.len(), basis.concat());
        let near_nullspace = orthonormal(&hints.near_nullspace, |x, y| team.dot(x, y));
        spread.ranks.load(&posed.matrix, &block(&hints.nullspace), &block(&near_nullspace))?;
        let order = RankOrder {
            scale: hints.scale,
            block_size: plan::block_size(scaled, team),
            symmetric: posed.matrix.analysis(team).symmetry == Symmetry::Symmetric,
            nullspace: !hints.nullspace.is_empty(),
            near_nullspace: !near_nullspace.is_empty(),
            ..RankOrder::default()
        };
        let plan = plan::steps(job.spec, scaled, &spread.earlier, team);
        Ok(Self {
            spread,
            sides,
            tried: Vec::new(),
            plan,
            multigrid: MultigridLibrary::Gamg,
            order,
        })
    }

    fn choose(&mut self, log: &[Attempt], job: &Job) -> Option<Step> {
        if let Some((attempt, TriedStep { step, .. })) = log.last().zip(self.tried.last()) {
            if attempt.refusal == Some(Code::Io) {
                return None;
            }
            let rounds = self.tried.iter().filter(|it| it.step.role == Role::Correction).count();
            let corrects = self.sides.iter().any(|side| must_correct(side, job));
            if corrects && attempt.reason.is_some() && rounds < penalty::MOST_ROUNDS {
                return Some(step.because(CORRECTING).in_role(Role::Correction));
            }
            if attempt.reason == Some(Reason::Indefinite) && job.spec.method.is_auto() {
                self.plan.retain(|(later, _)| later.method != step.method);
            }
        }
        self.sides.iter().find(|side| side.is_open(job))?;
        let next = self.plan.pop_front()?;
        let (nodes, library) = (self.spread.nodes, plan::library(&next));
        let cause = match job.spec.nodes {
            None if log.is_empty() => "No plan that fits one node solves this system. ",
            _ => "",
        };
        self.multigrid = next.1;
        Some(next.0.because(&format!("{cause}{} {library} runs it on {nodes} nodes.", next.0.why)))
    }

    /// Has the ranks work on each right-hand side that `step` is for, and judges what they find.
    fn run(&mut self, step: &Step, index: usize, job: &mut Job) -> Result<Vec<Ended>> {
        let (cx, team, is_correction) = (job.cx, &job.cx.team, step.role == Role::Correction);
        let pairing = (&step.method, &step.preconditioner);
        let options = translate::options(pairing, self.multigrid, &self.order)?;
        let mut order = RankOrder { options, patience: step.patience, ..self.order.clone() };
        let (mut corrections, mut residuals) = (Vec::new(), Vec::new());
        for (column, side) in self.sides.iter().enumerate() {
            let is_due = if is_correction { must_correct(side, job) } else { side.is_open(job) };
            if is_due {
                let (x, mut r, rtol) = residual_to_solve(side, team);
                let norm = team.norm(&r);
                if norm > 0.0 {
                    team.update([&mut r], [], move |[r], []| *r = *r / norm);
                }
                let iterations = job.spec.stop.max_iterations.saturating_sub(side.spent.iterations);
                order.goals.push(ColumnGoal { rtol, iterations });
                corrections.push(ColumnCorrection { column, x, norm });
                residuals.extend(r);
            }
        }
        let rhs = Dense::new(self.sides[0].b.len(), corrections.len(), residuals);
        self.spread.ranks.start(&order, &rhs, cx)?;
        drop(rhs);

        let (Spread { ranks, earlier, .. }, sides) = (&mut self.spread, &self.sides);
        let (mut claims, mut share) = (Vec::new(), 1.0);
        let found = job.iterate(|history| {
            ranks.finish(cx, &mut |news| match news {
                RankNews::Begun(k) => {
                    let Some(&ColumnCorrection { column, norm, .. }) = corrections.get(k) else {
                        return;
                    };
                    let (side, shown) = (&sides[column], (sides.len() > 1).then_some(column));
                    history.begin(earlier.len() + index, shown, side.spent.iterations);
                    share = side.relative(norm);
                }
                RankNews::Row(iteration, residual) => {
                    let relative_residual = share * residual;
                    history.record(Sample { iteration, relative_residual, ..Sample::default() });
                }
                RankNews::Ended { reason, iterations } => claims.push((reason, iterations)),
            })
        });
        let interruption = cx.poll().err().and_then(|error| Reason::of_interruption(error).ok());
        let mut ended = Vec::new();
        for ((correction, doubles), claim) in corrections.into_iter().zip(found?).zip(claims) {
            let (ColumnCorrection { column, mut x, norm }, (claim, iterations)) =
                (correction, claim);
            let side = &mut self.sides[column];
            team.axpy(T::real(norm), bytemuck::cast_slice(&doubles), &mut x);
            // The ranks are told to stop, but not why.
            let claim = interruption.filter(|_| claim == Reason::Cancelled).unwrap_or(claim);
            let iterate = side.judge(team, x, claim, index);
            side.spent.iterations += iterations;
            let reason =
                if is_correction && claim.is_interruption() { claim } else { iterate.reason };
            ended.push(Ended::new(reason, iterations, side.relative(iterate.audit.residual)));
            side.offer(team, iterate);
            // If this pairing cannot bring a hidden error down, a later one may.
            side.is_settled &= !must_correct(side, job);
        }
        Ok(ended)
    }
}

/// The iterate to go on from, the residual to solve for, and the part of that which may remain.
fn residual_to_solve<T: Scalar>(side: &RightHandSide<T>, team: &Team) -> (Vec<T>, Vec<T>, f64) {
    let passed = side.best.as_ref().filter(|best| best.reason == Reason::Converged);
    if let Some(best) = passed {
        let r = penalty::significant_residual(side, &best.x, team);
        return (best.x.clone(), r, penalty::round_rtol(side));
    }
    let x = side.next_start(Start::Best).map_or_else(|| zeros(side.b.len()), <[T]>::to_vec);
    let r = team.tabulate(x.len(), |i| side.b[i] - side.a.matrix.row_dot(i, &x));
    let rtol = (side.tolerance / team.norm(&r)).min(2.0);
    (x, r, rtol)
}

impl<T: Scalar> Attempted for SpreadAttempts<'_, '_, T> {
    fn next_step(&mut self, log: &[Attempt], job: &Job) -> Result<Option<Step>> {
        Ok(self.choose(log, job))
    }

    fn attempt(
        &mut self,
        step: &Step,
        index: usize,
        attempt: &mut Attempt,
        job: &mut Job,
    ) -> Result<()> {
        self.tried.push(TriedStep::new(step));
        let ended = self.run(step, index, job)?;
        if ended.is_empty() {
            return Err(Error::new(Code::Io, "the ranks ended without a result"));
        }
        advice::record(attempt, &ended);
        Ok(())
    }

    fn has_answer(&self) -> bool {
        self.sides.iter().all(|side| side.best.is_some())
    }
}
