//! A matrix read as a five-point stencil on a grid in two dimensions.

use crate::base::Result;
use crate::linalg::{Context, Scalar, zeros};
use crate::precond::{AnalysedMatrix, unfit};

/// The couplings along one axis. They are zero across the sides of the grid.
pub(super) struct StencilAxis<T> {
    /// The points on a line, and the distance between their indices.
    pub(super) len: usize,
    pub(super) stride: usize,
    /// A(i, i − stride) and A(i, i + stride).
    pub(super) before: Vec<T>,
    pub(super) after: Vec<T>,
}

/// `sign`·A, with the sign that makes a negative diagonal positive.
pub(super) struct FivePoint<T> {
    pub(super) axes: [StencilAxis<T>; 2],
    pub(super) diagonal: Vec<T>,
    pub(super) sign: f64,
}

impl<T: Scalar> FivePoint<T> {
    /// The vectors that it holds.
    pub(super) const VECTORS: usize = 5;

    /// Reads `a`, or refuses it on behalf of `name`.
    pub(super) fn of(name: &str, a: &AnalysedMatrix<T>, cx: &Context) -> Result<Self> {
        let (n, analysis) = (a.rows(), a.analysis(&cx.team));
        let refusal = |fault: String| {
            let fitting = match analysis.self_adjoint {
                true => "`cg` or `minres` with `ic`, `mic` or `ssor`",
                false => "`gmres` with `ilu`",
            };
            unfit(format!(
                "`{name}` needs a five-point matrix on a two-dimensional grid, but {fault}. Any \
                 pattern suits {fitting}"
            ))
        };
        let [nx, ny, _] = match a.grid(&cx.team) {
            Some(grid) if grid.dimensions() == 2 => grid.sides(),
            Some(grid) => return Err(refusal(format!("this grid is {:?}", grid.0))),
            None => {
                return Err(refusal("no grid is seen in this one, and no `grid` is given".into()));
            }
        };
        let _memory = cx.reserve_vectors::<T>(Self::VECTORS, n, "a five-point stencil")?;
        let axis = |len, stride| StencilAxis { len, stride, before: zeros(n), after: zeros(n) };
        let (mut x, mut y, mut diagonal) = (axis(nx, 1), axis(ny, nx), zeros(n));
        let sign = if analysis.negative_diagonals == n { -1.0 } else { 1.0 };
        for (i, column) in (0..n).zip((0..nx).cycle()) {
            for (j, value) in a.matrix.entries(i).filter(|entry| entry.1 != T::ZERO) {
                let place = match () {
                    () if j == i => &mut diagonal,
                    () if j + 1 == i && column > 0 => &mut x.before,
                    () if j == i + 1 && column + 1 < nx => &mut x.after,
                    () if j + nx == i => &mut y.before,
                    () if j == i + nx => &mut y.after,
                    () => {
                        return Err(refusal(format!(
                            "A({},{}), counting from 1, is off that stencil on the {nx}×{ny} grid",
                            i + 1,
                            j + 1
                        )));
                    }
                };
                place[i] = value * sign;
            }
        }
        Ok(Self { axes: [x, y], diagonal, sign })
    }

    /// Scales the rows on each side so that their first coupling along it equals that of the next
    /// line in. It gives the rows that it scaled, each with its factor.
    pub(super) fn level_sides(&mut self) -> Vec<(usize, f64)> {
        let mut scaled = Vec::new();
        for k in 0..2 {
            let (along, across) = (&self.axes[k], &self.axes[1 - k]);
            for (side, inner) in [(0, 1), (across.len - 1, across.len - 2)] {
                let [start, next] = [side, inner].map(|line| line * across.stride);
                let factor = along.after[next].abs() / along.after[start].abs();
                if across.len > 2 && factor.is_normal() && (factor - 1.0).abs() > 1e-12 {
                    scaled.extend((0..along.len).map(|at| (start + at * along.stride, factor)));
                }
            }
        }
        let [x, y] = &mut self.axes;
        for all in [&mut x.before, &mut x.after, &mut y.before, &mut y.after, &mut self.diagonal] {
            scaled.iter().for_each(|&(i, factor)| all[i] = all[i] * factor);
        }
        scaled
    }
}

/// Solves, in place, the tridiagonal systems whose unknowns lie `stride` apart in `z`. The closures
/// give the entries of row i before and after the diagonal, and the inverse of its pivot.
#[inline(always)]
pub(super) fn solve_lines<T: Scalar>(
    z: &mut [T],
    stride: usize,
    before: impl Fn(usize) -> T,
    inverse: impl Fn(usize) -> T,
    after: impl Fn(usize) -> T,
) {
    for i in stride..z.len() {
        z[i] -= before(i) * inverse(i - stride) * z[i - stride];
    }
    let last = z.len() - stride;
    (last..z.len()).for_each(|i| z[i] *= inverse(i));
    for i in (0..last).rev() {
        z[i] = z[i] * inverse(i) - after(i) * inverse(i) * z[i + stride];
    }
}
