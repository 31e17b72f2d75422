//! Reid's (1972) form of CG for a two-cyclic definite matrix: Algorithm 7.2 of Chandra (1978).
//!
//! The residuals of CG vanish on the two colours by turns, so each step needs half a product. An
//! iteration here is a double step, and gives the iterate of `rpcg`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::partition::two_colouring;
use super::reduced::Reduced;
use crate::base::Result;
use crate::linalg::{Context, Operator, Scalar, zeros};
use crate::methods::{Algorithm, Class, Info, MethodProperties, Monitor, Run, System, curvature};
use crate::precond::{AnalysedMatrix, Need};

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Reid {}

impl Algorithm for Reid {
    const INFO: Info = Info {
        name: "reid",
        summary: "Two steps of `cg` at a time on a red-black matrix, for the work of one.",
        source: "Reid 1972; Chandra 1978, Algorithm 7.2",
        class: Class::Definite,
        need: Need::Nothing,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties { keeps_numbering: true, ..MethodProperties::default() }
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, cx: &Context) -> Result<()> {
        two_colouring(Self::INFO.name, a, cx).map(drop)
    }

    fn vectors(&self, _: usize) -> usize {
        9
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let (team, a) = (system.team, system.entries()?);
        let (reduced, r1, diagonal) =
            Reduced::scaled(system, &two_colouring(Self::INFO.name, a, system.cx)?)?;
        reduced.solve(r1, x, monitor, |reduced, mut r1, monitor| {
            let [mut y, mut w1] = [(); 2].map(|()| zeros(r1.len()));
            let [mut r2, mut w2] = [(); 2].map(|()| zeros(a.rows() - r1.len()));
            let (mut rr1, mut e_even, mut e_odd) = (team.dot(&r1, &r1).re(), 0.0, 0.0);
            loop {
                let (carry, q_even) = (e_even * e_odd, curvature(1.0 - e_odd)?);
                let over_even = 1.0 / q_even;
                reduced.b_adjoint.apply(team, &r1, &mut w2);
                let [rr2] = team.pass([&mut r2], [&w2], move |[r], [w]| {
                    *r = (w - *r * e_odd) * over_even;
                    [T::real(r.abs2())]
                });
                e_even = q_even * rr2.re() / rr1;
                let q_odd = curvature(1.0 - e_even)?;
                let over_odd = 1.0 / q_odd;
                reduced.b.apply(team, &r2, &mut w1);
                let [rr, unscaled] = team.pass(
                    [&mut reduced.x1, &mut y, &mut r1],
                    [&w1, &diagonal],
                    move |[x, y, r], [w, d]| {
                        *y = (*r + *y * carry) * (over_even * over_odd);
                        (*x, *r) = (*x + *y, (w - *r * e_even) * over_odd);
                        [T::real(r.abs2()), d * r.abs2()]
                    },
                );
                reduced.step(monitor, unscaled.re().sqrt())?;
                (rr1, e_odd) = (rr.re(), q_odd * rr.re() / rr2.re());
            }
        })
    }
}
