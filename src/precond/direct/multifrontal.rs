//! Prepares a matrix for LDLᵀ or LU, and chooses the precision of its factors.

use std::sync::Arc;

use super::refined::Refined;
use super::{Candidate, Factorisation, SMALL, trial};
use crate::base::{Error, Result};
use crate::linalg::factor::{Decomposition, Precision, Strategy, Symbolic};
use crate::linalg::ordering::{Compressed, Transform};
use crate::linalg::{Block, Context, Csr, Scalar, Scratch, Symmetry, Team};
use crate::precond::{AnalysedMatrix, Preconditioner};

/// Single precision saves half of a factorisation and costs about four solves. That pays from so
/// many operations for each entry of the factors, and is worth noticing from so many in all.
const SINGLE_FLOPS_PER_ENTRY: f64 = 150.0;
const SINGLE_FLOPS: f64 = 2e9;
/// A pivot of the scaled matrix below this has kept under two digits in single precision. The
/// first such pivots come up in the leaves of the tree, so little work is lost.
const LEAST_SINGLE_PIVOT: f64 = 1e-5;
/// Cholesky's factors are backward stable, so they need no trial unless a pivot is below this.
const LEAST_SURE_PIVOT: f64 = 1e-10;
/// A diagonal entry of the scaled matrix below this is no good as a pivot.
const WEAK_DIAGONAL: f64 = 0.01;

/// Whether the diagonal offers LU its pivots.
#[derive(Clone, Copy, PartialEq)]
enum DiagonalState {
    Strong,
    /// It does once the rows are permuted.
    Matched,
    Weak,
}

/// The factors of `a`, or `None` if they break down. An open `precision` is chosen here.
pub(super) fn factor<T: Scalar>(
    a: &AnalysedMatrix<T>,
    kind: Factorisation,
    threshold: f64,
    precision: Option<Precision>,
    most_flops: f64,
    cx: &Context,
) -> Result<Option<Candidate<T>>> {
    let (analysis, delays) = (a.analysis(&cx.team), kind != Factorisation::StaticLu);
    let (symmetry, (scaling, diagonal)) = match kind {
        Factorisation::Lu | Factorisation::StaticLu => {
            (Symmetry::General, prepare_lu(&a.matrix, delays, cx)?)
        }
        _ => (analysis.symmetry, (Transform::balancing(&a.matrix, cx)?, DiagonalState::Weak)),
    };
    let symbolic = analysed(a, (diagonal == DiagonalState::Matched).then(|| scaling.rows()), cx)?;
    let _memory = cx.reserve(symbolic.bytes(), "the structure of a complete factorisation")?;
    let attempt = |precision, least_pivot| {
        let strategy = Strategy { symmetry, precision, threshold, delays, least_pivot, most_flops };
        let made = Decomposition::of(&a.matrix, &symbolic, &scaling, strategy, cx)?;
        Ok::<_, Error>(made.map(|factors| FactorSolve::new(factors, &symbolic)))
    };
    let candidate = |precision, has_delays: bool, factors| {
        let is_static = !has_delays && diagonal != DiagonalState::Weak;
        Some(Candidate { factors, kind, precision, is_static })
    };

    let cost = symbolic.cost::<T>(symmetry, Precision::Double);
    let gains = cost.flops >= SINGLE_FLOPS.max(SINGLE_FLOPS_PER_ENTRY * cost.entries);
    // The pivots of a singular matrix would give it away only at the very end.
    let is_singular = analysis.zero_row_sums || !a.hints.nullspace.is_empty();
    let is_asked = precision == Some(Precision::Single);
    if is_asked
        || (precision.is_none() && !is_singular && (gains || cost.peak_bytes > cx.headroom()))
    {
        match attempt(Precision::Single, if is_asked { 0.0 } else { LEAST_SINGLE_PIVOT })? {
            Some(inverse)
                if is_asked || trial::can_refine(&a.matrix, &inverse, scaling.col_scale(), cx)? =>
            {
                return Ok(candidate(
                    Precision::Single,
                    inverse.has_delays(),
                    Refined::trusted(Box::new(inverse)),
                ));
            }
            None if is_asked => return Ok(None),
            _ => {}
        }
    }
    let Some(inverse) = attempt(Precision::Double, 0.0)? else { return Ok(None) };
    let has_delays = inverse.has_delays();
    let factors =
        match inverse.factors.is_definite && inverse.factors.pivots.smallest >= LEAST_SURE_PIVOT {
            true => Refined::trusted(Box::new(inverse)),
            false => Refined::tried(Box::new(inverse), &a.matrix, cx)?,
        };
    Ok(candidate(Precision::Double, has_delays, factors))
}

/// The analysis of the pattern, which is kept for new values.
fn analysed<T: Scalar>(
    a: &AnalysedMatrix<T>,
    matching: Option<&[u32]>,
    cx: &Context,
) -> Result<Arc<Symbolic>> {
    let graph = a.of_pattern.take::<Compressed>();
    if let Some(known) = a.of_pattern.get::<Symbolic>().filter(|known| known.has_matching(matching))
    {
        return Ok(known);
    }
    let symbolic = Arc::new(Symbolic::of(a.matrix.pattern(), matching, graph, cx)?);
    a.of_pattern.keep(Arc::clone(&symbolic));
    Ok(symbolic)
}

/// The scales for LU, and whether they come with a matching that mends a weak diagonal.
///
/// A matching would spoil a symmetric pattern, such as that of a flow, and so add much fill. There
/// it is left to pivoting, if that may `delay` columns, and at least half of them need no delay.
fn prepare_lu<T: Scalar>(
    a: &Csr<T>,
    delays: bool,
    cx: &Context,
) -> Result<(Transform, DiagonalState)> {
    let scaling = Transform::equilibrating(a, cx)?;
    let (rows, cols) = (scaling.row_scale(), scaling.col_scale());
    let is_weak = |&i: &usize| a.get(i, i).abs() * rows[i] * cols[i] < WEAK_DIAGONAL;
    let weak = (0..a.rows()).filter(is_weak).count();
    if weak == 0 {
        return Ok((scaling, DiagonalState::Strong));
    } else if delays && a.rows() > SMALL && 2 * weak <= a.rows() && is_nearly_mirrored(a) {
        return Ok((scaling, DiagonalState::Weak));
    }
    let _memory = cx.reserve(
        8 * a.nnz() as u64 + 64 * a.rows() as u64,
        "the matching of a complete factorisation",
    )?;
    Ok((scaling.matched(a, cx)?, DiagonalState::Matched))
}

/// Whether nine in ten of a sample of the entries have one opposite them.
fn is_nearly_mirrored<T: Scalar>(a: &Csr<T>) -> bool {
    let mut random = fastrand::Rng::with_seed(1);
    let has_mirror = |_: &usize| {
        let at = random.usize(..a.nnz());
        let i = a.indptr().partition_point(|&start| start as usize <= at) - 1;
        a.position(a.indices()[at] as usize, i).is_some()
    };
    a.nnz() > 0 && (0..1000).filter(has_mirror).count() >= 900
}

/// Solves with a decomposition, in the caller's workspace.
struct FactorSolve<T> {
    factors: Decomposition,
    /// It grows at the first block of columns.
    workspace: Scratch<Vec<T>>,
    /// Those of the analysis, which lives as long as the matrix.
    analysis_bytes: u64,
}

impl<T: Scalar> FactorSolve<T> {
    fn new(factors: Decomposition, symbolic: &Symbolic) -> Self {
        Self {
            workspace: Scratch::vector(factors.workspace_len::<T>(1)),
            factors,
            analysis_bytes: symbolic.bytes(),
        }
    }

    fn has_delays(&self) -> bool {
        self.factors.pivots.delayed > 0
    }
}

impl<T: Scalar> Preconditioner<T> for FactorSolve<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.factors.solve(team, false, r, z, &mut self.workspace.borrow(team));
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.factors.solve(team, true, r, z, &mut self.workspace.borrow(team));
    }

    fn apply_block(&self, team: &Team, r: &Block<T>, z: &mut Block<T>, adjoint: bool) {
        let (mut workspace, len) =
            (self.workspace.borrow(team), self.factors.workspace_len::<T>(r.cols()));
        if workspace.len() < len {
            *workspace = team.zeros(len);
        }
        self.factors.solve(team, adjoint, r.entries(), z.entries_mut(), &mut workspace);
    }

    fn bytes(&self) -> u64 {
        self.factors.bytes()
            + self.analysis_bytes
            + (self.factors.workspace_len::<T>(1) * size_of::<T>()) as u64
    }

    fn traffic(&self) -> u64 {
        self.factors.traffic()
    }

    fn is_definite(&self) -> bool {
        self.factors.is_definite
    }
}
