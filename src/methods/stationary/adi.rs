//! The alternating-direction iteration of Peaceman and Rachford (1955), cycling through the shifts
//! of Wachspress (1957). One iteration is a half step along x and one along y.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::relax;
use crate::base::{Code, Result, json};
use crate::linalg::{Context, Scalar};
use crate::methods::{Algorithm, Class, Info, MethodProperties, Monitor, Run, System, unfit};
use crate::precond::classical::Directions;
use crate::precond::{AnalysedMatrix, Need};

const LONGEST_CYCLE: usize = 64;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Adi {
    /// The shift, or the shifts to cycle through, in the units of the matrix's entries. They are
    /// estimated if left out.
    gamma: Option<Shifts>,
    /// The number of shifts to estimate. By default it grows with the logarithm of the grid's size.
    #[schema(minimum = 1, maximum = 64)]
    cycle: Option<usize>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a number or a list of numbers")]
enum Shifts {
    One(f64),
    Cycle(Vec<f64>),
}

impl Adi {
    fn shifts(&self) -> &[f64] {
        match &self.gamma {
            None => &[],
            Some(Shifts::One(gamma)) => std::slice::from_ref(gamma),
            Some(Shifts::Cycle(cycle)) => cycle,
        }
    }
}

impl Algorithm for Adi {
    const INFO: Info = Info {
        name: "adi",
        summary: "Alternating directions, for a five-point matrix; fastest if the problem separates.",
        source: "Peaceman and Rachford 1955; Chandra 1978, Table 8.2",
        class: Class::Square,
        need: Need::Nothing,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties { keeps_numbering: true, ..MethodProperties::default() }
    }

    fn check(&self) -> Result<()> {
        let (lengths, shifts) = (1..=LONGEST_CYCLE, self.shifts());
        let rule = format!("1 to {LONGEST_CYCLE}");
        json::require(self.cycle.is_none_or(|len| lengths.contains(&len)), "/cycle", &rule)?;
        if self.gamma.is_none() {
            return Ok(());
        }
        let is_sound = lengths.contains(&shifts.len()) && shifts.iter().all(|&gamma| gamma > 0.0);
        json::require(is_sound, "/gamma", &format!("{rule} positive numbers"))?;
        let agrees = self.cycle.is_none_or(|len| len == shifts.len());
        json::require(agrees, "/cycle", "left out, or the number of shifts in `gamma`")
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, cx: &Context) -> Result<()> {
        Directions::of(a, cx).map(drop).map_err(|error| match error.code {
            Code::UnfitPreconditioner => unfit(error.detail),
            _ => error,
        })
    }

    fn vectors(&self, _: usize) -> usize {
        let shifts = self.cycle.unwrap_or(self.shifts().len()) + 1;
        2 + Directions::<f64>::VECTORS + shifts * Directions::<f64>::VECTORS_PER_SHIFT
    }

    fn prepare<T: Scalar>(&mut self, system: &System<T>) -> Result<()> {
        if self.gamma.is_some() {
            return Ok(());
        }
        let a = system.entries()?;
        let directions = Directions::of(a, system.cx)?;
        let (least, greatest) = directions.spectrum();
        // Wachspress's rule: successive shifts differ by no more than (√2 + 1)².
        let steps = (greatest / least).ln() / (2.0 * 1f64.asinh());
        let len = *self.cycle.get_or_insert((1 + steps.ceil() as usize).min(LONGEST_CYCLE));
        let shift = |j: usize| match len {
            1 => directions.best_gamma(),
            _ => greatest * (least / greatest).powf(j as f64 / (len - 1) as f64),
        };
        self.gamma =
            Some(Shifts::Cycle((0..len).map(|j| shift(j) / a.hints.scale.abs()).collect()));
        Ok(())
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let (System { cx, team, .. }, a) = (*system, system.entries()?);
        let directions = Directions::of(a, cx)?;
        let factor = |gamma: &f64| directions.shifted(gamma * a.hints.scale.abs(), cx);
        let cycle = self.shifts().iter().map(factor).collect::<Result<Vec<_>>>()?;
        // A cycle can diverge where the parts do not commute, but one shift cannot if both are definite.
        let is_risky = cycle.len() > 1 && !directions.commute();
        let single =
            is_risky.then(|| directions.shifted(directions.best_gamma(), cx)).transpose()?;
        let (mut step, mut last_norm, mut fallback) = (0, f64::INFINITY, None);
        relax(system, x, monitor, 1.0, |r, norm, z| {
            let place = step % cycle.len();
            // The first cycle may raise the residual while it lowers the error.
            if place == 0 && step > 0 && norm >= std::mem::replace(&mut last_norm, norm) {
                fallback = single.as_ref();
            }
            directions.solve(team, fallback.unwrap_or(&cycle[place]), r, z);
            step += 1;
        })
        .inspect_err(|_| {
            if fallback.is_some() {
                cx.warn(
                    "the cycle of shifts did not converge, since the x and y parts of the matrix \
                     do not commute, so `adi` went on with a single shift",
                );
            }
        })
    }
}
