//! Rows so large that ‖b‖ says nothing of the others, as penalty boundary conditions make them.

use super::pairing::RunOrder;
use super::side::{Iterate, RightHandSide};
use super::turn::{Ended, HistoryPlace, Turn};
use crate::base::Result;
use crate::linalg::{Scalar, Team, zeros};
use crate::methods::verifier::relative;
use crate::methods::{Goal, Reason};
use crate::solve::Job;

/// Each round gains about the tolerance on the largest rows that are still wrong.
pub(super) const MOST_ROUNDS: usize = 6;
/// A row's residual below this against the size of its terms is rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// The relative residual with every row scaled to size 1, if it is far above the tolerance.
///
/// The backward error alone would also fire wherever a good solution decays to nothing.
pub(super) fn hidden_error<T: Scalar>(
    side: &RightHandSide<T>,
    iterate: &Iterate<T>,
    team: &Team,
) -> Option<f64> {
    let asked = side.relative(side.tolerance).max(f64::EPSILON);
    let limit = (1e3 * asked).min(asked.sqrt());
    if iterate.reason != Reason::Converged || iterate.audit.componentwise_error <= limit {
        return None;
    }
    let (a, sizes) = (&side.a.matrix, side.a.matrix.row_sizes(team));
    let evened = |entry: &(dyn Fn(usize) -> T + Sync)| {
        let mut scaled = zeros(sizes.len());
        team.for_chunks(&mut scaled, a.row_weight(), |range, part| {
            let rows = range.zip(part).filter(|(i, _)| sizes[*i] > 0.0);
            rows.for_each(|(i, scaled)| *scaled = entry(i) / sizes[i]);
        });
        team.norm::<T>(&scaled)
    };
    let error = evened(&|i| side.b[i] - a.row_dot(i, &iterate.x)) / evened(&|i| side.b[i]);
    // Only an error that the scaling hides counts, not one that a loose criterion lets through.
    (error > limit.max(10.0 * side.relative(iterate.audit.residual))).then_some(error)
}

/// Corrects a converged iterate for what is left of its residual in the rows that are not yet
/// right to rounding.
pub(super) fn correct<T: Scalar>(
    turn: &mut Turn<T>,
    side: &mut RightHandSide<T>,
    column: usize,
    job: &mut Job,
) -> Result<Ended> {
    let (team, before) = (&job.cx.team, side.spent.iterations);
    let mut x = side.best.as_ref().map_or_else(Vec::new, |best| best.x.clone());
    let mut least = side.best.as_ref().and_then(|best| hidden_error(side, best, team));
    let mut reason = Reason::Converged;
    for round in 0..MOST_ROUNDS {
        let Some(error) = least.filter(|_| reason == Reason::Converged) else { break };
        let left = significant_residual(side, &x, team);
        let goal = Goal::residual(round_rtol(side), 0.0, job.spec.stop.max_iterations);
        let order =
            RunOrder { b: &left, start: None, goal: Goal { estimates_error: true, ..goal } };
        let share = side.relative(team.norm(&left));
        let place = HistoryPlace { column, is_sequel: round > 0, share, unseen: 0.0 };
        let (correction, outcome) = turn.run(order, place, &mut side.spent, job)?;
        team.axpy(T::ONE, &correction, &mut x);
        let iterate = Iterate {
            condition: side.best.as_ref().and_then(|best| best.condition),
            error: outcome
                .error
                .map(|error| error * relative(team.norm(&correction), team.norm(&x))),
            ..side.judge(team, x.clone(), Reason::Converged, turn.attempt)
        };
        let now = hidden_error(side, &iterate, team);
        if iterate.reason == Reason::Converged && now.is_none_or(|now| now < error) {
            (side.best, least) = (Some(iterate), now);
        }
        reason = outcome.reason;
    }
    // If this pairing cannot correct it, a later one may.
    side.is_settled = reason == Reason::Converged || least.is_none();
    let residual = side.best.as_ref().map_or(0.0, |best| side.relative(best.audit.residual));
    Ok(Ended::new(reason, side.spent.iterations - before, residual))
}

/// The tolerance of one round of correction.
pub(super) fn round_rtol<T: Scalar>(side: &RightHandSide<T>) -> f64 {
    side.relative(side.tolerance).clamp(1e-12, 1e-2)
}

/// b − Ax, with zeros in the rows that are right to rounding.
pub(super) fn significant_residual<T: Scalar>(
    side: &RightHandSide<T>,
    x: &[T],
    team: &Team,
) -> Vec<T> {
    let (a, b) = (&side.a.matrix, &side.b);
    let mut r = zeros(b.len());
    team.for_chunks(&mut r, a.row_weight(), |range, part| {
        for (i, r) in range.zip(part) {
            let (product, terms) = a.row_dot_and_size(i, x);
            let (residual, size) = (b[i] - product, b[i].abs() + terms);
            *r = if residual.abs() > ROUNDING * size { residual } else { T::ZERO };
        }
    });
    r
}
