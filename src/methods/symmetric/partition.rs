//! Divides the unknowns into a kept set and an eliminated one.

use crate::base::Result;
use crate::linalg::{Context, Csr, Scalar};
use crate::methods::unfit;
use crate::precond::AnalysedMatrix;

/// For each unknown, whether it is kept.
pub(super) struct KeptUnknowns(pub(super) Vec<bool>);

impl KeptUnknowns {
    /// Keeps every second level of a breadth-first search, and gives an entry that joins two
    /// unknowns of one level if there is any. If there is none, this is a two-colouring.
    pub(super) fn by_levels<T: Scalar>(a: &Csr<T>) -> (Self, Option<(usize, usize)>) {
        let n = a.rows();
        let (mut colours, mut queue) = (vec![None; n], Vec::<u32>::with_capacity(n));
        let (mut next, mut clash) = (0, None);
        for root in 0..n {
            if colours[root].is_none() {
                colours[root] = Some(false);
                queue.push(root as u32);
            }
            while let Some(i) = queue.get(next).map(|&i| i as usize) {
                let own = colours[i];
                for j in a.row(i).0.iter().map(|&j| j as usize) {
                    if colours[j].is_none() {
                        colours[j] = own.map(|own| !own);
                        queue.push(j as u32);
                    } else if colours[j] == own && j != i {
                        clash = clash.or(Some((i, j)));
                    }
                }
                next += 1;
            }
        }
        (Self(colours.into_iter().map(|colour| colour == Some(true)).collect()), clash)
    }

    /// Keeps every second run of `len` unknowns, starting with the second.
    pub(super) fn by_runs(n: usize, len: usize) -> Self {
        Self((0..n).map(|i| i / len % 2 == 1).collect())
    }

    /// The kept unknowns, and the others.
    pub(super) fn sets(&self) -> [Vec<u32>; 2] {
        [true, false].map(|kept| {
            (0u32..).zip(&self.0).filter(|entry| *entry.1 == kept).map(|entry| entry.0).collect()
        })
    }
}

/// The two-colouring of `a`, or the refusal of the method `name`, which needs one.
pub(super) fn two_colouring<T: Scalar>(
    name: &str,
    a: &AnalysedMatrix<T>,
    cx: &Context,
) -> Result<KeptUnknowns> {
    if a.analysis(&cx.team).positive_diagonals < a.rows() {
        return Err(unfit(format!(
            "`{name}` needs a definite matrix, and the diagonal of this one is not all of one \
             sign; use `minres`"
        )));
    }
    match KeptUnknowns::by_levels(&a.matrix) {
        (colours, None) => Ok(colours),
        (_, Some((i, j))) => Err(unfit(format!(
            "`{name}` needs a two-cyclic matrix, whose unknowns take two colours with no coupling \
             inside a colour, but A({},{}), counting from 1, closes a cycle of odd length; use \
             `two_cyclic_cg` or `cg`",
            i + 1,
            j + 1
        ))),
    }
}
