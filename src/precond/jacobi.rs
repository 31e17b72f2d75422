//! Diagonal scaling: M = diag(A).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{AnalysedMatrix, Family, Form, Info, Need, Preconditioner, Properties, Recipe, unfit};
use crate::base::Result;
use crate::linalg::{Context, Scalar, Team};

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Jacobi {
    /// Use the modulus of each diagonal entry, or the row's largest entry where it is zero. That
    /// is positive definite for any matrix.
    absolute: bool,
}

impl Recipe for Jacobi {
    const INFO: Info = Info {
        name: "jacobi",
        summary: "The diagonal of the matrix. It costs nothing and undoes bad scaling.",
        needs: "no zero on the diagonal, unless `absolute`",
        source: "Chandra 1978, section 6.2",
        symmetric: true,
    };

    fn properties(&self) -> Properties {
        Properties::of(Family::Diagonal).renumbered_if(true)
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, need: Need, cx: &Context) -> Result<()> {
        let analysis = a.analysis(&cx.team);
        if self.absolute || analysis.positive_diagonals == a.rows() {
            return Ok(());
        }
        let diagonal = a.matrix.diagonal(&cx.team);
        if let Some(i) = diagonal.iter().position(|&d| d == T::ZERO) {
            return Err(unfit(format!(
                "`jacobi` divides by the diagonal, which is zero in row {} (index {i}); use \
                 `auto`, or {{\"type\": \"jacobi\", \"absolute\": true}}",
                i + 1
            )));
        }
        match diagonal.iter().position(|d| d.re() <= 0.0) {
            Some(i) if need == Need::Definite => Err(unfit(format!(
                "the diagonal is not positive in row {} (index {i}), so `jacobi` is indefinite \
                 and the method needs a definite preconditioner; use \
                 {{\"type\": \"jacobi\", \"absolute\": true}}",
                i + 1
            ))),
            _ => Ok(()),
        }
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        (a.rows() * size_of::<T>()) as u64
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let mut inverse = a.matrix.diagonal(&cx.team);
        cx.team.for_chunks(&mut inverse, 1, |range, part| {
            for (i, d) in range.zip(part) {
                if self.absolute && *d == T::ZERO {
                    let largest = a.matrix.row(i).1.iter().map(|v| v.abs()).reduce(f64::max);
                    *d = T::real(largest.filter(|size| *size > 0.0).unwrap_or(1.0));
                } else if self.absolute || need == Need::Definite {
                    *d = T::real(d.abs());
                }
                *d = d.recip();
            }
        });
        Ok(Box::new(InverseDiagonal(inverse)))
    }
}

/// A diagonal preconditioner, given by the diagonal of M⁻¹.
pub(crate) struct InverseDiagonal<T>(pub(crate) Vec<T>);

impl<T: Scalar> Preconditioner<T> for InverseDiagonal<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        team.multiply(&self.0, r, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        team.update([z], [&self.0, r], |[z], [d, r]| *z = d.conj() * r);
    }

    fn bytes(&self) -> u64 {
        size_of_val(&self.0[..]) as u64
    }

    fn form(&self) -> Form<'_, T> {
        Form::Diagonal(&self.0)
    }
}
