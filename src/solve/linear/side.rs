//! One right-hand side, the best iterate for it so far, and the last word on any iterate.

use std::borrow::Cow;

use super::{consistency, rounding};
use crate::linalg::{Dense, Scalar, Team, power_of_two_near, zeros};
use crate::methods::verifier::{Audit, relative};
use crate::methods::{Criterion, Reason};
use crate::precond::AnalysedMatrix;
use crate::solve::Job;
use crate::solve::policy::Start;
use crate::solve::policy::is_large;
use crate::solve::pose::Posed;

/// Sizes in this range can be multiplied and squared without leaving that of a double.
const ORDINARY: std::ops::RangeInclusive<f64> = 1e-30..=1e30;
/// A residual within this multiple of the rounding floor is as small as it will get.
const NEAR_FLOOR: f64 = 10.0;
/// With a rounding floor above this part of ‖b‖, any norm of the residual is small only by luck.
const BLOWN_UP: f64 = 1e-2;
/// A relative residual below this is worth more than a fresh start.
const HEAD_START: f64 = 1e-2;

/// A·x = b with the user's own A. All vectors are the user's times `unit`, a power of two.
pub(super) struct RightHandSide<'a, T: Scalar> {
    pub(super) a: &'a AnalysedMatrix<T>,
    pub(super) b: Cow<'a, [T]>,
    pub(super) b_norm: f64,
    pub(super) unit: f64,
    pub(super) exact: Option<Cow<'a, [T]>>,
    pub(super) start: Option<Cow<'a, [T]>>,
    pub(super) criterion: Criterion,
    /// What the criterion `residual` allows.
    pub(super) tolerance: f64,
    /// The size of a part of b that no x can reach, once that is proved.
    pub(super) gap: Option<f64>,
    /// b without that part, if that is known.
    pub(super) reachable: Option<Vec<T>>,
    pub(super) best: Option<Iterate<T>>,
    /// Whether no further step could help.
    pub(super) is_settled: bool,
    /// The attempts that have ended at the rounding floor.
    floors: u32,
    pub(super) spent: Effort,
}

/// The work spent on a column over all attempts.
#[derive(Clone, Copy, Default)]
pub(super) struct Effort {
    pub(super) iterations: u64,
    pub(super) inner_iterations: Option<u64>,
    pub(super) products: u64,
}

/// An x, as [`RightHandSide::judge`] found it.
pub(super) struct Iterate<T> {
    pub(super) x: Vec<T>,
    pub(super) audit: Audit,
    pub(super) reason: Reason,
    pub(super) cause: Option<&'static str>,
    pub(super) condition: Option<f64>,
    /// Its relative error, as the last corrections of an iteration suggest it.
    pub(super) error: Option<f64>,
    /// The attempt that gave it.
    pub(super) attempt: usize,
}

impl<T> Iterate<T> {
    /// What its residual may be, given rounding. A huge x is no better for a lucky residual.
    pub(super) fn merit(&self) -> f64 {
        let merit = self.audit.residual + self.audit.rounding_floor;
        if merit.is_nan() { f64::INFINITY } else { merit }
    }

    pub(super) fn is_at_floor(&self) -> bool {
        self.merit().is_finite() && self.audit.residual <= NEAR_FLOOR * self.audit.rounding_floor
    }
}

impl<'a, T: Scalar> RightHandSide<'a, T> {
    /// Column `k` of `posed`. Its vectors are conjugated if `is_conjugated`, and `is_plain` says
    /// that the spec asks for no preconditioner.
    pub(super) fn new(
        posed: &'a Posed,
        k: usize,
        a: &'a AnalysedMatrix<T>,
        (is_conjugated, is_plain): (bool, bool),
        job: &Job,
    ) -> Self {
        let (team, stop) = (&job.cx.team, &job.spec.stop);
        let given = team.norm(&posed.rhs.column::<T>(k));
        let largest = a.analysis(team).largest_entry;
        let is_ordinary = |size: f64| size == 0.0 || ORDINARY.contains(&size);
        // This puts b as far above 1 as x is below it.
        let unit = if given == 0.0 || is_ordinary(given) && is_ordinary(largest) {
            1.0
        } else {
            let middle = if largest > 0.0 { largest.sqrt() } else { 1.0 };
            power_of_two_near(middle / power_of_two_near(given))
        };
        let scaled = |block: &'a Dense| {
            let mut vector = block.column::<T>(k % block.cols());
            if unit != 1.0 {
                team.scale(T::real(unit), vector.to_mut());
            }
            if is_conjugated {
                vector.to_mut().iter_mut().for_each(|entry| *entry = entry.conj());
            }
            vector
        };
        let without_null = |mut vector: Cow<'a, [T]>| {
            if !a.hints.nullspace.is_empty() {
                consistency::project(team, &a.hints.nullspace, vector.to_mut());
            }
            vector
        };
        let b = scaled(&posed.rhs);
        let b_norm = if unit == 1.0 { given } else { team.norm(&b) };
        let criterion = match stop.criterion {
            Criterion::PreconditionedResidual if is_plain => Criterion::Residual,
            criterion => criterion.measured(),
        };
        let tolerance = (stop.rtol * b_norm).max(stop.atol * unit);

        Self {
            a,
            b,
            b_norm,
            unit,
            exact: posed.exact.as_ref().map(scaled).map(without_null),
            start: posed.x0.as_ref().map(scaled).map(without_null),
            criterion,
            tolerance,
            gap: None,
            reachable: None,
            best: None,
            is_settled: false,
            floors: 0,
            spent: Effort::default(),
        }
    }

    /// Whether another step may work on it.
    pub(super) fn is_open(&self, job: &Job) -> bool {
        self.best.is_none()
            || !self.is_settled && self.spent.iterations < job.spec.stop.max_iterations
    }

    pub(super) fn relative(&self, size: f64) -> f64 {
        relative(size, self.b_norm)
    }

    /// Whether `iterate` meets a preconditioned criterion that its true residual is far from. Bad
    /// scaling does that, but so does a singular preconditioner on a system with no solution.
    pub(super) fn is_doubtful(&self, iterate: &Iterate<T>) -> bool {
        self.criterion == Criterion::PreconditionedResidual
            && iterate.reason == Reason::Converged
            && self.relative(iterate.audit.residual) > self.relative(self.tolerance).sqrt()
    }

    /// Where the next attempt starts, unless that is zero. An iterate so large that rounding
    /// alone exceeds the tolerance would hold it back.
    pub(super) fn next_start(&self, start: Start) -> Option<&[T]> {
        let best = self.best.as_ref().filter(|best| {
            best.audit.rounding_floor <= self.tolerance
                && (start == Start::Best || self.relative(best.audit.residual) < HEAD_START)
        });
        best.map(|best| &best.x[..]).or(self.start.as_deref())
    }

    /// Judges `x` as the user will get it. `claim` is why the method stopped.
    pub(super) fn judge(
        &self,
        team: &Team,
        mut x: Vec<T>,
        claim: Reason,
        attempt: usize,
    ) -> Iterate<T> {
        consistency::project(team, &self.a.hints.nullspace, &mut x);
        if self.unit != 1.0 {
            let unit = self.unit;
            team.update([&mut x], [], move |[x], []| *x = *x / unit * unit);
        }
        let mut audit = Audit::of(team, &self.a.matrix, &self.b, &x);
        let mut is_small = audit.residual <= self.tolerance;
        let doubt = 2.0 * audit.rounding_floor;
        // Where rounding may decide the test, the residual is taken again in twice the precision.
        if audit.residual + doubt > self.tolerance && (is_small || doubt > 0.1 * audit.residual) {
            let exact = rounding::residual_norm(team, &self.a.matrix, &self.b, &x);
            is_small &= exact <= self.tolerance + 2.0 * f64::EPSILON * self.b_norm;
            if !is_small {
                audit.residual = audit.residual.max(exact);
            }
        }
        // An entry of x in an empty column leaves no mark on the residual.
        let has_hidden_entries = self.a.analysis(team).empty_columns > 0;
        if has_hidden_entries && !team.norm(&x).is_finite() || !audit.residual.is_finite() {
            audit.residual = f64::INFINITY;
        }
        // The first arm that fits decides. An interruption stands unless x has passed anyway. An
        // overflow, or a proof that there is no solution, voids any claim. The preconditioned
        // criterion is not believed of an x that has blown up, and the other criteria are the
        // verifier's to judge. For the residual only this audit counts, whatever the method said.
        let reason = match claim {
            Reason::Cancelled | Reason::TimeLimit if !is_small => claim,
            _ if audit.residual.is_infinite() => Reason::NonFinite,
            _ if self.gap.is_some() => Reason::Inconsistent,
            Reason::Converged
                if self.criterion == Criterion::PreconditionedResidual
                    && !is_small
                    && self.relative(audit.rounding_floor) > BLOWN_UP =>
            {
                Reason::Stagnation
            }
            _ if self.criterion != Criterion::Residual => claim,
            _ if is_small => Reason::Converged,
            Reason::Converged => Reason::Stagnation,
            _ => claim,
        };
        Iterate { x, audit, reason, cause: None, condition: None, error: None, attempt }
    }

    /// The user's start as an iterate, or zero if its residual overflows.
    pub(super) fn judge_start(&self, team: &Team, claim: Reason, attempt: usize) -> Iterate<T> {
        let start =
            self.start.as_ref().map(|start| self.judge(team, start.to_vec(), claim, attempt));
        start
            .filter(|start| start.merit().is_finite())
            .unwrap_or_else(|| self.judge(team, zeros(self.b.len()), claim, attempt))
    }

    /// Keeps `new` if it is the best so far.
    pub(super) fn offer(&mut self, team: &Team, mut new: Iterate<T>) {
        if new.reason == Reason::Converged {
            (self.best, self.is_settled) = (Some(new), true);
            return;
        }
        // A high floor may come of a wayward x rather than of the system, so it takes two.
        if new.is_at_floor() && self.criterion == Criterion::Residual {
            let floor = self.relative(new.audit.rounding_floor);
            self.floors += u32::from(floor <= 1e-3);
            // A second opinion on a large matrix would cost many times the first.
            let is_large = is_large(self.a.rows(), self.a.matrix.nnz());
            self.is_settled |= floor <= 1e-9 || self.floors > u32::from(!is_large);
        }
        if self.best.is_none() && new.merit() > self.b_norm {
            let start = self.judge_start(team, new.reason, new.attempt);
            if start.merit() < new.merit() {
                (new.x, new.audit) = (start.x, start.audit);
            }
        }
        if self.best.as_ref().is_none_or(|best| new.merit() < best.merit()) {
            self.best = Some(new);
        }
    }
}
