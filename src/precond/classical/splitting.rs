//! A = L + D + U with D block diagonal, and the sweeps of over-relaxation on it.

use std::sync::OnceLock;

use super::blocks::Blocks;
use crate::base::Result;
use crate::linalg::{Context, Csr, Factors, Scalar, Scratch, Team};
use crate::precond::{Need, Preconditioner};

/// Block SSOR: M = (D + ωL)·D⁻¹·(D + ωU) / (ω(2 − ω)).
pub(super) struct Splitting<T> {
    pub(super) omega: f64,
    pub(super) diagonal: Blocks<T>,
    lower: Csr<T>,
    pub(super) upper: Csr<T>,
    /// Uᴴ and Lᴴ, from the first adjoint solve on.
    adjoint: OnceLock<[Csr<T>; 2]>,
    scratch: Scratch<[Vec<T>; 2]>,
}

impl<T: Scalar> Splitting<T> {
    /// With blocks of `size` rows, and ω = 1.
    pub(super) fn new(a: &Csr<T>, size: usize, need: Need, cx: &Context) -> Result<Self> {
        let start = |i: usize| i - i % size;
        Ok(Self {
            omega: 1.0,
            diagonal: Blocks::new(a, size, need, cx)?,
            lower: a.filter_map(&cx.team, |i, j, value| (j < start(i)).then_some(value)),
            upper: a.filter_map(&cx.team, |i, j, value| (j >= start(i) + size).then_some(value)),
            adjoint: OnceLock::new(),
            scratch: Scratch::vectors(size),
        })
    }

    fn sweep(
        &self,
        team: &Team,
        [lower, upper]: [&Csr<T>; 2],
        adjoint: bool,
        r: &[T],
        z: &mut [T],
    ) {
        let (n, size, omega) = (r.len(), self.diagonal.size, self.omega);
        let [given, solved] = &mut *self.scratch.borrow(team);
        let blocks = (0..n.div_ceil(size)).map(|k| (k, k * size..n.min((k + 1) * size)));
        for (k, rows) in blocks.clone() {
            for (entry, i) in given.iter_mut().zip(rows.clone()) {
                *entry = (r[i] * (2.0 - omega) - lower.row_dot(i, z)) * omega;
            }
            self.diagonal.solve(team, k, adjoint, &given[..rows.len()], &mut z[rows]);
        }
        for (k, rows) in blocks.rev().skip(1) {
            given.iter_mut().zip(rows.clone()).for_each(|(entry, i)| *entry = upper.row_dot(i, z));
            self.diagonal.solve(team, k, adjoint, given, solved);
            z[rows].iter_mut().zip(&*solved).for_each(|(z, &change)| *z -= change * omega);
        }
    }
}

impl<T: Scalar> Preconditioner<T> for Splitting<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.sweep(team, [&self.lower, &self.upper], false, r, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        let triangles = self.adjoint.get_or_init(|| [self.upper.adjoint(), self.lower.adjoint()]);
        self.sweep(team, triangles.each_ref(), true, r, z);
    }

    fn bytes(&self) -> u64 {
        self.diagonal.bytes() + self.lower.bytes() + self.upper.bytes()
    }
}

/// The sweeps that one step of point relaxation makes.
#[derive(Clone, Copy)]
pub(crate) enum Sweeps {
    /// SOR: M = D/ω + L.
    Forward,
    /// SSOR of a Hermitian matrix.
    Mirrored,
    /// SSOR of any other.
    Both,
}

/// Point relaxation as triangular factors. The diagonal of `a` must have no zero.
pub(crate) fn point_factors<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    omega: f64,
    sweeps: Sweeps,
) -> Factors<T> {
    let mut diagonal = a.diagonal(team);
    let weights: Vec<T> = diagonal.iter().map(|d| d.recip() * omega).collect();
    let triangle = |lower: bool| {
        a.filter_map(team, |i, j, value| {
            (j != i && (j < i) == lower).then(|| value * weights[i.min(j)])
        })
    };
    let divisor = if matches!(sweeps, Sweeps::Forward) { omega } else { omega * (2.0 - omega) };
    team.scale(T::real(1.0 / divisor), &mut diagonal);
    let (lower, n) = (triangle(true), a.rows());
    match sweeps {
        Sweeps::Forward => Factors::ldu(team, lower, &diagonal, Csr::zero(n, n)),
        Sweeps::Mirrored => Factors::ldl(team, lower, &diagonal),
        Sweeps::Both => Factors::ldu(team, lower, &diagonal, triangle(false)),
    }
}
