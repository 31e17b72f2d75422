//! Where the unknowns lie, as far as the user has said.

use std::sync::Arc;

use crate::linalg::{Csr, Team};

/// Points in the plane or in space.
#[derive(Clone, Debug)]
pub(crate) struct Coordinates {
    /// Two or three. In the plane each third entry is zero.
    pub(crate) dimensions: usize,
    pub(crate) points: Arc<[[f64; 3]]>,
}

#[derive(Clone, Debug, Default)]
pub(crate) enum Geometry {
    #[default]
    Unknown,
    /// A point for each unknown.
    Nodal(Coordinates),
    /// Each unknown belongs to an edge. `gradient` has a row for each, and a column for each of
    /// the `vertices`.
    Edges { gradient: Arc<Csr<f64>>, vertices: Option<Coordinates> },
}

impl Geometry {
    /// The geometry of some unknowns, in the order given.
    pub(crate) fn select(&self, team: &Team, unknowns: &[u32]) -> Self {
        match self {
            Self::Unknown => Self::Unknown,
            Self::Nodal(Coordinates { dimensions, points }) => Self::Nodal(Coordinates {
                dimensions: *dimensions,
                points: unknowns.iter().map(|&i| points[i as usize]).collect(),
            }),
            Self::Edges { gradient, vertices } => {
                let columns: Vec<u32> = (0..gradient.cols() as u32).collect();
                let gradient = Arc::new(gradient.select(team, unknowns, &columns));
                Self::Edges { gradient, vertices: vertices.clone() }
            }
        }
    }
}
