//! Applies the inverse of [Â 0; 0 Ŝ] or of [Â Bᴴ; 0 −Ŝ].

use std::sync::Arc;

use super::{Partition, SaddleBlocks};
use crate::linalg::ordering::inverse;
use crate::linalg::{Operator, Scalar, Scratch, Team, Tuned};
use crate::precond::Preconditioner;

pub(super) struct BlockFactors<T> {
    split: usize,
    /// For Â and for Ŝ.
    parts: [Arc<dyn Preconditioner<T>>; 2],
    coupling: Option<Coupling<T>>,
    shuffle: Option<Shuffle<T>>,
    bytes: u64,
}

/// What the triangular form has beside the diagonal blocks.
struct Coupling<T> {
    upper: Tuned<T>,
    /// The diagonal blocks are the parts times these.
    signs: [f64; 2],
    scratch: Scratch<Vec<T>>,
}

/// Takes vectors to block order and back.
struct Shuffle<T> {
    order: Vec<u32>,
    places: Vec<u32>,
    scratch: Scratch<[Vec<T>; 2]>,
}

impl<T: Scalar> BlockFactors<T> {
    pub(super) fn diagonal(partition: Partition, parts: [Arc<dyn Preconditioner<T>>; 2]) -> Self {
        let shuffle = partition.order.map(|order| {
            let (places, scratch) = (inverse(&order), Scratch::vectors(order.len()));
            Shuffle { order, places, scratch }
        });
        let shuffled = shuffle.as_ref().map_or(0, |shuffle| shuffle.order.len());
        let bytes =
            parts[0].bytes() + parts[1].bytes() + (shuffled * (8 + 2 * size_of::<T>())) as u64;
        Self { split: partition.split, parts, coupling: None, shuffle, bytes }
    }

    /// Adds the upper block. The second part stands for `complement_sign`·S.
    pub(super) fn triangular(
        self,
        team: &Team,
        blocks: SaddleBlocks<T>,
        complement_sign: f64,
    ) -> Self {
        let SaddleBlocks { upper, sign, .. } = blocks;
        let rows = upper.rows() + upper.cols();
        let bytes = self.bytes + 2 * upper.bytes() + (rows * size_of::<T>()) as u64;
        let coupling = Coupling {
            upper: Tuned::new(team, Arc::new(upper), false),
            signs: [sign, -complement_sign],
            scratch: Scratch::vector(rows),
        };
        Self { coupling: Some(coupling), bytes, ..self }
    }

    fn solve(&self, team: &Team, r: &[T], z: &mut [T], adjoint: bool) {
        let Some(Shuffle { order, places, scratch }) = &self.shuffle else {
            return self.solve_in_order(team, r, z, adjoint);
        };
        let gather = |indices: &[u32], from: &[T], to: &mut [T]| {
            team.for_chunks(to, 2, |range, to| {
                to.iter_mut().zip(&indices[range]).for_each(|(to, &i)| *to = from[i as usize]);
            });
        };
        let [ordered, solved] = &mut *scratch.borrow(team);
        gather(order, r, ordered);
        self.solve_in_order(team, ordered, solved, adjoint);
        gather(places, solved, z);
    }

    fn solve_in_order(&self, team: &Team, r: &[T], z: &mut [T], adjoint: bool) {
        let ((f, h), (u, p)) = (r.split_at(self.split), z.split_at_mut(self.split));
        let invert = |k: usize, r: &[T], z: &mut [T]| {
            match adjoint {
                true => self.parts[k].apply_adjoint(team, r, z),
                false => self.parts[k].apply(team, r, z),
            }
            if self.coupling.as_ref().is_some_and(|coupling| coupling.signs[k] < 0.0) {
                team.scale(-T::ONE, z);
            }
        };
        let Some(Coupling { upper, scratch, .. }) = &self.coupling else {
            invert(0, f, u);
            return invert(1, h, p);
        };
        let mut scratch = scratch.borrow(team);
        let (rest_of_f, rest_of_h) = scratch.split_at_mut(self.split);
        if adjoint {
            invert(0, f, u);
            upper.apply_adjoint(team, u, rest_of_h);
            team.axpby(T::ONE, h, -T::ONE, rest_of_h);
            invert(1, rest_of_h, p);
        } else {
            invert(1, h, p);
            upper.residual(team, f, p, rest_of_f);
            invert(0, rest_of_f, u);
        }
    }
}

impl<T: Scalar> Preconditioner<T> for BlockFactors<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.solve(team, r, z, false);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.solve(team, r, z, true);
    }

    fn bytes(&self) -> u64 {
        self.bytes
    }

    fn traffic(&self) -> u64 {
        let own = self.parts.iter().fold(self.bytes, |own, part| own.saturating_sub(part.bytes()));
        self.parts.iter().map(|part| part.traffic()).sum::<u64>() + own / 2
    }

    fn is_definite(&self) -> bool {
        self.coupling.is_none() && self.parts.iter().all(|part| part.is_definite())
    }
}
