//! The attempts on one least-squares problem. Each takes up the columns still unsolved.

use std::time::Instant;

use super::column::{Column, worst_reason};
use super::factored;
use super::operator::{Stacked, inverses};
use super::posed::Posed;
use crate::base::{Choice, Result};
use crate::linalg::{Operator, Scalar, zeros};
use crate::methods::verifier::relative;
use crate::methods::{self, Goal, Reason, Task, drive};
use crate::precond::{Identity, Preconditioner};
use crate::solve::{Attempt, Job};

/// Lengths within this factor of each other are not worth scaling unasked.
const UNEVEN: f64 = 10.0;
/// Damping of this part of ‖A‖ lets the stopping test see errors in the null space of A.
const FIRM_DAMPING: f64 = 1e-3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scaling {
    Never,
    IfUneven,
    Always,
}

pub(super) struct Session<T> {
    pub(super) a: Stacked<T>,
    pub(super) columns: Vec<Column<T>>,
    /// Whether the iterates are still the user's `x0`, which may have a part in the null space.
    holds_guess: bool,
    /// Whether the minimiser is unique, once that has been looked into.
    is_unique: Option<bool>,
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
            Column { b, x, reason: Reason::MaxIterations, iterations: 0, measured: None }
        };
        let columns: Vec<_> = (0..posed.rhs.cols()).map(column).collect();
        let holds_guess = columns.iter().flat_map(|column| &column.x).any(|&x| x != T::ZERO);
        let is_firm = a.damp > 0.0 && a.damp >= FIRM_DAMPING * a.norm;
        let is_unique = (is_firm || a.is_wide()).then_some(is_firm);
        let attempts = Vec::new();
        Self { a, columns, holds_guess, is_unique, has_factored: false, attempts, products: 0 }
    }

    pub(super) fn has_factored(&self) -> bool {
        self.has_factored
    }

    /// Solves by QR, unless that would take over `most_flops`. With no such limit, a factorisation
    /// that fails is an error; with one, it is a failed attempt.
    pub(super) fn factor(&mut self, most_flops: f64, why: &str, job: &mut Job) -> Result<()> {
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
        let fit = factored::solve(&self.a, &b, most_flops, cx);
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
        if fit.rank_deficient {
            cx.warn("the matrix is rank-deficient; x is the shortest of the best fits");
        }
        self.is_unique.get_or_insert(!fit.rank_deficient);
        self.vet_guess(job)?;
        let (goal, count) = (self.goal(job), self.columns.len());
        let due = self.columns.iter_mut().enumerate().filter(|(_, column)| is_due(column));
        for ((k, column), x) in due.zip(fit.x.chunks(self.a.cols())) {
            job.history.begin(self.attempts.len(), (count > 1).then_some(k), column.iterations);
            let (steps, seconds) =
                job.iterate(|history| column.offer(x, &self.a, goal, &cx.team, history));
            attempt.iterations = attempt.iterations.max(steps);
            attempt.solve_s += seconds;
        }
        self.conclude(attempt, job);
        Ok(())
    }

    /// Iterates with `method`, and leaves `kept` iterations of the limit unspent.
    pub(super) fn iterate(
        &mut self,
        method: &Choice,
        scaling: Scaling,
        kept: u64,
        job: &mut Job,
    ) -> Result<()> {
        let limit = job.spec.stop.max_iterations.max(1);
        if !self.columns.iter().any(|column| column.is_open() && column.iterations < limit) {
            return Ok(());
        }
        let (started, lengths) = (Instant::now(), self.a.lengths(&job.cx.team));
        let filled = lengths.iter().copied().filter(|&length| length > 0.0);
        let is_uneven =
            filled.clone().fold(0.0, f64::max) > UNEVEN * filled.fold(f64::MAX, f64::min);
        let is_wanted = scaling == Scaling::Always || (scaling == Scaling::IfUneven && is_uneven);
        self.vet_guess(job)?;
        let mut why = match self.has_factored {
            true => "the factorisation left a residual to polish",
            false => "a factorisation would be costly, and LSMR needs only products",
        };
        if is_wanted && self.a.is_wide() && self.a.damp == 0.0 {
            let attempt =
                attempt(method.clone().with("side", "left"), "jacobi".into(), why, started);
            self.run(attempt, &inverses(&lengths), kept, job)?;
            if !self.columns.iter().any(|c| c.is_open() && c.reason != Reason::MaxIterations) {
                return Ok(());
            }
            why = "scaled rows weight the misfit of a system with no exact solution";
        } else if is_wanted && self.is_unique(job)? {
            let attempt =
                attempt(method.clone().with("side", "right"), "jacobi".into(), why, started);
            return self.run(attempt, &inverses(&lengths), kept, job);
        } else if scaling == Scaling::Always {
            job.cx.warn(
                "the columns are dependent, and scaling them would change which solution is the \
                 shortest, so `jacobi` was left out",
            );
        }
        self.run(attempt(method.clone(), "none".into(), why, started), &Identity {}, kept, job)
    }

    fn run(
        &mut self,
        mut attempt: Attempt,
        m: &dyn Preconditioner<T>,
        kept: u64,
        job: &mut Job,
    ) -> Result<()> {
        let (method, cx) = (methods::find::<T>(&attempt.method)?, job.cx);
        job.history.observer.attempt(attempt.method.name(), attempt.preconditioner.name());
        let (goal, count) = (self.goal(job), self.columns.len());
        for (k, column) in self.columns.iter_mut().enumerate().filter(|(_, c)| c.is_open()) {
            let max_iterations = goal.max_iterations.saturating_sub(column.iterations + kept);
            let goal = Goal { max_iterations, ..goal };
            let task = Task { cx, a: &self.a, m, b: &column.b, subject: None, goal };
            job.history.begin(self.attempts.len(), (count > 1).then_some(k), column.iterations);
            let (outcome, seconds) =
                job.iterate(|history| drive(&*method, &task, &mut column.x, history));
            let outcome = outcome.map_err(|error| error.under("/method"))?;
            // Every least-squares problem has a solution, so a run that can go no further stalled.
            let is_stuck = outcome.reason == Reason::Inconsistent;
            column.reason = if is_stuck { Reason::Stagnation } else { outcome.reason };
            column.measured = Some(outcome.measured);
            column.iterations += outcome.iterations;
            self.products += outcome.products;
            attempt.iterations = attempt.iterations.max(outcome.iterations);
            attempt.solve_s += seconds;
        }
        self.conclude(Attempt { method: method.echo(), ..attempt }, job);
        Ok(())
    }

    fn goal(&self, job: &Job) -> Goal<'static, T> {
        let atol = job.spec.stop.atol * self.a.scale;
        Goal { least_squares: Some(self.a.norm), atol, ..job.goal() }
    }

    /// Whether column scaling and `x0` are harmless. If that cannot be told, they are allowed.
    fn is_unique(&mut self, job: &Job) -> Result<bool> {
        if self.is_unique.is_none() {
            let found = self.a.has_full_rank(job.spec.stop.max_iterations, job.cx)?;
            if found.is_none() {
                job.cx.warn(
                    "the rank was not settled within `max_iterations`; if the columns are \
                     dependent, x is a best fit but not the shortest",
                );
            }
            self.is_unique = Some(found != Some(false));
        }
        Ok(self.is_unique == Some(true))
    }

    /// Drops `x0` where no method could remove its part in the null space.
    fn vet_guess(&mut self, job: &Job) -> Result<()> {
        if std::mem::take(&mut self.holds_guess) && !self.is_unique(job)? {
            job.cx
                .warn("`x0` was not used: many x fit equally well, and it would hide the shortest");
            self.columns.iter_mut().for_each(|column| column.x.fill(T::ZERO));
        }
        Ok(())
    }

    /// Records an attempt with the state that it left the columns in.
    fn conclude(&mut self, attempt: Attempt, job: &Job) {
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
fn attempt(method: Choice, preconditioner: Choice, why: &str, started: Instant) -> Attempt {
    Attempt {
        setup_s: started.elapsed().as_secs_f64(),
        ..Attempt::new(method, preconditioner, why)
    }
}
