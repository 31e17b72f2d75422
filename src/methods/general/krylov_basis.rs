//! The vectors of a GMRES cycle, of which the later ones may be held in single precision.
//!
//! A rounded vector *is* its rounded value: the matrix is applied to that, and all arithmetic is in
//! double precision, as in Ginkgo's compressed-basis GMRES. So only the Arnoldi relation gains an
//! error, of about 1e-7, while the passes over the basis read half as much.

use crate::linalg::basis::Vectors;
use crate::linalg::{Scalar, Team};

pub(super) struct KrylovBasis<T> {
    len: usize,
    steps: usize,
    /// The leading vectors, which are not rounded. If others are, two more follow: the newest
    /// vector and its image. Each is allocated when first needed, so a short cycle touches few pages.
    full: Vec<Vec<T>>,
    rounded: Vec<Vec<f32>>,
    /// The index of the first rounded vector.
    first_rounded: Option<usize>,
}

impl<T: Scalar> KrylovBasis<T> {
    /// For `steps` steps on vectors of `len` entries, all in full precision.
    pub(super) fn new(len: usize, steps: usize) -> Self {
        Self {
            len,
            steps,
            full: vec![Vec::new(); steps + 1],
            rounded: Vec::new(),
            first_rounded: None,
        }
    }

    pub(super) fn is_rounded(&self) -> bool {
        self.first_rounded.is_some()
    }

    /// Rounds the real vectors from `first` on, or none, and frees the room that this spares. The
    /// vectors before `first` are kept if they were in full precision; the others must be made anew.
    pub(super) fn round_from(&mut self, team: &Team, first: Option<usize>) {
        let (len, all) = (self.len, self.steps + 1);
        let (full, rounded) = first.map_or((all, 0), |first| (first + 2, all - first));
        self.full.resize(full, Vec::new());
        self.rounded.resize(rounded, Vec::new());
        team.for_items(&mut self.rounded, |_, vector| vector.resize(len, 0.0));
        self.first_rounded = first;
    }

    /// Makes vector 0 from what `write` gives, and returns its norm.
    pub(super) fn start(&mut self, team: &Team, write: impl FnOnce(&mut [T])) -> f64 {
        team.pad(&mut self.full[0], self.len);
        write(&mut self.full[0]);
        if self.first_rounded != Some(0) {
            return team.norm(&self.full[0]);
        }
        let none = Vectors { head: &[], rounded: &[], tail: &[] };
        team.add_combination_rounded(&[], none, 1.0, &mut self.full[0], &mut self.rounded[0])
    }

    /// Where vector `j` is held in full precision while it is the newest. Its image comes next.
    fn slot(&self, j: usize) -> usize {
        self.first_rounded.map_or(j, |first| j.min(first))
    }

    /// Has `apply` write the image of the newest vector, `j`.
    pub(super) fn write_image(
        &mut self,
        team: &Team,
        j: usize,
        apply: impl FnOnce(&[T], &mut [T]),
    ) {
        let slot = self.slot(j);
        let (known, image) = self.full.split_at_mut(slot + 1);
        team.pad(&mut image[0], self.len);
        apply(&known[slot], &mut image[0]);
    }

    /// The vectors up to `j`, and then its image.
    pub(super) fn with_image(&self, j: usize) -> Vectors<'_, T> {
        let slot = self.slot(j);
        let (head, tail) = self.full[..slot + 2].split_at(slot);
        Vectors { head, rounded: &self.rounded[..j - slot], tail }
    }

    /// Makes the image of vector `j` `scale·(image + Σ weights[i]·vector i)`, and returns its norm.
    pub(super) fn reduce_image(&mut self, team: &Team, j: usize, weights: &[T], scale: f64) -> f64 {
        let slot = self.slot(j);
        let (known, image) = self.full.split_at_mut(slot + 1);
        let place = self.first_rounded.and_then(|first| (j + 1).checked_sub(first));
        let (rounded, later) = self.rounded.split_at_mut(j - slot);
        let copy: &mut [f32] = place.map_or(&mut [], |place| &mut later[place - rounded.len()]);
        let basis = Vectors { head: &known[..slot], rounded, tail: &known[slot..] };
        team.add_combination_rounded(weights, basis, scale, &mut image[0], copy)
    }

    /// Takes the image of vector `j` as vector `j + 1`.
    pub(super) fn accept_image(&mut self, j: usize) {
        let slot = self.slot(j);
        if self.slot(j + 1) == slot {
            self.full.swap(slot, slot + 1);
        }
    }

    /// The vectors made so far, and perhaps some that are not.
    pub(super) fn vectors(&self) -> Vectors<'_, T> {
        Vectors { head: &self.full[..self.slot(self.steps + 1)], rounded: &self.rounded, tail: &[] }
    }
}
