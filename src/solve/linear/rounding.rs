//! A residual in twice the working precision, after Ogita, Rump and Oishi (2005).
//!
//! When x is huge, the terms of b − Ax can cancel to nothing by luck. This one cannot be fooled so.

use crate::linalg::{Csr, Scalar, Team};

/// A sum, and the rounding errors that were made in it.
#[derive(Clone, Copy)]
struct Compensated(f64, f64);

impl Compensated {
    fn subtract(self, a: f64, b: f64) -> Self {
        let term = -a * b;
        let sum = self.0 + term;
        let taken = sum - self.0;
        let lost = (self.0 - (sum - taken)) + (term - taken);
        Self(sum, self.1 + (lost + (-a).mul_add(b, -term)))
    }
}

/// ‖b − Ax‖.
pub(super) fn residual_norm<T: Scalar>(team: &Team, a: &Csr<T>, b: &[T], x: &[T]) -> f64 {
    let entry = |i: usize| {
        let (mut re, mut im) = (Compensated(b[i].re(), 0.0), Compensated(b[i].im(), 0.0));
        for (j, value) in a.entries(i) {
            re = re.subtract(value.re(), x[j].re());
            if T::COMPLEX {
                re = re.subtract(-value.im(), x[j].im());
                im = im.subtract(value.re(), x[j].im()).subtract(value.im(), x[j].re());
            }
        }
        T::from_parts(re.0 + re.1, im.0 + im.1)
    };
    let norms = team.map_ranges(a.rows(), a.row_weight(), |range| {
        team.norm(&range.map(entry).collect::<Vec<_>>())
    });
    team.norm(&norms)
}
