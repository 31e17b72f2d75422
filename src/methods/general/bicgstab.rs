//! BiCGSTAB: Algorithm 3.6.3 of Kelley (1995).
//!
//! Beside its two products, an iteration makes three passes. The next ρ follows from inner
//! products with s and t, so x, r and p all move in the last of them. On the right, M is applied to
//! each direction, which keeps x accurate under a preconditioner of low precision.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{ORTHOGONAL_DIRECTION, ORTHOGONAL_RESIDUAL, stabiliser};
use crate::linalg::Scalar;
use crate::methods::{
    Algorithm, Class, Estimate, Info, MethodProperties, Monitor, Run, Side, System, divisor,
};
use crate::precond::Need;

/// ω is the minimiser, as published, unless that is zero but for rounding, as on a skew matrix.
const LEAST_COSINE: f64 = 1e-10;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Bicgstab {
    side: Side,
}

impl Algorithm for Bicgstab {
    const INFO: Info = Info {
        name: "bicgstab",
        summary: "BiCGSTAB: little memory, and often the fastest on a nonsymmetric matrix.",
        source: "Kelley 1995, Algorithm 3.6.3",
        class: Class::Square,
        need: Need::General,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties {
            alternatives: Some("or the method `gmres` or `bicgstab_l`"),
            ..MethodProperties::default()
        }
    }

    fn vectors(&self, _: usize) -> usize {
        7
    }

    fn side(&self) -> Option<Side> {
        (self.side == Side::Left).then_some(Side::Left)
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, a, b, .. } = *system;
        let is_plain = system.is_plain();
        // r holds s between the two halves of an iteration.
        let (mut r, mut p, shadow) = (team.cloned(b), team.cloned(b), system.shadow());
        let [mut v, mut t, mut mp, mut ms] = system.vectors();
        let shadow_norm = team.norm(&shadow);
        let (mut rho, mut norm) = (team.dot(&shadow, &r), team.norm(&r));
        loop {
            divisor(rho, shadow_norm * norm, ORTHOGONAL_RESIDUAL)?;
            let direction = system.preconditioned(&p, &mut mp);
            let sigma = a.apply_dot(team, direction, &mut v, &shadow);
            let alpha = rho * divisor(sigma, 0.0, ORTHOGONAL_DIRECTION)?.recip();
            let [s_norm, v_norm] = team
                .pass([&mut r], [&v], move |[r], [v]| {
                    *r -= alpha * v;
                    [T::real(r.abs2()), T::real(v.abs2())]
                })
                .map(|squares| squares.re().sqrt());
            divisor(sigma, shadow_norm * v_norm, ORTHOGONAL_DIRECTION)?;
            let is_counted = monitor.is_promising(Estimate::residual(s_norm));
            if is_counted {
                monitor.step_with(Estimate::residual(s_norm), &mut |next| {
                    team.combine(T::ONE, x, alpha, direction, next);
                })?;
            }

            a.apply(team, system.preconditioned(&r, &mut ms), &mut t);
            let [tt, ts, shadow_s, shadow_t] = team.pass([], [&t, &r, &shadow], |[], [t, s, w]| {
                [T::real(t.abs2()), t.conj() * s, w.conj() * s, w.conj() * t]
            });
            let omega = stabiliser(ts, tt.re().sqrt(), s_norm, LEAST_COSINE)
                .inspect_err(|_| team.axpy(alpha, direction, x))?;
            rho = shadow_s - omega * shadow_t;
            let beta = rho * sigma.recip() * omega.recip();
            let advance = move |[x, r, p]: &mut [T; 3], [v, t, mp, ms]: [T; 4]| {
                *x += alpha * mp + omega * ms;
                *r -= omega * t;
                *p = *r + beta * (*p - omega * v);
                [T::real(r.abs2())]
            };
            let [squares] = if is_plain {
                team.pass([x, &mut r, &mut p], [&v, &t], move |xrp, [v, t]| {
                    advance(xrp, [v, t, xrp[2], xrp[1]])
                })
            } else {
                team.pass([x, &mut r, &mut p], [&v, &t, &mp, &ms], advance)
            };
            norm = squares.re().sqrt();
            if !is_counted {
                monitor.step(Estimate::residual(norm), x)?;
            }
        }
    }
}
