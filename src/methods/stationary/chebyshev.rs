//! The Chebyshev semi-iteration (Golub and Varga 1961). With `ssor` it is SSOR-SI.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{interval, relax};
use crate::base::{Result, json};
use crate::linalg::{Scalar, zeros};
use crate::methods::{Algorithm, Class, Halt, INDEFINITE, Info, Monitor, Run, System};
use crate::precond::Need;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Chebyshev {
    /// The least eigenvalue of M⁻¹A. It is estimated if left out.
    #[schema(exclusive_minimum = 0)]
    lambda_min: Option<f64>,
    /// The greatest eigenvalue of M⁻¹A. It is estimated if left out; too small a value diverges.
    #[schema(exclusive_minimum = 0)]
    lambda_max: Option<f64>,
}

impl Algorithm for Chebyshev {
    const INFO: Info = Info {
        name: "chebyshev",
        summary: "Chebyshev acceleration from bounds on the spectrum; with `ssor` it is SSOR-SI.",
        source: "Golub and Varga 1961; Chandra 1978, Table 8.2",
        class: Class::Definite,
        need: Need::Definite,
    };

    fn check(&self) -> Result<()> {
        json::require(self.lambda_min.is_none_or(|least| least > 0.0), "/lambda_min", "positive")?;
        let is_above = |most: f64| most > 0.0 && most >= self.lambda_min.unwrap_or(0.0);
        let rule = "positive, and at least `lambda_min`";
        json::require(self.lambda_max.is_none_or(is_above), "/lambda_max", rule)
    }

    fn vectors(&self, _: usize) -> usize {
        3
    }

    fn prepare<T: Scalar>(&mut self, system: &System<T>) -> Result<()> {
        if self.lambda_min.is_some() && self.lambda_max.is_some() {
            return Ok(());
        }
        if let Some((near, far)) = interval(system, system.m)?.filter(|ends| ends.0 > 0.0) {
            let unit = system.eigenvalue_unit();
            let most = self.lambda_max.unwrap_or(f64::MAX);
            let least = *self.lambda_min.get_or_insert(most.min(near / unit));
            self.lambda_max.get_or_insert(least.max(far / unit));
        }
        Ok(())
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, m, .. } = *system;
        let (least, greatest) =
            (self.lambda_min.zip(self.lambda_max)).ok_or(Halt::Indefinite(INDEFINITE))?;
        let centre = 0.5 * least + 0.5 * greatest;
        let (step, spread) = (1.0 / (centre * system.eigenvalue_unit()), 1.0 - least / centre);
        let (mut z, mut weight) = (zeros(x.len()), None);
        // The correction of each step is made from the one before.
        relax(system, x, monitor, 1.0, |r, _, correction| {
            let w = weight.map_or(1.0, |last| 1.0 / (1.0 - 0.25 * spread * spread * last));
            weight = Some(if weight.is_none() { 2.0 } else { w });
            m.apply(team, r, &mut z);
            team.axpby(T::real(w * step), &z, T::real(w - 1.0), correction);
        })
    }
}
