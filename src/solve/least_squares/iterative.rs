//! The attempts of an iterative method: how it scales, and how far it goes.

use super::heavy::unit;
use super::operator::{Stacked, inverses};
use super::shortest::shortest_units;
use super::side::FittedSide;
use super::state::LeastSquaresAttempts;
use super::verdict::FitVerdict;
use crate::base::Result;
use crate::linalg::{Operator, Scalar, Team, zeros};
use crate::methods::verifier::relative;
use crate::methods::{self, Criterion, Goal, Reason, Task, drive};
use crate::precond::{Identity, InverseDiagonal, Preconditioner};
use crate::solve::policy::least_squares::{Scaling, is_uneven};
use crate::solve::{Attempt, Job};

/// The most runs on one right-hand side, each to a lower tolerance than the last.
const MOST_RUNS: usize = 6;

/// The scaling of one attempt.
pub(super) enum Scales {
    None,
    Rows(Vec<f64>),
    /// The factor of each column.
    Columns(Vec<f64>),
}

/// An attempt to come.
pub(super) struct ScaledRun {
    pub(super) scales: Scales,
    pub(super) why: &'static str,
    /// Whether its x may not be the shortest.
    pub(super) is_last_resort: bool,
}

impl<T: Scalar> LeastSquaresAttempts<T> {
    /// The scalings to iterate under, in order. `is_rescued` says that a factorisation follows.
    pub(super) fn scalings(
        &mut self,
        scaling: Scaling,
        is_rescued: bool,
        job: &Job,
    ) -> Result<Vec<ScaledRun>> {
        let lengths = self.a.lengths(&job.cx.team);
        let is_wanted =
            scaling == Scaling::Always || (scaling == Scaling::IfUneven && is_uneven(&lengths));
        self.vet_guess(job)?;
        let why = match self.has_factored {
            true => "the factorisation left a residual to polish",
            false => "a factorisation would be costly, and LSMR needs only products",
        };
        let (mut plan, mut is_even) = (Vec::new(), false);
        if is_wanted && self.a.is_wide() && self.a.damp == 0.0 {
            plan.push((Scales::Rows(lengths), why));
            plan.push((
                Scales::None,
                "scaled rows weight the misfit of a system with no exact solution",
            ));
        } else if is_wanted && let Some(is_dependent) = self.dependent_columns(job)? {
            is_even = !is_dependent.contains(&true);
            plan.push((Scales::Columns(shortest_units(&lengths, is_dependent)), why));
        } else {
            plan.push((Scales::None, why));
        }
        let whole: Vec<f64> = self.a.columns.iter().map(|norm| norm.hypot(self.a.damp)).collect();
        let last_resort = plan.len();
        // A factorisation does better than this.
        if !is_even && scaling != Scaling::Never && !is_rescued && is_uneven(&whole) {
            let why = "the columns are too unlike in length to keep x the shortest";
            plan.push((Scales::Columns(whole.into_iter().map(unit).collect()), why));
        }
        let run = |(k, (scales, why))| ScaledRun { scales, why, is_last_resort: k == last_resort };
        Ok(plan.into_iter().enumerate().map(run).collect())
    }

    /// Iterates with the method of `attempt`, and leaves `kept` iterations of the limit unspent.
    pub(super) fn iterate(
        &mut self,
        (scales, kept): (&Scales, u64),
        index: usize,
        attempt: &mut Attempt,
        job: &mut Job,
    ) -> Result<()> {
        let (method, cx, stop) = (methods::find::<T>(&attempt.method)?, job.cx, &job.spec.stop);
        let m: &dyn Preconditioner<T> = match scales {
            Scales::None => &Identity {},
            Scales::Rows(lengths) => &inverses(lengths),
            Scales::Columns(units) => &InverseDiagonal(units.iter().map(|&u| T::real(u)).collect()),
        };
        let (asked, count) = (self.goal(job), self.columns.len());
        for (k, column) in self.columns.iter_mut().enumerate().filter(|(_, c)| c.is_open()) {
            let (mut goal, mut condition, before) = (asked, None::<f64>, column.iterations);
            for _ in 0..MOST_RUNS {
                goal.max_iterations = asked.max_iterations.saturating_sub(column.iterations + kept);
                let task = Task { cx, a: &self.a, m, b: &column.b, subject: None, goal };
                job.history.begin(index, (count > 1).then_some(k), column.iterations);
                let outcome = job.iterate(|history| drive(&*method, &task, &mut column.x, history));
                let outcome = outcome.map_err(|error| error.under("/method"))?;
                column.iterations += outcome.iterations;
                self.products += outcome.products;
                condition = condition.into_iter().chain(outcome.condition).reduce(f64::max);
                (column.measured, column.reason) = (Some(outcome.measured), outcome.reason);
                if outcome.reason.is_interruption() {
                    break;
                }
                let verdict =
                    FitVerdict::of(&self.a, &column.b, &column.x, outcome.measured, stop, cx);
                let verdict = match verdict {
                    Ok(verdict) => verdict,
                    Err(error) => {
                        // Without a verdict, the method's claim must not stand if this fails.
                        column.reason = Reason::Stagnation;
                        column.reason = Reason::of_interruption(error)?;
                        break;
                    }
                };
                column.conclude(verdict, outcome.reason);
                let goes_on =
                    stop.criterion == Criterion::Auto && outcome.reason == Reason::Converged;
                if verdict.passes || !goes_on {
                    break;
                }
                let reached =
                    outcome.relative_residual.min(outcome.measured.optimality.unwrap_or(0.0));
                goal = Goal {
                    rtol: reached * (0.1 / verdict.excess).clamp(1e-8, 0.1),
                    atol: 0.0,
                    ..goal
                };
            }
            column.error =
                condition.and_then(|known| error(&self.a, column, scales, known, &cx.team));
            attempt.iterations = attempt.iterations.max(column.iterations - before);
        }
        attempt.method = method.echo();
        self.conclude(attempt, job);
        Ok(())
    }
}

/// An estimate of ‖x − x*‖/‖x*‖: the lesser of ‖r‖/σ and ‖Aᴴr‖/σ², where σ is the least singular
/// value of the scaled matrix that the method came upon.
fn error<T: Scalar>(
    a: &Stacked<T>,
    column: &FittedSide<T>,
    scales: &Scales,
    condition: f64,
    team: &Team,
) -> Option<f64> {
    let (mut r, mut gradient) = (zeros(a.rows()), zeros::<T>(a.cols()));
    a.residual(team, &column.b, &column.x, &mut r);
    let residual = team.norm(&r);
    team.scale(T::real(unit(residual)), &mut r);
    a.apply_adjoint(team, &r, &mut gradient);
    let (norm, units) = match scales {
        Scales::Rows(_) => return None,
        Scales::None => (a.norm, 1.0),
        Scales::Columns(units) => {
            gradient.iter_mut().zip(units).for_each(|(g, &unit)| *g = *g * unit);
            let used = units.iter().zip(&a.columns).filter(|(_, length)| **length > 0.0);
            let length = used.fold(0.0, |length, (unit, _)| unit.hypot(length));
            (a.stretch(), length / (units.len() as f64).sqrt())
        }
    };
    let least = norm / condition;
    let error = units * residual / least * (team.norm(&gradient) / least).min(1.0);
    Some(relative(error, team.norm(&column.x)))
}
