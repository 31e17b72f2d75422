//! Complete sparse factorisations.
//!
//! All of them work on real matrices: a complex one is factored as the real matrix of twice its
//! order. The cheap ones fix their pivots in advance, so a trial solve decides whether a
//! factorisation is kept or a sturdier one is made.

mod allowance;
mod columns;
mod embedded;
mod ldlt;
mod panels;
mod pivoted_lu;
mod qr;
mod refined;
mod static_lu;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::robust::Transformed;
use super::{Entry, Family, Info, Need, Preconditioner, Properties, Recipe, Subject, unfit};
use crate::base::{Code, Error, Result, json};
use crate::linalg::ordering::Transform;
use crate::linalg::{Context, Csr, Scalar};
use allowance::Allowance;
use embedded::Embedded;
use refined::Refined;

pub(crate) use qr::{Fit, least_squares};

/// A pivot of the scaled matrix below this is rounding noise.
const NOISE: f64 = 1e-14;
/// What replaces such a pivot.
const SUBSTITUTE: f64 = 1e-8;
/// Factors whose trial solve leaves a relative residual below this are kept.
const ACCURATE: f64 = 1e-12;
/// Those that leave less than this will do if better ones cost too much.
const USABLE: f64 = 1e-6;
/// Up to this order, row pivoting costs too little to be worth avoiding.
const SMALL: usize = 500;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![Entry::of::<Direct>()]
}

/// A way to factor a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Factorisation {
    /// For a definite or semidefinite matrix.
    Cholesky,
    /// For a symmetric or Hermitian matrix.
    Ldlt,
    /// LU with the pivots that a matching puts on the diagonal. It has the least fill.
    StaticLu,
    /// LU with partial pivoting.
    Lu,
    /// Slightly damped QR, for a singular matrix.
    Qr,
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
struct Direct {
    /// By default, the cheapest that proves accurate.
    factorisation: Option<Factorisation>,
    /// Fail rather than start a factorisation that is predicted to take more operations.
    max_flops: Option<f64>,
}

impl Recipe for Direct {
    const INFO: Info = Info {
        name: "direct",
        summary: "A complete sparse factorisation: Cholesky, LDLᵀ, LU or QR.",
        needs: "memory for the fill, which is predicted first",
        source: "Davis 2006; Li and Demmel 1998 for static pivoting",
        symmetric: true,
    };

    fn properties(&self) -> Properties {
        let is_damped = self.factorisation == Some(Factorisation::Qr);
        Properties { is_damped, ..Properties::of(Family::Factors) }
    }

    fn check(&self) -> Result<()> {
        json::require(self.max_flops.is_none_or(|most| most > 0.0), "/max_flops", "positive")
    }

    fn accepts<T: Scalar>(&self, a: &Subject<T>, _: Need, cx: &Context) -> Result<()> {
        match self.factorisation {
            Some(Factorisation::Cholesky | Factorisation::Ldlt)
                if !a.analysis(&cx.team).self_adjoint =>
            {
                let detail = "this factorisation needs a symmetric or Hermitian matrix; use `lu`";
                Err(unfit(detail).under("/factorisation"))
            }
            _ => Ok(()),
        }
    }

    fn bytes<T: Scalar>(&self, a: &Subject<T>) -> u64 {
        embedded::working_bytes(&a.matrix)
    }

    fn build<T: Scalar>(
        &mut self,
        a: &Subject<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        use Factorisation::{Cholesky, Ldlt, Lu, Qr, StaticLu};
        let real = embedded::shared(&a.matrix, cx)?;
        let general = if real.rows() <= SMALL { [Lu, StaticLu, Qr] } else { [StaticLu, Lu, Qr] };
        let ladder: Vec<_> = match self.factorisation {
            Some(named) => vec![named],
            None if need == Need::Definite => vec![Ldlt],
            None if a.analysis(&cx.team).self_adjoint => [&[Ldlt], &general[..]].concat(),
            None => general.to_vec(),
        };
        let (kind, factors) = self.climb(&ladder, &real, cx)?;
        let kind = match (kind, factors.is_definite()) {
            (Cholesky, false) => {
                let detail = "the matrix is not positive definite, so it has no Cholesky factor; \
                              leave `factorisation` out";
                return Err(Error::new(Code::SetupFailed, detail));
            }
            (Ldlt, true) if self.factorisation.is_none() => Cholesky,
            _ => kind,
        };
        self.factorisation = Some(kind);
        Ok(Box::new(Embedded(factors)))
    }
}

impl Direct {
    /// The first factors on `ladder` that are accurate, or else the best.
    fn climb(
        &self,
        ladder: &[Factorisation],
        a: &Arc<Csr<f64>>,
        cx: &Context,
    ) -> Result<(Factorisation, Refined)> {
        let (mut best, mut _memory, mut refusal) = (None::<(_, Refined)>, None, None);
        for &kind in ladder {
            let allowance = Allowance { cx, most_flops: self.max_flops.unwrap_or(f64::INFINITY) };
            match factor(kind, a, allowance) {
                Ok(Some(factors)) => {
                    let factors = Refined::new(factors, Arc::clone(a), cx)?;
                    if factors.residual < best.as_ref().map_or(f64::MAX, |best| best.1.residual) {
                        // The old reservation goes before the new one is made.
                        _memory = None;
                        _memory = Some(cx.reserve(factors.bytes(), "the factors")?);
                        best = Some((kind, factors));
                    }
                }
                Ok(None) => {}
                Err(error) if error.is_interruption() => return Err(error),
                // Those further up the ladder cost more still.
                Err(error) => {
                    refusal = Some(error);
                    break;
                }
            }
            if best.as_ref().is_some_and(|best| best.1.residual <= ACCURATE) {
                break;
            }
        }
        if let Some(refusal) =
            refusal.take_if(|_| best.as_ref().is_none_or(|best| best.1.residual > USABLE))
        {
            return Err(refusal);
        }
        let singular = "the factorisation met a zero pivot; leave `factorisation` out, or use `qr`";
        best.ok_or_else(|| Error::new(Code::SetupFailed, singular))
    }
}

/// The factors of `a`, or `None` if they break down.
fn factor(
    kind: Factorisation,
    a: &Csr<f64>,
    allowance: Allowance,
) -> Result<Option<Transformed<f64>>> {
    let cx = allowance.cx;
    let scaled = || {
        let transform = Transform::equilibrating(a, false, cx)?;
        Ok::<_, Error>((transform.matrix(a, cx)?, transform))
    };
    match kind {
        Factorisation::Cholesky | Factorisation::Ldlt => ldlt::factor(a, allowance),
        Factorisation::StaticLu => static_lu::factor(a, allowance).map(Some),
        Factorisation::Lu => {
            let (b, transform) = scaled()?;
            let factors = pivoted_lu::factor(b, allowance)?;
            Ok(factors.map(|factors| Transformed::new(transform, Arc::new(factors))))
        }
        Factorisation::Qr => {
            let (b, transform) = scaled()?;
            Ok(Some(Transformed::new(transform, Arc::new(qr::Damped::new(b, allowance)?))))
        }
    }
}
