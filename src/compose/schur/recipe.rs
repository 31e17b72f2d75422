//! The block preconditioner `schur`.
//!
//! With exact blocks, the diagonal form leaves three eigenvalues when C = 0, and the triangular form
//! a minimal polynomial of degree two (Murphy, Golub and Wathen 2000).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::factored::BlockFactors;
use super::part::{self, Given};
use super::{Partition, SaddleBlocks, complement, in_block_a};
use crate::base::{Choice, Result, json};
use crate::linalg::{Context, Scalar, Team};
use crate::precond::{
    self, AnalysedMatrix, Family, Info, Need, Preconditioner, Properties, Recipe, unfit,
};

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum BlockForm {
    Diagonal,
    Triangular,
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Schur {
    /// By default `diagonal` if the method needs symmetry, and otherwise `triangular`.
    form: Option<BlockForm>,
    /// The preconditioner of the block A.
    a: Choice,
    /// The preconditioner of the Schur complement. It is built from its option `matrix`, such as a
    /// pressure mass matrix, or else from B·diag(A)⁻¹·Bᵀ + C.
    complement: Choice,
    /// Whether the Schur complement is taken as the least-squares commutator, inside which
    /// `complement` stands for B·diag(A)⁻¹·Bᵀ. By default under convection, if `complement` is `auto`.
    commutator: Option<bool>,
    /// The number of leading rows that make up A. By default the problem's, or else the blocks are
    /// found from the diagonal.
    split: Option<usize>,
}

impl Recipe for Schur {
    const INFO: Info = Info {
        name: "schur",
        summary: "One preconditioner for the block A of a saddle-point matrix, and one for its Schur complement.",
        needs: "a saddle-point problem, or a matrix with a zero block on its diagonal",
        source: "Silvester and Wathen 1994; Murphy, Golub and Wathen 2000",
        symmetric: true,
    };

    fn properties(&self) -> Properties {
        let varies =
            [&self.a, &self.complement].iter().any(|part| precond::properties(part).varies);
        let is_open =
            self.split.is_none() && part::is_open(&self.a) && part::is_open(&self.complement);
        Properties { varies, ..Properties::of(Family::Blocks).renumbered_if(is_open) }
    }

    fn check(&self) -> Result<()> {
        precond::check_options(&self.a).map_err(|error| error.under("/a"))?;
        precond::check_options(&self.complement).map_err(|error| error.under("/complement"))
    }

    fn accepts<T: Scalar>(
        &self,
        whole: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<()> {
        if self.form == Some(BlockForm::Triangular) && need != Need::General {
            let detail = "the `triangular` form is not symmetric, and the method needs a symmetric \
                          preconditioner; use the form `diagonal`, or the method `fgmres`";
            return Err(unfit(detail).under("/form"));
        }
        if self.commutator == Some(true) && need != Need::General {
            let detail =
                "the `commutator` is for a method that needs no symmetry, such as `fgmres`";
            return Err(unfit(detail).under("/commutator"));
        }
        let (partition, matrix) = (self.partition(whole, &cx.team)?, &whole.matrix);
        if need == Need::Definite
            && let Some(i) = partition.nonpositive_row(matrix, 1.0)
            && partition.nonpositive_row(matrix, -1.0).is_some()
            && self.a.given("matrix").is_none()
            && !precond::properties(&self.a).is_pointwise()
        {
            return Err(unfit(format!(
                "the block A is not positive definite: its diagonal has {} in row {} (index {i}). \
                 `schur` needs a definite A under this method; use it under `fgmres`, or use `auto`",
                matrix.get(i, i) / whole.hints.scale,
                i + 1
            )));
        }
        if part::is_open(&self.a) && part::is_open(&self.complement) {
            return Ok(());
        }
        let _memory = cx.reserve(SaddleBlocks::bytes(whole), "the blocks of `schur`")?;
        let blocks = SaddleBlocks::new(&cx.team, whole, &partition);
        self.with_a(&blocks, cx, |a| part::check(&self.a, a, need, cx))?;
        complement::check(&self.complement, &blocks, need, cx)
    }

    fn bytes<T: Scalar>(&self, whole: &AnalysedMatrix<T>) -> u64 {
        SaddleBlocks::bytes(whole) + (6 * whole.rows() * size_of::<T>()) as u64
    }

    fn build<T: Scalar>(
        &mut self,
        whole: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let partition = self.partition(whole, &cx.team)?;
        let blocks = SaddleBlocks::new(&cx.team, whole, &partition);
        let first = self.with_a(&blocks, cx, |a| part::build(&self.a, a, need, cx))?;
        let is_open = need == Need::General && part::is_open(&self.complement);
        let suits = || is_open && complement::suits_commutator(&blocks, &cx.team);
        let (second, sign) = match self.commutator.get_or_insert_with(suits) {
            true => complement::build_commutator(&self.complement, &blocks, cx)?,
            false => complement::build(&self.complement, &blocks, need, cx)?,
        };
        (self.a, self.complement) = (first.choice, second.choice);
        let diagonal = BlockFactors::diagonal(partition, [first.m, second.m]);
        let usual = if need == Need::General { BlockForm::Triangular } else { BlockForm::Diagonal };
        Ok(Box::new(match self.form.get_or_insert(usual) {
            BlockForm::Diagonal => diagonal,
            BlockForm::Triangular => diagonal.triangular(&cx.team, blocks, sign),
        }))
    }
}

impl Schur {
    fn partition<T: Scalar>(&self, whole: &AnalysedMatrix<T>, team: &Team) -> Result<Partition> {
        let Some(split) = self.split.or(whole.hints.split) else {
            return Partition::detect(team, &whole.matrix);
        };
        let rule = format!("at least 1 and below {}, the number of unknowns", whole.rows());
        json::require((1..whole.rows()).contains(&split), "/split", &rule)?;
        Ok(Partition::at(split))
    }

    /// Calls `work` with the matrix that the preconditioner of A is built from.
    fn with_a<T: Scalar, R>(
        &self,
        SaddleBlocks { a, .. }: &SaddleBlocks<T>,
        cx: &Context,
        work: impl FnOnce(&AnalysedMatrix<T>) -> Result<R>,
    ) -> Result<R> {
        Given::of(&self.a, a.rows(), a.hints.scale, cx)
            .and_then(|given| work(given.as_ref().map_or(a, |given| &given.subject)))
            .map_err(|error| in_block_a(error).under("/a"))
    }
}
