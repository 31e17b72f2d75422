//! The safeguard on the pivots of an incomplete factorisation.

use crate::base::{Code, Error, Result};
use crate::linalg::{Context, Csr, Scalar};
use crate::precond::{AnalysedMatrix, Need};

/// A pivot that is this small a part of its diagonal entry is what cancellation left of it.
const CANCELLED: f64 = 1e-13;
/// A pivot that is this small a part of its row would overflow the factors.
const NEGLIGIBLE: f64 = 1e-30;

/// Replaces pivots that vanish, and remembers where.
pub(super) struct Pivots {
    name: &'static str,
    replaced: usize,
    first_row: usize,
}

impl Pivots {
    /// For the preconditioner `name`.
    pub(super) fn new(name: &'static str) -> Self {
        Self { name, replaced: 0, first_row: 0 }
    }

    /// The pivot to use in row `i` of `a`, whose diagonal entry was `entry` before elimination.
    ///
    /// One that has vanished gives way to the row's largest modulus. That changes M by a matrix of
    /// rank one, which costs about an iteration, where a tiny substitute would make it unstable.
    #[inline(always)]
    pub(super) fn guard<T: Scalar>(
        &mut self,
        a: &Csr<T>,
        i: usize,
        entry: T,
        pivot: T,
    ) -> Result<T> {
        if !pivot.is_finite() {
            return Err(self.overflow(i));
        }
        let row = a.row(i).1;
        let outweighs = |part: f64, value: T| size(pivot) > part * size(value);
        if outweighs(CANCELLED, entry) && row.iter().all(|&value| outweighs(NEGLIGIBLE, value)) {
            return Ok(pivot);
        }
        let largest = row.iter().fold(0.0, |most, &value| size(value).max(most));
        if self.replaced == 0 {
            self.first_row = i;
        }
        self.replaced += 1;
        Ok(T::real(if largest > 0.0 { largest } else { 1.0 }))
    }

    /// Refuses a factor with an entry that has overflowed.
    pub(super) fn check_finite<T: Scalar>(&self, factor: &Csr<T>) -> Result<()> {
        match factor.values().iter().position(|value| !value.is_finite()) {
            Some(at) => {
                Err(self.overflow(factor.indptr().partition_point(|&p| p as usize <= at) - 1))
            }
            None => Ok(()),
        }
    }

    fn overflow(&self, i: usize) -> Error {
        let detail = format!(
            "`{}` is unstable on this matrix: its factors overflow in row {} (index {i}); use \
             `auto`, which reorders and scales the matrix first",
            self.name,
            i + 1
        );
        Error::new(Code::SetupFailed, detail)
    }

    /// Tells the user of the pivots that were replaced, if any were.
    pub(super) fn warn(&self, cx: &Context) {
        let Self { name, replaced, first_row } = *self;
        if replaced > 0 {
            cx.warn(format!(
                "`{name}` replaced {replaced} zero pivot{}, the first in row {} (index \
                 {first_row}); if the solve is slow, use `auto`, which reorders the matrix first",
                if replaced == 1 { "" } else { "s" },
                first_row + 1
            ));
        }
    }
}

/// |re| + |im|: within √2 of the modulus, and much cheaper.
#[inline(always)]
pub(super) fn size<T: Scalar>(value: T) -> f64 {
    if T::COMPLEX { value.re().abs() + value.im().abs() } else { value.abs() }
}

/// The pivots that `factor` gives for A + shift·diag(A). The shift is zero, unless the method needs
/// a definite M and a pivot is not positive: then it is raised until all are.
pub(super) fn definite_if_needed<T: Scalar>(
    a: &AnalysedMatrix<T>,
    need: Need,
    cx: &Context,
    name: &'static str,
    mut factor: impl FnMut(f64, &mut Pivots) -> Result<Vec<T>>,
) -> Result<Vec<T>> {
    const FIRST_SHIFT: f64 = 1e-3;
    const LAST_SHIFT: f64 = 1e3;
    let can_shift = need == Need::Definite && a.analysis(&cx.team).positive_diagonals == a.rows();
    let mut shift = 0.0;
    loop {
        let mut pivots = Pivots::new(name);
        let diagonal = factor(shift, &mut pivots)?;
        if can_shift && shift < LAST_SHIFT && diagonal.iter().any(|d| d.re() <= 0.0) {
            shift = FIRST_SHIFT.max(4.0 * shift);
            continue;
        }
        if shift > 0.0 {
            cx.warn(format!(
                "`{name}` met a negative pivot, so it was built from A + {shift}·diag(A)"
            ));
        }
        pivots.warn(cx);
        return Ok(diagonal);
    }
}
