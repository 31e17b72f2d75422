//! Starts a solve from the best combination of earlier solutions, after Fischer (1998).

use std::collections::VecDeque;

use crate::base::Reservation;
use crate::linalg::{Context, Csr, Scalar, Team};

/// The most directions that are combined. Each costs six passes over a vector in every solve.
const MOST_DIRECTIONS: usize = 10;
/// The latest solutions, from which the directions begin again when they are full or A changes.
const LATEST: usize = 4;
/// A direction whose image is new by less than this part is mostly rounding.
const LEAST_NEW: f64 = 1e-11;

/// Directions xₖ whose images A·xₖ are orthonormal. So Σ (A·xₖ)ᴴb · xₖ has the least residual
/// among all their combinations, whatever the matrix.
pub(super) struct EarlierSolutions<T> {
    directions: Vec<(Vec<T>, Vec<T>)>,
    latest: VecDeque<Vec<T>>,
    _memory: Reservation,
}

impl<T: Scalar> EarlierSolutions<T> {
    /// `None` if they would take much of the memory that is left.
    pub(super) fn new(len: usize, cx: &Context) -> Option<Self> {
        let bytes = ((2 * MOST_DIRECTIONS + LATEST + 2) * len * size_of::<T>()) as u64;
        let memory = (bytes <= cx.headroom() / 4).then(|| cx.reserve(bytes, "earlier solutions"));
        Some(Self { directions: Vec::new(), latest: VecDeque::new(), _memory: memory?.ok()? })
    }

    /// Drops the images, which a new matrix outdates.
    pub(super) fn forget_matrix(&mut self) {
        self.directions.clear();
    }

    /// The best start for A·x = b, if there is an earlier solution.
    pub(super) fn start(&mut self, a: &Csr<T>, b: &[T], team: &Team) -> Option<Vec<T>> {
        if self.directions.is_empty() {
            self.latest.clone().into_iter().for_each(|x| self.extend(a, x, team));
        }
        let mut x = team.zeros(self.directions.first()?.0.len());
        for (direction, image) in &self.directions {
            team.axpy(team.dot(image, b), direction, &mut x);
        }
        Some(x)
    }

    /// Takes the solution `x`, which was reached from `start`.
    pub(super) fn add(&mut self, a: &Csr<T>, x: &[T], start: Option<&[T]>, team: &Team) {
        self.latest.truncate(LATEST - 1);
        self.latest.push_front(team.cloned(x));
        if self.directions.len() == MOST_DIRECTIONS || self.directions.is_empty() {
            return self.directions.clear();
        }
        // The image of the correction is nearly orthogonal to the others already, and that of x is not.
        let mut correction = team.cloned(x);
        start.iter().for_each(|start| team.axpy(-T::ONE, start, &mut correction));
        self.extend(a, correction, team);
    }

    fn extend(&mut self, a: &Csr<T>, mut x: Vec<T>, team: &Team) {
        let mut image = team.zeros(x.len());
        a.multiply(team, &x, &mut image);
        let size = team.norm(&image);
        let mut left = size;
        for _ in 0..2 {
            for (direction, known) in &self.directions {
                let overlap = team.dot(known, &image);
                team.axpy(-overlap, known, &mut image);
                team.axpy(-overlap, direction, &mut x);
            }
            // After little cancellation one pass leaves it orthogonal.
            if std::mem::replace(&mut left, team.norm(&image)) < 100.0 * left {
                break;
            }
        }
        if left > LEAST_NEW * size && left.is_normal() {
            team.scale(T::real(1.0 / left), &mut x);
            team.scale(T::real(1.0 / left), &mut image);
            self.directions.push((x, image));
        }
    }
}
