//! Successive over-relaxation (Young 1954). With ω = 1 it is the Gauss–Seidel iteration.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{interval, relax};
use crate::base::Result;
use crate::linalg::{Context, Factors, Scalar};
use crate::methods::{Algorithm, Class, Info, MethodProperties, Monitor, Run, System, unfit};
use crate::precond::classical::{Sweeps, check_diagonal, check_omega, point_factors};
use crate::precond::{AnalysedMatrix, InverseDiagonal, Need};

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Sor {
    /// The relaxation factor. If it is left out it is Young's optimum for a definite matrix, from
    /// an estimate of the Jacobi radius, and 1 for any other.
    #[schema(exclusive_minimum = 0, exclusive_maximum = 2)]
    omega: Option<f64>,
}

impl Algorithm for Sor {
    const INFO: Info = Info {
        name: "sor",
        summary: "Successive over-relaxation, for a definite or diagonally dominant matrix.",
        source: "Young 1954; Chandra 1978, Table 8.2",
        class: Class::Square,
        need: Need::Nothing,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties { keeps_numbering: true, ..MethodProperties::default() }
    }

    fn check(&self) -> Result<()> {
        check_omega(self.omega)
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, cx: &Context) -> Result<()> {
        check_diagonal(Self::INFO.name, a, Need::General, cx).map_err(|error| unfit(error.detail))
    }

    fn vectors(&self, _: usize) -> usize {
        5
    }

    fn prepare<T: Scalar>(&mut self, system: &System<T>) -> Result<()> {
        let a = system.entries()?;
        let analysis = a.analysis(system.team);
        if self.omega.is_none()
            && analysis.self_adjoint
            && analysis.has_one_signed_diagonal(a.rows())
        {
            let diagonal = a.matrix.diagonal(system.team).into_iter();
            let jacobi = InverseDiagonal(diagonal.map(|d| T::real(1.0 / d.abs())).collect());
            self.omega = interval(system, &jacobi)?.map(|(near, _)| {
                // 1 − ρ² for the Jacobi radius ρ = 1 − gap.
                let gap = near.abs().clamp(1e-12, 1.0);
                2.0 / (1.0 + (gap * (2.0 - gap)).sqrt())
            });
        }
        self.omega.get_or_insert(1.0);
        Ok(())
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let (team, a) = (system.team, &system.entries()?.matrix);
        let bytes = a.bytes() + Factors::<T>::padding(a.rows());
        let _memory = system.cx.reserve(bytes, "the sweep of `sor`")?;
        let sweep = point_factors(team, a, self.omega.unwrap_or(1.0), Sweeps::Forward);
        relax(system, x, monitor, 1.0, |r, _, z| sweep.solve(team, r, z))
    }
}
