//! Anderson acceleration of the fixed-point iteration with r = −P·F(u): each step mixes the last
//! few so that the mixed residual is least. The least-squares problem is kept as a QR
//! factorisation, as in Walker and Ni (2011).

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::linearised::inverse;
use super::monitor::Guard;
use super::{NonlinearAlgorithm, NonlinearInfo, NonlinearMonitor, Setting};
use crate::base::{Result, json};
use crate::linalg::{Team, zeros};
use crate::methods::Run;
use crate::precond::Preconditioner;

const MOST_DEPTH: usize = 1000;
/// Old differences are dropped until the new one stands this far out of their span.
const INDEPENDENT: f64 = 1e-4;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Anderson {
    /// The earlier steps that are mixed, at two vectors each.
    #[schema(minimum = 1, maximum = 1000)]
    depth: usize,
    /// The share of the mixed residual that is added.
    #[schema(exclusive_minimum = 0)]
    damping: f64,
}

impl Default for Anderson {
    fn default() -> Self {
        Self { depth: 10, damping: 1.0 }
    }
}

impl NonlinearAlgorithm for Anderson {
    const INFO: NonlinearInfo = NonlinearInfo {
        name: "anderson",
        summary: "Fixed-point iteration, accelerated by mixing the last few steps.",
        needs: "a map or a preconditioner that is roughly right",
        source: "Anderson 1965; Walker and Ni 2011",
    };

    fn check(&self) -> Result<()> {
        json::require((1..=MOST_DEPTH).contains(&self.depth), "/depth", "from 1 to 1000")?;
        json::require(self.damping > 0.0, "/damping", "positive")
    }

    fn run(&mut self, setting: Setting, monitor: &mut NonlinearMonitor) -> Run {
        let (cx, team, n) = (setting.cx, &setting.cx.team, monitor.u.len());
        let (p, scale) = inverse(setting, setting.is_map, monitor)?;
        let depth = self.depth.min(n);
        let _memory = cx.reserve_vectors::<f64>(2 * depth + 3, n, "the vectors of `anderson`")?;
        let (mut window, [mut r, mut last, mut d]) =
            (RecentChanges::default(), [0; 3].map(|_| zeros(n)));
        loop {
            p.apply(team, &monitor.f, &mut r);
            team.scale(-scale, &mut r);
            if monitor.iteration > 0 {
                if window.steps.len() == depth {
                    window.drop_oldest(team);
                }
                team.axpby(1.0, &r, -1.0, &mut last);
                window.push(team, &monitor.s, &last);
            }
            window.mix(team, &r, self.damping, &mut d);
            monitor.advance(&d, Guard::Bounded)?;
            std::mem::swap(&mut r, &mut last);
        }
    }
}

/// The last few changes of u, and those of r as Q·R.
#[derive(Default)]
struct RecentChanges {
    steps: VecDeque<Vec<f64>>,
    q: Vec<Vec<f64>>,
    /// The columns of R, each down to its diagonal.
    r: VecDeque<Vec<f64>>,
    spare: Vec<Vec<f64>>,
}

impl RecentChanges {
    fn push(&mut self, team: &Team, step: &[f64], change: &[f64]) {
        let size = team.norm(change);
        if !size.is_normal() {
            return;
        }
        let [mut q, mut own] =
            [0; 2].map(|_| self.spare.pop().unwrap_or_else(|| zeros(step.len())));
        let (mut column, left) = loop {
            team.copy(change, &mut q);
            let (column, left) = (self.project(team, &mut q), team.norm(&q));
            if left >= INDEPENDENT * size {
                break (column, left);
            }
            self.drop_oldest(team);
        };
        team.scale(1.0 / left, &mut q);
        team.copy(step, &mut own);
        column.push(left);
        self.steps.push_back(own);
        self.q.push(q);
        self.r.push_back(column);
    }

    /// Takes the span of Q out of `x`, and returns Qᵀx.
    fn project(&self, team: &Team, x: &mut [f64]) -> Vec<f64> {
        let mut share = |q: &Vec<f64>| {
            let share = team.dot(q, x);
            team.axpy(-share, q, x);
            share
        };
        self.q.iter().map(&mut share).collect()
    }

    /// Removes the first column, and rotates R back to triangular form.
    fn drop_oldest(&mut self, team: &Team) {
        self.spare.extend(self.steps.pop_front());
        self.r.pop_front();
        for k in 0..self.r.len() {
            let (a, b) = (self.r[k][k], self.r[k][k + 1]);
            let (c, s) = (a / a.hypot(b), b / a.hypot(b));
            let rotate = move |[x, y]: [f64; 2]| [c * x + s * y, c * y - s * x];
            for column in self.r.range_mut(k..) {
                [column[k], column[k + 1]] = rotate([column[k], column[k + 1]]);
            }
            self.r[k].pop();
            let (before, after) = self.q.split_at_mut(k + 1);
            team.update([&mut before[k], &mut after[0]], [], move |pair, []| *pair = rotate(*pair));
        }
        self.spare.extend(self.q.pop());
    }

    /// `d = β·(r − ΔR·γ) − ΔU·γ` for the γ that makes the bracket least.
    fn mix(&self, team: &Team, r: &[f64], beta: f64, d: &mut [f64]) {
        team.copy(r, d);
        let mut shares = self.project(team, d);
        team.scale(beta, d);
        for (k, column) in self.r.iter().enumerate().rev() {
            let gamma = shares[k] / column[k];
            shares.iter_mut().zip(column).for_each(|(share, entry)| *share -= gamma * entry);
            team.axpy(-gamma, &self.steps[k], d);
        }
    }
}
