//! Solves with triangular factors, as incomplete factorisations and SSOR make them.

mod schedule;
mod sweep;

use std::sync::OnceLock;

use super::{Csr, Scalar, Team};
use sweep::Sweep;

/// M = (I + L)·D·(I + U), with L strictly lower and U strictly upper triangular.
pub(crate) struct Factors<T> {
    down: Sweep<T, true>,
    up: Sweep<T, false>,
    self_adjoint: bool,
    adjoint: OnceLock<Box<Factors<T>>>,
}

impl<T: Scalar> Factors<T> {
    /// No entry of `diagonal` may be zero.
    pub(crate) fn ldu(team: &Team, lower: Csr<T>, diagonal: &[T], upper: Csr<T>) -> Self {
        assert!(lower.rows() == diagonal.len() && upper.rows() == diagonal.len());
        let (down, up) = team.join(
            lower.nnz() + upper.nnz(),
            || Sweep::new(&lower, &[]),
            || Sweep::new(&upper, diagonal),
        );
        Self { down, up, self_adjoint: false, adjoint: OnceLock::new() }
    }

    /// M = (I + L)·D·(I + L)ᴴ.
    pub(crate) fn ldl(team: &Team, lower: Csr<T>, diagonal: &[T]) -> Self {
        let upper = lower.adjoint_on(team);
        Self::mirrored(team, lower, diagonal, upper)
    }

    /// M = (I + U)ᴴ·D·(I + U).
    pub(crate) fn udu(team: &Team, upper: Csr<T>, diagonal: &[T]) -> Self {
        Self::mirrored(team, upper.adjoint_on(team), diagonal, upper)
    }

    fn mirrored(team: &Team, lower: Csr<T>, diagonal: &[T], upper: Csr<T>) -> Self {
        let self_adjoint = diagonal.iter().all(|d| d.im() == 0.0);
        Self { self_adjoint, ..Self::ldu(team, lower, diagonal, upper) }
    }

    /// Whether every entry of D is real and positive.
    pub(crate) fn has_positive_diagonal(&self) -> bool {
        self.up.inverse_diagonal().iter().all(|d| d.re() > 0.0 && d.im().abs() <= 1e-8 * d.re())
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.down.bytes() + self.up.bytes()
    }

    /// `z = M⁻¹r`.
    pub(crate) fn solve(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.down.solve(team, r, z);
        self.up.solve(team, r, z);
    }

    /// `z = M⁻ᴴr`. The first call builds the transposed factors.
    pub(crate) fn solve_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        if self.self_adjoint {
            return self.solve(team, r, z);
        }
        let build = || {
            let ((lower, diagonal), (upper, _)) = (self.up.adjoint(), self.down.adjoint());
            Box::new(Self::ldu(team, lower, &diagonal, upper))
        };
        self.adjoint.get_or_init(build).solve(team, r, z);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{C64, Triplets, random_vector};

    /// Solves with factors of the given pattern on one and three threads, and multiplies back.
    fn check(n: usize, reads: impl Fn(usize) -> Vec<usize>) {
        let (mut triplets, mut random) = (Triplets::new(), fastrand::Rng::with_seed(5));
        for i in 0..n {
            for j in reads(i).into_iter().filter(|&j| j < i) {
                triplets.push(i, j, C64::new(random.f64(), random.f64()) * 0.1);
            }
        }
        let (team, lower) = (Team::of(3), triplets.assemble(n, n).unwrap());
        let (upper, pivot) = (lower.transpose(), C64::new(2.0, 1.0));
        let factors = Factors::ldu(&team, lower.clone(), &vec![pivot; n], upper.clone());
        let r = random_vector::<C64>(n, 1);
        let [mut z, mut alone, mut y, mut back] = [(); 4].map(|()| vec![C64::ONE; n]);
        factors.solve(&team, &r, &mut z);
        factors.solve(&Team::of(1), &r, &mut alone);
        assert!(z == alone);
        upper.multiply(&team, &z, &mut y);
        team.axpby(pivot, &z, pivot, &mut y);
        lower.multiply(&team, &y, &mut back);
        assert!((0..n).all(|i| (back[i] + y[i] - r[i]).norm() < 1e-12));
        factors.solve_adjoint(&team, &back, &mut y);
        assert!((team.dot(&y, &r) - team.dot(&back, &z)).norm() < 1e-9);
    }

    #[test]
    fn sweeps_invert_their_factors_under_every_schedule() {
        let behind = |i: usize, stride: usize, period: usize| {
            if i % period >= stride { i - stride } else { i }
        };
        check(50, |i| vec![i / 2, i.saturating_sub(1)]);
        check(64_000, |i| vec![behind(i, 1, 40), behind(i, 40, 1600), behind(i, 1600, 64_000)]);
        check(60_000, |i| vec![behind(i, 1, 1000), behind(i, 1000, 60_000)]);
        check(60_000, |i| {
            vec![behind(i, 1, 1000), behind(i, 1000, 60_000), behind(i + 1, 1000, 60_000)]
        });
        check(40_000, |i| (1..7).map(|k| (i * 7919 + i * i * k) % 40_009).collect());
    }
}
