//! The inexact Barzilai–Borwein method: Uzawa's iteration with a two-point step, which needs no
//! eigenvalues. Algorithm 3.1 of Hu and Dai (2007).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::nested::{Options, Prepared, StepEstimate, VECTORS};
use crate::base::{Choice, Result, json};
use crate::linalg::{Context, Scalar};
use crate::methods::{Algorithm, Class, Info, Monitor, Run, System};
use crate::precond::{AnalysedMatrix, Need};

/// The first step need only be of the right size.
const FIRST: StepEstimate = StepEstimate { lanczos_steps: 1, length: |_, greatest| 1.0 / greatest };

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct InexactBb {
    /// An inner solve stops once its residual is at most this times the last gradient of the
    /// pressure; 0 makes it exact. By default 1/4, or less if the scales of A and B call for it.
    tau: Option<f64>,
    /// The length of the first step. By default it is estimated.
    alpha: Option<f64>,
    /// Later steps stay within this factor of the first.
    rho: f64,
    /// The method for the block A, under the job's preconditioner.
    inner: Choice,
    /// The most iterations of one inner solve.
    max_inner_iterations: u64,
    /// The preconditioner of the Schur complement, as in `schur`.
    complement: Choice,
    #[serde(skip)]
    prepared: Prepared,
}

impl InexactBb {
    fn new(rho: f64, (options, prepared): (Options, Prepared)) -> Self {
        let Options { tau, alpha, inner, max_inner_iterations, complement } = options;
        Self { tau, alpha, rho, inner, max_inner_iterations, complement, prepared }
    }

    fn options(&self) -> Options {
        let Self { tau, alpha, max_inner_iterations, .. } = *self;
        let (inner, complement) = (self.inner.clone(), self.complement.clone());
        Options { tau, alpha, inner, max_inner_iterations, complement }
    }
}

impl Default for InexactBb {
    fn default() -> Self {
        Self::new(1e10, Default::default())
    }
}

impl Algorithm for InexactBb {
    const INFO: Info = Info {
        name: "inexact_bb",
        summary: "Barzilai–Borwein steps on the pressure, with inexact solves for the velocity.",
        source: "Hu and Dai 2007, Algorithm 3.1",
        class: Class::SaddlePoint,
        need: Need::Definite,
    };

    fn check(&self) -> Result<()> {
        json::require(self.rho >= 1.0, "/rho", "at least 1")?;
        self.options().check()
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, cx: &Context) -> Result<()> {
        self.options().accepts(a, cx)
    }

    fn vectors(&self, _: usize) -> usize {
        VECTORS
    }

    fn prepare<T: Scalar>(&mut self, system: &System<T>) -> Result<()> {
        *self = Self::new(self.rho, self.options().prepare(system, &FIRST)?);
        Ok(())
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        self.prepared.run(self.rho, system, x, monitor)
    }
}
