//! When the monitor calls a run converged, and what it says of the answer.

use super::NonlinearMonitor;
use crate::base::Result;
use crate::methods::nonlinear::root::{Point, ROUNDING, Root, Scrutiny};
use crate::methods::verifier::chosen_norm;

/// From a start near the root, ‖F‖ cannot fall by `rtol`. Rounding level then does instead, unless
/// `rtol` is below this, and so itself asks for what rounding forbids.
const LEAST_RTOL: f64 = 1e-14;
/// A stalled run with this imbalance was stopped by rounding.
const STALLED: f64 = 1e-13;

impl NonlinearMonitor<'_> {
    /// The residual test, for a point with this ‖F‖ that the last direction led to.
    pub(super) fn passes(&self, norm: f64) -> bool {
        let is_short = |tol: f64| self.proposed <= tol * (self.cx.team.norm(&self.u) + tol);
        norm == 0.0 || (norm <= self.rule.tolerance && self.rule.step_tol.is_none_or(is_short))
    }

    /// Applies the criterion to a fresh iterate. If it is not met, the equations that are down to
    /// rounding are set to zero in `f`, or their noise would hide those in smaller units.
    pub(super) fn is_converged(&mut self) -> Result<bool> {
        let passes = self.passes(self.norm);
        (self.noise, self.remaining) = (Vec::new(), self.rule.tolerance / self.norm);
        if !self.rule.needs_root || !(passes || self.test.is_small()) {
            return Ok(passes);
        }
        let point = Point::last(self.equations, (&self.u).into(), (&self.f).into(), self.cx)?;
        let mut root = None;
        if passes && self.is_newton_step {
            root = self.test.extrapolate(&point, &self.s, &self.y);
        }
        if root.is_none() && (passes || (point.is_rounding() && self.rule.rtol >= LEAST_RTOL)) {
            root = self.test.judge(self.equations, &point, Scrutiny::Running)?;
        }
        if root.is_none() && passes {
            root = self.test.try_zeros(self.equations, &self.u, &self.s, Scrutiny::Running)?;
            self.remaining = self.test.remaining(&point);
        }
        let (is_rounding, mut noise) = (point.is_rounding(), point.sizes);
        if let Some(root) = root {
            self.settle(root);
            return Ok(true);
        }
        if !is_rounding {
            let team = &self.cx.team;
            team.update([&mut self.f, &mut noise], [], |[f, noise], []| {
                *noise *= ROUNDING;
                *f = if f.abs() <= *noise { 0.0 } else { *f };
            });
            (self.noise, self.size) = (noise, team.norm(&self.f));
        }
        Ok(false)
    }

    /// After a run that failed under `auto`: whether its last or its best iterate will do after all.
    pub(super) fn is_good_enough(&mut self) -> Result<bool> {
        let best = (!self.is_best).then(|| self.best.clone());
        for u in [self.u.clone()].into_iter().chain(best) {
            let point = Point::at(self.equations, u, self.cx)?;
            let norm = chosen_norm(&self.cx.team, &point.f, self.rule.max_norm);
            let (passes, is_stalled) = (self.passes(norm), point.imbalance <= STALLED);
            let mut root = None;
            if passes || (is_stalled && self.rule.rtol >= LEAST_RTOL) {
                root = self.test.judge(self.equations, &point, Scrutiny::Ended)?;
            } else {
                self.is_at_rounding |= is_stalled;
            }
            if root.is_none() && passes {
                root = self.test.try_zeros(self.equations, &point.u, &self.s, Scrutiny::Ended)?;
            }
            if let Some(root) = root {
                (self.u, self.norm) = (point.u.into_owned(), norm);
                self.settle(root);
                return Ok(true);
            }
            self.is_doubtful |= passes;
        }
        Ok(false)
    }

    /// After a run that met the criterion `residual`: finds what `auto` would say of it.
    pub(super) fn audit(&mut self) -> Result<()> {
        let point = Point::last(self.equations, (&self.u).into(), (&self.f).into(), self.cx)?;
        let mut root =
            self.test.extrapolate(&point, &self.s, &self.y).filter(|_| self.is_newton_step);
        if root.is_none() {
            root = self.test.judge(self.equations, &point, Scrutiny::Audit)?;
        }
        if let Some(root) = root {
            self.accuracy = root.accuracy;
        } else if self.test.try_zeros(self.equations, &self.u, &self.s, Scrutiny::Audit)?.is_none()
        {
            self.is_doubtful = true;
            self.accuracy = self.test.accuracy(self.equations, &point)?;
        }
        Ok(())
    }

    /// Makes `root` the answer. The move to a better point counts as a step while the limit allows.
    fn settle(&mut self, Root { accuracy, better }: Root) {
        self.accuracy = accuracy;
        let Some(point) = better else { return };
        let norm = chosen_norm(&self.cx.team, &point.f, self.rule.max_norm);
        if norm <= self.norm.max(self.rule.tolerance) {
            (self.u, self.norm) = (point.u.into_owned(), norm);
            if self.iteration < self.rule.max_iterations {
                self.iteration += 1;
                self.sample.inner_iterations = self.sample.inner_iterations.map(|_| 0);
                self.sample.step_length = Some(1.0);
                self.record();
            }
        }
    }
}
