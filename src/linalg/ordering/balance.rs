//! Scales rows and columns alike, so that the units of the unknowns do not matter to pivoting.

use super::Transform;
use crate::base::Result;
use crate::linalg::{Context, Csr, Scalar, power_of_two_near};

/// Each sweep halves the exponents, and those of a double have 11 bits.
const MOST_SWEEPS: usize = 14;

/// Within a factor of √2 of the modulus, and much quicker.
#[inline(always)]
fn size<T: Scalar>(value: T) -> f64 {
    if T::COMPLEX { value.re().abs().max(value.im().abs()) } else { value.re().abs() }
}

impl Transform {
    /// Makes the diagonal near 1, except where that would leave a larger entry beside it. Of two
    /// such rows the one with the smaller diagonal gives way, as in Bunch (1971), so a constraint
    /// is scaled to the unknowns that it binds. The largest entry of every row ends up near 1.
    pub(crate) fn balancing<T: Scalar>(a: &Csr<T>, cx: &Context) -> Result<Self> {
        let (team, n) = (&cx.team, a.rows());
        let sweep = |scale: &(dyn Fn(usize) -> f64 + Sync)| {
            let mut scales = vec![0.0; n];
            team.for_chunks(&mut scales, a.row_weight(), |range, out| {
                range.zip(out).for_each(|(i, out)| *out = scale(i));
            });
            cx.poll().map(|()| scales)
        };
        let larger = |most: f64, next: f64| if next > most { next } else { most };
        // Zero stands for a row without a diagonal.
        let inverse = |size: f64| if size > 0.0 { 1.0 / power_of_two_near(size) } else { 0.0 };
        let own = sweep(&|i| inverse((2.0 * size(a.get(i, i))).min(f64::MAX).sqrt()))?;
        let is_plain = std::sync::atomic::AtomicBool::new(true);
        let mut scales = sweep(&|i| {
            let limit = if own[i] > 0.0 { own[i] } else { f64::INFINITY };
            let beside =
                |(j, value): (usize, T)| size(value) * if own[j] <= limit { own[j] } else { 0.0 };
            let most = a.entries(i).map(beside).fold(0.0, larger);
            if own[i] > 0.0 && most * own[i] <= 2.0 {
                return own[i];
            }
            is_plain.store(false, std::sync::atomic::Ordering::Relaxed);
            if most > 0.0 { inverse(most) } else { 1.0 }
        })?;
        for _ in 0..if is_plain.into_inner() { 0 } else { MOST_SWEEPS } {
            let next = sweep(&|i| {
                let most = a.entries(i).map(|(j, value)| size(value) * scales[j]).fold(0.0, larger);
                let exponent =
                    if most > 0.0 { ((most.log2() + scales[i].log2()) / 2.0) as i32 } else { 0 };
                power_of_two_near(scales[i] * 0.5f64.powi(exponent.clamp(-512, 512)))
            })?;
            if next == std::mem::replace(&mut scales, next.clone()) {
                break;
            }
        }
        Ok(Self::scaling(scales.clone(), scales))
    }
}
