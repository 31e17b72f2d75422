//! What can be learnt of a matrix in a few passes over its entries.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Csr, Grid, Scalar, Team};

/// How a matrix relates to its transpose. A real symmetric matrix is `symmetric`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Symmetry {
    General,
    Symmetric,
    Hermitian,
    Skew,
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
}

impl Analysis {
    pub(crate) fn of<T: Scalar>(team: &Team, a: &Csr<T>) -> Self {
        let square = a.rows() == a.cols();
        let all = || (0..a.rows()).flat_map(|i| a.entries(i).map(move |(j, v)| (i, j, v)));
        let differs = |mirror: &dyn Fn(T) -> T, slack: f64| {
            all().find(|&(i, j, v)| (v - mirror(a.get(j, i))).abs() > slack * v.abs())
        };
        let unequal = if square { differs(&Scalar::conj, 1e-13) } else { None };
        let self_adjoint = square && unequal.is_none();
        let symmetry = match () {
            () if self_adjoint && T::COMPLEX => Symmetry::Hermitian,
            () if square && differs(&|v| v, 1e-13).is_none() => Symmetry::Symmetric,
            () if square && differs(&|v| -v, 1e-13).is_none() => Symmetry::Skew,
            () => Symmetry::General,
        };
        let diagonal = a.diagonal(team);
        Self {
            symmetry,
            frobenius_norm: team.norm(a.values()),
            largest_entry: a.values().iter().fold(0.0, |most, v| v.abs().max(most)),
            self_adjoint,
            exactly_self_adjoint: self_adjoint && differs(&Scalar::conj, 0.0).is_none(),
            unequal_pair: unequal.map(|(i, j, _)| [i, j]),
            positive_diagonals: diagonal.iter().filter(|d| d.re() > 0.0).count(),
            negative_diagonals: diagonal.iter().filter(|d| d.re() < 0.0).count(),
            zero_diagonals: diagonal.iter().filter(|&&d| d == T::ZERO).count(),
            probable_half_storage: unequal.is_some()
                && (all().all(|e| e.0 >= e.1) || all().all(|e| e.0 <= e.1)),
            grid: Grid::detect(a),
        }
    }

    /// What a user should hear about the matrix at upload.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let half = "only one triangle is filled; if this is half of a symmetric matrix, mark it `symmetric`";
        self.probable_half_storage.then(|| half.to_owned()).into_iter().collect()
    }
}
