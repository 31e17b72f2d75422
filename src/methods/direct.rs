//! A complete factorisation with iterative refinement.
//!
//! The factors are the preconditioner. Each correction is made orthogonal to those before it in
//! its effect on the residual, as in the GCR method of Eisenstat, Elman and Schultz (1983), so the
//! residual cannot grow, and factors with replaced pivots still converge.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Algorithm, Class, Estimate, Halt, Info, MethodProperties, Monitor, Run, System};
use crate::base::{Choice, Result};
use crate::linalg::Scalar;
use crate::precond::{self, Family, Need};

/// The corrections that are kept before the driver starts afresh from the true residual.
const DEPTH: usize = 6;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Direct {}

impl Algorithm for Direct {
    const INFO: Info = Info {
        name: "direct",
        summary: "A sparse factorisation, refined until the residual is small. Its options are \
                  those of the `direct` preconditioner.",
        source: "Davis 2006",
        class: Class::Rectangular,
        need: Need::General,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties { keeps_numbering: true, is_direct: true, ..MethodProperties::default() }
    }

    fn vectors(&self, _: usize) -> usize {
        2 * DEPTH + 1
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, a, m, b, .. } = *system;
        let (mut steps, mut images) = (system.vectors::<DEPTH>(), system.vectors::<DEPTH>());
        let mut r = team.cloned(b);
        for k in 0..DEPTH {
            let ((old_steps, z), (old_images, q)) = (steps.split_at_mut(k), images.split_at_mut(k));
            let (z, q) = (&mut z[0], &mut q[0]);
            m.apply(team, &r, z);
            a.apply(team, z, q);
            let size = team.norm(q);
            for (step, image) in old_steps.iter().zip(&*old_images) {
                let overlap = team.dot(image, q) / team.dot(image, image);
                team.axpy(-overlap, image, q);
                team.axpy(-overlap, step, z);
            }
            let left = team.norm(q);
            if !left.is_finite() {
                return Err(Halt::NonFinite);
            } else if left <= 1e-12 * size || left <= 1e-12 * team.norm(&r) {
                break;
            }
            // Accurate factors take the whole step, which leaves an exact answer exact.
            let best = team.dot(q, &r) / (left * left);
            let length = if (best - T::ONE).abs() <= 1e-13 { T::ONE } else { best };
            team.axpy(length, z, x);
            monitor.step(Estimate::residual(team.axpy_norm(-length, q, &mut r)), x)?;
        }
        Err(Halt::Restart)
    }
}

/// The preconditioner that this method runs with when the spec has `given`.
pub(crate) fn factors(given: &Choice) -> Result<Choice> {
    let known = precond::properties(given);
    match known.family {
        Family::Factors => Ok(given.clone()),
        Family::Open | Family::Identity if !known.has_own_matrix => Ok("direct".into()),
        _ => {
            let detail = format!(
                "`direct` factors the matrix itself and has no use for `{given}`; leave the \
                 preconditioner out, or name an iterative method"
            );
            Err(precond::unfit(detail).under("/preconditioner"))
        }
    }
}
