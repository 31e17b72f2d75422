//! The state of one right-hand side through the attempts.

use super::operator::Stacked;
use super::verdict::FitVerdict;
use crate::base::Result;
use crate::linalg::{Context, Scalar};
use crate::methods::verifier::{Measurement, Verifier, relative};
use crate::methods::{Goal, Reason, Sample, Trace};
use crate::precond::Identity;
use crate::spec::Stop;

/// One right-hand side, as [`Stacked`] takes it, and its best solution so far.
pub(super) struct FittedSide<T> {
    pub(super) b: Vec<T>,
    pub(super) x: Vec<T>,
    pub(super) reason: Reason,
    pub(super) iterations: u64,
    pub(super) measured: Option<Measurement>,
    /// An estimate of ‖x − x*‖ / ‖x*‖.
    pub(super) error: Option<f64>,
    /// Whether it converged where the criterion `auto` would have gone on.
    pub(super) is_doubtful: bool,
}

impl<T: Scalar> FittedSide<T> {
    pub(super) fn new(b: Vec<T>, x: Vec<T>) -> Self {
        let reason = Reason::MaxIterations;
        Self { b, x, reason, iterations: 0, measured: None, error: None, is_doubtful: false }
    }

    /// Sets its reason by `verdict`, after an attempt that `ended` so.
    pub(super) fn conclude(&mut self, verdict: FitVerdict, ended: Reason) {
        self.is_doubtful = verdict.passes && verdict.excess > 1.0;
        self.reason = match ended {
            _ if verdict.passes => Reason::Converged,
            // Every least-squares problem has a solution, so a run that can go no further stalled.
            Reason::Converged | Reason::Inconsistent => Reason::Stagnation,
            ended => ended,
        };
    }

    pub(super) fn distance(&self, x: &[T]) -> f64 {
        self.x.iter().zip(x).fold(0.0, |gap, (&x, &y)| (x - y).abs().hypot(gap))
    }

    /// Whether a further attempt could help it.
    pub(super) fn is_open(&self) -> bool {
        self.reason != Reason::Converged && !self.reason.is_interruption()
    }

    /// Takes a factorisation's `x` as one iteration, unless the present iterate is the answer
    /// already. Returns the iterations spent.
    pub(super) fn offer(
        &mut self,
        x: &[T],
        a: &Stacked<T>,
        (goal, stop): (Goal<T>, &Stop),
        cx: &Context,
        trace: &mut dyn Trace,
    ) -> Result<u64> {
        let team = &cx.team;
        let mut verifier = Verifier::new(team, a, &Identity {}, &self.b, goal);
        let [held, offered] = [&self.x[..], x].map(|x| verifier.measure(x, None));
        let judge =
            |x: &[T], measured: Measurement| FitVerdict::of(a, &self.b, x, measured, stop, cx);
        let (old, new) = (judge(&self.x, held)?, judge(x, offered)?);
        // An ill-conditioned fit can pass the test far from its solution, so the gap counts too.
        let steps = u64::from(!old.passes || self.distance(x) > goal.rtol * team.norm(x));
        let is_taken = steps == 1
            && (new.passes || offered.residual < held.residual || !held.residual.is_finite());
        let (best, verdict) = if is_taken { (offered, new) } else { (held, old) };
        for (iteration, measured) in (0..=steps).zip([held, best]) {
            let relative_residual = relative(measured.residual, team.norm(&self.b));
            trace.record(Sample { iteration, relative_residual, ..Sample::default() });
        }
        if is_taken {
            self.x.copy_from_slice(x);
        }
        self.conclude(verdict, Reason::Stagnation);
        (self.measured, self.iterations) = (Some(best), self.iterations + steps);
        Ok(steps)
    }
}

/// The worst of the columns' reasons: an interruption, or else any failure.
pub(super) fn worst_reason<T: Scalar>(columns: &[FittedSide<T>]) -> Reason {
    let failed = columns.iter().filter(|column| column.reason != Reason::Converged);
    failed.min_by_key(|column| column.is_open()).map_or(Reason::Converged, |column| column.reason)
}
