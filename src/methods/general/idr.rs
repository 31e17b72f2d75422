//! IDR(s) in its biorthogonal form (van Gijzen and Sonneveld 2011).
//!
//! Every s + 1 products force the residual into a space of s fewer dimensions. With s = 1 it is
//! much like BiCGSTAB, and with larger s it nears full GMRES in fixed memory. An iteration is one
//! product.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{ORTHOGONAL_DIRECTION, ORTHOGONAL_RESIDUAL, SAFE_COSINE, stabiliser};
use crate::base::{Result, json};
use crate::linalg::basis::Products;
use crate::linalg::{Scalar, random_vector, zeros};
use crate::methods::{Algorithm, Class, Estimate, Info, Monitor, Run, Side, System, divisor};
use crate::precond::Need;

const MOST_SHADOWS: usize = 64;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Idr {
    /// The number of shadow vectors. Each costs three vectors of memory.
    #[schema(minimum = 1, maximum = 64)]
    s: usize,
    side: Side,
}

impl Default for Idr {
    fn default() -> Self {
        Self { s: 4, side: Side::default() }
    }
}

impl Algorithm for Idr {
    const INFO: Info = Info {
        name: "idr",
        summary: "IDR(s): nearly the product count of full GMRES, in fixed memory.",
        source: "van Gijzen and Sonneveld 2011",
        class: Class::Square,
        need: Need::General,
    };

    fn check(&self) -> Result<()> {
        let rule = format!("between 1 and {MOST_SHADOWS}");
        json::require((1..=MOST_SHADOWS).contains(&self.s), "/s", &rule)
    }

    fn vectors(&self, n: usize) -> usize {
        3 * self.s.min(n) + 3
    }

    fn side(&self) -> Option<Side> {
        Some(self.side)
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let System { team, a, b, .. } = *system;
        let (n, s) = (b.len(), self.s.min(b.len()));
        let mut products = Products::new(n, s);
        let shadows = shadows(system, s, &mut products)?;
        // g[k] = A·u[k] is orthogonal to the shadows before k, and `pairs[k]` has its products
        // with the others. `f` has those of r.
        let [mut g, mut u] = [(); 2].map(|()| (0..s).map(|_| zeros(n)).collect::<Vec<Vec<T>>>());
        let mut pairs = vec![vec![T::ZERO; s]; s];
        pairs.iter_mut().enumerate().for_each(|(k, pairs)| pairs[k] = T::ONE);
        let [mut f, mut c] = [(); 2].map(|()| zeros::<T>(s));
        let ([mut v, mut t], mut r) = (system.vectors(), team.cloned(b));
        let (mut omega, mut norm) = (T::ONE, team.norm(b));
        loop {
            f.copy_from_slice(products.of(team, &shadows, [&r]).as_flattened());
            divisor(f.iter().map(|f| f.abs()).sum::<f64>(), norm, ORTHOGONAL_RESIDUAL)?;
            for k in 0..s {
                c.copy_from_slice(&f);
                eliminate(&pairs, k..s, &mut c);
                team.copy(&r, &mut v);
                team.add_combination(&c[k..], &g[k..], 1.0, &mut v);
                team.scale(omega, &mut v);
                c[k..].iter_mut().for_each(|c| *c = -*c);
                team.add_combination(&c[k..], &u[k..], 1.0, &mut v);
                a.apply(team, &v, &mut t);

                c.copy_from_slice(products.of(team, &shadows, [&t]).as_flattened());
                eliminate(&pairs, 0..k, &mut c);
                let length = team.add_combination(&c[..k], &g, 1.0, &mut t);
                team.add_combination(&c[..k], &u, 1.0, &mut v);
                std::mem::swap(&mut g[k], &mut t);
                std::mem::swap(&mut u[k], &mut v);
                pairs[k][k..].copy_from_slice(&c[k..]);

                let beta = f[k] * divisor(c[k], length, ORTHOGONAL_DIRECTION)?.recip();
                f[k..].iter_mut().zip(&c[k..]).for_each(|(f, &pair)| *f -= beta * pair);
                norm = system.advance(beta, [&u[k], &g[k]], [x, &mut r]);
                monitor.step(Estimate::residual(norm), x)?;
            }
            let tr = a.apply_dot(team, &r, &mut t, &r).conj();
            omega = stabiliser(tr, team.norm(&t), norm, SAFE_COSINE)?;
            team.axpy(omega, &r, x);
            norm = team.axpy_norm(-omega, &t, &mut r);
            monitor.step(Estimate::residual(norm), x)?;
        }
    }
}

/// `count` orthonormal random vectors, which are new after each breakdown.
fn shadows<T: Scalar>(
    system: &System<T>,
    count: usize,
    products: &mut Products<T, 1>,
) -> Result<Vec<Vec<T>>> {
    // Far from the seeds that users give for a random right-hand side.
    let (team, seed) = (system.team, (system.breakdowns + 1) << 48);
    let mut shadows = Vec::with_capacity(count);
    for k in 0..count as u64 {
        system.cx.poll()?;
        let mut next = random_vector(system.b.len(), seed + k);
        let weights: Vec<T> = products.of(team, &shadows, [&next]).iter().map(|p| -p[0]).collect();
        let length = team.add_combination(&weights, &shadows, 1.0, &mut next);
        team.scale(T::real(1.0 / length), &mut next);
        shadows.push(next);
    }
    Ok(shadows)
}

/// `c` holds a vector's products with the shadows. Within `range` they give way to the multiples
/// of g that cancel them; beyond it they become the products of that sum.
fn eliminate<T: Scalar>(pairs: &[Vec<T>], range: std::ops::Range<usize>, c: &mut [T]) {
    for k in range {
        let weight = -c[k] * pairs[k][k].recip();
        c[k..].iter_mut().zip(&pairs[k][k..]).for_each(|(c, &pair)| *c += weight * pair);
        c[k] = weight;
    }
}
