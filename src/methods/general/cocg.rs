//! Conjugate orthogonal CG for A = Aᵀ (van der Vorst and Melissen 1990): CG with the form xᵀy.
//!
//! That form can vanish for a nonzero vector, and there is no shadow vector to change. So after a
//! breakdown the method first takes a step along a random direction, which changes the residual.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::SINGULAR;
use crate::linalg::{Scalar, Team};
use crate::methods::{Algorithm, Class, Estimate, Halt, Info, Monitor, Run, System, divisor};
use crate::precond::Need;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Cocg {}

impl Algorithm for Cocg {
    const INFO: Info = Info {
        name: "cocg",
        summary: "Conjugate orthogonal CG: one product a step on a complex symmetric matrix.",
        source: "van der Vorst and Melissen 1990",
        class: Class::ComplexSymmetric,
        need: Need::Symmetric,
    };

    fn vectors(&self, _: usize) -> usize {
        4
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, a, b, .. } = *system;
        // q holds z = M⁻¹r, and then A·p.
        let ([mut p, mut q], mut r) = (system.vectors(), team.cloned(b));
        if system.breakdowns > 0 {
            let direction = system.shadow();
            let projection = a.apply_dot(team, &direction, &mut q, &r).conj();
            let length = divisor(team.norm(&q), 0.0, SINGULAR)?;
            let norm = system.advance(projection / length / length, [&direction, &q], [x, &mut r]);
            monitor.step(Estimate::residual(norm), x)?;
        }
        let mut inverse_rho = T::ZERO;
        loop {
            let z = system.preconditioned(&r, &mut q);
            let rho = bilinear(team, &r, z, "rᵀM⁻¹r vanished for a nonzero residual")?;
            team.axpby(T::ONE, z, rho * inverse_rho, &mut p);
            a.apply(team, &p, &mut q);
            let sigma = bilinear(team, &p, &q, "pᵀAp vanished for a nonzero direction")?;
            let norm = system.advance(rho * sigma.recip(), [&p, &q], [x, &mut r]);
            monitor.step(Estimate::residual(norm), x)?;
            inverse_rho = rho.recip();
        }
    }
}

/// xᵀy as a divisor.
fn bilinear<T: Scalar>(team: &Team, x: &[T], y: &[T], cause: &'static str) -> Result<T, Halt> {
    let [product, terms] = team.pass([], [x, y], |[], [x, y]| {
        let term = x * y;
        [term, T::real(term.re().abs() + term.im().abs())]
    });
    divisor(product, terms.re(), cause)
}
