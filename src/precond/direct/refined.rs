//! Factors followed by as many steps of refinement as a trial solve showed that they need.

use std::sync::{Arc, Mutex};

use super::Transformed;
use crate::base::{Result, lock};
use crate::linalg::{Context, Csr, Team, random_vector, zeros};
use crate::precond::Preconditioner;

const MOST_STEPS: usize = 4;
/// No step is spent on a relative residual below this.
const ROUNDING: f64 = 3e-14;

/// The number of steps is fixed, so this is a linear map, as Krylov methods need.
pub(super) struct Refined {
    factors: Transformed<f64>,
    a: Arc<Csr<f64>>,
    steps: usize,
    scratch: Mutex<[Vec<f64>; 2]>,
    /// The largest residual of the trial solve, each row's against the size of that row.
    pub(super) residual: f64,
}

impl Refined {
    pub(super) fn new(factors: Transformed<f64>, a: Arc<Csr<f64>>, cx: &Context) -> Result<Self> {
        let (team, n) = (&cx.team, a.rows());
        let [mut b, mut x, mut step] = [(); 3].map(|()| zeros(n));
        a.multiply(team, &random_vector(n, 1), &mut b);
        let mut r = b.clone();
        let (mut steps, mut residual) = (0, f64::INFINITY);
        for done in 0..=MOST_STEPS {
            cx.poll()?;
            factors.apply(team, &r, &mut step);
            team.axpy(1.0, &step, &mut x);
            subtract_product(&a, false, &b, &x, &mut r);
            let size = |i| a.row(i).1.iter().map(|v| v.abs()).sum::<f64>().max(f64::MIN_POSITIVE);
            let now = (0..n).map(|i| r[i].abs() / size(i)).fold(0.0, f64::max);
            if !team.norm(&x).is_finite() || now >= 0.25 * residual {
                break;
            }
            (steps, residual) = (done, now);
            if now <= ROUNDING {
                break;
            }
        }
        Ok(Self { factors, a, steps, scratch: Mutex::new([r, step]), residual })
    }

    fn solve(&self, adjoint: bool, team: &Team, b: &[f64], x: &mut [f64]) {
        let once = if adjoint { Transformed::apply_adjoint } else { Transformed::apply };
        let [r, step] = &mut *lock(&self.scratch);
        once(&self.factors, team, b, x);
        for _ in 0..self.steps {
            subtract_product(&self.a, adjoint, b, x, r);
            once(&self.factors, team, r, step);
            team.axpy(1.0, step, x);
        }
    }
}

/// `r = b − A·x`, or `b − Aᵀ·x`.
fn subtract_product(a: &Csr<f64>, transposed: bool, b: &[f64], x: &[f64], r: &mut [f64]) {
    r.copy_from_slice(b);
    for i in 0..a.rows() {
        if transposed {
            a.entries(i).for_each(|(j, value)| r[j] -= value * x[i]);
        } else {
            r[i] -= a.row_dot(i, x);
        }
    }
}

impl Preconditioner<f64> for Refined {
    fn apply(&self, team: &Team, r: &[f64], z: &mut [f64]) {
        self.solve(false, team, r, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[f64], z: &mut [f64]) {
        self.solve(true, team, r, z);
    }

    fn bytes(&self) -> u64 {
        self.factors.bytes() + self.a.bytes() + 16 * self.a.rows() as u64
    }

    fn is_definite(&self) -> bool {
        self.factors.is_definite()
    }
}
