//! What can be learnt of a matrix in a few passes over its entries.

mod nodes;
mod patches;
mod rows;
mod structure;
mod symmetry;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Csr, Grid, Scalar, Team};
pub(crate) use nodes::{ABSENT, Nodes, Vertices, best_assignment};
pub(crate) use patches::{has_indefinite_pair, looks_like_curl_curl, patch_stiffness};
use rows::RowFacts;
pub(crate) use structure::is_stored_by_component;
use symmetry::unequal_pair;

/// How a matrix relates to its transpose. A real symmetric matrix is `symmetric`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Symmetry {
    General,
    Symmetric,
    Hermitian,
    Skew,
}

impl Symmetry {
    /// Whether one triangular factor gives the other, so that LDLᵀ serves in place of LU.
    pub(crate) fn is_mirrored(self) -> bool {
        matches!(self, Self::Symmetric | Self::Hermitian)
    }
}

/// The properties that decide which methods apply.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct Analysis {
    /// The symmetry, up to rounding.
    pub(crate) symmetry: Symmetry,
    pub(crate) frobenius_norm: f64,
    /// The largest modulus of an entry.
    pub(crate) largest_entry: f64,
    /// Whether A = Aᴴ up to rounding, as a real symmetric matrix is.
    pub(crate) self_adjoint: bool,
    /// Whether A = Aᴴ to the last bit.
    pub(crate) exactly_self_adjoint: bool,
    /// A place (i, j), counted from 0, where A and Aᴴ differ.
    pub(crate) unequal_pair: Option<[usize; 2]>,
    pub(crate) positive_diagonals: usize,
    pub(crate) negative_diagonals: usize,
    pub(crate) zero_diagonals: usize,
    /// Whether only one triangle is filled, as when half of a symmetric matrix is stored.
    pub(crate) probable_half_storage: bool,
    /// The grid that the unknowns lie on, if one is seen.
    pub(crate) grid: Option<Grid>,
    /// The number of consecutive unknowns that seem to share a node.
    pub(crate) block_size: usize,
    /// The row, counted from 0, where a trailing zero block begins, as in a saddle-point matrix.
    pub(crate) zero_block_start: Option<usize>,
    /// The greatest distance of an entry from the diagonal.
    pub(crate) bandwidth: usize,
    pub(crate) empty_rows: usize,
    pub(crate) empty_columns: usize,
    /// The rows whose diagonal entry is at least the sum of the others, in modulus.
    pub(crate) dominant_rows: usize,
    /// The largest ratio of that sum to the diagonal entry; null if it is not finite.
    pub(crate) off_diagonal_ratio: Option<f64>,
    /// The mean of that ratio over the rows, each counted as at most 100.
    pub(crate) mean_off_diagonal_ratio: f64,
    /// The ratio between the largest and the smallest row, each measured by its largest entry.
    pub(crate) row_scaling: f64,
    /// Whether every row sums to zero, as with pure Neumann conditions.
    pub(crate) zero_row_sums: bool,
}

impl Analysis {
    /// One parallel pass over the entries, and a second if they are symmetric only to rounding.
    pub(crate) fn of<T: Scalar>(team: &Team, a: &Csr<T>) -> Self {
        let (tally, square) = (RowFacts::of(team, a), a.rows() == a.cols());
        let exact = square && tally.imbalance == 0;
        let unequal = if square && !exact { unequal_pair(team, a, Scalar::conj) } else { None };
        let self_adjoint = square && unequal.is_none();
        let symmetry = match () {
            () if self_adjoint && T::COMPLEX => Symmetry::Hermitian,
            () if self_adjoint => Symmetry::Symmetric,
            () if !square => Symmetry::General,
            () if T::COMPLEX && unequal_pair(team, a, |v| v).is_none() => Symmetry::Symmetric,
            () if unequal_pair(team, a, |v| -v).is_none() => Symmetry::Skew,
            () => Symmetry::General,
        };
        let is_in_range = (1e-280..1e280).contains(&tally.squares);
        let norm = if is_in_range { tally.squares.sqrt() } else { team.norm(a.values()) };
        let has_full_diagonal = square && tally.zero == 0;
        let [below, above] = tally.reach;
        Self {
            symmetry,
            frobenius_norm: norm.min(f64::MAX),
            largest_entry: tally.largest.min(f64::MAX),
            self_adjoint,
            exactly_self_adjoint: exact,
            unequal_pair: unequal,
            positive_diagonals: tally.positive,
            negative_diagonals: tally.negative,
            zero_diagonals: tally.zero,
            probable_half_storage: unequal.is_some() && (below == 0) != (above == 0),
            grid: square.then(|| Grid::detect(a)).flatten(),
            block_size: if square { structure::block_size(a) } else { 1 },
            zero_block_start: square.then(|| structure::zero_block_start(a, tally.zero)).flatten(),
            bandwidth: below.max(above),
            empty_rows: tally.empty,
            empty_columns: if has_full_diagonal { 0 } else { structure::empty_columns(a) },
            dominant_rows: tally.dominant,
            off_diagonal_ratio: Some(tally.worst_ratio).filter(|ratio| ratio.is_finite()),
            mean_off_diagonal_ratio: tally.ratio_sum / a.rows().max(1) as f64,
            row_scaling: tally.smallest_row.map_or(1.0, |row| (tally.largest / row).min(f64::MAX)),
            zero_row_sums: square && tally.nonzero_sums == 0 && tally.empty < a.rows(),
        }
    }

    /// Whether `rows` diagonal entries are positive, or as many negative.
    pub(crate) fn has_one_signed_diagonal(&self, rows: usize) -> bool {
        self.positive_diagonals.max(self.negative_diagonals) == rows
    }

    /// What a user should hear about the matrix at upload.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.probable_half_storage {
            warnings.push(
                "only one triangle is filled; if this is half storage of a symmetric matrix, read \
                 the file with `symmetry=symmetric`"
                    .to_owned(),
            );
        }
        let is_square = self.self_adjoint || self.unequal_pair.is_some();
        if is_square && self.empty_rows + self.empty_columns > 0 {
            warnings.push(format!(
                "the matrix is singular: it has empty rows ({}) or columns ({})",
                self.empty_rows, self.empty_columns
            ));
        } else if self.zero_row_sums {
            warnings.push(
                "every row sums to zero, so the matrix is singular: a solution is fixed only up to \
                 a constant, and not every right-hand side has one"
                    .to_owned(),
            );
        }
        warnings
    }
}

#[cfg(test)]
mod tests;
