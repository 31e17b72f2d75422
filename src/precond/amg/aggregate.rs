//! Groups strongly coupled nodes into aggregates, each of which becomes a coarse node.

use super::Settings;
use crate::linalg::{Accumulators, Csr, Scalar, Team};

/// The label of a node in no aggregate. The smoother alone deals with it.
pub(super) const ISOLATED: u32 = u32::MAX;
/// A row whose other entries sum to less than this fraction of its diagonal is isolated.
pub(super) const DOMINANT: f64 = 0.2;

pub(super) struct Aggregates {
    /// The aggregate of each node.
    pub(super) labels: Vec<u32>,
    pub(super) count: usize,
}

/// Tells strong couplings from weak ones. Only an entry opposite in sign to its diagonal can be
/// strong, and it is measured on the matrix scaled to a unit diagonal.
pub(super) struct Strength<T> {
    /// 1/√|aᵢᵢ|.
    scales: Vec<f64>,
    /// A factor for each row that makes the strong couplings those of at least 1.
    factors: Vec<T>,
    is_two_sided: bool,
}

impl<T: Scalar> Strength<T> {
    pub(super) fn new(team: &Team, a: &Csr<T>, inverse_diagonal: &[T], settings: Settings) -> Self {
        let scales = team.tabulate(a.rows(), |i| inverse_diagonal[i].abs().sqrt());
        let mut factors = team.zeros::<T>(a.rows());
        team.for_chunks(&mut factors, a.row_weight(), |range, part| {
            for (i, factor) in range.zip(part) {
                let (mut strongest, mut total) = (0.0f64, 0.0);
                for (j, value) in a.entries(i) {
                    let relative = value * inverse_diagonal[i];
                    let coupling = -relative.re() * scales[j];
                    strongest = if coupling > strongest { coupling } else { strongest };
                    total += relative.abs();
                }
                if strongest > 0.0 && total > 1.0 + DOMINANT {
                    *factor =
                        -inverse_diagonal[i] / (settings.strength.clamp(1e-12, 0.999) * strongest);
                }
            }
        });
        Self { scales, factors, is_two_sided: settings.is_two_sided }
    }

    /// The size of entry (i, j): at least 1 if it is strong. A diagonal entry never is.
    #[inline(always)]
    fn of(&self, i: usize, j: usize, value: T) -> f64 {
        (value * self.factors[i]).re() * self.scales[j]
    }

    /// Whether the prolongator can do without entry (i, j). Under convection, entries of either
    /// sign carry the flow, and so do the smaller ones downwind.
    #[inline(always)]
    pub(super) fn is_negligible(&self, i: usize, j: usize, value: T) -> bool {
        let size = self.of(i, j, value);
        if self.is_two_sided { size.abs() < 0.3 } else { size < 1.0 }
    }

    /// Makes an aggregate of each node whose strong neighbours are all still free, and then joins
    /// each node left over to the aggregate that it is most strongly coupled to.
    pub(super) fn aggregate(&self, team: &Team, a: &Csr<T>) -> Aggregates {
        let strong = |i: usize| {
            a.entries(i).filter(move |&(j, value)| self.of(i, j, value) >= 1.0).map(|(j, _)| j)
        };
        let (mut roots, mut count) = (team.tabulate(a.rows(), |_| ISOLATED), 0);
        for i in 0..a.rows() {
            if roots[i] != ISOLATED || self.factors[i] == T::ZERO {
                continue;
            }
            if a.entries(i).all(|(j, value)| roots[j] == ISOLATED || self.of(i, j, value) < 1.0) {
                strong(i)
                    .filter(|&j| self.factors[j] != T::ZERO)
                    .chain([i])
                    .for_each(|j| roots[j] = count);
                count += 1;
            }
        }
        let mut labels = team.zeros::<u32>(a.rows());
        team.for_chunks(&mut labels, a.row_weight(), |range, part| {
            for (i, label) in range.zip(part) {
                *label = roots[i];
                if *label == ISOLATED {
                    let mut strongest = 0.0;
                    for (j, value) in a.entries(i).filter(|&(j, _)| roots[j] != ISOLATED) {
                        if self.of(i, j, value) > strongest {
                            (strongest, *label) = (self.of(i, j, value), roots[j]);
                        }
                    }
                }
            }
        });
        Aggregates { labels, count: count as usize }
    }
}

/// The couplings between nodes of several unknowns: the norm of each block of the matrix scaled to
/// a unit diagonal, negated off the diagonal. Node k holds the unknowns `starts[k]..starts[k + 1]`.
pub(super) fn node_couplings<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    inverse_diagonal: &[T],
    starts: &[u32],
) -> Csr<f64> {
    let nodes = starts.len() - 1;
    let node_of: Vec<u32> =
        (0..nodes).flat_map(|k| (starts[k]..starts[k + 1]).map(move |_| k as u32)).collect();
    let pool = Accumulators::<f64>::new(nodes);
    Csr::from_rows(team, (nodes, nodes), 4 * a.row_weight(), |range, out| {
        let mut row = pool.take();
        for node in range {
            for i in starts[node] as usize..starts[node + 1] as usize {
                for (j, value) in a.entries(i) {
                    let square =
                        (value * inverse_diagonal[i]).abs() * (value * inverse_diagonal[j]).abs();
                    row.add(node_of[j] as usize, square);
                }
            }
            row.drain(|other, squares| {
                out.push(other, if other == node { 1.0 } else { -1.0 } * squares.sqrt())
            });
            out.end_row();
        }
        pool.give_back(row);
    })
}
