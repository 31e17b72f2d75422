//! Methods for least-squares problems.
//!
//! Their iterates lie in the range of Aᴴ, so without a right preconditioner they tend to the
//! shortest solution. Damping is the caller's: it hands them the matrix [A; damp·I].

mod bidiagonal;
mod cgnr;
mod lsmr;
mod lsqr;

use super::{Entry, Estimate, Halt, Monitor};
use crate::linalg::Scalar;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![Entry::of::<cgnr::Cgnr>(), Entry::of::<lsqr::Lsqr>(), Entry::of::<lsmr::Lsmr>()]
}

/// Reports a step with its ‖r‖ and ‖Aᴴr‖. Once the latter is only rounding, further steps would
/// let x drift along the null space, so the run ends.
fn report<T: Scalar>(
    monitor: &mut Monitor<T>,
    x: &[T],
    residual: f64,
    gradient: f64,
    a_norm: f64,
) -> Result<(), Halt> {
    let ratio = if residual > 0.0 { gradient / residual } else { 0.0 };
    monitor.step(Estimate::residual(residual).optimality(ratio), x)?;
    if ratio <= 4.0 * f64::EPSILON * a_norm { Err(Halt::Restart) } else { Ok(()) }
}

/// Tells a least-squares solve of the condition number, from ‖A‖ and ‖p‖/‖A·p‖ for a direction p.
fn note_condition<T: Scalar>(monitor: &mut Monitor<T>, a_norm: f64, inverse_norm: f64) {
    if monitor.verifier.goal.least_squares.is_some() {
        monitor.estimate_condition(a_norm * inverse_norm);
    }
}

/// Passes on a norm that vanishes only where no step can lower the residual.
fn nonzero(norm: f64) -> Result<f64, Halt> {
    if !norm.is_finite() {
        Err(Halt::NonFinite)
    } else if norm == 0.0 {
        Err(Halt::Inconsistent("the residual is orthogonal to every column of the matrix"))
    } else {
        Ok(norm)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::linalg::{Team, random_vector};
    use crate::methods::testing::{iterates, matrix};

    /// Chandra starts SYMMBK on [I A; Aᵀ 0] from (f, 0). That is a start from zero with the
    /// right-hand side (0, −Aᵀf), and it leaves the second block of every iterate as it is.
    #[test]
    fn validation_of_symmbk_on_the_augmented_system_against_cgnr() {
        let (m, n, steps, team) = (40, 25, 10, Team::of(1));
        let rows: Vec<Vec<f64>> = (0..m as u64).map(|seed| random_vector(n, seed)).collect();
        let (a, f) = (matrix(&rows), random_vector::<f64>(m, 99));
        let entry = |i: usize, j: usize| match (i < m, j < m) {
            (true, false) => rows[i][j - m],
            (false, true) => rows[j][i - m],
            _ => f64::from(i == j && i < m),
        };
        let augmented: Vec<Vec<f64>> =
            (0..m + n).map(|i| (0..m + n).map(|j| entry(i, j)).collect()).collect();
        let mut rhs = vec![0.0; m + n];
        a.map(|value| -value).transpose().multiply(&team, &f, &mut rhs[m..]);

        let symmbk = iterates(json!("symmbk"), json!("none"), matrix(&augmented), &rhs, 2 * steps);
        println!("| `cgnr` step | `symmbk` step | Relative gap |\n|---|---|---|");
        let cgnr = iterates(json!("cgnr"), json!("none"), a, &f, steps);
        assert_eq!(cgnr.len() as u64, steps);
        for (k, mut x) in cgnr {
            let (_, whole) = symmbk.iter().find(|(step, _)| *step == 2 * k).unwrap();
            let gap = team.axpy_norm(-1.0, &whole[m..], &mut x) / team.norm(&whole[m..]);
            println!("| {k} | {} | {gap:.0e} |", 2 * k);
            assert!(gap < 1e-11, "step {k}: {gap:e}");
        }
    }
}
