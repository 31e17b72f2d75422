//! Factors followed by as many steps of refinement as a trial solve showed that they need.

use std::sync::Arc;

use super::{ACCURATE, accuracy};
use crate::base::Result;
use crate::linalg::{Block, Context, Csr, Scalar, Scratch, Team, random_vector};
use crate::precond::Preconditioner;

const MOST_STEPS: usize = 4;
/// Small factors are cheap to refine, so they take steps down to this residual.
const ROUNDING: f64 = 3e-14;

/// The number of steps is fixed, so this is a linear map, as Krylov methods need.
pub(super) struct Refined<T> {
    factors: Box<dyn Preconditioner<T>>,
    refinement: Option<Refinement<T>>,
    /// The largest residual of the trial solve, each row's against the size of that row.
    pub(super) residual: f64,
}

struct Refinement<T> {
    a: Arc<Csr<T>>,
    steps: usize,
    scratch: Scratch<[Vec<T>; 2]>,
}

impl<T: Scalar> Refined<T> {
    /// Factors that are known to be as good as they need to be.
    pub(super) fn trusted(factors: Box<dyn Preconditioner<T>>) -> Self {
        Self { factors, refinement: None, residual: 0.0 }
    }

    pub(super) fn tried(
        factors: Box<dyn Preconditioner<T>>,
        a: &Arc<Csr<T>>,
        cx: &Context,
    ) -> Result<Self> {
        let (team, n) = (&cx.team, a.rows());
        let [mut b, mut x, mut step] = [(); 3].map(|()| team.zeros::<T>(n));
        a.multiply(team, &random_vector(n, 1), &mut b);
        let size = |i| {
            a.row(i)
                .1
                .iter()
                .map(|v| v.re().abs() + v.im().abs())
                .sum::<f64>()
                .max(f64::MIN_POSITIVE)
        };
        let sizes = team.tabulate(n, size);
        let enough =
            Some(accuracy(factors.bytes())).filter(|&loose| loose > ACCURATE).unwrap_or(ROUNDING);
        let mut r = b.clone();
        let (mut steps, mut residual) = (0, f64::INFINITY);
        for done in 0..=MOST_STEPS {
            cx.poll()?;
            factors.apply(team, &r, &mut step);
            team.axpy(T::ONE, &step, &mut x);
            subtract_product(team, a, false, &b, &x, &mut r);
            let now = r
                .iter()
                .zip(&sizes)
                .map(|(&r, &size)| (r / size).abs2())
                .fold(0.0, f64::max)
                .sqrt();
            if !team.norm(&x).is_finite() || now >= 0.25 * residual {
                break;
            }
            (steps, residual) = (done, now);
            if now <= enough {
                break;
            }
        }
        let refinement = (steps > 0).then(|| Refinement {
            a: Arc::clone(a),
            steps,
            scratch: Scratch::vectors(n),
        });
        Ok(Self { factors, refinement, residual })
    }

    fn solve(&self, adjoint: bool, team: &Team, b: &[T], x: &mut [T]) {
        let once = |b: &[T], x: &mut [T]| match adjoint {
            true => self.factors.apply_adjoint(team, b, x),
            false => self.factors.apply(team, b, x),
        };
        once(b, x);
        let Some(Refinement { a, steps, scratch }) = &self.refinement else { return };
        let [r, step] = &mut *scratch.borrow(team);
        for _ in 0..*steps {
            subtract_product(team, a, adjoint, b, x, r);
            once(r, step);
            team.axpy(T::ONE, step, x);
        }
    }
}

/// `r = b − A·x`, or `b − Aᴴ·x`.
fn subtract_product<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    adjoint: bool,
    b: &[T],
    x: &[T],
    r: &mut [T],
) {
    if adjoint {
        r.copy_from_slice(b);
        (0..a.rows()).for_each(|i| a.entries(i).for_each(|(j, value)| r[j] -= value.conj() * x[i]));
    } else {
        team.for_chunks(r, a.row_weight(), |rows, r| {
            rows.zip(r).for_each(|(i, r)| *r = b[i] - a.row_dot(i, x))
        });
    }
}

impl<T: Scalar> Preconditioner<T> for Refined<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.solve(false, team, r, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.solve(true, team, r, z);
    }

    fn apply_block(&self, team: &Team, r: &Block<T>, z: &mut Block<T>, adjoint: bool) {
        match self.refinement {
            None => self.factors.apply_block(team, r, z, adjoint),
            Some(_) => {
                r.columns().zip(z.columns_mut()).for_each(|(r, z)| self.solve(adjoint, team, r, z))
            }
        }
    }

    fn bytes(&self) -> u64 {
        let own = |Refinement { a, .. }: &Refinement<T>| {
            a.bytes() + (2 * a.rows() * size_of::<T>()) as u64
        };
        self.factors.bytes() + self.refinement.as_ref().map_or(0, own)
    }

    fn traffic(&self) -> u64 {
        let once = self.factors.traffic();
        once + self
            .refinement
            .as_ref()
            .map_or(0, |more| more.steps as u64 * (once + more.a.bytes()))
    }

    fn is_definite(&self) -> bool {
        self.factors.is_definite()
    }
}
