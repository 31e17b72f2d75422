//! Problems that are posted as formulas or parameters, and assembled here.

mod elliptic;
mod layer;
pub(crate) mod nonlinear;
mod stokes;

use crate::base::Result;
use crate::linalg::{Context, Csr, Grid};

pub(crate) use elliptic::Elliptic;
pub(crate) use layer::Layer;
pub(crate) use nonlinear::Nonlinear;
pub(crate) use stokes::Stokes;

/// The size of a model problem's matrix, known before it is assembled.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    pub(crate) unknowns: usize,
    /// An upper bound.
    pub(crate) nonzeros: usize,
}

/// A model problem as a linear system.
pub(crate) struct Assembled {
    pub(crate) matrix: Csr<f64>,
    pub(crate) rhs: Vec<f64>,
    pub(crate) x0: Option<Vec<f64>>,
    pub(crate) exact: Option<Vec<f64>>,
    pub(crate) grid: Option<Grid>,
    /// The size of the leading block, for a saddle-point system.
    pub(crate) split: Option<usize>,
}

/// A model problem. Errors point relative to its fields.
pub(crate) trait Model {
    /// Checks the fields and gives the size, saturating, without assembling anything.
    fn size(&self, cx: &Context) -> Result<Size>;

    /// The caller has checked the size and reserved memory for it.
    fn assemble(&self, cx: &Context) -> Result<Assembled>;
}
