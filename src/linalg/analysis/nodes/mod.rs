//! Finds the nodes of a mesh in a matrix: which unknowns lie together, and which component each is.

mod components;
mod siblings;
mod vertices;

use super::structure::{has_nodes, is_stored_by_component};
use crate::linalg::{Accumulators, Csr, Scalar, Team};

pub(crate) use components::best_assignment;
pub(crate) use vertices::Vertices;

/// Stands in the place of a component that a node lacks, as when it is constrained.
pub(crate) const ABSENT: u32 = u32::MAX;
/// The most unknowns that are sought at a node.
const MOST_COMPONENTS: usize = 8;

/// The unknowns of a matrix, node by node.
pub(crate) struct Nodes {
    /// The number of components.
    pub(crate) size: usize,
    /// For each node the unknown of each component, or [`ABSENT`].
    pub(crate) members: Vec<u32>,
    /// Whether the numbering suggests which component each unknown is.
    is_regular: bool,
}

impl Nodes {
    /// Each `size` unknowns in a row are a node.
    pub(crate) fn consecutive(unknowns: usize, size: usize) -> Self {
        Self { size, members: (0..unknowns as u32).collect(), is_regular: true }
    }

    /// The nodes of a matrix whose components are coupled, in any numbering. It looks at a few
    /// rows first, so a matrix without such nodes costs next to nothing.
    ///
    /// `consecutive` is the block size that the analysis saw, and `points` may place each unknown.
    pub(crate) fn find<T: Scalar>(
        team: &Team,
        a: &Csr<T>,
        consecutive: usize,
        points: Option<&[[f64; 3]]>,
    ) -> Option<Self> {
        // This comes first, since the short lines of a regular mesh can pass for consecutive nodes.
        if let Some(nodes) = Self::by_component(a) {
            return Some(nodes);
        }
        // Where a few nodes lack a component, the ones after them straddle the regular places.
        let straddles = |i: usize| a.row(i - 1).0 == a.row(i).0;
        let straddling =
            || (consecutive..a.rows()).step_by(consecutive).filter(|&i| straddles(i)).count();
        if consecutive > 1 {
            let found = (straddling() > a.rows() / 2000)
                .then(|| siblings::by_pattern(team, a, consecutive));
            return found.flatten().or_else(|| Some(Self::consecutive(a.rows(), consecutive)));
        }
        points
            .and_then(|points| siblings::by_point(a, points))
            .or_else(|| siblings::by_pattern(team, a, siblings::usual_count(a)?))
    }

    /// One component after another. The layers of a thin grid look the same, but unlike a component
    /// a layer cannot move as a whole without force.
    fn by_component<T: Scalar>(a: &Csr<T>) -> Option<Self> {
        let n = a.rows();
        let fits = |&size: &usize| {
            let count = n / size;
            n.is_multiple_of(size)
                && count >= 4
                && has_nodes(a, size, |node, c| c * count + node, |j| j % count)
                && is_stored_by_component(a, count, size)
                && components::moves_freely(a, |i| i / count)
        };
        let most = (2..=MOST_COMPONENTS).rev().find(fits)?;
        // On a regular mesh the halves of a component look like two, but no row reaches both.
        let reached = |i: usize| {
            let parts =
                a.row(i).0.iter().fold(0u32, |parts, &j| parts | 1 << (j as usize / (n / most)));
            parts.count_ones() as usize
        };
        let mut counts: Vec<usize> = (0..n).step_by((n / 32) | 1).map(reached).collect();
        counts.sort_unstable();
        let is_enough = |size: &usize| most.is_multiple_of(*size) && fits(size);
        let size = (counts[counts.len() / 2].max(2)..most).find(is_enough).unwrap_or(most);
        let members = (0..n).map(|slot| (slot % size * (n / size) + slot / size) as u32).collect();
        Some(Self { size, members, is_regular: true })
    }

    pub(crate) fn count(&self) -> usize {
        self.members.len() / self.size
    }

    /// The components that `node` has, each with its unknown.
    #[inline]
    pub(crate) fn of(&self, node: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        let members = self.members[node * self.size..][..self.size].iter().enumerate();
        members.filter(|(_, i)| **i != ABSENT).map(|(c, &i)| (c, i as usize))
    }

    /// The node and the component of each of the matrix's `unknowns`.
    pub(crate) fn places(&self, unknowns: usize) -> Vec<[u32; 2]> {
        let mut places = vec![[ABSENT; 2]; unknowns];
        for node in 0..self.count() {
            self.of(node).for_each(|(c, i)| places[i] = [node as u32, c as u32]);
        }
        places
    }

    /// The couplings between nodes: the sum of each block. Every diagonal entry is stored.
    pub(crate) fn graph<T: Scalar>(&self, team: &Team, a: &Csr<T>) -> Csr<T> {
        let (count, places) = (self.count(), self.places(a.rows()));
        let pool = Accumulators::new(count);
        Csr::from_rows(team, (count, count), self.size * a.row_weight(), |nodes, out| {
            let mut row = pool.take();
            for node in nodes {
                row.add(node, T::ZERO);
                for (_, i) in self.of(node) {
                    a.entries(i).for_each(|(j, value)| row.add(places[j][0] as usize, value));
                }
                row.drain(|other, sum| out.push(other, sum));
                out.end_row();
            }
            pool.give_back(row);
        })
    }

    /// Some of the nodes, in the order given.
    pub(crate) fn select(&self, nodes: &[u32]) -> Self {
        let of = |&node: &u32| &self.members[node as usize * self.size..][..self.size];
        Self { members: nodes.iter().flat_map(of).copied().collect(), ..*self }
    }
}
