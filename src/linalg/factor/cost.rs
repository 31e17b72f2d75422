//! What a factorisation takes: roughly from a few passes over the pattern, or exactly.

use super::{Precision, Symbolic};
use crate::base::{Code, Error, Reservation, Result};
use crate::linalg::ordering::Compressed;
use crate::linalg::{Context, Csr, Scalar, Symmetry};

/// The analysis of one arc of the compressed graph takes as long as so many operations in large
/// fronts of double precision.
const ORDERING_FLOPS_PER_ARC: f64 = 8000.0;
/// The allocator rounds sizes up, and holds on to some of what is freed.
const ALLOCATOR_SLACK: f64 = 1.15;

/// Delayed pivots can add to these figures, unless the matrix is definite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cost {
    /// The analysis that is still to be done, as the number of `flops` that take as long.
    pub(crate) ordering_flops: f64,
    /// Real operations. In single precision they take half as long.
    pub(crate) flops: f64,
    /// The numbers in the factors. A solve reads those of LU once, and those of LDLᵀ twice.
    pub(crate) entries: f64,
    /// The most memory in use at once, beside the matrix and the analysis.
    pub(crate) peak_bytes: u64,
}

/// The figures for one real triangle.
struct Counts {
    flops: f64,
    entries: f64,
    peak_entries: f64,
    indices: f64,
}

impl Counts {
    fn cost<T: Scalar>(
        &self,
        rows: usize,
        nnz: usize,
        symmetry: Symmetry,
        precision: Precision,
    ) -> Cost {
        let sides = if symmetry.is_mirrored() { 1.0 } else { 2.0 };
        let size = (size_of::<T>() / if precision == Precision::Single { 2 } else { 1 }) as f64;
        let transposed = if symmetry.is_mirrored() { 0 } else { Csr::<T>::bytes_for(rows, nnz) };
        let factors = sides * (size * self.peak_entries + 8.0 * self.indices);
        Cost {
            ordering_flops: 0.0,
            flops: sides * self.flops * if T::COMPLEX { 4.0 } else { 1.0 },
            entries: sides * self.entries,
            peak_bytes: (ALLOCATOR_SLACK * factors + (transposed + 64 * rows as u64) as f64) as u64,
        }
    }
}

impl Cost {
    /// From the pattern of a square matrix, without ordering it. On meshes the operations are
    /// within a factor of about 4, and the rest closer. On networks they can be far too high. It also
    /// gives the compressed graph, from which the ordering can go on.
    pub(crate) fn estimate<T: Scalar>(
        a: &Csr<T>,
        symmetry: Symmetry,
        precision: Precision,
        cx: &Context,
    ) -> Result<(Self, Compressed)> {
        let pattern = a.pattern();
        let _memory =
            cx.reserve(pattern.ordering_bytes(), "the order of a complete factorisation")?;
        let compressed = Compressed::of(pattern, cx)?;
        let sampled = compressed.sample(cx)?;
        let counts = Counts {
            flops: sampled.flops,
            entries: sampled.entries,
            peak_entries: 1.1 * sampled.entries + sampled.tallest.powi(2),
            indices: 10.0 * a.rows() as f64,
        };
        let ordering_flops = ORDERING_FLOPS_PER_ARC * compressed.graph.arcs() as f64;
        Ok((
            Self { ordering_flops, ..counts.cost::<T>(a.rows(), a.nnz(), symmetry, precision) },
            compressed,
        ))
    }

    /// Refuses more than `most_flops`.
    pub(crate) fn admit(&self, most_flops: f64) -> Result<()> {
        if self.flops <= most_flops {
            return Ok(());
        }
        let detail = format!(
            "a factorisation would take about {:.0e} operations, and {most_flops:.0e} are allowed",
            self.flops
        );
        Err(Error::new(Code::LimitExceeded, detail))
    }

    /// Counts memory for a factorisation against the budget.
    pub(crate) fn reserve(bytes: u64, cx: &Context) -> Result<Reservation> {
        cx.reserve(bytes, "a complete factorisation").map_err(|mut error| {
            if error.code == Code::OutOfMemory {
                error.detail += "; an iterative method needs far less";
            }
            error
        })
    }
}

impl Symbolic {
    /// The exact cost for a matrix of scalars `T`.
    pub(crate) fn cost<T: Scalar>(&self, symmetry: Symmetry, precision: Precision) -> Cost {
        let super::schedule::TreeSchedule { flops, entries, peak_entries, indices, .. } =
            self.schedule;
        Counts { flops, entries, peak_entries, indices }.cost::<T>(
            self.rows(),
            self.nnz,
            symmetry,
            precision,
        )
    }
}
