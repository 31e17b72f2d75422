//! BiCGstab(ℓ) (Sleijpen and Fokkema 1993): ℓ steps of BiCG, then a polynomial of degree ℓ that
//! nearly minimises the residual. It copes with the complex eigenvalues that stall BiCGSTAB.
//!
//! An iteration is one BiCG step, so it costs two products, as one of BiCGSTAB does.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{ORTHOGONAL_DIRECTION, ORTHOGONAL_RESIDUAL, SAFE_COSINE, pairing, stabiliser};
use crate::base::{Result, json};
use crate::linalg::basis::Products;
use crate::linalg::{Scalar, Team, power_of_two_near, zeros};
use crate::methods::{Algorithm, Class, Estimate, Halt, Info, Monitor, Run, Side, System};
use crate::precond::Need;

/// Beyond this degree the powers of A are dependent to working precision.
const MOST_DEGREE: usize = 16;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct BicgstabL {
    /// The degree of the stabilising polynomial.
    #[schema(minimum = 1, maximum = 16)]
    l: usize,
    side: Side,
}

impl Default for BicgstabL {
    fn default() -> Self {
        Self { l: 2, side: Side::default() }
    }
}

impl Algorithm for BicgstabL {
    const INFO: Info = Info {
        name: "bicgstab_l",
        summary: "BiCGstab(ℓ): for strong convection and other spectra that stall `bicgstab`.",
        source: "Sleijpen and Fokkema 1993; Sleijpen and van der Vorst 1995",
        class: Class::Square,
        need: Need::General,
    };

    fn check(&self) -> Result<()> {
        let rule = format!("between 1 and {MOST_DEGREE}");
        json::require((1..=MOST_DEGREE).contains(&self.l), "/l", &rule)
    }

    fn vectors(&self, n: usize) -> usize {
        2 * self.l.min(n) + 3
    }

    fn side(&self) -> Option<Side> {
        Some(self.side)
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, a, b, .. } = *system;
        let (n, l, shadow) = (b.len(), self.l.min(b.len()), system.shadow());
        // r[j] and u[j] are (scale·A)ʲ times the residual and the direction.
        let [mut r, mut u] = [(); 2].map(|()| (0..=l).map(|_| zeros(n)).collect::<Vec<Vec<T>>>());
        a.apply(team, b, &mut r[0]);
        let growth = team.norm(&r[0]);
        let scale =
            if (1e-4..1e4).contains(&growth) { 1.0 } else { 1.0 / power_of_two_near(growth) };
        let raise = |powers: &mut [Vec<T>], j: usize| {
            let (known, next) = powers.split_at_mut(j + 1);
            a.apply(team, &known[j], &mut next[0]);
            if scale != 1.0 {
                team.scale(T::real(scale), &mut next[0]);
            }
        };
        team.copy(b, &mut r[0]);
        let mut products = Products::new(n, l + 1);
        // α over the last ρ, which turns the next ρ into β.
        let mut ratio = T::ZERO;
        loop {
            for j in 0..l {
                let rho = pairing(team, &shadow, &r[j], ORTHOGONAL_RESIDUAL)?;
                (0..=j).for_each(|i| team.axpby(T::ONE, &r[i], -rho * ratio, &mut u[i]));
                raise(&mut u, j);
                ratio = pairing(team, &shadow, &u[j + 1], ORTHOGONAL_DIRECTION)?.recip();
                let alpha = rho * ratio;
                (1..=j).for_each(|i| team.axpy(-alpha, &u[i + 1], &mut r[i]));
                team.axpy(alpha * scale, &u[0], x);
                let estimate = Estimate::residual(team.axpy_norm(-alpha, &u[1], &mut r[0]));
                if j + 1 < l {
                    monitor.step(estimate, x)?;
                    raise(&mut r, j);
                    continue;
                }
                let is_counted = monitor.is_promising(estimate);
                if is_counted {
                    monitor.step(estimate, x)?;
                }
                raise(&mut r, j);
                let y = polynomial(team, &r, &mut products)?;
                team.add_combination(&y.map(|y| -y * scale)[1..=l], &r, 1.0, x);
                let [_, norm] = [&mut u, &mut r].map(|powers| {
                    let (first, rest) = powers.split_at_mut(1);
                    team.add_combination(&y[1..=l], &rest, 1.0, &mut first[0])
                });
                if !is_counted {
                    monitor.step(Estimate::residual(norm), x)?;
                }
                if y[l] == T::ZERO {
                    return Err(Halt::Restart);
                }
                ratio *= y[l].recip();
            }
        }
    }
}

/// A combination of the powers, by its weights.
type Weights<T> = [T; MOST_DEGREE + 1];

/// The weights y, with y₀ = 1, that make Σ yⱼ·r[j] small. The last is zero if the highest power
/// depends on the others. This is Gram-Schmidt on the weights, under the powers' Gram matrix.
fn polynomial<T: Scalar>(
    team: &Team,
    r: &[Vec<T>],
    products: &mut Products<T, 1>,
) -> Result<Weights<T>, Halt> {
    let l = r.len() - 1;
    let [mut gram, mut y] = [[[T::ZERO; MOST_DEGREE + 1]; MOST_DEGREE + 1]; 2];
    for j in 0..=l {
        for (i, &[product]) in products.of(team, &r[..=j], [&r[j]]).iter().enumerate() {
            (gram[i][j], gram[j][i]) = (product, product.conj());
        }
        y[j][j] = T::ONE;
    }
    let dot = |p: &Weights<T>, q: &Weights<T>| -> T {
        let row = |i: usize| (0..=l).map(|j| gram[i][j] * q[j]).sum::<T>();
        (0..=l).map(|i| p[i].conj() * row(i)).sum()
    };
    for j in 1..=l {
        let (pivot, square) = (y[j], dot(&y[j], &y[j]).re());
        if square <= 16.0 * f64::EPSILON * gram[j][j].re() {
            continue;
        }
        for k in (j + 1..=l).chain([0]) {
            let (overlap, length) = (dot(&pivot, &y[k]), dot(&y[k], &y[k]).re().max(0.0).sqrt());
            let least_cosine = if j == l { SAFE_COSINE } else { 0.0 };
            let weight = stabiliser(overlap, square.sqrt(), length, least_cosine)?;
            y[k].iter_mut().zip(pivot).for_each(|(y, pivot)| *y -= weight * pivot);
        }
    }
    Ok(y[0])
}
