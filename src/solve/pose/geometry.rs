//! Decodes the fields `coordinates` and `gradient`, and checks them against the matrix.

use super::Inputs;
use super::inputs::{in_field, mismatch};
use crate::base::{Error, MatrixSpec, Result, VectorSpec};
use crate::linalg::analysis::is_stored_by_component;
use crate::linalg::{Context, Dense, Matrix, Storage};
use crate::precond::{Coordinates, Geometry};

/// The most unknowns that a node may have when `coordinates` has a row for each node.
const MOST_AT_A_NODE: usize = 8;

/// The two fields as the user gave them, with shapes that fit.
#[derive(Clone, Default)]
pub(in crate::solve) struct Mesh {
    pub(in crate::solve) coordinates: Option<Dense>,
    pub(in crate::solve) gradient: Option<Matrix>,
}

impl Mesh {
    /// For a linear problem of `n` unknowns.
    pub(super) fn of_linear(
        coordinates: &Option<VectorSpec>,
        gradient: &Option<MatrixSpec>,
        n: usize,
        inputs: &Inputs,
        cx: &Context,
    ) -> Result<Self> {
        let coordinates = decode_coordinates(coordinates, inputs, cx)?;
        let gradient = inputs.matrix_field(gradient, "gradient", cx)?;
        match (&gradient, &coordinates) {
            (Some(gradient), _) => check_gradient(gradient, coordinates.as_ref(), n)?,
            (None, Some(coordinates)) => check_nodes(coordinates.rows(), n, "unknowns")?,
            (None, None) => {}
        }
        Ok(Self { coordinates, gradient })
    }

    /// For a saddle-point problem with `n` unknowns in u, and `m` in p.
    pub(super) fn of_saddle_point(
        coordinates: &Option<VectorSpec>,
        [n, m]: [usize; 2],
        inputs: &Inputs,
        cx: &Context,
    ) -> Result<Self> {
        let coordinates = decode_coordinates(coordinates, inputs, cx)?;
        if let Some(rows) = coordinates.as_ref().map(Dense::rows).filter(|&rows| rows != n + m) {
            check_nodes(rows, n, "rows of `a`")?;
        }
        Ok(Self { coordinates, gradient: None })
    }

    /// What a set-up is told. Rows for nodes stand for the leading `split` unknowns, or for all.
    pub(super) fn geometry(&self, matrix: &Matrix, split: Option<usize>) -> Geometry {
        let (n, given) = (matrix.rows(), self.coordinates.as_ref());
        if let Some(gradient) = &self.gradient {
            let vertices = given.map(|given| points(given, given.rows(), Some));
            return Geometry::Edges { gradient: gradient.csr(), vertices };
        }
        let Some(given) = given else { return Geometry::Unknown };
        let nodes = given.rows();
        let covered = split.filter(|_| nodes != n).unwrap_or(n);
        let size = covered / nodes;
        let by_component = size > 1
            && match matrix.storage() {
                Storage::Real(a) => is_stored_by_component(a, nodes, size),
                Storage::Complex(a) => is_stored_by_component(a, nodes, size),
            };
        let node_of = |i: usize| if by_component { i % nodes } else { i / size };
        Geometry::Nodal(points(given, n, |i| (i < covered).then(|| node_of(i))))
    }
}

/// `count` points, each from its row of `given`, or else the origin.
fn points(given: &Dense, count: usize, row: impl Fn(usize) -> Option<usize>) -> Coordinates {
    let entry = |row: usize, axis: usize| given.doubles().get(axis * given.rows() + row).copied();
    let point = |i| [0, 1, 2].map(|axis| row(i).and_then(|row| entry(row, axis)).unwrap_or(0.0));
    Coordinates { dimensions: given.cols(), points: (0..count).map(point).collect() }
}

fn decode_coordinates(
    given: &Option<VectorSpec>,
    inputs: &Inputs,
    cx: &Context,
) -> Result<Option<Dense>> {
    let Some(coordinates) = inputs.vector_field(given, "coordinates", None, cx)? else {
        return Ok(None);
    };
    let (rows, cols) = (coordinates.rows(), coordinates.cols());
    if !(2..=3).contains(&cols) {
        let hint = if (2..=3).contains(&rows) { "; send its transpose" } else { "" };
        let detail = format!(
            "`coordinates` is {rows}×{cols}, but needs a row for each point, with two or three \
             columns{hint}"
        );
        return Err(mismatch("coordinates", detail));
    }
    if coordinates.is_complex() {
        return Err(in_field(Error::invalid("", "`coordinates` must be real"), "coordinates"));
    }
    Ok(Some(coordinates))
}

fn check_nodes(rows: usize, n: usize, what: &str) -> Result<()> {
    if rows > 0 && n.is_multiple_of(rows) && n / rows <= MOST_AT_A_NODE {
        return Ok(());
    }
    let detail = format!(
        "`coordinates` has {rows} rows, but there are {n} {what}. Give a row for each of them, or \
         for each node if all nodes have equally many, up to {MOST_AT_A_NODE}; leave out the rows \
         of constrained nodes. Edge elements need `gradient` too"
    );
    Err(mismatch("coordinates", detail))
}

fn check_gradient(gradient: &Matrix, coordinates: Option<&Dense>, n: usize) -> Result<()> {
    let (rows, cols) = (gradient.rows(), gradient.cols());
    if rows != n || cols == 0 {
        let hint = match () {
            () if cols == n => "; send its transpose",
            () if rows > n => "; leave out the rows of constrained edges",
            () => "",
        };
        let detail = format!(
            "`gradient` is {rows}×{cols}, but needs a row for each of the {n} unknowns, and a \
             column for each node{hint}"
        );
        return Err(mismatch("gradient", detail));
    }
    // Nodes that no free edge touches may stay, but memory must not follow a claimed size.
    if cols > 100 * n + 1000 {
        let detail = format!("`gradient` has {cols} columns, too many nodes for {n} edges");
        return Err(mismatch("gradient", detail));
    }
    if gradient.is_complex() {
        return Err(in_field(Error::invalid("", "`gradient` must be real"), "gradient"));
    }
    match coordinates.map(Dense::rows).filter(|&points| points != cols) {
        Some(points) => Err(mismatch(
            "coordinates",
            format!(
                "`coordinates` has {points} rows, but needs one for each of the {cols} columns \
                 of `gradient`"
            ),
        )),
        None => Ok(()),
    }
}
