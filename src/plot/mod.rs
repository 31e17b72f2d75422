//! Pictures as SVG text: convergence, sparsity and solutions.
//!
//! Each is a pure function whose output has a bounded size, whatever the size of its input. A
//! picture is light by its attributes, and dark by a style sheet where the viewer prefers that.

mod chart;
mod convergence;
mod raster;
mod scale;
mod solution;
mod sparsity;
mod svg;
#[cfg(test)]
mod tests;

pub(crate) use convergence::{Abscissa, Curve, convergence, overlay};
pub(crate) use solution::solution;
pub(crate) use sparsity::sparsity;
