//! Orthonormal bases of a few vectors.

use super::Scalar;

/// A vector depends on the earlier ones if no more than this part of its squared length is left.
const DEPENDENT: f64 = 1e-16;

/// An orthonormal basis of the span of `vectors`, by Gram–Schmidt twice over. `dot` is xᴴy, and
/// must not overflow on them.
pub(crate) fn orthonormal<T: Scalar>(
    vectors: &[Vec<T>],
    dot: impl Fn(&[T], &[T]) -> T,
) -> Vec<Vec<T>> {
    let mut basis: Vec<Vec<T>> = Vec::new();
    for given in vectors {
        let mut vector = given.clone();
        for known in basis.iter().chain(&basis) {
            let share = dot(known, &vector);
            vector.iter_mut().zip(known).for_each(|(entry, &known)| *entry -= share * known);
        }
        let square = dot(&vector, &vector).re();
        if square > DEPENDENT * dot(given, given).re() {
            basis.push(vector.into_iter().map(|entry| entry / square.sqrt()).collect());
        }
    }
    basis
}
