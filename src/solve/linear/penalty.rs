//! Rows so large that ‖b‖ says nothing of the others, as penalty boundary conditions make them.

use super::column::{Column, Iterate};
use super::runner::{Leg, Place, Runner};
use crate::base::Result;
use crate::linalg::{Scalar, Team, zeros};
use crate::methods::{Goal, Reason};
use crate::solve::Job;

/// Each round gains about the tolerance on the largest rows that are still wrong.
const MOST_ROUNDS: usize = 6;
/// A row's residual below this against the size of its terms is rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// The relative residual with every row scaled to size 1, if it is far above the tolerance.
///
/// The backward error alone would also fire wherever a good solution decays to nothing.
pub(super) fn hidden_error<T: Scalar>(
    column: &Column<T>,
    iterate: &Iterate<T>,
    team: &Team,
) -> Option<f64> {
    let asked = column.relative(column.tolerance).max(f64::EPSILON);
    let limit = (1e3 * asked).min(asked.sqrt());
    if iterate.reason != Reason::Converged || iterate.audit.backward_error <= limit {
        return None;
    }
    let (a, sizes) = (&column.a.matrix, column.a.matrix.row_sizes(team));
    let evened = |entry: &(dyn Fn(usize) -> T + Sync)| {
        let mut scaled = zeros(sizes.len());
        team.for_chunks(&mut scaled, a.row_weight(), |range, part| {
            let rows = range.zip(part).filter(|(i, _)| sizes[*i] > 0.0);
            rows.for_each(|(i, scaled)| *scaled = entry(i) / sizes[i]);
        });
        team.norm::<T>(&scaled)
    };
    let error = evened(&|i| column.b[i] - a.row_dot(i, &iterate.x)) / evened(&|i| column.b[i]);
    // Only an error that the scaling hides counts, not one that a loose criterion lets through.
    (error > limit.max(10.0 * column.relative(iterate.audit.residual))).then_some(error)
}

/// Corrects a converged iterate for what is left of its residual in the rows that are not yet
/// right to rounding. It returns why a correction was cut short, if one was.
pub(super) fn refine<T: Scalar>(
    runner: &mut Runner<T>,
    column: &mut Column<T>,
    place: Place,
    job: &mut Job,
) -> Result<Option<Reason>> {
    let team = &job.cx.team;
    let Some(best) = &column.best else { return Ok(None) };
    let (mut x, mut least) = (best.x.clone(), hidden_error(column, best, team));
    for round in 0..MOST_ROUNDS {
        let Some(error) = least else { break };
        let left = significant_residual(column, &x, team);
        let rtol = column.relative(column.tolerance).clamp(1e-12, 1e-2);
        let leg = Leg {
            b: &left,
            start: None,
            goal: Goal::residual(rtol, 0.0, job.spec.stop.max_iterations),
            place: Place {
                is_sequel: round > 0,
                share: column.relative(team.norm(&left)),
                ..place
            },
        };
        let (correction, outcome) = runner.run(leg, &mut column.spent, job)?;
        team.axpy(T::ONE, &correction, &mut x);
        let condition = column.best.as_ref().and_then(|best| best.condition);
        let iterate = Iterate {
            condition,
            ..column.judge(team, x.clone(), Reason::Converged, place.attempt)
        };
        let now = hidden_error(column, &iterate, team);
        if iterate.reason == Reason::Converged && now.is_none_or(|now| now < error) {
            (column.best, least) = (Some(iterate), now);
        }
        if outcome.reason != Reason::Converged {
            return Ok(Some(outcome.reason));
        }
    }
    Ok(None)
}

fn significant_residual<T: Scalar>(column: &Column<T>, x: &[T], team: &Team) -> Vec<T> {
    let (a, b) = (&column.a.matrix, &column.b);
    let mut r = zeros(b.len());
    team.for_chunks(&mut r, a.row_weight(), |range, part| {
        for (i, r) in range.zip(part) {
            let size =
                b[i].abs() + a.entries(i).map(|(j, value)| (value * x[j]).abs()).sum::<f64>();
            let residual = b[i] - a.row_dot(i, x);
            *r = if residual.abs() > ROUNDING * size { residual } else { T::ZERO };
        }
    });
    r
}
