//! The diagonal blocks of a matrix: how users name their size, and exact solves with them.

use std::sync::Arc;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::band::Band;
use crate::base::{Code, Error, Result};
use crate::linalg::{Context, Csr, Scalar, Team};
use crate::precond::{self, AnalysedMatrix, Hints, Need, Preconditioner, unfit};

/// Blocks with a band this narrow are factored in band storage, and so are blocks this small.
const NARROW: usize = 24;
const SMALL: usize = 64;

/// `point`, `line`, `plane`, or a number of consecutive unknowns.
#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(untagged)]
pub(super) enum BlockExtent {
    Shape(BlockShape),
    Size(usize),
}

/// A part of the grid. Lines run along x, and planes along x and y.
#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum BlockShape {
    Point,
    Line,
    Plane,
}

impl Default for BlockExtent {
    fn default() -> Self {
        Self::Shape(BlockShape::Point)
    }
}

impl<'de> Deserialize<'de> for BlockExtent {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        if value.is_string() {
            return BlockShape::deserialize(value).map(Self::Shape).map_err(D::Error::custom);
        }
        let size = usize::deserialize(value).ok().filter(|&size| size > 0).map(Self::Size);
        size.ok_or_else(|| {
            D::Error::custom("expected `point`, `line`, `plane` or a size of at least 1")
        })
    }
}

impl BlockExtent {
    /// The unknowns in a block of `a`. The last block may have fewer.
    pub(super) fn size<T: Scalar>(self, a: &AnalysedMatrix<T>, team: &Team) -> Result<usize> {
        let refusal = match (self, a.grid(team)) {
            (Self::Size(size), _) => return Ok(size.min(a.rows())),
            (Self::Shape(BlockShape::Point), _) => return Ok(1),
            (Self::Shape(BlockShape::Line), Some(grid)) => return Ok(grid.0[0]),
            (Self::Shape(BlockShape::Plane), Some(grid)) if grid.0.len() == 3 => {
                return Ok(grid.0[0] * grid.0[1]);
            }
            (_, Some(_)) => "`plane` blocks need a grid in three dimensions; use `line`",
            (_, None) => {
                "lines and planes need a grid, and none is seen in this matrix; give `grid` in the \
                 problem, or use `point` or a size as the `block`"
            }
        };
        Err(unfit(refusal).under("/block"))
    }
}

/// The block diagonal of a matrix, factored.
pub(crate) struct Blocks<T> {
    pub(super) size: usize,
    factors: FactoredBlocks<T>,
}

enum FactoredBlocks<T> {
    Band(Band<T>),
    /// A sparse factorisation of each block, as the planes of a grid need.
    Sparse(Vec<Arc<dyn Preconditioner<T>>>),
}

impl<T: Scalar> Blocks<T> {
    /// Factors the blocks of `size` rows, reserving the memory as it goes. A block that is
    /// singular, or is not definite when `need` asks for that, gives [`Code::SetupFailed`].
    pub(crate) fn new(a: &Csr<T>, size: usize, need: Need, cx: &Context) -> Result<Self> {
        let (n, definite) = (a.rows(), need == Need::Definite);
        let block = |start: usize| start..n.min(start + size);
        let failure = |row: usize| {
            let rows = block(row - row % size);
            let fault = if definite { "not positive definite" } else { "singular" };
            let detail = format!(
                "the diagonal block of rows {} to {}, counting from 1, is {fault}; use another \
                 `block`, `auto`, or {{\"type\": \"jacobi\", \"absolute\": true}}",
                rows.start + 1,
                rows.end
            );
            Error::new(Code::SetupFailed, detail)
        };
        let reach = |i: usize| {
            let rows = block(i - i % size);
            a.entries(i).filter(|(j, _)| rows.contains(j)).map(|(j, _)| j.abs_diff(i)).max()
        };
        let width = if size == 1 { 0 } else { (0..n).filter_map(reach).max().unwrap_or(0) };
        if width <= NARROW || size <= SMALL {
            let stride = Band::<T>::stride(width, definite);
            let _memory = cx.reserve_vectors::<T>(stride, n, "the factors of the blocks")?;
            let band = Band::factor(a, size, width, definite, cx)?.map_err(failure)?;
            return Ok(Self { size, factors: FactoredBlocks::Band(band) });
        }
        let (exact, mut built) =
            (crate::base::Choice::new("direct").with("precision", "double"), Vec::new());
        for rows in (0..n).step_by(size).map(block) {
            cx.poll()?;
            let part = AnalysedMatrix::new(
                a.block(&cx.team, rows.clone(), rows.clone()),
                Hints::default(),
            );
            let factors = precond::build(&exact, &part, need, cx);
            built.push(factors.map_err(|error| match error.code {
                Code::SetupFailed | Code::UnfitPreconditioner => failure(rows.start),
                _ => error,
            })?);
        }
        let factors = FactoredBlocks::Sparse(built.into_iter().map(|built| built.m).collect());
        Ok(Self { size, factors })
    }

    /// Solves with block `k`, or with its adjoint. `r` and `z` are as long as the block.
    pub(super) fn solve(&self, team: &Team, k: usize, adjoint: bool, r: &[T], z: &mut [T]) {
        match (&self.factors, adjoint) {
            (FactoredBlocks::Band(band), false) => band.solve(k * self.size, r, z),
            (FactoredBlocks::Band(band), true) => band.solve_adjoint(k * self.size, r, z),
            (FactoredBlocks::Sparse(blocks), false) => blocks[k].apply(team, r, z),
            (FactoredBlocks::Sparse(blocks), true) => blocks[k].apply_adjoint(team, r, z),
        }
    }

    fn solve_all(&self, team: &Team, adjoint: bool, r: &[T], z: &mut [T]) {
        team.for_runs(z, self.size, &|k, z| {
            self.solve(team, k, adjoint, &r[k * self.size..][..z.len()], z);
        });
    }
}

impl<T: Scalar> Preconditioner<T> for Blocks<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.solve_all(team, false, r, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.solve_all(team, true, r, z);
    }

    fn bytes(&self) -> u64 {
        match &self.factors {
            FactoredBlocks::Band(band) => band.bytes(),
            FactoredBlocks::Sparse(blocks) => blocks.iter().map(|block| block.bytes()).sum(),
        }
    }
}
