//! What is known of one least-squares problem between its attempts, and an attempt by QR.

use super::attempts::Agenda;
use super::factored::{self, Rank};
use super::operator::Stacked;
use super::posed::PosedFit;
use super::side::{FittedSide, worst_reason};
use crate::base::Result;
use crate::linalg::{Operator, Scalar, zeros};
use crate::methods::verifier::relative;
use crate::methods::{Goal, Reason};
use crate::solve::policy::least_squares::Approach;
use crate::solve::{Attempt, Job};

/// Damping of this part of ‖A‖ lets the stopping test see errors in the null space of A.
const FIRM_DAMPING: f64 = 1e-3;

pub(super) struct LeastSquaresAttempts<T> {
    pub(super) a: Stacked<T>,
    pub(super) columns: Vec<FittedSide<T>>,
    /// Whether the iterates are still the user's `x0`, which may have a part in the null space.
    holds_guess: bool,
    /// Whether the minimiser is unique, once that has been looked into.
    is_unique: Option<bool>,
    /// Which columns depend on others, once that has been looked into.
    is_dependent: Option<Vec<bool>>,
    pub(super) has_factored: bool,
    pub(super) agenda: Agenda,
    pub(super) products: u64,
}

impl<T: Scalar> LeastSquaresAttempts<T> {
    pub(super) fn new(posed: &PosedFit, first: Approach, job: &Job) -> Self {
        let a = Stacked::<T>::new(&job.cx.team, &posed.matrix, posed.damp);
        let column = |k: usize| {
            let (mut b, mut x) = (zeros::<T>(a.rows()), zeros::<T>(a.cols()));
            b.iter_mut().zip(&*posed.rhs.column::<T>(k)).for_each(|(b, &v)| *b = v * a.scale);
            if let Some(x0) = posed.x0.as_ref().filter(|_| b.iter().any(|&b| b != T::ZERO)) {
                let guess = x0.column::<T>(k % x0.cols());
                // An unknown with no entries is zero in the shortest solution.
                (0..x.len()).filter(|&j| a.columns[j] > 0.0).for_each(|j| x[j] = guess[j]);
            }
            FittedSide::new(b, x)
        };
        let columns: Vec<_> = (0..posed.rhs.cols()).map(column).collect();
        let holds_guess = columns.iter().flat_map(|column| &column.x).any(|&x| x != T::ZERO);
        let is_firm = a.damp > 0.0 && a.damp >= FIRM_DAMPING * a.norm;
        let is_unique = (is_firm || a.is_wide()).then_some(is_firm);
        Self {
            a,
            columns,
            holds_guess,
            is_unique,
            is_dependent: None,
            has_factored: false,
            agenda: Agenda::new(first),
            products: 0,
        }
    }

    /// Solves by QR, unless that would take over `most_flops`. With `is_narrowed` it is a
    /// factorisation in which the heavy rows weigh less.
    pub(super) fn factor(
        &mut self,
        (most_flops, is_narrowed): (f64, bool),
        index: usize,
        attempt: &mut Attempt,
        job: &mut Job,
    ) -> Result<()> {
        let (cx, limit) = (job.cx, job.spec.stop.max_iterations);
        let is_due = |column: &FittedSide<T>| column.is_open() && column.iterations < limit;
        let (rows, mut b) = (self.a.matrix.rows(), Vec::new());
        self.columns.iter().filter(|c| is_due(c)).for_each(|c| b.extend_from_slice(&c.b[..rows]));
        if b.is_empty() {
            return Ok(());
        }
        let solve = if is_narrowed { factored::solve_narrowed } else { factored::solve };
        let fit = solve(&self.a, &b, most_flops, cx).map_err(|error| error.under("/method"))?;
        let Some(fit) = fit else { return Ok(()) };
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
            job.history.begin(index, (count > 1).then_some(k), column.iterations);
            let stop = &job.spec.stop;
            let steps = job.iterate(|history| column.offer(x, &self.a, (goal, stop), cx, history));
            let steps = steps?;
            let gap = column.distance(x);
            let error = fit.error(&self.a, &column.b, x, cx);
            column.error = error.map(|error| relative(error + gap, cx.team.norm(x)));
            attempt.iterations = attempt.iterations.max(steps);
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

    /// Writes into an attempt the state that it left the columns in.
    pub(super) fn conclude(&self, attempt: &mut Attempt, job: &Job) {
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
        (attempt.outcome, attempt.reason) = (outcome.to_owned(), Some(reason));
        attempt.relative_residual = residuals.reduce(f64::max);
    }
}
