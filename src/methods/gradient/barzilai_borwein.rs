//! The two-point step of Barzilai and Borwein (1988): Algorithm 2.1 of Hu and Dai (2007).
//!
//! With s the last step and y = A·s, the lengths sᴴs / sᴴy and sᴴy / yᴴy are those that would have
//! been best one step earlier. The residual is far from monotone, so the best iterate is kept.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{VECTORS, descend};
use crate::linalg::Scalar;
use crate::methods::{Algorithm, Class, Info, Monitor, Run, System};
use crate::precond::Need;

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum TwoPointStep {
    #[default]
    Long,
    Short,
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct BarzilaiBorwein {
    /// `long` is sᵀs / sᵀy and `short` is sᵀy / yᵀy, for the last step s and y = A·s.
    step: TwoPointStep,
}

impl Algorithm for BarzilaiBorwein {
    const INFO: Info = Info {
        name: "barzilai_borwein",
        summary: "Gradient steps of two-point length: far faster than steepest descent, though not monotone.",
        source: "Hu and Dai 2007, Algorithm 2.1",
        class: Class::Definite,
        need: Need::Definite,
    };

    fn vectors(&self, _: usize) -> usize {
        VECTORS
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        monitor.save_every_best();
        let (is_short, mut last) = (self.step == TwoPointStep::Short, None);
        descend(system, x, monitor, is_short, |now| {
            let delayed = if is_short { now.minimal } else { now.cauchy };
            last.replace(delayed).unwrap_or(now.cauchy)
        })
    }
}
