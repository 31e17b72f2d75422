//! What passes between a job and its MPI ranks, wherever those run.

use serde::{Deserialize, Serialize};

use super::translate::PetscOptions;
use crate::base::Result;
use crate::linalg::{Context, Dense, Matrix};
use crate::methods::{Patience, Reason};

/// The ranks of one job. An error with the code `io` means that they are lost.
pub(crate) trait Ranks {
    /// Hands over the matrix for all solves to come, and those of its bases that have columns.
    fn load(&mut self, a: &Matrix, nullspace: &Dense, near_nullspace: &Dense) -> Result<()>;

    /// Starts on A·d = `rhs` from d = 0, and returns once the set-up is done.
    fn start(&mut self, order: &RankOrder, rhs: &Dense, cx: &Context) -> Result<()>;

    /// Follows the iterations to their end, which an interruption brings forward, and gives the
    /// doubles of each column of d.
    fn finish(&mut self, cx: &Context, hear: &mut dyn FnMut(RankNews)) -> Result<Vec<Vec<f64>>>;
}

/// How to solve. It holds numbers and this program's own words, and no text of a user's.
#[derive(Clone, Default, Serialize)]
pub(crate) struct RankOrder {
    /// The ranks work with the matrix times this, and take it out of the answer again.
    pub(super) scale: f64,
    pub(super) block_size: usize,
    /// Whether A = Aᵀ.
    pub(super) symmetric: bool,
    pub(super) nullspace: bool,
    pub(super) near_nullspace: bool,
    pub(super) options: PetscOptions,
    pub(super) patience: Option<Patience>,
    /// One for each column of the right-hand side, whose norm is 1.
    pub(super) goals: Vec<ColumnGoal>,
}

#[derive(Clone, Copy, Serialize)]
pub(super) struct ColumnGoal {
    pub(super) rtol: f64,
    pub(super) iterations: u64,
}

/// What the ranks tell of their iterations.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum RankNews {
    /// The work on this column begins.
    Begun(usize),
    /// An iteration and its residual.
    Row(u64, f64),
    Ended {
        reason: Reason,
        iterations: u64,
    },
}
