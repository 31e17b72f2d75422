//! The size of each equation's terms, by running error analysis (Higham 2002, section 3.3).
//!
//! Rounding u and every operation changes an entry of F by about ε times its size. A size has the
//! units of its equation and does not depend on those of the unknowns.

use super::{NodeKind, NonlinearSystem, arguments, is_worth_polling};
use crate::base::Result;
use crate::expr::functions::Function;
use crate::linalg::{Context, Csr, Team};

/// The argument of a periodic function counts for at most this. Otherwise its rounding would
/// excuse any value of F, far enough out.
const MOST_ANGLE: f64 = 1e5;
/// A matrix of more rows and columns than this is taken to act on a field.
const FIELD: usize = 300;
/// Where a field fades or changes sign, its entries count as this share of its largest.
const FAINTEST: f64 = 1e-2;

impl NonlinearSystem {
    /// Whether F has no branches, so that it is constant either everywhere or nowhere.
    pub(crate) fn is_analytic(&self) -> bool {
        self.nodes.iter().all(|node| match node.kind {
            NodeKind::Apply(function, _) => !has_branches(function),
            _ => true,
        })
    }

    /// The sizes, after an evaluation at `u`, and whether an operation underflowed in it.
    pub(crate) fn sizes(&self, cx: &Context, u: &[f64]) -> Result<(Vec<f64>, bool)> {
        let (team, nodes) = (&cx.team, &self.nodes);
        let entries = nodes.iter().filter(|node| node.varies()).map(|node| node.len).sum();
        let _memory = cx.reserve_vectors::<f64>(1, entries, "the test of the answer")?;
        let (mut sizes, mut has_underflow) = (Vec::<Vec<f64>>::with_capacity(nodes.len()), false);
        for (id, node) in nodes.iter().enumerate() {
            if is_worth_polling(id, node) {
                cx.poll()?;
            }
            let values = node.values(u);
            let own = match &node.kind {
                NodeKind::Constant => Vec::new(),
                NodeKind::Unknowns(_) => tabulate(team, node.len, |i| values[i].abs()),
                NodeKind::Product(matrix, argument) => of_product(team, matrix, &sizes[*argument]),
                NodeKind::Apply(function, ids) => {
                    let given = arguments(nodes, ids, u);
                    let at =
                        |i| given.map(|all| all.get(i).or(all.first()).copied().unwrap_or(0.0));
                    let is_lost = |(i, value): (usize, &f64)| {
                        !value.is_normal() && at(i)[..ids.len()].iter().all(|&x| x != 0.0)
                    };
                    has_underflow |=
                        values.iter().enumerate().any(is_lost) && can_underflow(function);
                    let most = if is_periodic(function) { MOST_ANGLE } else { f64::INFINITY };
                    let inner = [0, 1, 2].map(|k| ids.get(k).map_or(&[][..], |&id| &sizes[id]));
                    tabulate(team, node.len, |i| {
                        let slopes = (function.slopes)(at(i), values[i]);
                        let part = |k: usize| Some(slopes[k].abs() * inner[k].get(i)?.min(most));
                        // An infinite slope, as of `sqrt` at zero, excuses nothing.
                        let parts = (0..3).filter_map(part).filter(|part| part.is_finite());
                        (values[i].abs() + parts.sum::<f64>()).min(f64::MAX)
                    })
                }
            };
            node.arguments().iter().for_each(|&id| sizes[id] = Vec::new());
            sizes.push(own);
        }
        let of_root = |&root: &usize| {
            let mut own = std::mem::take(&mut sizes[root]);
            own.resize(nodes[root].len, 0.0);
            own
        };
        let joined = self.roots.iter().map(of_root).reduce(|mut all, own| {
            all.extend(own);
            all
        });
        Ok((joined.unwrap_or_default(), has_underflow))
    }
}

/// A system of `equations` is mostly single numbers, which are not worth the team's bookkeeping.
fn tabulate(team: &Team, len: usize, entry: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
    if len == 1 { vec![entry(0)] } else { team.tabulate(len, entry) }
}

fn of_product(team: &Team, matrix: &Csr<f64>, inner: &[f64]) -> Vec<f64> {
    let mut sizes = team.tabulate(matrix.rows(), |i| {
        let sum: f64 = matrix.entries(i).map(|(j, value)| value.abs() * inner[j]).sum();
        // Rounding errors gather along a long row.
        (sum * (matrix.span(i).len() as f64 / 16.0).max(1.0).sqrt()).min(f64::MAX)
    });
    if matrix.rows().min(matrix.cols()) > FIELD {
        // One of the two bounds is free of the rows' units, and the other of the columns'.
        let [input, output] = [inner, &sizes].map(|all| team.modulus_range(all).1);
        team.for_chunks(&mut sizes, matrix.row_weight(), |range, part| {
            for (i, size) in range.zip(part) {
                let length: f64 = matrix.row(i).1.iter().map(|value| value.abs()).sum();
                *size = size.max(FAINTEST * output.min(length * input));
            }
        });
    }
    sizes
}

fn has_branches(function: &Function) -> bool {
    let (name, kinks) = (function.name, ["where", "minimum", "maximum", "clip", "abs", "mod"]);
    // Steps and comparisons are those with no slope.
    kinks.contains(&name) || (function.slopes)([0.5; 3], 0.5) == [0.0; 3]
}

fn is_periodic(function: &Function) -> bool {
    matches!(function.name, "sin" | "cos" | "tan" | "mod")
}

/// Whether its value is never zero unless an argument is.
fn can_underflow(function: &Function) -> bool {
    matches!(function.name, "multiply" | "divide" | "power" | "square" | "exp" | "exp2")
}
