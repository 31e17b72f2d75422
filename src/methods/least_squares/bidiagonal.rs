//! Golub-Kahan bidiagonalisation: β·u ← A·v − α·u, then α·v ← Aᴴu − β·v.

use super::nonzero;
use crate::linalg::{Scalar, Team, zeros};
use crate::methods::{Halt, System};

pub(super) struct Bidiagonal<T> {
    /// β times the unit vector u, which spares a pass over the longer side of a tall matrix.
    u: Vec<T>,
    pub(super) v: Vec<T>,
    pub(super) alpha: f64,
    pub(super) beta: f64,
    /// A lower estimate of ‖A‖₂.
    pub(super) a_norm: f64,
    image: Vec<T>,
}

impl<T: Scalar> Bidiagonal<T> {
    pub(super) fn start(system: &System<T>) -> Result<Self, Halt> {
        let System { team, a, b, .. } = *system;
        let ([mut v], beta) = (system.vectors(), team.norm(b));
        a.apply_adjoint(team, b, &mut v);
        let length = nonzero(team.norm(&v))?;
        team.scale(T::real(1.0 / length), &mut v);
        let (alpha, image) = (length / beta, zeros(a.rows().max(a.cols())));
        Ok(Self { u: team.cloned(b), v, alpha, beta, a_norm: alpha, image })
    }

    /// Takes one step. When the process has ended, `alpha` is zero.
    pub(super) fn advance(&mut self, system: &System<T>) {
        let System { team, a, .. } = *system;
        let image = &mut self.image[..a.rows()];
        a.apply(team, &self.v, image);
        self.beta = blend(team, 1.0, image, -self.alpha / self.beta, &mut self.u);
        self.a_norm = self.a_norm.max(self.alpha.hypot(self.beta));
        self.alpha = 0.0;
        if self.beta > 0.0 {
            let image = &mut self.image[..a.cols()];
            a.apply_adjoint(team, &self.u, image);
            self.alpha = blend(team, 1.0 / self.beta, image, -self.beta, &mut self.v);
        }
        if self.alpha > 0.0 {
            team.scale(T::real(1.0 / self.alpha), &mut self.v);
        }
    }
}

/// `y = a·x + b·y`, returning the new ‖y‖.
fn blend<T: Scalar>(team: &Team, a: f64, x: &[T], b: f64, y: &mut [T]) -> f64 {
    let x: &[f64] = bytemuck::cast_slice(x);
    let [squares] = team.pass([bytemuck::cast_slice_mut(y)], [x], move |[y], [x]| {
        *y = a * x + b * *y;
        [*y * *y]
    });
    squares.sqrt()
}
