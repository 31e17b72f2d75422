//! Scalars, vector kernels, sparse storage, orderings and the thread team.
//!
//! This is the only module with `unsafe` code. Every kernel splits its work at places that depend
//! on the data alone, so the number of threads never changes a result.
#![allow(unsafe_code)]

mod accumulator;
mod algebra;
pub(crate) mod analysis;
mod assemble;
pub(crate) mod basis;
mod block;
mod bounds;
mod bsr;
mod context;
mod csr;
mod dense;
mod disjoint;
pub(crate) mod factor;
mod gram_schmidt;
mod grid;
mod layout;
mod matrix;
mod offset;
mod operator;
pub(crate) mod ordering;
#[cfg(feature = "server")]
pub(crate) mod pages;
mod random;
mod scalar;
mod simd;
mod sort;
mod team;
mod transpose;
mod triangular;
mod tridiagonal;
mod vector;
mod workspace;

pub(crate) use accumulator::{Accumulator, Accumulators};
pub(crate) use analysis::{Analysis, Symmetry};
pub(crate) use assemble::Triplets;
pub(crate) use block::Block;
pub(crate) use bounds::Bounds;
pub(crate) use bsr::Bsr;
pub(crate) use context::{Context, Operands};
pub(crate) use csr::{Csr, Pattern, RowWriter};
pub use dense::Dense;
pub(crate) use gram_schmidt::orthonormal;
pub(crate) use grid::Grid;
pub(crate) use layout::{Balanced, Fusion, Lane, Layout, StepSums, Tuned, conjugate};
pub use matrix::Matrix;
pub(crate) use matrix::Storage;
pub(crate) use operator::Operator;
pub(crate) use random::random_vector;
pub(crate) use scalar::{C64, Scalar, power_of_two_near};
pub(crate) use simd::vectorised;
pub(crate) use team::{Split, Team};
pub(crate) use triangular::Factors;
pub(crate) use tridiagonal::Tridiagonal;
pub(crate) use vector::{pass_here, zeros};
pub(crate) use workspace::{Scratch, Workspace};
