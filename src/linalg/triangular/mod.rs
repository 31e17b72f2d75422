//! Solves with triangular factors, as incomplete factorisations and SSOR make them.

mod pipeline;
mod rounding;
mod schedule;
mod substitute;
mod sweep;

use std::sync::OnceLock;

use super::offset::Offset;
use super::{Csr, Lane, Scalar, Team};
use sweep::{QUAD, Sweep};

/// M = (I + L)·D·(I + U), with L strictly lower and U strictly upper triangular.
pub(crate) struct Factors<T> {
    sweeps: Stored<T>,
    self_adjoint: bool,
    adjoint: OnceLock<Box<Factors<T>>>,
}

enum Stored<T> {
    Exact(Sweeps<T, T, u32>),
    /// Only the entries of L and U are rounded, so M⁻¹ is still linear to double precision.
    Rounded(Sweeps<T, f32, u32>),
    /// The same, for a band that 16 bits can span.
    Narrow(Sweeps<T, f32, u16>),
}

type Sweeps<T, X, I> = (Sweep<T, X, I, true>, Sweep<T, X, I, false>);

/// Evaluates `$body` with `$down` and `$up` bound to the sweeps in their own precision.
macro_rules! with_sweeps {
    ($factors:expr, $down:pat, $up:pat => $body:expr) => {
        match &$factors.sweeps {
            Stored::Exact(($down, $up)) => $body,
            Stored::Rounded(($down, $up)) => $body,
            Stored::Narrow(($down, $up)) => $body,
        }
    };
}

fn sweeps<T: Scalar, X: Lane, I: Offset>(
    team: &Team,
    lu: [&Csr<T>; 2],
    diagonal: &[T],
) -> Sweeps<T, X, I> {
    assert!(lu.iter().all(|triangle| triangle.rows() == diagonal.len()));
    team.join(lu[0].nnz() + lu[1].nnz(), || Sweep::new(lu[0], &[]), || Sweep::new(lu[1], diagonal))
}

impl<T: Scalar> Factors<T> {
    /// No entry of `diagonal` may be zero.
    pub(crate) fn ldu(team: &Team, lower: Csr<T>, diagonal: &[T], upper: Csr<T>) -> Self {
        Self::of(Stored::Exact(sweeps(team, [&lower, &upper], diagonal)))
    }

    /// M = (I + L)·D·(I + L)ᴴ.
    pub(crate) fn ldl(team: &Team, lower: Csr<T>, diagonal: &[T]) -> Self {
        let upper = lower.adjoint_on(team);
        Self::ldu(team, lower, diagonal, upper).mirrored(diagonal)
    }

    /// As [`Factors::ldu`], for factors that have dropped fill. Where that error dwarfs the
    /// rounding they are stored in single precision, which makes a solve faster.
    pub(crate) fn incomplete(team: &Team, lower: Csr<T>, diagonal: &[T], upper: Csr<T>) -> Self {
        let lu = [&lower, &upper];
        let is_near = |i: usize| {
            let mut ends = lower.row(i).0.first().into_iter().chain(upper.row(i).0.last());
            ends.all(|&j| i.abs_diff(j as usize) <= u16::MAX.into())
        };
        Self::of(if !rounding::is_harmless(team, lu, diagonal) {
            Stored::Exact(sweeps(team, lu, diagonal))
        } else if (0..diagonal.len()).all(is_near) {
            Stored::Narrow(sweeps(team, lu, diagonal))
        } else {
            Stored::Rounded(sweeps(team, lu, diagonal))
        })
    }

    /// Notes that U = Lᴴ, so that M is its own adjoint if `diagonal` is real.
    pub(crate) fn mirrored(self, diagonal: &[T]) -> Self {
        Self { self_adjoint: diagonal.iter().all(|d| d.im() == 0.0), ..self }
    }

    fn of(sweeps: Stored<T>) -> Self {
        Self { sweeps, self_adjoint: false, adjoint: OnceLock::new() }
    }

    /// Whether every entry of D is real and positive.
    pub(crate) fn has_positive_diagonal(&self) -> bool {
        let inverses = with_sweeps!(self, _, up => &up.inverse_diagonal);
        inverses.iter().all(|d| d.re() > 0.0 && d.im().abs() <= 1e-8 * d.re())
    }

    /// The most memory that factors of this order take beyond that of their triangles.
    pub(crate) fn padding(rows: usize) -> u64 {
        2 * (QUAD as u64 - 1) * Csr::<T>::bytes_for(0, rows)
    }

    pub(crate) fn bytes(&self) -> u64 {
        with_sweeps!(self, down, up => down.bytes() + up.bytes())
    }

    /// `z = M⁻¹r`.
    pub(crate) fn solve(&self, team: &Team, r: &[T], z: &mut [T]) {
        with_sweeps!(self, down, up => {
            down.solve(team, r, z);
            up.solve(team, r, z);
        });
    }

    /// `z = M⁻ᴴr`. The first call builds the transposed factors.
    pub(crate) fn solve_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        if self.self_adjoint {
            return self.solve(team, r, z);
        }
        let build = || {
            let ((lower, diagonal), (upper, _)) =
                with_sweeps!(self, down, up => (up.adjoint(), down.adjoint()));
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
        let block =
            |i: usize| [1, 2, 3, 79, 80, 81, 1900, 2000, 2100].map(|back| behind(i, back, 40_000));
        check(40_000, |i| {
            block(i).into_iter().filter(|&j| i - j > 100 || j / 2000 == i / 2000).collect()
        });
        check(40_000, |i| (1..7).map(|k| (i * 7919 + i * i * k) % 40_009).collect());
    }

    #[test]
    fn only_factors_that_drop_fill_are_rounded() {
        let (team, n) = (Team::of(2), 200_000);
        let factors = |far: usize, size: f64, stiffest: f64| {
            let mut triplets = Triplets::new();
            (far..n).for_each(|i| {
                [1, far].into_iter().for_each(|back| triplets.push(i, i - back, size))
            });
            let (lower, mut pivots) = (triplets.assemble(n, n).unwrap(), vec![1.0; n]);
            pivots[n / 2] = stiffest;
            [Factors::incomplete, Factors::ldu]
                .map(|new| new(&team, lower.clone(), &pivots, lower.transpose()))
        };
        let is_rounded = |factors: &Factors<f64>| !matches!(factors.sweeps, Stored::Exact(_));
        assert!(!is_rounded(&factors(2, 0.3, 1.0)[0]), "a full band drops nothing");
        assert!(!is_rounded(&factors(300, 1e-3, 1.0)[0]), "the fill is negligible");
        assert!(!is_rounded(&factors(300, 1e40, 1.0)[0]), "the entries are out of range");
        assert!(!is_rounded(&factors(300, 0.3, 1e9)[0]), "one row is stiff");
        for far in [300, 66_000] {
            let [rounded, exact] = factors(far, 0.3, 2.0);
            assert!(is_rounded(&rounded) && rounded.bytes() < exact.bytes());
            let (r, [mut z, mut y, mut expected]) =
                (random_vector(n, 1), [(); 3].map(|()| vec![0.0; n]));
            rounded.solve(&team, &r, &mut z);
            rounded.solve_adjoint(&team, &r, &mut y);
            exact.solve(&team, &r, &mut expected);
            assert!(
                (0..n).all(|i| (z[i] - expected[i]).abs() < 1e-6 && (z[i] - y[i]).abs() < 1e-13)
            );
        }
    }
}
