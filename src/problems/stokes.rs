//! The `stokes` model problem.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Assembled, Model, Size};
use crate::base::{Error, Result};
use crate::linalg::Context;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Stokes {}

impl Model for Stokes {
    fn size(&self, _: &Context) -> Result<Size> {
        Err(Error::invalid("/type", "`stokes` problems are not supported"))
    }

    fn assemble(&self, _: &Context) -> Result<Assembled> {
        Err(Error::invalid("/type", "`stokes` problems are not supported"))
    }
}
