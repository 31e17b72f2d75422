//! Least-squares solutions from sparse QR, whatever the rank and the weights of the rows.

use super::heavy::unit;
use super::operator::Stacked;
use super::shortest;
use crate::base::Result;
use crate::linalg::{Context, Csr, Operator, Scalar, random_vector, zeros};
use crate::precond::direct::least_squares;

/// QR loses this factor of accuracy to heavy rows at most, as a wider gap is narrowed to it.
const WIDEST_GAP: f64 = 1e6;

/// What the factorisation found.
pub(super) struct Factored<T> {
    /// The solutions, end to end.
    pub(super) x: Vec<T>,
    pub(super) rank: Rank,
    /// A⁺ times a random change in each row of about that row's size, if the rank is full.
    response: Vec<T>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rank {
    Full,
    Deficient { is_shortest: bool },
}

/// The solutions for the columns of `b`, or `None` if they would take over `most_flops`.
pub(super) fn solve<T: Scalar>(
    stacked: &Stacked<T>,
    b: &[T],
    most_flops: f64,
    cx: &Context,
) -> Result<Option<Factored<T>>> {
    solve_with(&stacked.matrix, stacked, b, most_flops, cx)
}

/// Whether [`solve_narrowed`] is worth trying first.
pub(super) fn has_wide_gap<T: Scalar>(stacked: &Stacked<T>) -> bool {
    stacked.heavy.gap > WIDEST_GAP
}

/// As [`solve`], where heavy rows would drown the rest in their rounding errors. They are made
/// lighter, and their right-hand side is then shifted to make up for that, as in the deferred
/// correction of Van Loan (1985).
pub(super) fn solve_narrowed<T: Scalar>(
    stacked: &Stacked<T>,
    b: &[T],
    most_flops: f64,
    cx: &Context,
) -> Result<Option<Factored<T>>> {
    let (heavy, m) = (&stacked.heavy, stacked.matrix.rows());
    let share = |i: usize| if heavy.weight(i) < 1.0 { WIDEST_GAP / heavy.gap } else { 1.0 };
    let a = stacked.matrix.filter_map(&cx.team, |i, _, value| Some(value * share(i)));
    let mut b: Vec<T> = b.iter().enumerate().map(|(k, &b)| b * share(k % m)).collect();
    let Some(first) = solve_with(&a, stacked, &b, most_flops, cx)? else { return Ok(None) };
    for (b, x) in b.chunks_mut(m).zip(first.x.chunks(a.cols())) {
        for (i, b) in b.iter_mut().enumerate() {
            *b += (*b - a.row_dot(i, x)) * (1.0 - share(i).powi(2));
        }
    }
    solve_with(&a, stacked, &b, most_flops, cx)
}

/// With `a` in place of the matrix of `stacked`.
fn solve_with<T: Scalar>(
    a: &Csr<T>,
    stacked: &Stacked<T>,
    b: &[T],
    most_flops: f64,
    cx: &Context,
) -> Result<Option<Factored<T>>> {
    let (lengths, mut sides) = (stacked.light_lengths(), b.to_vec());
    let size = |i: usize| a.entries(i).map(|(j, v)| v.abs() * unit(lengths[j])).sum::<f64>();
    sides.extend(random_vector::<T>(a.rows(), 1).into_iter().enumerate().map(|(i, r)| r * size(i)));
    let Some(mut fit) = least_squares(a, &sides, stacked.damp, most_flops, cx)? else {
        return Ok(None);
    };
    let response = fit.x.split_off(fit.x.len() - a.cols());
    // A wide matrix is factored by its rows, which columns in unlike units make nearly dependent.
    let misses_b = || {
        let mut r = shortest::images(&cx.team, a, &fit.x);
        cx.team.axpy(-T::ONE, b, &mut r);
        r.chunks(a.rows())
            .zip(b.chunks(a.rows()))
            .any(|(r, b)| cx.team.norm(r) > 1e-10 * cx.team.norm(b))
    };
    if !(fit.rank_deficient || a.rows() < a.cols() && stacked.damp == 0.0 && misses_b()) {
        return Ok(Some(Factored { x: fit.x, rank: Rank::Full, response }));
    }
    let found = shortest::solve(a, b, stacked.damp, most_flops, cx)?;
    Ok(found.map(|(x, is_shortest)| Factored {
        x,
        rank: Rank::Deficient { is_shortest },
        response: Vec::new(),
    }))
}

impl<T: Scalar> Factored<T> {
    /// An estimate of ‖x − x*‖ from the rounding errors of the factorisation: ε·κ, and ε·κ² times
    /// the residual (Wedin 1973), where κ is the condition number with the columns scaled.
    pub(super) fn error(&self, a: &Stacked<T>, b: &[T], x: &[T], cx: &Context) -> Option<f64> {
        if self.response.is_empty() {
            return None;
        }
        let (team, lengths) = (&cx.team, a.light_lengths());
        let mean = |v: &[T]| {
            team.norm(&team.tabulate(v.len(), |j| v[j] * lengths[j])) / (v.len() as f64).sqrt()
        };
        let mut r = zeros(b.len());
        a.residual(team, b, x, &mut r);
        r.iter_mut().enumerate().for_each(|(i, r)| *r = *r * a.heavy.weight(i));
        let pull = mean(&self.response) * team.norm(&r) / (r.len() as f64).sqrt();
        let loss = a.heavy.gap.clamp(1.0, WIDEST_GAP);
        Some(8.0 * f64::EPSILON * team.norm(&self.response) * (loss * mean(x) + pull))
    }
}
