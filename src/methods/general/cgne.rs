//! Craig's method: conjugate gradients on A·Aᴴy = b with x = Aᴴy (Kelley 1995, section 2.6).
//!
//! It minimises the error over its Krylov space, at the price of a squared condition number.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::SINGULAR;
use crate::linalg::Scalar;
use crate::methods::{Algorithm, Class, Estimate, Info, Monitor, Run, Side, System, divisor};
use crate::precond::Need;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Cgne {
    side: Side,
}

impl Algorithm for Cgne {
    const INFO: Info = Info {
        name: "cgne",
        summary: "CG on A·Aᴴy = b: safe on any nonsingular matrix, but it squares the condition number.",
        source: "Kelley 1995, section 2.6",
        class: Class::Square,
        need: Need::General,
    };

    fn vectors(&self, _: usize) -> usize {
        3
    }

    fn side(&self) -> Option<Side> {
        Some(self.side)
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, a, b, .. } = *system;
        // q holds Aᴴr, and then A·p.
        let ([mut p, mut q], mut r) = (system.vectors(), team.cloned(b));
        let (mut norm, mut beta, mut p_norm) = (team.norm(b), 0.0, 0.0);
        loop {
            a.apply_adjoint(team, &r, &mut q);
            let [squares] = team.pass([&mut p], [&q], move |[p], [q]| {
                *p = q + *p * beta;
                [T::real(p.abs2())]
            });
            p_norm = divisor(squares.re().sqrt(), 4.0 * beta * p_norm, SINGULAR)?;
            a.apply(team, &p, &mut q);
            let next = system.advance(T::real((norm / p_norm).powi(2)), [&p, &q], [x, &mut r]);
            monitor.step(Estimate::residual(next), x)?;
            (beta, norm) = ((next / norm).powi(2), next);
        }
    }
}
