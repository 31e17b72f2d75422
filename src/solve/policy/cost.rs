//! What factoring and iterating cost. The unit is the time to move one byte through memory, so a
//! prediction needs no clock.

use std::sync::Arc;

use super::first_choice::is_large;
use super::{Role, Step};
use crate::base::Choice;
use crate::linalg::factor::{Cost, Precision, Symbolic};
use crate::linalg::{Context, Scalar};
use crate::precond::{self, AnalysedMatrix};

/// An operation in a dense block of doubles takes as long as moving this many bytes.
const BYTES_PER_FLOP: f64 = 0.6;
/// Single precision halves that, but some matrices need double after all.
const SINGLE_GAIN: f64 = 0.55;
/// Assembling fronts and touching their pages moves each entry of the factors about so often.
const MOVES_PER_ENTRY: f64 = 25.0;
/// The solves that refine an answer from single-precision factors, and that estimate its error.
const REFINING_SOLVES: f64 = 6.0;
/// In a block of right-hand sides, each costs this part of a solve on its own.
const BLOCK_SHARE: f64 = 0.3;

/// The bytes that a product with `a` moves.
pub(crate) fn product<T: Scalar>(a: &AnalysedMatrix<T>) -> f64 {
    (a.matrix.nnz() * (size_of::<T>() + 3) + 2 * a.rows() * size_of::<T>()) as f64
}

/// One iteration, with `products` products and as many applications of a preconditioner that moves
/// `traffic` bytes, by a method that keeps `vectors` vectors.
pub(crate) fn iteration<T: Scalar>(
    a: &AnalysedMatrix<T>,
    products: f64,
    traffic: u64,
    vectors: usize,
) -> f64 {
    products * (product(a) + traffic as f64) + ((6 + vectors) * a.rows() * size_of::<T>()) as f64
}

/// What `step` has cost on a large matrix, in products: the set-up that it `built`, and `iterating`.
pub(crate) fn of_attempt<T: Scalar>(
    a: &AnalysedMatrix<T>,
    step: &Step,
    built: &Choice,
    iterating: f64,
    cx: &Context,
) -> Option<f64> {
    if !is_large(a.rows(), a.matrix.nnz()) {
        return None;
    }
    let set_up = if step.role == Role::Factorisation {
        a.of_pattern.get::<Symbolic>()?;
        let is_rounded = precond::properties(built).is_rounded;
        let precision = if is_rounded { Precision::Single } else { Precision::Double };
        CostModel::new(a, cx).factoring()?.set_up(precision) / product(a)
    } else {
        step.outlook?.set_up
    };
    Some((set_up + iterating / product(a)).round())
}

/// The predicted cost of complete factors.
#[derive(Clone, Copy)]
pub(crate) struct Factoring {
    pub(crate) flops: f64,
    /// In double precision. Single takes half.
    pub(crate) peak_bytes: u64,
    ordering: f64,
    /// The bytes of the factors in double precision.
    factors: f64,
    /// One solve in double precision.
    pub(crate) solve: f64,
}

impl Factoring {
    /// The factorisation of new values, once the pattern is analysed.
    pub(crate) fn numeric(&self, precision: Precision) -> f64 {
        let gain = if precision == Precision::Single { SINGLE_GAIN } else { 1.0 };
        gain * (BYTES_PER_FLOP * self.flops + MOVES_PER_ENTRY * self.factors)
    }

    pub(crate) fn set_up(&self, precision: Precision) -> f64 {
        self.ordering + self.numeric(precision)
    }

    /// The set-up, and the solves for so many right-hand sides.
    pub(crate) fn total(&self, columns: usize) -> f64 {
        let single =
            self.set_up(Precision::Single) + 0.5 * REFINING_SOLVES * self.solve * columns as f64;
        single.min(self.in_blocks(columns))
    }

    fn in_blocks(&self, columns: usize) -> f64 {
        self.set_up(Precision::Double) + self.solve * (2.0 + BLOCK_SHARE * columns as f64)
    }
}

/// Predicts the cost of factoring one matrix, at the first call that needs it. That takes some
/// passes over the pattern, which an iteration that is going well should not pay for.
pub(crate) struct CostModel<'a, T> {
    pub(crate) a: &'a AnalysedMatrix<T>,
    cx: &'a Context<'a>,
}

impl<'a, T: Scalar> CostModel<'a, T> {
    pub(crate) fn new(a: &'a AnalysedMatrix<T>, cx: &'a Context<'a>) -> Self {
        Self { a, cx }
    }

    /// `None` if not even the prediction fits in memory, or it was interrupted.
    pub(crate) fn factoring(&self) -> Option<Factoring> {
        self.factoring_if(&|_| false)
    }

    /// The same, for a caller that factors at once if the prediction `is_taken`. The graph that
    /// the prediction made is then left for the ordering.
    pub(crate) fn factoring_if(&self, is_taken: &dyn Fn(Factoring) -> bool) -> Option<Factoring> {
        let Self { a, cx } = *self;
        let symmetry = a.analysis(&cx.team).symmetry;
        let (cost, graph) = match (a.of_pattern.get::<Symbolic>(), a.of_pattern.get::<Factoring>())
        {
            (Some(analysed), _) => (analysed.cost::<T>(symmetry, Precision::Double), None),
            (None, Some(known)) => return Some(*known),
            _ => {
                let (cost, graph) =
                    Cost::estimate(&a.matrix, symmetry, Precision::Double, cx).ok()?;
                (cost, Some(graph))
            }
        };
        let factors = cost.entries * size_of::<T>() as f64;
        let factoring = Factoring {
            flops: cost.flops,
            peak_bytes: cost.peak_bytes,
            ordering: BYTES_PER_FLOP * cost.ordering_flops,
            factors,
            solve: if symmetry.is_mirrored() { 2.0 * factors } else { factors } + 2.0 * product(a),
        };
        a.of_pattern.keep(Arc::new(factoring));
        if let Some(graph) = graph.filter(|_| is_taken(factoring)) {
            a.of_pattern.keep(Arc::new(graph));
        }
        Some(factoring)
    }

    /// Whether the factors are expected to fit, if only in single precision.
    pub(crate) fn has_room(&self, factoring: Factoring) -> bool {
        factoring.peak_bytes / 2 <= self.cx.headroom()
    }

    /// Whether factors in double precision leave as much memory again for everything else.
    pub(crate) fn has_room_for_double(&self, factoring: Factoring) -> bool {
        factoring.peak_bytes <= self.cx.headroom() / 2
    }

    /// Whether so many right-hand sides make up for the slower set-up of double precision.
    pub(crate) fn prefers_double(&self, factoring: Factoring, columns: usize) -> bool {
        factoring.in_blocks(columns) <= factoring.total(columns)
            && self.has_room_for_double(factoring)
    }
}
