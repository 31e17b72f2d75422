//! Boundary rows that were overwritten by rows of the identity, while their columns were not.
//!
//! Such a matrix is block triangular. Its boundary values follow at once, and what is left is
//! usually symmetric, which makes for a cheaper and better hierarchy.

use crate::base::{Reservation, Result};
use crate::linalg::{Context, Scalar, Scratch, Team};
use crate::precond::{AnalysedMatrix, Preconditioner};

pub(super) struct BoundaryRows<T> {
    /// Each such row, with the inverse of its one entry.
    rows: Vec<(u32, T)>,
    /// The entries in their columns, each over the column's diagonal entry.
    couplings: Vec<(u32, u32, T)>,
}

impl<T: Scalar> BoundaryRows<T> {
    /// The rows, and the matrix without their columns, if they are what spoils its symmetry.
    pub(super) fn split_off(
        subject: &AnalysedMatrix<T>,
        cx: &Context,
    ) -> Result<Option<(Self, AnalysedMatrix<T>, Reservation)>> {
        let (team, a) = (&cx.team, &*subject.matrix);
        if subject.analysis(team).self_adjoint {
            return Ok(None);
        }
        let is_fixed: Vec<bool> = team.tabulate(
            a.rows(),
            |i| matches!(a.row(i), (&[j], &[d]) if j as usize == i && d != T::ZERO),
        );
        let free = (0..a.rows()).filter(|&i| !is_fixed[i]);
        let is_mirrored = |i: usize| {
            let is_near = |x: T, y: T| (x - y.conj()).abs() <= 1e-10 * a.get(i, i).abs();
            a.entries(i).all(|(j, value)| is_fixed[j] || is_near(value, a.get(j, i)))
        };
        let Some(typical) = free.clone().next().filter(|_| is_fixed.contains(&true)) else {
            return Ok(None);
        };
        if !free.step_by((a.rows() / 64) | 1).all(is_mirrored) {
            return Ok(None);
        }
        let memory = cx.reserve(2 * a.bytes(), "the `amg` hierarchy")?;
        let inverse = |i: usize| a.row(i).1[0].recip();
        let couplings = team.map_ranges(a.rows(), a.row_weight(), |range| {
            let of_row = |i: usize| {
                let fixed = a.entries(i).filter(|&(j, _)| is_fixed[j]);
                fixed.map(move |(j, value)| (i as u32, j as u32, value * inverse(j)))
            };
            range.filter(|&i| !is_fixed[i]).flat_map(of_row).collect::<Vec<_>>()
        });
        let rows = (0..a.rows()).filter(|&i| is_fixed[i]).map(|i| (i as u32, inverse(i))).collect();
        let stand_in = a.get(typical, typical);
        let rest = a.filter_map(team, |i, j, value| match is_fixed[j] {
            true => (i == j).then_some(stand_in),
            false => Some(value),
        });
        let rest = AnalysedMatrix::new(rest, subject.hints.clone());
        Ok(Some((Self { rows, couplings: couplings.concat() }, rest, memory)))
    }

    /// The preconditioner of the whole matrix of `unknowns` rows, from that of the rest.
    pub(super) fn around(self, inner: Box<dyn Preconditioner<T>>, unknowns: usize) -> Bordered<T> {
        Bordered { boundary: self, inner, scratch: Scratch::vector(unknowns), unknowns }
    }
}

pub(super) struct Bordered<T> {
    boundary: BoundaryRows<T>,
    inner: Box<dyn Preconditioner<T>>,
    scratch: Scratch<Vec<T>>,
    unknowns: usize,
}

impl<T: Scalar> Bordered<T> {
    fn solve(&self, team: &Team, r: &[T], z: &mut [T], adjoint: bool) {
        let BoundaryRows { rows, couplings } = &self.boundary;
        let rest = &mut *self.scratch.borrow(team);
        team.copy(r, rest);
        rows.iter().for_each(|&(i, _)| rest[i as usize] = T::ZERO);
        if adjoint {
            self.inner.apply_adjoint(team, rest, z);
            rows.iter().for_each(|&(i, inverse)| z[i as usize] = r[i as usize] * inverse.conj());
            for &(i, j, value) in couplings {
                let term = value.conj() * z[i as usize];
                z[j as usize] -= term;
            }
        } else {
            couplings.iter().for_each(|&(i, j, value)| rest[i as usize] -= value * r[j as usize]);
            self.inner.apply(team, rest, z);
            rows.iter().for_each(|&(i, inverse)| z[i as usize] = r[i as usize] * inverse);
        }
    }

    fn own_bytes(&self) -> u64 {
        let BoundaryRows { rows, couplings } = &self.boundary;
        (size_of_val(&rows[..]) + size_of_val(&couplings[..]) + self.unknowns * size_of::<T>())
            as u64
    }
}

impl<T: Scalar> Preconditioner<T> for Bordered<T> {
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
