//! Decides whether incomplete factors lose anything by being stored in single precision.

use crate::linalg::{Csr, Scalar, Team};

/// Smaller factors stay in the cache as they are.
const LEAST_ENTRIES: usize = 400_000;
/// Fill of this size against its pivot dwarfs the rounding.
const ROUGH: f64 = 1e-4;
/// The rounding in a row with the largest pivot must not reach the smallest.
const WIDEST_SPAN: f64 = 1e7;
const SAMPLES: usize = 61;
/// The entries of a row that a sample looks at.
const LOOKED_AT: usize = 64;

/// Whether the factors are large, real and within range, and most rows have dropped fill far above
/// the rounding. Factors that are nearly exact, or that have a stiff part, keep their precision.
pub(super) fn is_harmless<T: Scalar>(
    team: &Team,
    [lower, upper]: [&Csr<T>; 2],
    diagonal: &[T],
) -> bool {
    if T::COMPLEX || lower.nnz() + upper.nnz() < LEAST_ENTRIES {
        return false;
    }
    let (least, most) = team.modulus_range(diagonal);
    if most > WIDEST_SPAN * least {
        return false;
    }
    let drops_fill = |&i: &usize| {
        let is_kept =
            |j: usize| i == j || if j < i { lower } else { upper }.position(i, j).is_some();
        lower.entries(i).rev().take(LOOKED_AT).any(|(k, left)| {
            upper.entries(k).take(LOOKED_AT).any(|(j, right)| {
                (left * diagonal[k] * right).abs() >= ROUGH * diagonal[i].abs() && !is_kept(j)
            })
        })
    };
    let mut random = fastrand::Rng::with_seed(1);
    let rough = (0..SAMPLES).map(|_| random.usize(..diagonal.len())).filter(drops_fill).count();
    2 * rough > SAMPLES && is_in_range(team, lower.values()) && is_in_range(team, upper.values())
}

fn is_in_range<T: Scalar>(team: &Team, values: &[T]) -> bool {
    let [outside] = team.pass([], [values], |[], [value]| {
        let size = value.abs();
        [T::real(f64::from(u8::from(size > 1e30 || (size < 1e-30 && size > 0.0))))]
    });
    outside == T::ZERO
}
