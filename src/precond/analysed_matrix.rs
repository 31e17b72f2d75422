//! A matrix together with all that is known about it.

use std::any::Any;
use std::sync::{Arc, Mutex, OnceLock};

use super::Geometry;
use crate::base::lock;
use crate::linalg::{Analysis, Csr, Grid, Matrix, Scalar, Team, Tuned, power_of_two_near};

/// What the user or a model problem says about the unknowns.
#[derive(Clone, Debug)]
pub(crate) struct Hints<T> {
    pub(crate) grid: Option<Grid>,
    /// The number of unknowns at each node.
    pub(crate) block_size: Option<usize>,
    /// Orthonormal vectors that the matrix maps to zero.
    pub(crate) nullspace: Vec<Vec<T>>,
    /// Vectors that it maps nearly to zero.
    pub(crate) near_nullspace: Vec<Vec<T>>,
    pub(crate) geometry: Geometry,
    /// The size of the leading block of a saddle-point matrix.
    pub(crate) split: Option<usize>,
    /// Whether the matrix comes from a model problem, where the sources' parameters apply.
    pub(crate) model: bool,
    /// The matrix is this multiple of the user's. Options in the matrix's units scale by it.
    pub(crate) scale: f64,
}

impl<T> Default for Hints<T> {
    fn default() -> Self {
        Self {
            grid: None,
            block_size: None,
            nullspace: Vec::new(),
            near_nullspace: Vec::new(),
            geometry: Geometry::Unknown,
            split: None,
            model: false,
            scale: 1.0,
        }
    }
}

impl<T: Scalar> Hints<T> {
    /// What holds for the block of the matrix with these rows and columns.
    pub(crate) fn of_block(&self, team: &Team, unknowns: &[u32]) -> Self {
        let part = |v: &Vec<T>| team.tabulate(unknowns.len(), |k| v[unknowns[k] as usize]);
        let keeps_nodes = |size: &usize| {
            let node = |&i: &u32| i as usize / size;
            let mut nodes = unknowns.chunk_by(|i, j| node(i) == node(j));
            nodes.all(|members| members.len() == *size && members.is_sorted())
        };
        Self {
            block_size: self.block_size.filter(keeps_nodes),
            near_nullspace: self.near_nullspace.iter().map(part).collect(),
            geometry: self.geometry.select(team, unknowns),
            model: self.model,
            scale: self.scale,
            ..Self::default()
        }
    }
}

/// What set-ups have worked out from one pattern, such as an ordering, by its type. It outlives
/// the values, so that a matrix with new ones need not be analysed again. A clone is the same store.
#[derive(Clone, Default)]
pub(crate) struct PatternAnalyses(Arc<Mutex<Vec<Arc<dyn Any + Send + Sync>>>>);

impl PatternAnalyses {
    pub(crate) fn get<A: Any + Send + Sync>(&self) -> Option<Arc<A>> {
        lock(&self.0).iter().find_map(|known| Arc::clone(known).downcast().ok())
    }

    /// Gives up the analysis of this type.
    pub(crate) fn take<A: Any + Send + Sync>(&self) -> Option<Arc<A>> {
        let mut known = lock(&self.0);
        let at = known.iter().position(|known| known.is::<A>())?;
        known.swap_remove(at).downcast().ok()
    }

    /// Keeps `analysis` in place of any other of its type.
    pub(crate) fn keep<A: Any + Send + Sync>(&self, analysis: Arc<A>) {
        let mut known = lock(&self.0);
        known.retain(|known| !known.is::<A>());
        known.push(analysis);
    }
}

/// The matrix that a preconditioner is built from, or a method is run on.
pub(crate) struct AnalysedMatrix<T> {
    pub(crate) matrix: Arc<Csr<T>>,
    pub(crate) hints: Hints<T>,
    pub(crate) of_pattern: PatternAnalyses,
    analysis: OnceLock<Arc<Analysis>>,
    operator: OnceLock<Arc<Tuned<T>>>,
}

impl<T: Scalar> AnalysedMatrix<T> {
    pub(crate) fn new(matrix: impl Into<Arc<Csr<T>>>, hints: Hints<T>) -> Self {
        let (of_pattern, analysis, operator) = Default::default();
        Self { matrix: matrix.into(), hints, of_pattern, analysis, operator }
    }

    /// A user's matrix, with the analysis made at its upload.
    pub(crate) fn of(team: &Team, matrix: &Matrix, hints: Hints<T>) -> Self {
        Self::new(matrix.csr(), hints).analysed(matrix.analysis(team))
    }

    /// Takes an analysis that is already known.
    pub(crate) fn analysed(self, analysis: Arc<Analysis>) -> Self {
        Self { analysis: analysis.into(), ..self }
    }

    /// The same matrix, and what is known of it, with other hints.
    pub(crate) fn with_hints(&self, team: &Team, hints: Hints<T>) -> Self {
        self.analysis(team);
        let (analysis, of_pattern) = (self.analysis.clone(), self.of_pattern.clone());
        Self { analysis, of_pattern, ..Self::new(Arc::clone(&self.matrix), hints) }
    }

    /// The conjugate transpose, with the same hints.
    pub(crate) fn adjoint(&self, team: &Team) -> Self {
        Self::new(self.matrix.adjoint_on(team), self.hints.clone())
    }

    /// The same matrix times a power of two that keeps products of its entries in range, and
    /// negated if its diagonal is negative and `positive` asks for that. See [`Hints::scale`].
    pub(crate) fn normalised(self, team: &Team, positive: bool) -> Self {
        let analysis = self.analysis(team);
        let is_extreme =
            analysis.largest_entry > 0.0 && !(1e-30..=1e30).contains(&analysis.largest_entry);
        let size = if is_extreme { 1.0 / power_of_two_near(analysis.largest_entry) } else { 1.0 };
        let is_negative = analysis.negative_diagonals == self.rows();
        let scale = if positive && is_negative { -size } else { size };
        if scale == 1.0 {
            return self;
        }
        let hints = Hints { scale: self.hints.scale * scale, ..self.hints };
        let scaled = Self::new(self.matrix.map(|value| value * scale), hints);
        Self { of_pattern: self.of_pattern, ..scaled }
    }

    pub(crate) fn rows(&self) -> usize {
        self.matrix.rows()
    }

    pub(crate) fn analysis(&self, team: &Team) -> &Analysis {
        self.analysis.get_or_init(|| Arc::new(Analysis::of(team, &self.matrix)))
    }

    /// The grid that was given, or else the one detected.
    pub(crate) fn grid(&self, team: &Team) -> Option<&Grid> {
        self.hints.grid.as_ref().or_else(|| self.analysis(team).grid.as_ref())
    }

    /// The matrix in its fastest layout, which is built at the first call.
    pub(crate) fn operator(&self, team: &Team) -> &Arc<Tuned<T>> {
        self.operator.get_or_init(|| {
            let self_adjoint = self.analysis(team).exactly_self_adjoint;
            Arc::new(Tuned::new(team, Arc::clone(&self.matrix), self_adjoint))
        })
    }
}
