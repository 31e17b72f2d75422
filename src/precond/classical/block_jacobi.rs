//! Exact solves with the diagonal blocks: M = blockdiag(A).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::blocks::{BlockExtent, BlockShape, Blocks};
use crate::base::Result;
use crate::linalg::{Context, Scalar};
use crate::precond::{AnalysedMatrix, Info, Need, Preconditioner, Recipe};

/// The size of a block when nothing is known of the unknowns.
const PLAIN_SIZE: usize = 8;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct BlockJacobi {
    /// `point`, `line`, `plane` or a size. By default it is the problem's `block_size`, or else
    /// the lines of its grid, or else 8.
    block: Option<BlockExtent>,
}

impl Recipe for BlockJacobi {
    const INFO: Info = Info {
        name: "block_jacobi",
        summary: "Exact solves with the diagonal blocks: nodes, grid lines, planes or any size.",
        needs: "nonsingular diagonal blocks",
        source: "Chandra 1978, chapter 6",
        symmetric: true,
    };

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, _: Need, cx: &Context) -> Result<()> {
        self.block.map_or(Ok(()), |block| block.size(a, &cx.team).map(drop))
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        (a.rows() * size_of::<T>()) as u64
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let block =
            self.block.get_or_insert_with(|| match (a.hints.block_size, a.grid(&cx.team)) {
                (Some(size), _) => BlockExtent::Size(size),
                (None, Some(grid)) if grid.dimensions() > 1 => BlockExtent::Shape(BlockShape::Line),
                _ => BlockExtent::Size(PLAIN_SIZE),
            });
        Ok(Box::new(Blocks::new(&a.matrix, block.size(a, &cx.team)?, need, cx)?))
    }
}
