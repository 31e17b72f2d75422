//! Complete sparse factorisations.
//!
//! Pivots are held to a loose threshold, and large factors are made in single precision, so a
//! trial solve decides whether a factorisation is kept or a sturdier one is made.

mod multifrontal;
mod qr;
mod refined;
mod trial;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{AnalysedMatrix, Entry, Family, Info, Need, Preconditioner, Properties, Recipe, unfit};
use crate::base::{Code, Error, Result, json};
use crate::linalg::factor::Precision;
use crate::linalg::{Context, Scalar};
use refined::Refined;

pub(crate) use qr::{Fit, least_squares};

/// Factors whose trial solve leaves a relative residual below this are kept.
const ACCURATE: f64 = 1e-12;
/// Rounding grows with the fronts, and a large factorisation is too dear to repeat for a digit.
const ACCURATE_IF_LARGE: f64 = 1e-10;
/// The bytes of such factors.
const LARGE: u64 = 1 << 22;
/// Those that leave less than this will do if better ones cost too much.
const USABLE: f64 = 1e-6;
/// Up to this order, strict pivoting costs too little to be worth avoiding.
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
    /// With 2×2 pivots, for a symmetric, Hermitian or complex symmetric matrix.
    Ldlt,
    /// LU whose pivots stay where the analysis put them, so its fill is as predicted.
    StaticLu,
    /// LU with threshold partial pivoting.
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
    /// By default, single for large factors that refinement can bring to full accuracy.
    precision: Option<Precision>,
}

impl Recipe for Direct {
    const INFO: Info = Info {
        name: "direct",
        summary: "A complete sparse factorisation: Cholesky, LDLᵀ, LU or QR.",
        needs: "memory for the fill, which is predicted first",
        source: "Duff and Reid 1983; Amestoy, Buttari, Higham and others 2023 for single precision",
        symmetric: true,
    };

    fn properties(&self) -> Properties {
        let is_damped = self.factorisation == Some(Factorisation::Qr);
        let is_rounded = self.precision == Some(Precision::Single);
        Properties { is_damped, is_rounded, ..Properties::of(Family::Factors) }
    }

    fn check(&self) -> Result<()> {
        json::require(self.max_flops.is_none_or(|most| most > 0.0), "/max_flops", "positive")?;
        let is_single_qr = self.properties().is_damped && self.precision == Some(Precision::Single);
        json::require(!is_single_qr, "/precision", "`double` with `qr`")
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, _: Need, cx: &Context) -> Result<()> {
        let analysis = || a.analysis(&cx.team);
        let fits = match self.factorisation {
            Some(Factorisation::Cholesky) => analysis().self_adjoint,
            Some(Factorisation::Ldlt) => analysis().symmetry.is_mirrored(),
            _ => true,
        };
        if fits {
            return Ok(());
        }
        let detail = match analysis().symmetry.is_mirrored() {
            true => "a complex matrix needs to be Hermitian for this factorisation; use `ldlt`",
            false => "this factorisation needs a symmetric or Hermitian matrix; use `lu`",
        };
        Err(unfit(detail).under("/factorisation"))
    }

    /// The scales and the vectors of a trial. Each factorisation reserves what it predicts.
    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        (a.rows() * (48 + 6 * size_of::<T>())) as u64
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        use Factorisation::{Cholesky, Ldlt, Lu, Qr, StaticLu};
        // The usual threshold of a pivot, and one that leaves little room for growth.
        const LOOSE: f64 = 0.01;
        const STRICT: f64 = 0.5;
        let is_small = a.rows() <= SMALL;
        let first = if is_small { STRICT } else { LOOSE };
        let general =
            if is_small { [(Lu, STRICT), (StaticLu, LOOSE)] } else { [(Lu, LOOSE), (Lu, STRICT)] };
        let ladder = match self.factorisation {
            Some(Lu) => general.into_iter().filter(|rung| rung.0 == Lu).collect(),
            Some(named) => vec![(named, first)],
            None if need == Need::Definite => vec![(Ldlt, first)],
            None if a.analysis(&cx.team).symmetry.is_mirrored() => {
                vec![(Ldlt, first), (Lu, STRICT), (Qr, 0.0)]
            }
            None => [&general[..], &[(Qr, 0.0)]].concat(),
        };
        let made = self.climb(&ladder, a, need, cx)?;
        self.precision = Some(made.precision);
        self.factorisation = Some(match (self.factorisation, made.kind) {
            (Some(Cholesky), _) if !made.factors.is_definite() => {
                let detail = "the matrix is not positive definite, so it has no Cholesky factor; \
                              leave `factorisation` out";
                return Err(Error::new(Code::SetupFailed, detail));
            }
            (None, Ldlt) if made.factors.is_definite() => Cholesky,
            (None, Lu) if !is_small && made.is_static => StaticLu,
            (_, kind) => kind,
        });
        Ok(Box::new(made.factors))
    }
}

/// Factors, and how they were made.
struct Candidate<T> {
    factors: Refined<T>,
    kind: Factorisation,
    precision: Precision,
    /// Whether `static_lu` would have made the same.
    is_static: bool,
}

/// The residual of a trial solve that is good enough for factors of so many bytes.
fn accuracy(bytes: u64) -> f64 {
    if bytes >= LARGE { ACCURATE_IF_LARGE } else { ACCURATE }
}

impl Direct {
    /// The first factors on `ladder` that are accurate, or else the best. A rung has a
    /// factorisation and the threshold of its pivots.
    fn climb<T: Scalar>(
        &self,
        ladder: &[(Factorisation, f64)],
        a: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Candidate<T>> {
        let (mut best, mut _memory, mut refusal) = (None::<Candidate<T>>, None, None);
        let residual = |best: &Option<Candidate<T>>| {
            best.as_ref().map_or(f64::MAX, |best| best.factors.residual)
        };
        let most_flops = self.max_flops.unwrap_or(f64::INFINITY);
        for (rung, &(kind, threshold)) in ladder.iter().enumerate() {
            let made = if kind == Factorisation::Qr {
                qr::damped(&a.matrix, most_flops, cx).and_then(|inverse| {
                    let factors = Refined::tried(inverse, &a.matrix, cx)?;
                    Ok(Some(Candidate {
                        factors,
                        kind,
                        precision: Precision::Double,
                        is_static: false,
                    }))
                })
            } else {
                // Short recurrences rely on a symmetry that rounding to single precision breaks.
                let may_round = rung == 0 && need == Need::General;
                let precision = self.precision.or((!may_round).then_some(Precision::Double));
                multifrontal::factor(a, kind, threshold, precision, most_flops, cx)
            };
            match made {
                Ok(Some(made)) if made.factors.residual < residual(&best) => {
                    // The old reservation goes before the new one is made.
                    _memory = None;
                    _memory = Some(cx.reserve(made.factors.bytes(), "the factors")?);
                    best = Some(made);
                }
                Ok(_) => {}
                Err(error) if error.is_interruption() => return Err(error),
                // Those further up the ladder cost more still.
                Err(error) => {
                    refusal = Some(error);
                    break;
                }
            }
            if best
                .as_ref()
                .is_some_and(|best| best.factors.residual <= accuracy(best.factors.bytes()))
            {
                break;
            }
        }
        if let Some(refusal) = refusal.filter(|_| residual(&best) > USABLE) {
            return Err(refusal);
        }
        let detail =
            "the factorisation broke down; leave `factorisation` and `precision` out, or use `qr`";
        best.ok_or_else(|| Error::new(Code::SetupFailed, detail))
    }
}

#[cfg(test)]
mod tests;
