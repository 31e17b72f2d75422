//! Problems 4.2 and 4.3 of Hu and Dai (2007): Stokes flow on the unit square, with no slip.
//!
//! Each cell of width d is cut from lower left to upper right, and the velocity is piecewise linear.
//! A = (∇u, ∇v) is then two unscaled five-point stencils, and B = −(q, div v). The unknowns are the
//! x velocities, the y velocities and the pressures, each with the x index fastest.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Assembled, Model, Size};
use crate::base::{Result, json};
use crate::compose::schur;
use crate::linalg::{Context, Csr, RowWriter, Team, random_vector};

/// A node or a cell, by its offset from the node of a pressure function.
type Offset = [isize; 2];

/// A pressure function reaches this many cells from its node.
const REACH: isize = 2;
const PATCH: usize = 2 * REACH as usize + 1;

/// The corners of the two triangles of a cell, each with d times the gradient of its hat function.
const TRIANGLES: [[(Offset, [isize; 2]); 3]; 2] = [
    [([0, 0], [-1, 0]), ([1, 0], [1, -1]), ([1, 1], [0, 1])],
    [([0, 0], [0, -1]), ([1, 1], [1, 0]), ([0, 1], [-1, 1])],
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum StokesElement {
    /// Problem 4.2: piecewise linear pressure on cells of width 2d, with C = 0 and h = 0.
    P1P1,
    /// Problem 4.3: a 2×2 checkerboard of pressure about each interior node, with C = d·I.
    P1Checkerboard,
}

/// Stokes flow on the unit square, with a random right-hand side.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Stokes {
    /// Cells along each side: 1/d.
    #[schema(minimum = 2)]
    cells: usize,
    element: StokesElement,
    /// Of the right-hand side, which is uniform in [−1, 1].
    seed: u64,
}

impl Default for Stokes {
    fn default() -> Self {
        Self { cells: 32, element: StokesElement::P1P1, seed: 0 }
    }
}

impl Model for Stokes {
    fn size(&self, _: &Context) -> Result<Size> {
        json::require(self.cells >= 2, "/cells", "at least 2")?;
        let is_nested = self.element != StokesElement::P1P1 || self.cells.is_multiple_of(2);
        json::require(
            is_nested,
            "/cells",
            "even for `p1_p1`, whose pressure cells are twice as wide",
        )?;
        let [nodes, pressures] =
            [self.cells - 1, self.pressure_side()].map(|n| n.saturating_mul(n));
        // Twice the entries in a row of B, and those of C.
        let per_pressure = if self.element == StokesElement::P1P1 { 76 } else { 37 };
        Ok(Size {
            unknowns: nodes.saturating_mul(2).saturating_add(pressures),
            nonzeros: nodes
                .saturating_mul(10)
                .saturating_add(pressures.saturating_mul(per_pressure)),
        })
    }

    fn assemble(&self, cx: &Context) -> Result<Assembled> {
        let (a, b) = (self.laplacians(&cx.team), self.divergence(&cx.team));
        cx.poll()?;
        let (n, m) = (a.rows(), b.rows());
        let mut rhs = random_vector(n + m, self.seed);
        let c = match self.element {
            StokesElement::P1P1 => {
                rhs[n..].fill(0.0);
                Csr::zero(m, m)
            }
            StokesElement::P1Checkerboard => Csr::from_diagonal(vec![1.0 / self.cells as f64; m]),
        };
        let matrix = schur::assemble(&cx.team, &a, &b, &c);
        Ok(Assembled { matrix, rhs, x0: None, exact: None, grid: None, split: Some(n) })
    }
}

impl Stokes {
    fn pressure_side(&self) -> usize {
        match self.element {
            StokesElement::P1P1 => self.cells / 2 + 1,
            StokesElement::P1Checkerboard => self.cells - 1,
        }
    }

    fn laplacians(&self, team: &Team) -> Csr<f64> {
        let side = self.cells - 1;
        Csr::from_rows(team, (2 * side * side, 2 * side * side), 5, |rows, out| {
            for row in rows {
                let (i, j) = (row % side, row / side % side);
                let before = [(j > 0).then(|| row - side), (i > 0).then(|| row - 1)];
                let after =
                    [(i + 1 < side).then_some(row + 1), (j + 1 < side).then_some(row + side)];
                for col in before.into_iter().chain([Some(row)]).chain(after).flatten() {
                    out.push(col, if col == row { 4.0 } else { -1.0 });
                }
                out.end_row();
            }
        })
    }

    fn divergence(&self, team: &Team) -> Csr<f64> {
        let (side, velocities) = (self.pressure_side(), 2 * (self.cells - 1).pow(2));
        Csr::from_rows(team, (side * side, velocities), 100, |rows, out| {
            for row in rows {
                let node = [row % side, row / side].map(|k| match self.element {
                    StokesElement::P1P1 => 2 * k as isize,
                    StokesElement::P1Checkerboard => k as isize + 1,
                });
                self.divergence_row(node, out);
            }
        })
    }

    /// The row of the pressure function at `node`. It is summed in integers, so zeros are exact.
    fn divergence_row(&self, [x, y]: [isize; 2], out: &mut RowWriter<f64>) {
        let (cells, mut sums) = (self.cells as isize, [[[0; PATCH]; PATCH]; 2]);
        let inside = |centre: isize| (-REACH).max(-centre)..REACH.min(cells - centre);
        for [i, j] in inside(y).flat_map(|j| inside(x).map(move |i| [i, j])) {
            for triangle in &TRIANGLES {
                let weight: isize =
                    triangle.iter().map(|&(corner, _)| self.doubled_pressure([i, j], corner)).sum();
                for ([di, dj], gradient) in triangle {
                    for (sums, slope) in sums.iter_mut().zip(gradient) {
                        sums[(j + dj + REACH) as usize][(i + di + REACH) as usize] +=
                            weight * slope;
                    }
                }
            }
        }
        for (component, sums) in (0..).zip(sums) {
            for (j, sums) in (y - REACH..).zip(sums).filter(|(j, _)| (1..cells).contains(j)) {
                for (i, sum) in (x - REACH..).zip(sums) {
                    if sum != 0 && (1..cells).contains(&i) {
                        let col = (component * (cells - 1) + j - 1) * (cells - 1) + i - 1;
                        // The mean of q is weight/6, the area d²/2, and the derivative slope/d.
                        out.push(col as usize, -sum as f64 / (12 * cells) as f64);
                    }
                }
            }
        }
        out.end_row();
    }

    /// Twice a pressure function, at a `corner` of a `cell`.
    fn doubled_pressure(&self, cell: Offset, corner: Offset) -> isize {
        let [i, j] = [cell[0] + corner[0], cell[1] + corner[1]];
        match (self.element, cell) {
            (StokesElement::P1P1, _) => (2 - i.abs().max(j.abs()).max((i - j).abs())).max(0),
            (_, [-1, -1] | [0, 0]) => 2,
            (_, [-1, 0] | [0, -1]) => -2,
            _ => 0,
        }
    }
}
