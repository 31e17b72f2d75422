//! Algebraic multigrid by aggregation.
//!
//! The default is smoothed aggregation (Vaněk, Mandel and Brezina 1996), in Petrov–Galerkin form
//! for a nonsymmetric matrix. Double pairwise aggregation (Notay 2010) converges more slowly, but is
//! cheaper to build and keeps an M-matrix one. All smoothing is polynomial, so it vectorises,
//! threads, and gives the same bits on any team.

mod aggregate;
mod coarsest;
mod cycle;
mod galerkin;
mod hierarchy;
mod pairwise;
mod prolong;
mod smoother;
mod stage;
mod transfer;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Entry, Family, Info, Need, Preconditioner, Properties, Recipe, Subject, unfit};
use crate::base::{Result, json};
use crate::linalg::{Context, Scalar, Symmetry};
use cycle::Multigrid;
use hierarchy::Hierarchy;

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
    /// The degree of the smoothing polynomial, from 1 to 8.
    degree: Option<usize>,
    /// A coupling is strong if it is at least this fraction of its row's strongest.
    strength: Option<f64>,
    /// The number of unknowns at each node. By default the problem's, or else detected.
    block_size: Option<usize>,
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
enum Precision {
    Single,
    Double,
}

/// The options with nothing left open.
#[derive(Clone, Copy)]
struct Settings {
    coarsening: Coarsening,
    cycle: Cycle,
    degree: usize,
    strength: f64,
    block_size: usize,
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
        Properties::of(Family::Multigrid).renumbered_if(self.block_size.is_none())
    }

    fn check(&self) -> Result<()> {
        json::require(self.degree.is_none_or(|d| (1..=8).contains(&d)), "/degree", "from 1 to 8")?;
        json::require(
            self.strength.is_none_or(|s| (0.0..=1.0).contains(&s)),
            "/strength",
            "from 0 to 1",
        )?;
        json::require(self.block_size != Some(0), "/block_size", "at least 1")
    }

    fn accepts<T: Scalar>(&self, a: &Subject<T>, need: Need, cx: &Context) -> Result<()> {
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

    fn bytes<T: Scalar>(&self, a: &Subject<T>) -> u64 {
        a.matrix.bytes() + (6 * a.rows() * size_of::<T>()) as u64
    }

    fn build<T: Scalar>(
        &mut self,
        a: &Subject<T>,
        _: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let analysis = a.analysis(&cx.team);
        let self_adjoint = analysis.self_adjoint;
        let block_size =
            *self.block_size.get_or_insert(a.hints.block_size.unwrap_or(analysis.block_size));
        let coarsening = *self.coarsening.get_or_insert(Coarsening::Smoothed);
        let is_two_sided = !self_adjoint && analysis.symmetry != Symmetry::Symmetric;
        let is_strong = coarsening == Coarsening::Smoothed && !is_two_sided;
        let settings = Settings {
            coarsening,
            cycle: *self.cycle.get_or_insert(if is_strong { Cycle::V } else { Cycle::W }),
            degree: *self.degree.get_or_insert(2),
            strength: *self.strength.get_or_insert(0.25),
            block_size,
            self_adjoint,
            is_two_sided,
        };
        let hierarchy = Hierarchy::build(a, settings, cx)?;
        let safest =
            if hierarchy.fits_single_precision() { Precision::Single } else { Precision::Double };
        Ok(match self.precision.get_or_insert(safest) {
            Precision::Single => Box::new(Multigrid::<T, f32>::new(hierarchy, settings, cx)?),
            Precision::Double => Box::new(Multigrid::<T, T>::new(hierarchy, settings, cx)?),
        })
    }
}
