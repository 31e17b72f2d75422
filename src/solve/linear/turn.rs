//! The turn of one pairing on the right-hand sides: each is run, judged and put in the history.

use super::pairing::{Pairing, RunOrder, Target};
use super::side::{Effort, Iterate, RightHandSide};
use crate::base::Result;
use crate::linalg::Scalar;
use crate::methods::{Criterion, Goal, Outcome, Reason, Sample, Trace};
use crate::solve::Job;
use crate::solve::policy::cost::CostModel;
use crate::solve::policy::race::Race;
use crate::solve::policy::{Role, Step};

/// When the user's own residual misses a tolerance that the method's met, these parts of it are
/// aimed at in turn.
const MARGINS: [f64; 3] = [1.0, 0.5, 0.1];
/// So many right-hand sides share a pass over the factors. More would gain little, and leave the cache.
const BLOCK_WIDTH: usize = 32;

pub(super) struct Turn<'a, T: Scalar> {
    pub(super) pairing: &'a mut Pairing<T>,
    pub(super) target: Target<'a, T>,
    pub(super) step: &'a Step,
    /// The number of the attempt.
    pub(super) attempt: usize,
    /// Whether there are several right-hand sides.
    pub(super) has_columns: bool,
    /// Those that are still open.
    pub(super) open: usize,
}

/// How a turn ended for one right-hand side.
pub(super) struct Ended {
    pub(super) reason: Reason,
    pub(super) cause: Option<&'static str>,
    pub(super) blames_preconditioner: bool,
    /// The iterations that it still needed, if it was given up for a cheaper way.
    pub(super) shortfall: Option<f64>,
    pub(super) iterations: u64,
    /// The relative residual.
    pub(super) residual: f64,
}

impl Ended {
    pub(super) fn new(reason: Reason, iterations: u64, residual: f64) -> Self {
        Self {
            reason,
            cause: None,
            blames_preconditioner: false,
            shortfall: None,
            iterations,
            residual,
        }
    }
}

/// How the samples of a run appear in the history.
#[derive(Clone, Copy)]
pub(super) struct HistoryPlace {
    pub(super) column: usize,
    /// Whether the run goes on from another of the same attempt, whose last row is its first.
    pub(super) is_sequel: bool,
    /// The run's right-hand side, and the part of the residual that it cannot see, against ‖b‖.
    pub(super) share: f64,
    pub(super) unseen: f64,
}

impl<T: Scalar> Turn<'_, T> {
    /// Iterates on `side` until it is solved or the method stops, and offers it what was reached.
    pub(super) fn solve(
        &mut self,
        side: &mut RightHandSide<T>,
        column: usize,
        job: &mut Job,
    ) -> Result<Ended> {
        let (team, before, mut last) = (&job.cx.team, side.spent.iterations, None::<Iterate<T>>);
        let mut place = HistoryPlace { column, is_sequel: false, share: 1.0, unseen: 0.0 };
        let mut goal = Goal { exact: side.exact.as_deref(), ..job.goal() };
        goal.atol *= side.unit;
        if let (Some(reachable), Some(gap)) = (&side.reachable, side.gap) {
            goal = Goal::residual(0.0, side.tolerance, goal.max_iterations);
            (place.share, place.unseen) = (side.relative(team.norm(reachable)), side.relative(gap));
        }
        let (ageing, rtol) = (self.pairing.ageing, side.relative(side.tolerance));
        let new_set_up = move |done, left| ageing.gives_up(rtol, done, left);
        let model = CostModel::new(self.target.system.subject(), job.cx);
        let race = Race {
            model: &model,
            iteration: self.pairing.iteration_cost(model.a),
            columns: self.open,
            allowed: goal.max_iterations.saturating_sub(before),
        };
        let factorisation = |done, left| race.is_lost(done, left);
        goal.rival = match self.step.role {
            _ if goal.criterion != Criterion::Residual => None,
            Role::AgedSetUp => Some(&new_set_up),
            _ => self.step.has_rival.then_some(&factorisation as _),
        };
        goal.estimates_error = !self.pairing.is_exact();
        let (mut margins, mut spent) = (MARGINS.iter(), side.spent);
        let (iterate, outcome) = loop {
            let margin = margins.next().unwrap_or(&0.0);
            let order = RunOrder {
                b: side.reachable.as_deref().unwrap_or(&side.b),
                start: last.as_ref().map(|last| &last.x[..]).or(side.next_start(self.step.start)),
                goal: Goal { rtol: goal.rtol * margin, atol: goal.atol * margin, ..goal },
            };
            place.is_sequel = last.is_some();
            let (x, outcome) = self.run(order, place, &mut spent, job)?;
            let iterate = Iterate {
                cause: outcome.cause,
                condition: outcome.condition.or(last.as_ref().and_then(|last| last.condition)),
                error: outcome.error.or(last.and_then(|last| last.error)),
                ..side.judge(team, x, outcome.reason, self.attempt)
            };
            let has_converged = outcome.reason == Reason::Converged;
            if !has_converged || iterate.reason != Reason::Stagnation || margins.len() == 0 {
                break (iterate, outcome);
            }
            last = Some(iterate);
        };
        side.spent = spent;
        side.is_settled |=
            outcome.reason == Reason::Converged && iterate.reason == Reason::Inconsistent;
        let Outcome { cause, blames_preconditioner, shortfall, .. } = outcome;
        let (iterations, residual) =
            (spent.iterations - before, side.relative(iterate.audit.residual));
        self.pairing.ageing.record(iterations, residual, self.pairing.is_aged);
        let ended = Ended::new(iterate.reason, iterations, residual);
        side.offer(team, iterate);
        self.open = self.open.saturating_sub(1).max(1);
        Ok(Ended { cause, blames_preconditioner, shortfall, ..ended })
    }

    /// Applies complete factors to the open right-hand sides, many at a time, and settles those
    /// that then pass. The others need refinement, and stay open.
    pub(super) fn solve_together(
        &mut self,
        sides: &mut [RightHandSide<T>],
        job: &mut Job,
    ) -> Result<Vec<Ended>> {
        let (cx, mut ended) = (job.cx, Vec::new());
        let is_plain = |side: &RightHandSide<T>| {
            let has_no_extras = side.exact.is_none() && side.start.is_none() && side.gap.is_none();
            has_no_extras && side.criterion == Criterion::Residual && side.b_norm > side.tolerance
        };
        let is_due = |side: &RightHandSide<T>| {
            side.is_open(job) && side.spent.iterations < job.spec.stop.max_iterations
        };
        let mut due: Vec<_> = sides
            .iter_mut()
            .enumerate()
            .filter(|(_, side)| is_due(side) && is_plain(side))
            .collect();
        let len = self.target.system.subject().rows();
        let width = (cx.headroom() / (8 * len * size_of::<T>()) as u64).clamp(1, BLOCK_WIDTH as u64)
            as usize;
        let _memory =
            cx.reserve_vectors::<T>(3 * width.min(due.len()), len, "a block of solutions")?;
        for block in due.chunks_mut(width) {
            let (settled, b) =
                (ended.len(), block.iter().map(|(_, side)| &side.b[..]).collect::<Vec<_>>());
            let solved = job.iterate(|_| self.pairing.precondition(self.target, &b, &cx.team));
            for ((column, side), x) in block.iter_mut().zip(solved) {
                let iterate = side.judge(&cx.team, x, Reason::Stagnation, self.attempt);
                if iterate.reason != Reason::Converged {
                    continue;
                }
                let residual = side.relative(iterate.audit.residual);
                job.history.begin(
                    self.attempt,
                    self.has_columns.then_some(*column),
                    side.spent.iterations,
                );
                for (iteration, relative_residual) in [(0, 1.0), (1, residual)] {
                    job.history.record(Sample {
                        iteration,
                        relative_residual,
                        ..Sample::default()
                    });
                }
                side.spent.iterations += 1;
                side.offer(&cx.team, iterate);
                self.pairing.ageing.record(1, residual, false);
                ended.push(Ended::new(Reason::Converged, 1, residual));
            }
            if ended.len() == settled || cx.poll().is_err() {
                break;
            }
        }
        job.history.flush();
        Ok(ended)
    }

    /// Drives the method within what is left of the iterations, and adds to `spent`.
    pub(super) fn run(
        &mut self,
        mut order: RunOrder<T>,
        place: HistoryPlace,
        spent: &mut Effort,
        job: &mut Job,
    ) -> Result<(Vec<T>, Outcome)> {
        let cx = job.cx;
        order.goal.max_iterations = order.goal.max_iterations.saturating_sub(spent.iterations);
        order.goal.patience = self.step.patience;
        self.pairing.prepare(self.target, order.b, cx)?;
        job.history.begin(self.attempt, self.has_columns.then_some(place.column), spent.iterations);
        let ran = job.iterate(|history| {
            self.pairing.run(self.target, order, cx, &mut PlacedTrace(history, place))
        });
        let (x, outcome) = ran?;
        spent.iterations += outcome.iterations;
        spent.products += outcome.products;
        if let Some(inner) = outcome.inner_iterations {
            *spent.inner_iterations.get_or_insert(0) += inner;
        }
        Ok((x, outcome))
    }
}

/// Passes the samples of a run on to the history, as its [`HistoryPlace`] says.
struct PlacedTrace<'a>(&'a mut dyn Trace, HistoryPlace);

impl Trace for PlacedTrace<'_> {
    fn record(&mut self, sample: Sample) {
        let HistoryPlace { is_sequel, share, unseen, .. } = self.1;
        if sample.iteration > 0 || !is_sequel {
            let relative_residual = (sample.relative_residual * share).hypot(unseen);
            self.0.record(Sample { relative_residual, ..sample });
        }
    }
}
