//! Conjugate gradients on AᴴAx = Aᴴb (Kelley 1995, section 2.6; Chandra 1978, Algorithm 10.1).
//!
//! It recurs b − Ax and never forms AᴴA, and minimises that residual over its Krylov space.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{nonzero, note_condition, report};
use crate::linalg::{Scalar, zeros};
use crate::methods::{Algorithm, Class, Info, Monitor, Run, Side, System};
use crate::precond::Need;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Cgnr {
    side: Side,
}

impl Algorithm for Cgnr {
    const INFO: Info = Info {
        name: "cgnr",
        summary: "CG on the normal equations: for any matrix, but it squares the condition number.",
        source: "Kelley 1995, section 2.6; Chandra 1978, Algorithm 10.1",
        class: Class::Rectangular,
        need: Need::General,
    };

    fn vectors(&self, _: usize) -> usize {
        4
    }

    fn side(&self) -> Option<Side> {
        Some(self.side)
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, a, b, .. } = *system;
        let ([mut p, mut z], mut q, mut r) = (system.vectors(), zeros(b.len()), team.cloned(b));
        a.apply_adjoint(team, &r, &mut p);
        let mut gradient = nonzero(team.norm(&p))?;
        let (mut p_norm, mut a_norm) = (gradient, 0.0f64);
        loop {
            a.apply(team, &p, &mut q);
            let q_norm = nonzero(team.norm(&q))?;
            let alpha = (gradient / q_norm).powi(2);
            let norm = team.axpy_norm(T::real(-alpha), &q, &mut r);
            a.apply_adjoint(team, &r, &mut z);
            let next = team.norm(&z);
            let beta = (next / gradient).powi(2);
            team.update([x, &mut p], [&z], move |[x, p], [z]| {
                (*x, *p) = (*x + *p * alpha, z + *p * beta);
            });
            a_norm = a_norm.max(q_norm / p_norm);
            note_condition(monitor, a_norm, p_norm / q_norm);
            report(monitor, x, norm, next, a_norm)?;
            (gradient, p_norm) = (next, next.hypot(beta * p_norm));
        }
    }
}
