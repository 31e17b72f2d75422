//! Groups strongly coupled nodes into aggregates, each of which becomes a coarse node.

use super::{Coarsening, Settings, pairwise};
use crate::linalg::{Csr, Scalar, Team};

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
    ///
    /// A neighbour for which the coupling is weak stays out. A light node between two heavy ones
    /// would otherwise tie together what hardly touches.
    pub(super) fn aggregate(&self, team: &Team, a: &Csr<T>) -> Aggregates {
        let (mut labels, mut count) = (team.tabulate(a.rows(), |_| ISOLATED), 0);
        for i in 0..a.rows() {
            if labels[i] != ISOLATED || self.factors[i] == T::ZERO {
                continue;
            }
            if a.entries(i).all(|(j, value)| labels[j] == ISOLATED || self.of(i, j, value) < 1.0) {
                let strong = a.entries(i).filter(|&(j, value)| self.of(i, j, value) >= 1.0);
                let mut is_follower = false;
                for (j, value) in strong.filter(|&(j, _)| self.factors[j] != T::ZERO) {
                    if self.of(j, i, value.conj()).abs() >= 1.0 {
                        (labels[i], labels[j]) = (count, count);
                    } else {
                        is_follower = true;
                    }
                }
                if labels[i] == count || !is_follower {
                    labels[i] = count;
                    count += 1;
                }
            }
        }
        let strongest = |i: usize, labels: &[u32]| {
            let mut best = (0.0, ISOLATED);
            for (j, value) in a.entries(i).filter(|&(j, _)| labels[j] != ISOLATED) {
                if self.of(i, j, value) > best.0 {
                    best = (self.of(i, j, value), labels[j]);
                }
            }
            Some(best.1).filter(|_| best.0 >= 1.0)
        };
        let roots = team.cloned(&labels);
        team.for_chunks(&mut labels, a.row_weight(), |range, part| {
            for (i, label) in range.zip(part).filter(|(_, label)| **label == ISOLATED) {
                *label = strongest(i, &roots).unwrap_or(ISOLATED);
            }
        });
        for i in 0..a.rows() {
            if labels[i] == ISOLATED && self.factors[i] != T::ZERO {
                labels[i] = strongest(i, &labels).unwrap_or(count);
                count += u32::from(labels[i] == count);
            }
        }
        Aggregates { labels, count: count as usize }
    }
}

/// The aggregates, and the strength that they were made by if they are to be smoothed.
pub(super) fn aggregate<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    inverse_diagonal: &[T],
    settings: Settings,
) -> (Aggregates, Option<Strength<T>>) {
    match settings.coarsening {
        Coarsening::Pairwise => {
            (pairwise::aggregate(team, a, inverse_diagonal, settings.strength), None)
        }
        Coarsening::Smoothed => {
            let strength = Strength::new(team, a, inverse_diagonal, settings);
            (strength.aggregate(team, a), Some(strength))
        }
    }
}
