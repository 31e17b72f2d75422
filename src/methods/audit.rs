//! The figures of a report, from the user's own A and b.

use crate::linalg::{Csr, Scalar, Team};

/// A row whose terms are below this part of what the largest unknown would make them holds only
/// zeros, as far as a solve to the usual tolerance can tell.
const ALL_ZEROS: f64 = 1e-6;

/// What one pass over A finds of an x.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Audit {
    /// ‖b − Ax‖.
    pub(crate) residual: f64,
    /// The largest |b − Ax|ᵢ / (|A|·|x| + |b|)ᵢ, after Oettli and Prager (1964).
    pub(crate) componentwise_error: f64,
    /// The row where that is reached.
    pub(crate) worst_row: usize,
    /// The same, but a row that holds only zeros counts against ‖Aᵢ‖₁·‖x‖∞ too, after Arioli,
    /// Demmel and Duff (1989). There the plain ratio is noise over noise, which is near 1.
    pub(crate) backward_error: f64,
    /// ε·‖|A|·|x| + |b|‖: rounding alone can leave a residual of about this size.
    pub(crate) rounding_floor: f64,
}

impl Audit {
    pub(crate) fn of<T: Scalar>(team: &Team, a: &Csr<T>, b: &[T], x: &[T]) -> Self {
        let largest = team.modulus_range(x).1;
        let pieces = team.map_ranges(a.rows(), a.row_weight(), |range| {
            let (mut r, mut sizes) = (vec![T::ZERO; range.len()], vec![0.0; range.len()]);
            for (i, (r, size)) in range.clone().zip(r.iter_mut().zip(&mut sizes)) {
                let (product, terms) = a.row_dot_and_size(i, x);
                (*r, *size) = (b[i] - product, b[i].abs() + terms);
            }
            let (mut componentwise_error, mut worst_row, mut backward_error) = (0.0, 0, 0.0);
            for (i, (miss, &size)) in range.zip(r.iter().map(|r| r.abs()).zip(&sizes)) {
                if miss <= backward_error * size {
                    continue;
                } else if miss > componentwise_error * size {
                    (componentwise_error, worst_row) = (miss / size, i);
                }
                let most = largest * a.row(i).1.iter().map(|value| value.abs()).sum::<f64>();
                let terms = if size <= ALL_ZEROS * most { size + most } else { size };
                backward_error = f64::max(backward_error, miss / terms);
            }
            let (residual, rounding_floor) = (team.norm(&r), team.norm(&sizes));
            Self { residual, componentwise_error, worst_row, backward_error, rounding_floor }
        });
        let whole = pieces.into_iter().fold(Self::NONE, Self::joined);
        Self { rounding_floor: f64::EPSILON * whole.rounding_floor, ..whole }
    }

    const NONE: Self = Self {
        residual: 0.0,
        componentwise_error: 0.0,
        worst_row: 0,
        backward_error: 0.0,
        rounding_floor: 0.0,
    };

    fn joined(self, other: Self) -> Self {
        Self {
            residual: other.residual.hypot(self.residual),
            backward_error: self.backward_error.max(other.backward_error),
            rounding_floor: other.rounding_floor.hypot(self.rounding_floor),
            ..if other.componentwise_error > self.componentwise_error { other } else { self }
        }
    }
}
