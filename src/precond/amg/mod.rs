//! Algebraic multigrid by aggregation.
//!
//! The default is smoothed aggregation (Vaněk, Mandel and Brezina 1996), in Petrov–Galerkin form
//! for a nonsymmetric matrix. Double pairwise aggregation (Notay 2010) converges more slowly, but is
//! cheaper to build and keeps an M-matrix one. The default smoothing is polynomial, so it
//! vectorises and threads.
//!
//! A set-up first looks for what the numbering hides: overwritten boundary rows (`boundary`), then
//! nodes and the vertices of higher elements (`fine`). `hierarchy` then coarsens level by level,
//! through `prolong` for single unknowns and `nodal` for blocks, and `cycle` applies the result.

mod aggregate;
mod boundary;
mod coarsest;
mod cycle;
mod fine;
mod galerkin;
mod hierarchy;
mod matrix;
mod modes;
mod nested;
mod nodal;
mod packed;
mod pairwise;
mod prolong;
mod renumbered;
mod smoother;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{AnalysedMatrix, Entry, Family, Info, Need, Preconditioner, Properties, Recipe, unfit};
use crate::base::{Choice, Result, json};
use crate::linalg::factor::Precision;
use crate::linalg::{Context, Csr, Scalar, Symmetry};
use boundary::BoundaryRows;
use cycle::Multigrid;
use fine::FineLevel;
use hierarchy::Hierarchy;
use renumbered::InNodeOrder;

pub(crate) use galerkin::coarsen;

pub(super) fn entries<T: Scalar>() -> Vec<Entry<T>> {
    vec![Entry::of::<Amg>()]
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
struct Amg {
    /// How coarse levels are made; `smoothed` by default.
    coarsening: Option<Coarsening>,
    /// How often a coarse level is visited. By default `v` for a smoothed symmetric matrix, else `w`.
    cycle: Option<Cycle>,
    /// By default `node_blocks` where nodes have several unknowns, and else `polynomial`.
    smoother: Option<Smoother>,
    /// The smoother's steps before and after a coarse correction, from 1 to 8.
    degree: Option<usize>,
    /// A coupling is strong if it is at least this fraction of its row's strongest.
    strength: Option<f64>,
    /// The number of unknowns at each node. By default the problem's, or else detected.
    block_size: Option<usize>,
    /// Whether the first coarse level is the linear elements, if higher ones are found.
    vertices: Option<bool>,
    /// The preconditioner that solves the coarsest level. `auto` inverts or factors it.
    coarse: Choice,
    /// The first level of at most this many unknowns is the coarsest.
    coarse_size: Option<usize>,
    /// The precision of the hierarchy. By default `single` where that is safe.
    precision: Option<Precision>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Coarsening {
    Smoothed,
    Pairwise,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Cycle {
    V,
    W,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Smoother {
    /// A polynomial in the matrix over its diagonal.
    Polynomial,
    /// The same, over the diagonal blocks of the nodes.
    NodeBlocks,
    /// A forward and a backward sweep.
    GaussSeidel,
    Ic,
    Ilu,
}

impl Smoother {
    fn is_polynomial(self) -> bool {
        matches!(self, Self::Polynomial | Self::NodeBlocks)
    }
}

/// The options with nothing left open.
#[derive(Clone, Copy)]
struct Settings {
    coarsening: Coarsening,
    cycle: Cycle,
    smoother: Smoother,
    degree: usize,
    /// A polynomial smoother damps this many times further down the spectrum than diffusion needs.
    reach: f64,
    strength: f64,
    coarse_size: usize,
    /// What is asked of a smoother or a coarse solve that is another preconditioner.
    need: Need,
    self_adjoint: bool,
    /// Whether the matrix is unlike both its adjoint and its transpose, as under convection.
    is_two_sided: bool,
}

impl Recipe for Amg {
    const INFO: Info = Info {
        name: "amg",
        summary: "Algebraic multigrid: the fastest for large diffusion, convection and elasticity problems.",
        needs: "a diagonal of one sign",
        source: "Vaněk, Mandel and Brezina 1996; Notay 2010",
        symmetric: true,
    };

    fn properties(&self) -> Properties {
        let own = Properties::of(Family::Multigrid).renumbered_if(self.block_size.is_none());
        Properties {
            varies: super::properties(&self.coarse).varies,
            may_round: self.precision.is_none(),
            ..own
        }
    }

    fn check(&self) -> Result<()> {
        json::require(self.degree.is_none_or(|d| (1..=8).contains(&d)), "/degree", "from 1 to 8")?;
        json::require(
            self.strength.is_none_or(|s| (0.0..=1.0).contains(&s)),
            "/strength",
            "from 0 to 1",
        )?;
        json::require(self.block_size != Some(0), "/block_size", "at least 1")?;
        json::require(self.coarse_size != Some(0), "/coarse_size", "at least 1")?;
        let rule = "left out, as the coarsest matrix is made by `amg`";
        json::require(self.coarse.option("matrix").is_none(), "/coarse/matrix", rule)?;
        super::check_options(&self.coarse).map_err(|error| error.under("/coarse"))
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, need: Need, cx: &Context) -> Result<()> {
        let (analysis, n) = (a.analysis(&cx.team), a.rows());
        let divides = self.block_size.is_none_or(|size| n.is_multiple_of(size));
        json::require(
            divides,
            "/block_size",
            &format!("a divisor of {n}, the number of unknowns"),
        )?;
        json::require(
            !T::COMPLEX || self.precision != Some(Precision::Single),
            "/precision",
            "`double` for a complex system",
        )?;
        if self.smoother == Some(Smoother::Ic) && !analysis.self_adjoint {
            let detail = "the smoother `ic` needs a symmetric or Hermitian matrix; use `ilu`";
            return Err(unfit(detail).under("/smoother"));
        }
        if analysis.positive_diagonals == n
            || (need != Need::Definite && analysis.zero_diagonals == 0)
        {
            return Ok(());
        }
        let is_unfit = |i: &usize| match a.matrix.get(*i, *i) {
            d if d == T::ZERO => !a.matrix.span(*i).is_empty(),
            d => need == Need::Definite && d.re() <= 0.0,
        };
        (0..n).find(is_unfit).map_or(Ok(()), |i| {
            Err(unfit(format!(
                "`amg` needs a nonzero diagonal of one sign, and row {} (index {i}) has {}; use `schur` for a \
                 saddle-point matrix, or `auto`",
                i + 1,
                a.matrix.get(i, i) / a.hints.scale
            )))
        })
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        a.matrix.bytes() + (6 * a.rows() * size_of::<T>()) as u64
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let boundary = if need == Need::General { BoundaryRows::split_off(a, cx)? } else { None };
        match boundary {
            Some((rows, rest, _memory)) => {
                Ok(Box::new(rows.around(self.multigrid(&rest, need, cx)?, a.rows())))
            }
            None => self.multigrid(a, need, cx),
        }
    }
}

impl Amg {
    fn multigrid<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let is_large = a.rows() > self.coarse_size.unwrap_or(coarsest::MOST_DENSE);
        let seeks_vertices = is_large && self.vertices != Some(false);
        let mut fine =
            FineLevel::new(a, self.block_size.or(a.hints.block_size), seeks_vertices, cx)?;
        let (size, has_vertices) = (fine.node_size(), fine.to_vertices.is_some());
        // A size that does not divide could not be given back as an option.
        self.block_size = self.block_size.or(a.rows().is_multiple_of(size).then_some(size));
        self.vertices = Some(has_vertices);
        self.smoother.get_or_insert(if size > 1 {
            Smoother::NodeBlocks
        } else {
            Smoother::Polynomial
        });
        if has_vertices && self.smoother.is_some_and(Smoother::is_polynomial) {
            self.degree.get_or_insert(3);
        }
        let mut factors = None;
        if self.coarse.is_auto() && self.coarse_size.is_none() {
            factors = fine.factor_vertices(a.analysis(&cx.team).self_adjoint, need, cx)?;
        }
        self.coarse_size = self.coarse_size.or(factors.as_ref().map(|(rows, _)| *rows));
        // Less of the spectrum lies on the coarse level of a solid, and less still at the vertices.
        let reach = if has_vertices {
            3.0
        } else if size > 1 {
            2.0
        } else {
            1.0
        };
        let (settings, numbering) =
            (Settings { reach, ..self.settings(a, need, cx) }, fine.numbering.take());
        let factors = factors.map(|(_, built)| built);
        let hierarchy = Hierarchy::build(a, fine, settings, (&mut self.coarse, factors), cx)?;
        let safest =
            if hierarchy.fits_single_precision() { Precision::Single } else { Precision::Double };
        let cycle: Box<dyn Preconditioner<T>> = match self.precision.get_or_insert(safest) {
            Precision::Single => Box::new(Multigrid::<T, f32>::new(hierarchy, settings, cx)?),
            Precision::Double => Box::new(Multigrid::<T, T>::new(hierarchy, settings, cx)?),
        };
        Ok(match numbering {
            Some(numbering) => Box::new(InNodeOrder::new(numbering, cycle)),
            None => cycle,
        })
    }

    /// Decides the options that are still open.
    fn settings<T: Scalar>(&mut self, a: &AnalysedMatrix<T>, need: Need, cx: &Context) -> Settings {
        let analysis = a.analysis(&cx.team);
        let self_adjoint = analysis.self_adjoint;
        let coarsening = *self.coarsening.get_or_insert(Coarsening::Smoothed);
        let is_two_sided = !self_adjoint && analysis.symmetry != Symmetry::Symmetric;
        let is_strong = coarsening == Coarsening::Smoothed && !is_two_sided;
        let smoother = *self.smoother.get_or_insert(Smoother::Polynomial);
        Settings {
            coarsening,
            cycle: *self.cycle.get_or_insert(if is_strong { Cycle::V } else { Cycle::W }),
            smoother,
            degree: *self.degree.get_or_insert(if smoother.is_polynomial() { 2 } else { 1 }),
            reach: 1.0,
            strength: *self.strength.get_or_insert(0.25),
            coarse_size: *self.coarse_size.get_or_insert(coarsest::MOST_DENSE),
            need,
            self_adjoint,
            is_two_sided,
        }
    }
}

/// A cycle of two levels in double precision, for a self-adjoint matrix: a polynomial of this
/// `degree` before and after the correction P·`coarse`·Pᴴ.
pub(crate) fn two_level<T: Scalar>(
    a: &AnalysedMatrix<T>,
    p: Csr<T>,
    coarse: Arc<dyn Preconditioner<T>>,
    degree: usize,
    cx: &Context,
) -> Result<Box<dyn Preconditioner<T>>> {
    let settings = Amg { degree: Some(degree), ..Amg::default() }.settings(a, Need::General, cx);
    let hierarchy = Hierarchy::of_two_levels(a, p, coarse, settings, cx)?;
    Ok(Box::new(Multigrid::<T, T>::new(hierarchy, settings, cx)?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Triplets, random_vector};
    use crate::precond::{self, Hints};

    #[test]
    fn a_cycle_halves_the_error_with_nodes_of_any_given_size() {
        let (n, cx, mut entries) = (720usize, Context::for_tests(), Triplets::new());
        for i in 0..n {
            for j in i.saturating_sub(1)..n.min(i + 2) {
                entries.push(i, j, if i == j { 4.0 } else { -1.0 });
            }
        }
        let matrix: Csr<f64> = entries.assemble(n, n).unwrap();
        let (x, mut b, mut z) = (random_vector::<f64>(n, 1), vec![0.0; n], vec![0.0; n]);
        matrix.multiply(&cx.team, &x, &mut b);
        let a = AnalysedMatrix::<f64>::new(matrix, Hints::default());
        for size in [8, 9, 24, 30] {
            let choice = Choice::new("amg").with("block_size", size);
            precond::build(&choice, &a, Need::Definite, &cx).unwrap().m.apply(&cx.team, &b, &mut z);
            assert!(cx.team.axpy_norm(-1.0, &x, &mut z) < 0.5 * cx.team.norm(&x), "{size}");
        }
    }
}
