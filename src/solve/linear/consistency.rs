//! Null spaces, and proofs that a system has no solution.
//!
//! A proof is a vector y with Aᴴy = 0 to rounding: no x leaves a residual below |yᴴb| / ‖y‖.

use crate::base::{Choice, Error, Result};
use crate::linalg::{Context, Csr, Scalar, Team, zeros};
use crate::methods::verifier::Audit;
use crate::precond::{self, AnalysedMatrix, Built, Need, Preconditioner};

/// A·y is zero to rounding if it is at most this against |A|·|y|.
const NULL: f64 = 100.0 * f64::EPSILON;
/// So is a plain sum of entries, against the sum of their sizes.
const CANCELLED: f64 = 16.0 * f64::EPSILON;
/// A vector given as null is refused beyond this.
const NOT_NULL: f64 = 1e-6;
/// A smaller part of b may come of the rounding in b itself.
const LEAST_GAP: f64 = 1e-11;
/// The search for a proof is left out where it would take over a second or two.
const MOST_ENTRIES: usize = 500_000;
const MOST_FLOPS: f64 = 3e10;

/// Takes from `x` its part along the orthonormal `basis`.
pub(super) fn project<T: Scalar>(team: &Team, basis: &[Vec<T>], x: &mut [T]) {
    basis.iter().for_each(|vector| team.axpy(-team.dot(vector, x), vector, x));
}

/// ‖A·y‖ against ‖|A|·|y|‖.
fn defect<T: Scalar>(team: &Team, a: &Csr<T>, y: &[T]) -> f64 {
    let audit = Audit::of(team, a, &zeros(a.rows()), y);
    if audit.residual == 0.0 { 0.0 } else { audit.residual / audit.rounding_floor * f64::EPSILON }
}

pub(super) fn check_nullspace<T: Scalar>(a: &AnalysedMatrix<T>, team: &Team) -> Result<()> {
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

/// The left null vectors that show without a factorisation. They are orthogonal to each other.
pub(super) struct Evident<T> {
    /// For each row, the set of rows that add up to zero which it is in, if any. It may be
    /// empty if none is.
    sets: Vec<Option<u32>>,
    given: Vec<Vec<T>>,
}

impl<T: Scalar> Evident<T> {
    /// Whether the analysis or the user suggests that there are any.
    pub(super) fn is_likely(a: &AnalysedMatrix<T>, team: &Team) -> bool {
        let analysis = a.analysis(team);
        analysis.zero_row_sums || analysis.empty_rows > 0 || !a.hints.nullspace.is_empty()
    }

    pub(super) fn of(a: &AnalysedMatrix<T>, team: &Team) -> Self {
        let is_left_null =
            |y: &&Vec<T>| a.analysis(team).self_adjoint && defect(team, &a.matrix, y) <= NULL;
        let given: Vec<_> = a.hints.nullspace.iter().filter(is_left_null).cloned().collect();
        Self { sets: if given.is_empty() { cancelling_rows(&a.matrix) } else { Vec::new() }, given }
    }

    /// The part of b that may be reached and the size of the rest, if that exceeds `tolerance`.
    pub(super) fn split(&self, b: &[T], tolerance: f64, team: &Team) -> Option<(Vec<T>, f64)> {
        if self.given.is_empty() && self.sets.iter().all(Option::is_none) {
            return None;
        }
        let mut reachable = team.cloned(b);
        project(team, &self.given, &mut reachable);
        let members =
            || self.sets.iter().enumerate().filter_map(|(i, set)| Some((i, (*set)? as usize)));
        let (mut sums, mut counts) = (zeros::<T>(b.len()), zeros::<f64>(b.len()));
        members()
            .for_each(|(i, set)| (sums[set], counts[set]) = (sums[set] + b[i], counts[set] + 1.0));
        members().for_each(|(i, set)| reachable[i] -= sums[set] / counts[set]);
        let mut rest = team.cloned(b);
        team.axpy(-T::ONE, &reachable, &mut rest);
        let gap = team.norm(&rest);
        (gap > tolerance.max(LEAST_GAP * team.norm(b))).then_some((reachable, gap))
    }
}

/// Groups the rows that share columns, and marks the groups that add up to zero: an empty row, a
/// region with only Neumann conditions, a part of a graph. A group is named by its first row.
fn cancelling_rows<T: Scalar>(a: &Csr<T>) -> Vec<Option<u32>> {
    fn root(parents: &mut [u32], mut i: u32) -> u32 {
        while parents[i as usize] != i {
            parents[i as usize] = parents[parents[i as usize] as usize];
            i = parents[i as usize];
        }
        i
    }
    let mut is_spoilt = uncancelled_columns(a);
    // A column that does not cancel spoils its whole group. One pass usually reaches every row.
    let spoils = |i: usize| {
        let columns = a.row(i).0;
        let is_reached = columns.iter().any(|&j| is_spoilt[j as usize]);
        columns.iter().for_each(|&j| is_spoilt[j as usize] |= is_reached);
        is_reached
    };
    if (0..a.rows()).all(spoils) {
        return Vec::new();
    }
    let n = a.rows() as u32;
    let (mut parents, mut first_rows) = ((0..n).collect::<Vec<_>>(), vec![None; a.cols()]);
    for i in 0..n {
        let mut own = i;
        for &j in a.row(i as usize).0 {
            let other = root(&mut parents, *first_rows[j as usize].get_or_insert(i));
            parents[own.max(other) as usize] = own.min(other);
            own = own.min(other);
        }
    }
    let mut cancels = vec![true; a.rows()];
    for row in
        first_rows.into_iter().zip(is_spoilt).filter_map(|(row, spoilt)| row.filter(|_| spoilt))
    {
        cancels[root(&mut parents, row) as usize] = false;
    }
    (0..n).map(|i| Some(root(&mut parents, i)).filter(|&set| cancels[set as usize])).collect()
}

/// For each column, whether its entries fail to add up to zero.
fn uncancelled_columns<T: Scalar>(a: &Csr<T>) -> Vec<bool> {
    let mut totals = vec![(T::ZERO, 0.0); a.cols()];
    for (&j, &value) in a.indices().iter().zip(a.values()) {
        let (sum, size) = &mut totals[j as usize];
        (*sum, *size) = (*sum + value, *size + value.abs());
    }
    totals.iter().map(|(sum, size)| sum.abs() > CANCELLED * size).collect()
}

/// Looks for proofs with a damped QR factorisation.
pub(super) struct Prover<'a, T> {
    a: &'a Csr<T>,
    adjoint: Csr<T>,
    inverse: Built<T>,
}

impl<'a, T: Scalar> Prover<'a, T> {
    /// `None` if the factorisation costs too much or is interrupted.
    pub(super) fn new(a: &'a AnalysedMatrix<T>, cx: &Context) -> Option<Self> {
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
