//! The state of one right-hand side through the attempts.

use super::operator::Stacked;
use crate::linalg::{Scalar, Team};
use crate::methods::verifier::{Measurement, Verifier, relative};
use crate::methods::{Goal, Reason, Sample, Trace};
use crate::precond::Identity;

/// One right-hand side, as [`Stacked`] takes it, and its best solution so far.
pub(super) struct Column<T> {
    pub(super) b: Vec<T>,
    pub(super) x: Vec<T>,
    pub(super) reason: Reason,
    pub(super) iterations: u64,
    pub(super) measured: Option<Measurement>,
}

impl<T: Scalar> Column<T> {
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
        goal: Goal<T>,
        team: &Team,
        trace: &mut dyn Trace,
    ) -> u64 {
        let mut verifier = Verifier::new(team, a, &Identity {}, &self.b, goal);
        let [held, offered] = [&self.x[..], x].map(|x| verifier.measure(x, None));
        // A badly scaled matrix can pass the test far from its solution, so the gap counts too.
        let gap = self.x.iter().zip(x).fold(0.0, |gap, (&x, &y)| (x - y).abs().hypot(gap));
        let steps = u64::from(!held.passes || gap > goal.rtol * team.norm(x));
        let is_taken = steps == 1
            && (offered.passes || offered.residual < held.residual || !held.residual.is_finite());
        let best = if is_taken { offered } else { held };
        for (iteration, measured) in (0..=steps).zip([held, best]) {
            let relative_residual = relative(measured.residual, team.norm(&self.b));
            trace.record(Sample { iteration, relative_residual, ..Sample::default() });
        }
        if is_taken {
            self.x.copy_from_slice(x);
        }
        self.reason = if best.passes { Reason::Converged } else { Reason::Stagnation };
        (self.measured, self.iterations) = (Some(best), self.iterations + steps);
        steps
    }
}

/// The worst of the columns' reasons: an interruption, or else any failure.
pub(super) fn worst_reason<T: Scalar>(columns: &[Column<T>]) -> Reason {
    let failed = columns.iter().filter(|column| column.reason != Reason::Converged);
    failed.min_by_key(|column| column.is_open()).map_or(Reason::Converged, |column| column.reason)
}
