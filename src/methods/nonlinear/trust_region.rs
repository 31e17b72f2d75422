//! The method of Levenberg (1944) and Marquardt (1963), with the scaling of Moré (1978). Each step
//! minimises the linear model of ‖W·F‖ in a region that a damping term sets, so it needs neither
//! a square nor a nonsingular Jacobian.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::model::LinearModel;
use super::{NonlinearAlgorithm, NonlinearInfo, NonlinearMonitor, Setting};
use crate::base::Result;
use crate::linalg::{Team, zeros};
use crate::methods::{Halt, Patience, Run};

/// The damping of columns of unit length: at first, and at least.
const FIRST_DAMPING: f64 = 1e-2;
const LEAST_DAMPING: f64 = 1e-12;
/// A step is taken if it achieves this share of the decrease that the model promises.
const SUFFICIENT: f64 = 1e-4;
/// A promise of less than this share of ‖W·F‖² marks a local minimum.
const FLAT: f64 = 1e-6;
/// The scales are chosen afresh once ‖W·F‖ has fallen by this factor.
const OUTDATED: f64 = 1e-2;
/// A run ends when ‖W·F‖ does not fall by this factor in this many steps.
const PROGRESS: Patience = Patience { window: 10, factor: 0.98 };

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct TrustRegion {
    /// Divide each equation by the size of its terms, so that its units do not matter.
    scale_equations: bool,
}

impl Default for TrustRegion {
    fn default() -> Self {
        Self { scale_equations: true }
    }
}

impl NonlinearAlgorithm for TrustRegion {
    const INFO: NonlinearInfo = NonlinearInfo {
        name: "trust_region",
        summary: "Levenberg–Marquardt: for a singular Jacobian, a far start, or more equations \
                  than unknowns.",
        needs: "a sparse QR factorisation or an LSMR solve at each step",
        source: "Levenberg 1944; Marquardt 1963; Moré 1978",
    };
    const IS_LEAST_SQUARES: bool = true;

    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// It watches the weighted norm itself, and ‖F‖ may rise for long while that falls.
    fn patience(&self) -> Patience {
        Patience { window: 100, factor: 0.99 }
    }

    fn run(&mut self, setting: Setting, monitor: &mut NonlinearMonitor) -> Run {
        let (team, len) = (&setting.cx.team, monitor.f.len() + monitor.u.len());
        let _memory = setting.cx.reserve_vectors::<f64>(5, len, "the trust region")?;
        let (mut damping, mut scales) = (FIRST_DAMPING, None::<RegionScales>);
        let mut last_gain = (0, f64::INFINITY);
        loop {
            let jacobian = monitor.linearise()?;
            let kept =
                scales.take().filter(|old| norm(&old.rows, &monitor.f) > OUTDATED * old.first);
            let mut model = match &kept {
                Some(old) => LinearModel::weighted(&jacobian, old.rows.clone()),
                None if self.scale_equations => LinearModel::relative(&jacobian, &monitor.sizes()?),
                None => LinearModel::weighted(&jacobian, vec![1.0; monitor.f.len()]),
            };
            let merit = norm(&model.rows, &monitor.f);
            if kept.is_none() || merit <= PROGRESS.factor * last_gain.1 {
                last_gain = (monitor.iteration, merit);
            } else if monitor.iteration >= last_gain.0 + PROGRESS.window {
                return Err(Halt::Stalled(LOCAL_MINIMUM));
            }
            if let Some(old) = &kept {
                model.columns.iter_mut().zip(&old.columns).for_each(|(c, old)| *c = c.min(*old));
            }
            let (columns, first) = (model.columns.clone(), kept.map_or(merit, |old| old.first));
            hold_at_bounds(&mut model, monitor, team);
            step(&model, &mut damping, setting, monitor)?;
            scales = Some(RegionScales { rows: model.rows, columns, first });
        }
    }
}

const LOCAL_MINIMUM: &str = "‖F‖ came to a local minimum that is not a root";

/// The scales of the last model, and ‖W·F‖ when its rows were chosen.
struct RegionScales {
    rows: Vec<f64>,
    columns: Vec<f64>,
    first: f64,
}

fn norm(weights: &[f64], f: &[f64]) -> f64 {
    weights.iter().zip(f).fold(0.0, |norm, (weight, f)| (weight * f).hypot(norm))
}

/// Takes out of the model each unknown that the gradient presses against a bound.
fn hold_at_bounds(model: &mut LinearModel, monitor: &NonlinearMonitor, team: &Team) {
    if monitor.bounds.is_empty() {
        return;
    }
    let (mut weighted, mut gradient) = (zeros(monitor.f.len()), zeros(monitor.u.len()));
    team.multiply(&model.rows, &monitor.f, &mut weighted);
    model.pull_back(team, &mut weighted, &mut gradient);
    for (j, (unit, slope)) in model.columns.iter_mut().zip(gradient).enumerate() {
        let (low, high) = monitor.bounds.of(j);
        let room = if slope > 0.0 { monitor.u[j] - low } else { high - monitor.u[j] };
        if room < 1e-3 * slope.abs() * *unit * *unit {
            *unit = 0.0;
        }
    }
}

/// Raises `damping` until a step is good enough, takes that, and sets `damping` for the next.
fn step(
    model: &LinearModel,
    damping: &mut f64,
    setting: Setting,
    monitor: &mut NonlinearMonitor,
) -> Result<(), Halt> {
    let (team, merit) = (&setting.cx.team, norm(&model.rows, &monitor.f));
    let gain = |f: &[f64]| 1.0 - (norm(&model.rows, f) / merit).powi(2);
    let (mut predicted, mut growth) = (zeros(monitor.f.len()), 2.0);
    while *damping < 1.0 / f64::EPSILON {
        let mut d = model.steps(&monitor.f, *damping, setting.cx)?.x;
        monitor.propose(&d)?;
        let size = monitor.try_step(&d, 1.0)?;
        team.combine(1.0, &monitor.s, -1.0, &monitor.u, &mut d);
        model.multiply(team, &d, &mut predicted);
        team.axpy(1.0, &monitor.f, &mut predicted);
        let (promised, achieved) = (gain(&predicted), gain(&monitor.y));
        let is_flat = promised.abs() <= FLAT;
        if size.is_finite() && achieved > SUFFICIENT * promised.abs() {
            *damping *= match achieved / promised {
                ..0.25 => 2.0,
                ..0.75 => 1.0,
                ..0.95 => 0.5,
                _ => 0.1,
            };
            *damping = damping.max(LEAST_DAMPING);
            monitor.accept(1.0, size)?;
            return if is_flat && *damping > 1.0 {
                Err(Halt::Stalled(LOCAL_MINIMUM))
            } else {
                Ok(())
            };
        } else if is_flat {
            break;
        }
        (*damping, growth) = (*damping * growth, 1.5 * growth);
    }
    Err(Halt::Stalled(LOCAL_MINIMUM))
}
