//! The interior-layer examples of Deuflhard, Freund and Walter (1990): −ε·Δu + β·∇u = 0 on the unit
//! square, by first-order upwind differences on cell centres, with rows scaled by h.
//!
//! Inflow faces carry u = 1 up to y = 0.3 and 0 above, and other boundary faces have no flux. The
//! source's adaptive grids are not published, so the grid here is uniform.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Assembled, Model, Size};
use crate::base::{Result, json};
use crate::linalg::{Context, Csr, Grid, RowWriter, zeros};
use crate::methods::{self, Goal, Silent, Task, drive};
use crate::precond::{self, AnalysedMatrix, Hints, Need};

/// Up to this many cells a side, the discrete solution is worked out unless the spec declines it.
const CHEAP_CELLS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum LayerShape {
    /// Example 1: β = (y, −x), with a slit along x = 0.5 below y = 0.5.
    Circular,
    /// Example 2: β = (1, 0.5).
    Straight,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum LayerStart {
    /// The solution on half as many cells a side, interpolated, as in the source.
    Coarse,
    Zero,
}

/// Convection-dominated flow with an interior layer.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Layer {
    shape: LayerShape,
    /// Cells along each side.
    #[schema(minimum = 4)]
    cells: usize,
    /// The diffusion: by default 1e-5 for `circular` and 1e-6 for `straight`.
    #[serde(skip_serializing_if = "Option::is_none")]
    epsilon: Option<f64>,
    /// For `circular`: turn the wind about the tip of the slit instead of the origin.
    centred: bool,
    /// The starting guess.
    start: LayerStart,
    /// Whether to work out the discrete solution first, so that errors can be measured. By default
    /// that is done for up to 256 cells.
    #[serde(skip_serializing_if = "Option::is_none")]
    measure_error: Option<bool>,
}

impl Default for Layer {
    fn default() -> Self {
        Self {
            shape: LayerShape::Straight,
            cells: 64,
            epsilon: None,
            centred: false,
            start: LayerStart::Coarse,
            measure_error: None,
        }
    }
}

impl Model for Layer {
    fn size(&self, _: &Context) -> Result<Size> {
        let is_circular = self.shape == LayerShape::Circular;
        json::require(self.cells >= 4, "/cells", "at least 4")?;
        let fits_slit = !is_circular || self.cells.is_multiple_of(2);
        json::require(fits_slit, "/cells", "even, so that the slit lies between cells")?;
        let is_in_range = self.epsilon.is_none_or(|epsilon| epsilon > 0.0 && epsilon <= 1e6);
        json::require(is_in_range, "/epsilon", "positive and at most 1e6")?;
        json::require(is_circular || !self.centred, "/centred", "left out for a `straight` layer")?;
        let unknowns = self.cells.saturating_mul(self.cells);
        Ok(Size { unknowns, nonzeros: unknowns.saturating_mul(5) })
    }

    fn assemble(&self, cx: &Context) -> Result<Assembled> {
        let n = self.cells;
        let x0 = match self.start {
            LayerStart::Coarse => {
                let (coarse, _) = solution(self.system(n / 2, cx)?, 50, cx)?;
                Some(interpolate(&coarse, n / 2, n))
            }
            LayerStart::Zero => None,
        };
        let (matrix, rhs) = self.system(n, cx)?;
        let mut exact = None;
        if self.measure_error.unwrap_or(n <= CHEAP_CELLS) {
            let (x, is_accurate) = solution((matrix.clone(), rhs.clone()), 1000, cx)?;
            exact = is_accurate.then_some(x);
        }
        Ok(Assembled { matrix, rhs, x0, exact, grid: Some(Grid(vec![n, n])), split: None })
    }
}

impl Layer {
    fn wind(&self, x: f64, y: f64) -> [f64; 2] {
        match self.shape {
            LayerShape::Straight => [1.0, 0.5],
            LayerShape::Circular if self.centred => [y - 0.5, 0.5 - x],
            LayerShape::Circular => [y, -x],
        }
    }

    /// The matrix and the right-hand side on `n` cells a side.
    fn system(&self, n: usize, cx: &Context) -> Result<(Csr<f64>, Vec<f64>)> {
        let has_slit = self.shape == LayerShape::Circular;
        let h = 1.0 / n as f64;
        let diffusion = self.epsilon.unwrap_or(if has_slit { 1e-5 } else { 1e-6 }) / h;
        let (mut rows, mut rhs) = (RowWriter::new(), zeros(n * n));
        rows.reserve(5 * n * n);
        for j in 0..n {
            cx.poll()?;
            let is_wall =
                |face: usize| face.is_multiple_of(n) || (has_slit && face == n / 2 && j < n / 2);
            for i in 0..n {
                let (cell, y) = (i + n * j, (j as f64 + 0.5) * h);
                let [east, north] = self.wind((i as f64 + 0.5) * h, y);
                // Each face: the cell behind it, the speed of the flow in, and its height.
                let faces = [
                    ((j > 0).then(|| cell - n), north, y - h / 2.0),
                    ((!is_wall(i)).then(|| cell - 1), east, y),
                    ((!is_wall(i + 1)).then_some(cell + 1), -east, y),
                    ((j + 1 < n).then_some(cell + n), -north, y + h / 2.0),
                ];
                let mut diagonal = 0.0;
                let couplings = faces.map(|(neighbour, inflow, height)| {
                    let weight = match neighbour {
                        Some(_) => inflow.max(0.0) + diffusion,
                        None if inflow > 0.0 => inflow + 2.0 * diffusion,
                        None => 0.0,
                    };
                    diagonal += weight;
                    if neighbour.is_none() && height <= 0.3 {
                        rhs[cell] += weight;
                    }
                    neighbour.map(|neighbour| (neighbour, -weight))
                });
                let [below, left, right, above] = couplings;
                let row = [below, left, Some((cell, diagonal)), right, above];
                row.into_iter().flatten().for_each(|(column, value)| rows.push(column, value));
                rows.end_row();
            }
        }
        Ok((rows.finish(n * n), rhs))
    }
}

/// The best solution within `iterations`, and whether it is right to about rounding.
fn solution(
    (matrix, b): (Csr<f64>, Vec<f64>),
    iterations: u64,
    cx: &Context,
) -> Result<(Vec<f64>, bool)> {
    let subject = AnalysedMatrix::new(matrix, Hints::default());
    let built = precond::build(&"ilut".into(), &subject, Need::General, cx)?;
    let (a, goal) = (&**subject.operator(&cx.team), Goal::residual(1e-14, 0.0, iterations));
    let task = Task { cx, a, m: &*built.m, b: &b, subject: Some(&subject), goal };
    let mut x = zeros(b.len());
    let outcome = drive(&*methods::find(&"bicgstab".into())?, &task, &mut x, &mut Silent)?;
    cx.poll()?;
    Ok((x, outcome.relative_residual <= 1e-12))
}

/// Bilinear interpolation from the centres of `from` cells a side to those of `to`.
fn interpolate(values: &[f64], from: usize, to: usize) -> Vec<f64> {
    let neighbours = |i: usize| {
        let at = ((i as f64 + 0.5) * from as f64 / to as f64 - 0.5).clamp(0.0, (from - 1) as f64);
        let low = (at as usize).min(from - 2);
        [(low, 1.0 - (at - low as f64)), (low + 1, at - low as f64)]
    };
    let value = |cell: usize| {
        let along = |j: usize| -> f64 {
            neighbours(cell % to).iter().map(|(i, weight)| weight * values[i + from * j]).sum()
        };
        neighbours(cell / to).iter().map(|&(j, weight)| weight * along(j)).sum()
    };
    (0..to * to).map(value).collect()
}
