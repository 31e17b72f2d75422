//! The rectangular grid that a matrix's unknowns lie on.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::disjoint::Disjoint;
use super::{Csr, Scalar, Team};

/// Points per axis, in one to three dimensions, with the x index fastest.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(transparent)]
pub(crate) struct Grid(pub(crate) Vec<usize>);

impl Grid {
    /// The number of points, saturating.
    pub(crate) fn points(&self) -> usize {
        self.0.iter().fold(1, |product, &n| product.saturating_mul(n))
    }

    /// The points on the three axes. Axes of one point come last, which changes no index.
    pub(crate) fn sides(&self) -> [usize; 3] {
        let mut long = self.0.iter().copied().filter(|&n| n > 1);
        std::array::from_fn(|_| long.next().unwrap_or(1))
    }

    /// The number of axes with more than one point.
    pub(crate) fn dimensions(&self) -> usize {
        self.0.iter().filter(|&&n| n > 1).count()
    }

    /// The grid on which `a` couples only neighbouring points, if there is one. Neighbours may
    /// lie across a corner, as in the stencils of 9 and 27 points.
    ///
    /// A few rows suggest the sides, and a pass that ends at the first misfit confirms them.
    pub(crate) fn detect<T: Scalar>(a: &Csr<T>) -> Option<Self> {
        let n = a.rows();
        if n != a.cols() || n < 3 {
            return None;
        }
        let offsets = sampled_offsets(a)?;
        let widest = *offsets.last()?;
        let Some(&across) = offsets.iter().find(|&&offset| offset > 1) else {
            return couples_neighbours(a, n, n).then(|| Self(vec![n]));
        };
        for line in [across, across + 1].into_iter().filter(|&line| n.is_multiple_of(line)) {
            let planes = if widest <= line + 1 {
                vec![n]
            } else {
                [0, 1, line, line + 1].iter().map(|corner| widest - corner).collect()
            };
            for plane in planes {
                let divides = plane > line && plane.is_multiple_of(line) && n.is_multiple_of(plane);
                let mut sides = vec![line, plane / line, n / plane.max(1)];
                sides.retain(|&side| side > 1);
                // On sides of two points everything is a neighbour.
                if divides && sides.iter().any(|&n| n > 2) && couples_neighbours(a, line, plane) {
                    return Some(Self(sides));
                }
            }
        }
        None
    }
}

/// The distances from the diagonal in some rows, rising, unless they are too many for a stencil.
fn sampled_offsets<T: Scalar>(a: &Csr<T>) -> Option<Vec<usize>> {
    const SAMPLES: usize = 61;
    const MOST_OFFSETS: usize = 13;
    let mut offsets = Vec::new();
    // Three rows together cannot all lie on a side.
    let starts = (0..a.rows()).step_by(a.rows().div_ceil(SAMPLES));
    for i in starts.flat_map(|start| start..a.rows().min(start + 3)) {
        for offset in a.entries(i).map(|(j, _)| j.abs_diff(i)) {
            if offset > 0 && !offsets.contains(&offset) {
                offsets.push(offset);
            }
            if offsets.len() > MOST_OFFSETS {
                return None;
            }
        }
    }
    offsets.sort_unstable();
    Some(offsets)
}

/// Whether `a` fits the grid whose lines and planes have these numbers of points.
fn couples_neighbours<T: Scalar>(a: &Csr<T>, line: usize, plane: usize) -> bool {
    let place = |i: usize| [i % line, i % plane / line, i / plane];
    let fits = |i: usize| {
        let here = place(i);
        a.entries(i).all(|(j, _)| place(j).iter().zip(here).all(|(p, q)| p.abs_diff(q) <= 1))
    };
    (0..a.rows()).step_by(line).all(|first| {
        let last = first + line - 1;
        // Inside a line, a row fits if it is the row before it moved along by one.
        let follows = |i: usize| {
            let (row, before) = (a.row(i).0, a.row(i - 1).0);
            row.len() == before.len() && row.iter().zip(before).all(|(&j, &k)| j == k + 1)
        };
        fits(first) && fits(last) && (first + 1..last).all(|i| follows(i) || fits(i))
    })
}

impl Team {
    /// Calls `task(k, part)` on each run of `len` entries of `out`, such as the lines of a grid.
    /// The last run may be shorter.
    pub(crate) fn for_runs<V: Send>(
        &self,
        out: &mut [V],
        len: usize,
        task: &(dyn Fn(usize, &mut [V]) + Sync),
    ) {
        const TASK_ENTRIES: usize = 8192;
        let (total, runs) = (out.len(), TASK_ENTRIES.div_ceil(len));
        let out = Disjoint::new(out);
        self.for_each(total.div_ceil(runs * len), &|group| {
            let start = group * runs * len;
            // SAFETY: the groups do not overlap, and `for_each` hands out each of them once.
            let part = unsafe { out.part(start..total.min(start + runs * len)) };
            part.chunks_mut(len).enumerate().for_each(|(k, run)| task(group * runs + k, run));
        });
    }
}

#[cfg(test)]
mod tests {
    use super::super::Triplets;
    use super::*;

    /// Ones wherever two points differ by a step along each of at most `axes` axes.
    fn stencil(sides: &[usize], axes: usize) -> Triplets<f64> {
        let grid = Grid(sides.to_vec());
        let ([nx, ny, _], n) = (grid.sides(), grid.points());
        let place = |i: usize| [i % nx, i / nx % ny, i / nx / ny];
        let mut entries = Triplets::new();
        for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
            let steps = [0, 1, 2].map(|axis| place(i)[axis].abs_diff(place(j)[axis]));
            if steps.iter().all(|&step| step <= 1) && steps.iter().sum::<usize>() <= axes {
                entries.push(i, j, 1.0);
            }
        }
        entries
    }

    #[test]
    fn the_usual_stencils_give_their_grids() {
        let grids: [&[usize]; 9] = [
            &[17],
            &[3, 3],
            &[2, 9],
            &[9, 2],
            &[5, 6],
            &[61, 7],
            &[3, 3, 3],
            &[4, 5, 6],
            &[7, 3, 4],
        ];
        for sides in grids {
            let n = sides.iter().product();
            for axes in 1..=sides.len() {
                let found = Grid::detect(&stencil(sides, axes).assemble(n, n).unwrap());
                assert_eq!(found, Some(Grid(sides.to_vec())), "{axes} axes");
            }
        }
    }

    #[test]
    fn one_stray_entry_spoils_a_grid() {
        for (i, j) in [(29, 30), (404, 406), (599, 0), (333, 393)] {
            let mut entries = stencil(&[30, 20], 1);
            entries.push(i, j, 1.0);
            assert_eq!(Grid::detect(&entries.assemble(600, 600).unwrap()), None, "({i}, {j})");
        }
        assert_eq!(Grid::detect(&Csr::from_diagonal(vec![1.0; 9])), None);
    }
}
