//! Preconditioners, one a file.
//!
//! A file holds an options struct that implements [`Recipe`], and the [`Preconditioner`] that it
//! builds. Listing the struct in its family's `entries` registers it.

pub(crate) mod amg;
mod analysed_matrix;
pub(crate) mod classical;
pub(crate) mod direct;
pub(crate) mod general;
mod geometry;
mod identity;
mod jacobi;
mod registry;
pub(crate) mod robust;
pub(crate) mod spectrum;

use serde::Serialize;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;

use crate::base::{Code, Error, Result};
use crate::linalg::{Block, Context, Factors, Scalar, Team};

pub(crate) use analysed_matrix::{AnalysedMatrix, Hints};
pub(crate) use geometry::{Coordinates, Geometry};
pub(crate) use identity::Identity;
pub(crate) use jacobi::InverseDiagonal;
pub(crate) use registry::{Built, Entry, build, check, check_options, describe, properties};

/// An approximation M of a matrix, seen through its inverse.
pub(crate) trait Preconditioner<T: Scalar>: Send + Sync {
    /// `z = M⁻¹r`. Solves may share M, so it is never written to: a [`Scratch`] field lends it
    /// room from the caller's workspace. One that can fail says so through [`Team::limits`].
    ///
    /// [`Scratch`]: crate::linalg::Scratch
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]);

    /// `z = M⁻ᴴr`.
    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]);

    /// `z = M⁻¹r`, or `M⁻ᴴr` if `adjoint`, for each column.
    fn apply_block(&self, team: &Team, r: &Block<T>, z: &mut Block<T>, adjoint: bool) {
        for (r, z) in r.columns().zip(z.columns_mut()) {
            if adjoint { self.apply_adjoint(team, r, z) } else { self.apply(team, r, z) }
        }
    }

    /// The memory that it holds, with one caller's scratch space.
    fn bytes(&self) -> u64;

    /// The bytes that one application moves, which is what it costs.
    fn traffic(&self) -> u64 {
        self.bytes()
    }

    /// False if the set-up showed that M is not positive definite.
    fn is_definite(&self) -> bool {
        true
    }

    /// What M is, if a method can fold it into its own passes.
    fn form(&self) -> Form<'_, T> {
        Form::Opaque
    }
}

/// See [`Preconditioner::form`].
pub(crate) enum Form<'a, T> {
    Identity,
    /// The diagonal of M⁻¹.
    Diagonal(&'a [T]),
    Opaque,
}

/// What a method asks of its preconditioner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Need {
    /// The method takes none.
    Nothing,
    /// Hermitian and positive definite.
    Definite,
    /// Equal to its transpose, for a complex symmetric matrix.
    Symmetric,
    /// Any nonsingular M.
    General,
}

/// The facts about a preconditioner that do not depend on its options.
pub(crate) struct Info {
    pub(crate) name: &'static str,
    pub(crate) summary: &'static str,
    pub(crate) needs: &'static str,
    pub(crate) source: &'static str,
    /// Whether M can be symmetric when the matrix is.
    pub(crate) symmetric: bool,
}

/// The families of preconditioner that choices tell apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Family {
    /// `auto`, which stands for one of the others.
    Open,
    Identity,
    Diagonal,
    Multigrid,
    /// One preconditioner for each block of a saddle-point matrix.
    Blocks,
    /// A complete factorisation.
    Factors,
    #[default]
    Other,
}

/// What a choice may depend on, of a preconditioner with its options.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Properties {
    pub(crate) family: Family,
    /// Whether it means the same in any numbering of the unknowns, or gains from a local one.
    pub(crate) allows_renumbering: bool,
    /// Whether it iterates inside, so that M differs from one application to the next.
    pub(crate) varies: bool,
    /// Whether it is a factorisation that allows for a singular matrix.
    pub(crate) is_damped: bool,
    /// Whether it is a factorisation in single precision.
    pub(crate) is_rounded: bool,
    /// Whether it may choose to work in single precision, which its option `precision` can forbid.
    pub(crate) may_round: bool,
    /// Whether it is built from its option `matrix`. The registry sets this.
    pub(crate) has_own_matrix: bool,
}

impl Properties {
    pub(crate) fn of(family: Family) -> Self {
        Self { family, ..Self::default() }
    }

    pub(crate) fn renumbered_if(self, allows_renumbering: bool) -> Self {
        Self { allows_renumbering, ..self }
    }

    /// Whether everything is left to `auto`.
    pub(crate) fn is_open(self) -> bool {
        self.family == Family::Open && !self.has_own_matrix
    }

    /// Whether it is the identity or a diagonal, and so asks nothing of the matrix's structure.
    pub(crate) fn is_pointwise(self) -> bool {
        matches!(self.family, Family::Identity | Family::Diagonal)
    }
}

/// The options of a preconditioner, and how to build it. Errors point relative to the options.
///
/// Derive with `#[serde(default, deny_unknown_fields)]`. The option `matrix` is common to all and
/// is handled by the registry.
pub(crate) trait Recipe: Default + Serialize + DeserializeOwned + ToSchema {
    const INFO: Info;

    fn properties(&self) -> Properties {
        Properties::default()
    }

    /// Refuses options that are out of range.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Refuses, in at most a pass over the entries, a matrix or method that it does not fit.
    /// This runs at submission.
    fn accepts<T: Scalar>(&self, _a: &AnalysedMatrix<T>, _need: Need, _cx: &Context) -> Result<()> {
        Ok(())
    }

    /// The memory to reserve before [`Recipe::build`]. A set-up whose fill cannot be foreseen
    /// gives the least it needs, and reserves more as it goes.
    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64;

    /// Builds M, and writes the options that it worked out back to `self` for the report.
    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>>;
}

/// The refusal of a pairing. `detail` gives the cause and names a choice that fits.
pub(crate) fn unfit(detail: impl Into<String>) -> Error {
    Error::new(Code::UnfitPreconditioner, detail)
}

impl<T: Scalar> Preconditioner<T> for Factors<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.solve(team, r, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.solve_adjoint(team, r, z);
    }

    fn bytes(&self) -> u64 {
        Factors::bytes(self)
    }

    fn is_definite(&self) -> bool {
        self.has_positive_diagonal()
    }
}
