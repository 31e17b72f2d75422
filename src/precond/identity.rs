//! No preconditioning: M = I.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{AnalysedMatrix, Family, Form, Info, Need, Preconditioner, Properties, Recipe};
use crate::base::Result;
use crate::linalg::{Context, Scalar, Team};

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Identity {}

impl Recipe for Identity {
    const INFO: Info = Info {
        name: "none",
        summary: "No preconditioning.",
        needs: "any matrix",
        source: "",
        symmetric: true,
    };

    fn properties(&self) -> Properties {
        Properties::of(Family::Identity).renumbered_if(true)
    }

    fn bytes<T: Scalar>(&self, _: &AnalysedMatrix<T>) -> u64 {
        0
    }

    fn build<T: Scalar>(
        &mut self,
        _: &AnalysedMatrix<T>,
        _: Need,
        _: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        Ok(Box::new(Self {}))
    }
}

impl<T: Scalar> Preconditioner<T> for Identity {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        team.copy(r, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        team.copy(r, z);
    }

    fn bytes(&self) -> u64 {
        0
    }

    fn form(&self) -> Form<'_, T> {
        Form::Identity
    }
}
