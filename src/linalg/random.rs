//! Seeded random vectors.

use super::Scalar;

/// `len` real entries, uniform in [-1, 1). Stored specs rely on a seed giving the same entries
/// in every release; a test pins the sequence.
pub(crate) fn random_vector<T: Scalar>(len: usize, seed: u64) -> Vec<T> {
    let mut generator = fastrand::Rng::with_seed(seed);
    let unit = 0.5f64.powi(52);
    (0..len).map(|_| T::real((generator.u64(..) >> 11) as f64 * unit - 1.0)).collect()
}
