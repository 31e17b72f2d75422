//! The attempts on one least-squares problem. Each takes up the columns still unsolved.

use std::time::Instant;

use super::column::{Column, worst_reason};
use super::factored::{self, Factored, Rank};
use super::operator::Stacked;
use super::posed::Posed;
use crate::base::{Choice, Result};
use crate::linalg::{Context, Operator, Scalar, zeros};
use crate::methods::verifier::relative;
use crate::methods::{Goal, Reason};
use crate::solve::{Attempt, Job};

/// Damping of this part of ‖A‖ lets the stopping test see errors in the null space of A.
const FIRM_DAMPING: f64 = 1e-3;

pub(super) struct Session<T> {
    pub(super) a: Stacked<T>,
    pub(super) columns: Vec<Column<T>>,
    /// Whether the iterates are still the user's `x0`, which may have a part in the null space.
    holds_guess: bool,
    /// Whether the minimiser is unique, once that has been looked into.
    is_unique: Option<bool>,
    /// Which columns depend on others, once that has been looked into.
    is_dependent: Option<Vec<bool>>,
    has_factored: bool,
    pub(super) attempts: Vec<Attempt>,
    pub(super) products: u64,
}

impl<T: Scalar> Session<T> {
    pub(super) fn new(posed: &Posed, job: &Job) -> Self {
        let a = Stacked::<T>::new(&job.cx.team, &posed.matrix, posed.damp);
        let column = |k: usize| {
            let (mut b, mut x) = (zeros::<T>(a.rows()), zeros::<T>(a.cols()));
            b.iter_mut().zip(&*posed.rhs.column::<T>(k)).for_each(|(b, &v)| *b = v * a.scale);
            if let Some(x0) = posed.x0.as_ref().filter(|_| b.iter().any(|&b| b != T::ZERO)) {
                let guess = x0.column::<T>(k % x0.cols());
                // An unknown with no entries is zero in the shortest solution.
                (0..x.len()).filter(|&j| a.columns[j] > 0.0).for_each(|j| x[j] = guess[j]);
            }
            Column::new(b, x)
        };
        let columns: Vec<_> = (0..posed.rhs.cols()).map(column).collect();
        let holds_guess = columns.iter().flat_map(|column| &column.x).any(|&x| x != T::ZERO);
        let is_firm = a.damp > 0.0 && a.damp >= FIRM_DAMPING * a.norm;
        let is_unique = (is_firm || a.is_wide()).then_some(is_firm);
        let attempts = Vec::new();
        Self {
            a,
            columns,
            holds_guess,
            is_unique,
            is_dependent: None,
            has_factored: false,
            attempts,
            products: 0,
        }
    }

    pub(super) fn has_factored(&self) -> bool {
        self.has_factored
    }

    /// Solves by QR, unless that would take over `most_flops`. With no such limit, a factorisation
    /// that fails is an error; with one, it is a failed attempt.
    pub(super) fn factor(&mut self, most_flops: f64, why: &str, job: &mut Job) -> Result<()> {
        if factored::has_wide_gap(&self.a) {
            self.factor_by(factored::solve_narrowed, most_flops, why, job)?;
        }
        self.factor_by(factored::solve, most_flops, why, job)
    }

    fn factor_by(
        &mut self,
        solve: impl Fn(&Stacked<T>, &[T], f64, &Context) -> Result<Option<Factored<T>>>,
        most_flops: f64,
        why: &str,
        job: &mut Job,
    ) -> Result<()> {
        let (cx, limit) = (job.cx, job.spec.stop.max_iterations);
        let is_due = |column: &Column<T>| column.is_open() && column.iterations < limit;
        let (rows, mut b) = (self.a.matrix.rows(), Vec::new());
        self.columns.iter().filter(|c| is_due(c)).for_each(|c| b.extend_from_slice(&c.b[..rows]));
        if b.is_empty() {
            return Ok(());
        }
        job.begin_setup();
        job.history.observer.attempt("direct", "direct");
        let started = Instant::now();
        let fit = solve(&self.a, &b, most_flops, cx);
        let mut attempt = attempt("direct".into(), "direct".into(), why, started);
        let fit = match fit {
            Ok(Some(fit)) => fit,
            Ok(None) => return Ok(()),
            Err(error) if error.is_interruption() && !self.attempts.is_empty() => {
                let reason = Reason::of_interruption(error)?;
                self.columns.iter_mut().filter(|c| c.is_open()).for_each(|c| c.reason = reason);
                return Ok(());
            }
            Err(error) if error.is_interruption() || most_flops.is_infinite() => {
                return Err(error.under("/method"));
            }
            Err(error) => {
                self.attempts.push(Attempt { outcome: error.detail, ..attempt });
                return Ok(());
            }
        };
        self.has_factored = true;
        match fit.rank {
            Rank::Full => {}
            Rank::Deficient { is_shortest: true } => {
                cx.warn("the matrix is rank-deficient; x is the shortest of the best fits");
            }
            Rank::Deficient { is_shortest: false } => cx.warn(
                "the matrix is rank-deficient, so x is not determined; it is the shortest of the \
                 best fits only when each column is scaled to unit length",
            ),
        }
        self.is_unique.get_or_insert(fit.rank == Rank::Full);
        self.vet_guess(job)?;
        let (goal, count) = (self.goal(job), self.columns.len());
        let due = self.columns.iter_mut().enumerate().filter(|(_, column)| is_due(column));
        for ((k, column), x) in due.zip(fit.x.chunks(self.a.cols())) {
            job.history.begin(self.attempts.len(), (count > 1).then_some(k), column.iterations);
            let stop = &job.spec.stop;
            let (steps, seconds) =
                job.iterate(|history| column.offer(x, &self.a, (goal, stop), cx, history));
            let steps = steps?;
            let gap = column.distance(x);
            let error = fit.error(&self.a, &column.b, x, cx);
            column.error = error.map(|error| relative(error + gap, cx.team.norm(x)));
            attempt.iterations = attempt.iterations.max(steps);
            attempt.solve_s += seconds;
        }
        self.conclude(attempt, job);
        Ok(())
    }

    pub(super) fn goal(&self, job: &Job) -> Goal<'static, T> {
        let atol = job.spec.stop.atol * self.a.scale;
        Goal { least_squares: Some(self.a.norm), atol, ..job.goal() }
    }

    /// Whether `x0` is harmless. If that cannot be told, it is allowed.
    fn is_unique(&mut self, job: &Job) -> Result<bool> {
        if self.is_unique.is_none() {
            self.dependent_columns(job)?;
        }
        Ok(self.is_unique == Some(true))
    }

    /// For each column, whether it depends on others. It is `None` for a wide matrix, where
    /// nearly all do.
    pub(super) fn dependent_columns(&mut self, job: &Job) -> Result<Option<&[bool]>> {
        let none = || vec![false; self.a.cols()];
        if self.is_unique == Some(true) {
            self.is_dependent = Some(none());
        } else if self.is_dependent.is_none() && !self.a.is_wide() {
            let found = self.a.dependent_columns(job.spec.stop.max_iterations, job.cx)?;
            if found.is_none() {
                job.cx.warn(
                    "the rank was not settled within `max_iterations`; if the columns are \
                     dependent, x is a best fit but not the shortest",
                );
            }
            let found = self.is_dependent.insert(found.unwrap_or_else(none));
            if found.contains(&true) && !self.has_factored {
                job.cx
                    .warn("the matrix is rank-deficient or nearly so, and many x fit equally well");
            }
            self.is_unique.get_or_insert(!found.contains(&true));
        }
        Ok(self.is_dependent.as_deref())
    }

    /// Drops `x0` where no method could remove its part in the null space.
    pub(super) fn vet_guess(&mut self, job: &Job) -> Result<()> {
        if std::mem::take(&mut self.holds_guess) && !self.is_unique(job)? {
            job.cx
                .warn("`x0` was not used: many x fit equally well, and it would hide the shortest");
            self.columns.iter_mut().for_each(|column| column.x.fill(T::ZERO));
        }
        Ok(())
    }

    /// Records an attempt with the state that it left the columns in.
    pub(super) fn conclude(&mut self, attempt: Attempt, job: &Job) {
        let residuals = self.columns.iter().filter_map(|column| {
            Some(relative(column.measured?.residual, job.cx.team.norm(&column.b)))
        });
        let reason = worst_reason(&self.columns);
        let outcome = match reason {
            Reason::Converged => "it converged",
            Reason::MaxIterations => "it ran out of iterations",
            Reason::Cancelled | Reason::TimeLimit => "it was interrupted",
            _ => "it stopped short of the tolerance",
        };
        let (outcome, relative_residual) = (outcome.to_owned(), residuals.reduce(f64::max));
        self.attempts.push(Attempt { outcome, reason: Some(reason), relative_residual, ..attempt });
    }
}

/// An attempt whose set-up began at `started` and has just ended.
pub(super) fn attempt(
    method: Choice,
    preconditioner: Choice,
    why: &str,
    started: Instant,
) -> Attempt {
    Attempt {
        setup_s: started.elapsed().as_secs_f64(),
        ..Attempt::new(method, preconditioner, why)
    }
}
