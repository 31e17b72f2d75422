//! The symmetric form of Stone's (1968) strongly implicit factors: (6.15) of Chandra (1978).
//!
//! With alpha = 0 they are the incomplete Cholesky factors, and with alpha = 1 they give M·1 = A·1.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::check_diagonal;
use super::five_point::FivePoint;
use crate::base::{Code, Error, Result, json};
use crate::linalg::{Context, Factors, RowWriter, Scalar, Team};
use crate::precond::{AnalysedMatrix, Info, Need, Preconditioner, Recipe, unfit};

/// When `alpha` is open, a pivot may be this many times its diagonal entry. At a jump in the
/// coefficients, the fill of the stiff side would otherwise swamp the rows of the soft side.
const MOST_GROWTH: f64 = 4.0;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Stone {
    /// The share of the dropped fill that is made up for. By default it is 1 − h², lowered with a
    /// warning if a pivot is not positive or is far too large.
    #[schema(minimum = 0, maximum = 1)]
    alpha: Option<f64>,
}

impl Recipe for Stone {
    const INFO: Info = Info {
        name: "stone",
        summary: "Stone's strongly implicit factors, in their symmetric form.",
        needs: "a symmetric five-point matrix on a two-dimensional grid",
        source: "Stone 1968; Chandra 1978, (6.15)",
        symmetric: true,
    };

    fn check(&self) -> Result<()> {
        json::require(self.alpha.is_none_or(|a| (0.0..=1.0).contains(&a)), "/alpha", "0 to 1")
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, need: Need, cx: &Context) -> Result<()> {
        FivePoint::of(Self::INFO.name, a, cx)?;
        if !a.analysis(&cx.team).self_adjoint {
            return Err(unfit("`stone` needs a symmetric or Hermitian matrix; use `ilu`"));
        }
        check_diagonal(Self::INFO.name, a, need, cx)
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        a.matrix.bytes()
            + ((FivePoint::<T>::VECTORS + 3) * a.rows() * size_of::<T>()) as u64
            + Factors::<T>::padding(a.rows())
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        _: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let stencil = FivePoint::of(Self::INFO.name, a, cx)?;
        let h = 1.0 / (stencil.axes[0].len.max(stencil.axes[1].len) + 1) as f64;
        let first = self.alpha.unwrap_or(1.0 - h * h);
        let mut alpha = first;
        let growth = if self.alpha.is_none() { MOST_GROWTH } else { f64::INFINITY };
        let factors = loop {
            cx.poll()?;
            match factor(&cx.team, &stencil, alpha, growth) {
                Ok(factors) => break factors,
                Err(_) if self.alpha.is_none() && alpha > 0.0 => {
                    alpha = (1.0 - 4.0 * (1.0 - alpha)).max(0.0);
                }
                Err(row) => {
                    let detail = format!(
                        "with alpha {alpha}, `stone` met a pivot that was not positive in row {} \
                         (index {row}); use `ic` or `mic`, which shift the diagonal",
                        row + 1
                    );
                    return Err(Error::new(Code::SetupFailed, detail));
                }
            }
        };
        if alpha < first {
            cx.warn(format!("`stone` met an unstable pivot, so it lowered `alpha` to {alpha:.6}"));
        }
        self.alpha = Some(alpha);
        Ok(Box::new(factors))
    }
}

/// The factors, or the first row whose pivot fails. The names are the source's.
fn factor<T: Scalar>(
    team: &Team,
    a: &FivePoint<T>,
    alpha: f64,
    growth: f64,
) -> Result<Factors<T>, usize> {
    let ([x, y], len) = (&a.axes, a.diagonal.len());
    let (n, mut lower) = (x.len, RowWriter::new());
    let (mut d, mut g) = (vec![0.0; len], vec![0.0; len]);
    lower.reserve(2 * len);
    for (i, column) in (0..len).zip((0..n).cycle()) {
        let below = if i >= n { g[i - n] } else { 0.0 };
        let (b, c) = (y.before[i] - T::real(below), x.before[i] - T::real(below));
        d[i] = a.diagonal[i].re() + 2.0 * below;
        if i >= n {
            d[i] -= b.abs2() / d[i - n];
            lower.push(i - n, b / d[i - n]);
        }
        if column > 0 {
            d[i] -= c.abs2() / d[i - 1];
            lower.push(i - 1, c / d[i - 1]);
            if let Some(&above) = y.before.get(i + n - 1) {
                g[i] = alpha * (c.conj() * (above - T::real(g[i - 1]))).re() / d[i - 1];
            }
        }
        if !(d[i] > 1e-10 * a.diagonal[i].abs() && d[i] < growth * a.diagonal[i].abs()) {
            return Err(i);
        }
        lower.end_row();
    }
    let pivots: Vec<T> = d.iter().map(|d| T::real(d * a.sign)).collect();
    Ok(Factors::ldl(team, lower.finish(len), &pivots))
}
