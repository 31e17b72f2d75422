//! CG on the reduced system of a two-cyclic definite matrix: Algorithm 7.1 of Chandra (1978).
//!
//! One step goes as far as two of CG with `jacobi`, on vectors of half the length.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::partition::two_colouring;
use super::reduced::Reduced;
use crate::base::Result;
use crate::linalg::{Context, Scalar, zeros};
use crate::methods::{Algorithm, Class, Info, Monitor, Run, System, curvature};
use crate::precond::{AnalysedMatrix, Need};

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Rpcg {}

impl Algorithm for Rpcg {
    const INFO: Info = Info {
        name: "rpcg",
        summary: "CG on one colour of a red-black matrix: half the steps of `cg`, each cheaper.",
        source: "Chandra 1978, Algorithm 7.1",
        class: Class::Definite,
        need: Need::Nothing,
    };

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, cx: &Context) -> Result<()> {
        two_colouring(Self::INFO.name, a, cx).map(drop)
    }

    fn vectors(&self, _: usize) -> usize {
        8
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let team = system.team;
        let colours = two_colouring(Self::INFO.name, system.entries()?, system.cx)?;
        let (reduced, r, diagonal) = Reduced::scaled(system, &colours)?;
        reduced.solve(r, x, monitor, |reduced, mut r, monitor| {
            let (mut p, mut w) = (team.cloned(&r), zeros(r.len()));
            let mut rho = team.dot(&r, &r).re();
            let mut pp = rho;
            loop {
                let alpha = rho / curvature(pp - reduced.couple(&p, &mut w))?;
                let [rr, unscaled] = team.pass(
                    [&mut reduced.x1, &mut r],
                    [&p, &w, &diagonal],
                    move |[x, r], [p, w, d]| {
                        (*x, *r) = (*x + p * alpha, *r - (p - w) * alpha);
                        [T::real(r.abs2()), d * r.abs2()]
                    },
                );
                reduced.step(monitor, unscaled.re().sqrt())?;
                let beta = rr.re() / rho;
                let [squares] = team.pass([&mut p], [&r], move |[p], [r]| {
                    *p = r + *p * beta;
                    [T::real(p.abs2())]
                });
                monitor.lanczos().push_cg(alpha, beta);
                (rho, pp) = (rr.re(), squares.re());
            }
        })
    }
}
