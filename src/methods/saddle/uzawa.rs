//! Uzawa's method, exact or inexact: a fixed step along the gradient of the pressure.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::nested::{Options, Prepared, StepEstimate, VECTORS};
use crate::base::{Choice, Result};
use crate::linalg::{Context, Scalar};
use crate::methods::{Algorithm, Class, Info, Monitor, Run, System};
use crate::precond::{AnalysedMatrix, Need};

/// The optimal step, a little shortened: Lanczos finds λmax from below, and too long a step diverges.
const OPTIMAL: StepEstimate = StepEstimate {
    lanczos_steps: 40,
    length: |least, greatest| 2.0 / (least.max(0.0) + greatest + 0.01 * (greatest - least)),
};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Uzawa {
    /// As in `inexact_bb`. With 0 this is the exact method.
    tau: Option<f64>,
    /// The step length. By default 2 / (λmin + λmax) of the Schur complement, by Lanczos.
    alpha: Option<f64>,
    /// The method for the block A, under the job's preconditioner.
    inner: Choice,
    /// The most iterations of one inner solve.
    max_inner_iterations: u64,
    /// The preconditioner of the Schur complement, as in `schur`.
    complement: Choice,
    #[serde(skip)]
    prepared: Prepared,
}

impl Uzawa {
    fn new((options, prepared): (Options, Prepared)) -> Self {
        let Options { tau, alpha, inner, max_inner_iterations, complement } = options;
        Self { tau, alpha, inner, max_inner_iterations, complement, prepared }
    }

    fn options(&self) -> Options {
        let Self { tau, alpha, max_inner_iterations, .. } = *self;
        let (inner, complement) = (self.inner.clone(), self.complement.clone());
        Options { tau, alpha, inner, max_inner_iterations, complement }
    }
}

impl Default for Uzawa {
    fn default() -> Self {
        Self::new(Default::default())
    }
}

impl Algorithm for Uzawa {
    const INFO: Info = Info {
        name: "uzawa",
        summary: "Fixed gradient steps on the pressure, with exact or inexact solves for the velocity.",
        source: "Hu and Dai 2007, equation 72",
        class: Class::SaddlePoint,
        need: Need::Definite,
    };

    fn check(&self) -> Result<()> {
        self.options().check()
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, cx: &Context) -> Result<()> {
        self.options().accepts(a, cx)
    }

    fn vectors(&self, _: usize) -> usize {
        VECTORS
    }

    fn prepare<T: Scalar>(&mut self, system: &System<T>) -> Result<()> {
        *self = Self::new(self.options().prepare(system, &OPTIMAL)?);
        Ok(())
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        self.prepared.run(1.0, system, x, monitor)
    }
}
