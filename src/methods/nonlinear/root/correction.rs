//! The Newton correction −J⁻¹F at a point, found apart from whichever method led there.

use super::point::Point;
use crate::base::{Choice, Result};
use crate::linalg::{Context, Grid, random_vector, zeros};
use crate::methods::nonlinear::linearised::Linearised;
use crate::methods::nonlinear::model::LinearModel;
use crate::methods::nonlinear::{Jacobian, Setting};
use crate::methods::{self, Goal, Silent, Task, drive};
use crate::precond::{self, Identity, Need, Preconditioner};
use crate::solve::policy::nonlinear::for_correction;

/// The damping that stands in for the pseudo-inverse of a singular Jacobian.
const SINGULAR_DAMPING: f64 = 1e-7;
/// The size of the correction is wanted to a digit or so, and at a small cost.
const GMRES_RTOL: f64 = 1e-2;
const GMRES_ITERATIONS: u64 = 200;

pub(super) struct Correction {
    pub(super) step: Vec<f64>,
    /// What rounding errors in F could change u by. It is empty for a large system.
    pub(super) noise: Vec<f64>,
    pub(super) is_singular: bool,
    /// Whether the linear solve succeeded. If not, the true step may be much longer.
    pub(super) is_solved: bool,
}

impl Correction {
    /// By least squares, which also tells the rank.
    pub(super) fn fitted(jacobian: &Jacobian, point: &Point, cx: &Context) -> Result<Self> {
        let mut sides = point.f.to_vec();
        // Two patterns of signs, as one alone may cancel.
        for seed in [1, 2] {
            let errors = random_vector::<f64>(point.f.len(), seed).into_iter().zip(&point.sizes);
            sides.extend(errors.map(|(r, size)| (r + r.signum()) * 0.25 * f64::EPSILON * size));
        }
        let relative = || LinearModel::relative(jacobian, &point.sizes);
        let mut fit = relative().steps(&sides, 0.0, cx)?;
        if fit.rank_deficient {
            fit = relative().balanced().steps(&sides, 0.0, cx)?;
        }
        let is_singular = fit.rank_deficient;
        if is_singular {
            fit = relative().steps(&sides, SINGULAR_DAMPING, cx)?;
        }
        let (step, noises) = fit.x.split_at(point.u.len());
        let (first, second) = noises.split_at(step.len());
        let noise = if cx.team.norm(first) >= cx.team.norm(second) { first } else { second };
        Ok(Self { step: step.to_vec(), noise: noise.to_vec(), is_singular, is_solved: true })
    }

    /// By GMRES, for a large square system.
    pub(super) fn iterated(
        jacobian: Jacobian,
        point: &Point,
        grid: Option<&Grid>,
        cx: &Context,
    ) -> Result<Self> {
        let (team, auto) = (&cx.team, Choice::default());
        let setting = Setting { cx, preconditioner: &auto, grid, is_map: false, may_factor: true };
        let jacobian = Linearised::new(jacobian, setting);
        let (subject, mut b) = (&jacobian.subject, zeros(point.f.len()));
        team.scale_into(-subject.hints.scale, &point.f, &mut b);
        let (gmres, mut step) = (methods::find(&"gmres".into())?, zeros(b.len()));
        let mut is_solved = false;
        for choice in for_correction(subject.rows()) {
            // The user did not ask for this set-up, so its warnings are dropped.
            let (built, _) =
                cx.with_own_warnings(|| precond::build(&choice, subject, Need::General, cx));
            let m: &dyn Preconditioner<f64> = built.as_ref().map_or(&Identity {}, |own| &*own.m);
            let a = jacobian.whole.as_deref().unwrap_or_else(|| &**subject.operator(team));
            let goal = Goal::residual(GMRES_RTOL, 0.0, GMRES_ITERATIONS);
            let task = Task { cx, a, m, b: &b, subject: None, goal };
            is_solved = drive(&*gmres, &task, &mut step, &mut Silent)?.measured.passes;
            cx.poll()?;
            if is_solved {
                break;
            }
        }
        Ok(Self { step, noise: Vec::new(), is_singular: false, is_solved })
    }
}
