//! A preconditioner that was built on scaled unknowns, in the order of their nodes.

use crate::linalg::analysis::Nodes;
use crate::linalg::{Scalar, Scratch, Team};
use crate::precond::Preconditioner;

pub(super) struct NodeOrder {
    /// The user's unknown at each place, if there is one.
    unknowns: Vec<u32>,
    places: Vec<u32>,
    /// The factor on the row and the column of each of the user's unknowns.
    pub(super) scales: Vec<f64>,
}

impl NodeOrder {
    pub(super) fn new(nodes: &Nodes, scales: Vec<f64>) -> Self {
        let places = nodes.places(scales.len()).into_iter();
        let places = places.map(|[node, c]| node * nodes.size as u32 + c).collect();
        Self { unknowns: nodes.members.clone(), places, scales }
    }
}

pub(super) struct InNodeOrder<T> {
    numbering: NodeOrder,
    inner: Box<dyn Preconditioner<T>>,
    scratch: Scratch<[Vec<T>; 2]>,
}

impl<T: Scalar> InNodeOrder<T> {
    pub(super) fn new(numbering: NodeOrder, inner: Box<dyn Preconditioner<T>>) -> Self {
        Self { scratch: Scratch::vectors(numbering.unknowns.len()), numbering, inner }
    }

    fn solve(&self, team: &Team, r: &[T], z: &mut [T], adjoint: bool) {
        let NodeOrder { unknowns, places, scales } = &self.numbering;
        let [b, x] = &mut *self.scratch.borrow(team);
        team.for_chunks(b, 2, |range, b| {
            for (b, i) in b.iter_mut().zip(unknowns[range].iter().map(|&i| i as usize)) {
                *b = r.get(i).map_or(T::ZERO, |&r| r * scales[i]);
            }
        });
        if adjoint {
            self.inner.apply_adjoint(team, b, x)
        } else {
            self.inner.apply(team, b, x)
        }
        team.for_chunks(z, 2, |range, z| {
            range.zip(z).for_each(|(i, z)| *z = x[places[i] as usize] * scales[i]);
        });
    }

    fn own_bytes(&self) -> u64 {
        (self.numbering.unknowns.len() * (16 + 2 * size_of::<T>())) as u64
    }
}

impl<T: Scalar> Preconditioner<T> for InNodeOrder<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.solve(team, r, z, false);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.solve(team, r, z, true);
    }

    fn bytes(&self) -> u64 {
        self.inner.bytes() + self.own_bytes()
    }

    fn traffic(&self) -> u64 {
        self.inner.traffic() + 2 * self.own_bytes()
    }
}
