//! Null spaces, and proofs that a system has no solution.
//!
//! A proof is a vector y with Aᴴy = 0 to rounding: no x leaves a residual below |yᴴb| / ‖y‖.

use crate::base::{Choice, Error, Result};
use crate::linalg::{Context, Csr, Scalar, Team, zeros};
use crate::methods::verifier::Audit;
use crate::precond::{self, Built, Need, Preconditioner, Subject};

/// A·y is zero to rounding if it is at most this against |A|·|y|.
const NULL: f64 = 100.0 * f64::EPSILON;
/// A vector given as null is refused beyond this.
const NOT_NULL: f64 = 1e-6;
/// A smaller part of b may come of the rounding in b itself.
const LEAST_GAP: f64 = 1e-11;
/// The search for a proof is left out where it would take over about a second.
const MOST_ENTRIES: usize = 500_000;
const MOST_FLOPS: f64 = 5e9;

/// Takes from `x` its part along the orthonormal `basis`.
pub(super) fn project<T: Scalar>(team: &Team, basis: &[Vec<T>], x: &mut [T]) {
    basis.iter().for_each(|vector| team.axpy(-team.dot(vector, x), vector, x));
}

/// ‖A·y‖ against ‖|A|·|y|‖.
fn defect<T: Scalar>(team: &Team, a: &Csr<T>, y: &[T]) -> f64 {
    let audit = Audit::of(team, a, &zeros(a.rows()), y);
    if audit.residual == 0.0 { 0.0 } else { audit.residual / audit.rounding_floor * f64::EPSILON }
}

pub(super) fn check_nullspace<T: Scalar>(a: &Subject<T>, team: &Team) -> Result<()> {
    // Noise in an empty stretch of a null vector is all that |A|·|y| would hold.
    let is_null = |y: &Vec<T>| {
        let audit = Audit::of(team, &a.matrix, &zeros(a.rows()), y);
        let analysis = a.analysis(team);
        let smallest_row = analysis.largest_entry / analysis.row_scaling;
        audit.residual <= NOT_NULL * (audit.rounding_floor / f64::EPSILON).max(smallest_row)
    };
    if a.hints.nullspace.iter().all(is_null) {
        return Ok(());
    }
    let detail = "the matrix does not map `nullspace` to zero; for vectors that it maps only \
                  nearly to zero, use `near_nullspace`";
    Err(Error::invalid("/problem/nullspace", detail))
}

/// The part of b that can be reached and the size of the rest, if empty rows or known null vectors
/// show that the rest exceeds `tolerance`.
pub(super) fn evident<T: Scalar>(
    a: &Subject<T>,
    b: &[T],
    b_norm: f64,
    tolerance: f64,
    team: &Team,
) -> Option<(Vec<T>, f64)> {
    let analysis = a.analysis(team);
    let is_empty = |i: usize| a.matrix.span(i).is_empty();
    let mut nulls = Vec::new();
    if analysis.self_adjoint {
        nulls.extend(
            a.hints.nullspace.iter().filter(|y| defect(team, &a.matrix, y) <= NULL).cloned(),
        );
        if nulls.is_empty() && analysis.zero_row_sums {
            let entry = T::real(((b.len() - analysis.empty_rows) as f64).sqrt().recip());
            nulls.push((0..b.len()).map(|i| if is_empty(i) { T::ZERO } else { entry }).collect());
        }
    }
    if nulls.is_empty() && analysis.empty_rows == 0 {
        return None;
    }
    let mut reachable = team.cloned(b);
    project(team, &nulls, &mut reachable);
    (0..b.len()).filter(|&i| is_empty(i)).for_each(|i| reachable[i] = T::ZERO);
    let mut rest = team.cloned(b);
    team.axpy(-T::ONE, &reachable, &mut rest);
    let gap = team.norm(&rest);
    (gap > tolerance.max(LEAST_GAP * b_norm)).then_some((reachable, gap))
}

/// Looks for proofs with a damped QR factorisation.
pub(super) struct Prover<'a, T> {
    a: &'a Csr<T>,
    adjoint: Csr<T>,
    inverse: Built<T>,
}

impl<'a, T: Scalar> Prover<'a, T> {
    /// `None` if the factorisation costs too much or is interrupted.
    pub(super) fn new(a: &'a Subject<T>, cx: &Context) -> Option<Self> {
        if a.matrix.nnz() > MOST_ENTRIES {
            return None;
        }
        let qr = Choice::new("direct").with("factorisation", "qr").with("max_flops", MOST_FLOPS);
        let inverse = precond::build(&qr, a, Need::General, cx).ok()?;
        Some(Self { a: &a.matrix, adjoint: a.matrix.adjoint(), inverse })
    }

    /// A size that every residual exceeds, if one above `tolerance` can be proved.
    pub(super) fn gap(&self, b: &[T], tolerance: f64, team: &Team) -> Option<f64> {
        let m: &dyn Preconditioner<T> = &*self.inverse.m;
        let least = tolerance.max(LEAST_GAP * team.norm(b));
        let [mut first, mut second] = [(); 2].map(|()| zeros(b.len()));
        let mut y = b.to_vec();
        for _ in 0..3 {
            m.apply(team, &y, &mut first);
            self.a.multiply(team, &first, &mut second);
            team.axpy(-T::ONE, &second, &mut y);
        }
        if team.norm(&y) <= least {
            return None;
        }
        for _ in 0..4 {
            self.adjoint.multiply(team, &y, &mut first);
            m.apply_adjoint(team, &first, &mut second);
            team.axpy(-T::ONE, &second, &mut y);
        }
        team.scale(T::real(team.norm(&y).recip()), &mut y);
        let gap = team.dot(&y, b).abs();
        (gap > least && defect(team, &self.adjoint, &y) <= NULL).then_some(gap)
    }
}
