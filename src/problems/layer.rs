//! The `layer` model problem.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Assembled, Model, Size};
use crate::base::{Error, Result};
use crate::linalg::Context;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub(crate) struct Layer {}

impl Model for Layer {
    fn size(&self, _: &Context) -> Result<Size> {
        Err(Error::invalid("/type", "`layer` problems are not supported"))
    }

    fn assemble(&self, _: &Context) -> Result<Assembled> {
        Err(Error::invalid("/type", "`layer` problems are not supported"))
    }
}
