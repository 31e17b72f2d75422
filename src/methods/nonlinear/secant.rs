//! A preconditioner with Broyden's rank-one updates, in the product form of Bergamaschi, Bru,
//! Martínez and Putti (2006): P = (I − wₖvₖᵀ)···(I − w₁v₁ᵀ)·P₀.

use std::sync::{Arc, Mutex};

use crate::base::{Reservation, Result, lock};
use crate::linalg::{Context, Team, zeros};
use crate::precond::{Built, Form, Identity, Preconditioner};

/// An update is skipped if the cosine between s and P·y is below this, as P would be near singular.
const LEAST_COSINE: f64 = 1e-8;

pub(super) struct Secant {
    /// Without it, P₀ = I.
    base: Option<Arc<dyn Preconditioner<f64>>>,
    _memory: Option<Reservation>,
    pairs: Vec<Pair>,
    /// For the adjoint.
    scratch: Mutex<Vec<f64>>,
}

struct Pair {
    v: Vec<f64>,
    w: Vec<f64>,
    _memory: Reservation,
}

impl Secant {
    pub(super) fn new(built: Option<Built<f64>>) -> Self {
        let (base, _memory) = built.map(|built| (built.m, built._memory)).unzip();
        Self { _memory, ..Self::on(base) }
    }

    /// On a P₀ whose memory another counts.
    pub(super) fn on(base: Option<Arc<dyn Preconditioner<f64>>>) -> Self {
        Self { base, _memory: None, pairs: Vec::new(), scratch: Mutex::default() }
    }

    fn base(&self) -> &dyn Preconditioner<f64> {
        self.base.as_deref().unwrap_or(&Identity {})
    }

    pub(super) fn updates(&self) -> usize {
        self.pairs.len()
    }

    /// Goes back to P₀.
    pub(super) fn forget(&mut self) {
        self.pairs.clear();
    }

    /// Makes P·y = s, for the step `s` and the change `scale·y` of the residual.
    pub(super) fn update(&mut self, cx: &Context, s: &[f64], scale: f64, y: &[f64]) -> Result<()> {
        let team = &cx.team;
        let _memory = cx.reserve_vectors::<f64>(2, s.len(), "Broyden's updates")?;
        let (mut v, mut w) = (zeros(s.len()), zeros(s.len()));
        team.scale_into(1.0 / team.norm(s), s, &mut v);
        self.apply(team, y, &mut w);
        let projection = team.dot(&v, &w);
        if projection.abs() > LEAST_COSINE * team.norm(&w) {
            team.axpby(-1.0 / (scale * projection), s, 1.0 / projection, &mut w);
            self.pairs.push(Pair { v, w, _memory });
        }
        Ok(())
    }
}

impl Preconditioner<f64> for Secant {
    fn apply(&self, team: &Team, r: &[f64], z: &mut [f64]) {
        self.base().apply(team, r, z);
        for Pair { v, w, .. } in &self.pairs {
            team.axpy(-team.dot(v, z), w, z);
        }
    }

    fn apply_adjoint(&self, team: &Team, r: &[f64], z: &mut [f64]) {
        let mut t = lock(&self.scratch);
        t.resize(r.len(), 0.0);
        team.copy(r, &mut t);
        for Pair { v, w, .. } in self.pairs.iter().rev() {
            team.axpy(-team.dot(w, &t), v, &mut t);
        }
        self.base().apply_adjoint(team, &t, z);
    }

    fn bytes(&self) -> u64 {
        self.base().bytes() + self.pairs.iter().map(|pair| 16 * pair.v.len() as u64).sum::<u64>()
    }

    fn form(&self) -> Form<'_, f64> {
        if self.pairs.is_empty() { self.base().form() } else { Form::Opaque }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Csr, random_vector};
    use crate::precond::{self, AnalysedMatrix, Hints, Need};

    #[test]
    fn the_secant_condition_holds_after_each_update() {
        let (cx, n) = (Context::for_tests(), 30);
        let team = &cx.team;
        let a = AnalysedMatrix::new(
            Csr::from_diagonal((1..=n).map(|i| i as f64).collect()),
            Hints::default(),
        );
        let mut p = Secant::new(precond::build(&"jacobi".into(), &a, Need::General, &cx).ok());
        for k in 0..8 {
            let [s, y, q] = [0, 1, 2].map(|own| random_vector::<f64>(n, 3 * k + own));
            p.update(&cx, &s, -2.0, &y).unwrap();
            assert_eq!(p.updates(), k as usize + 1);
            let (mut image, mut adjoint) = (vec![0.0; n], vec![0.0; n]);
            p.apply(team, &y, &mut image);
            p.apply_adjoint(team, &q, &mut adjoint);
            assert!((team.dot(&q, &image) - team.dot(&adjoint, &y)).abs() < 1e-8);
            assert!(team.axpy_norm(0.5, &s, &mut image) < 1e-9, "update {k}");
        }
        p.update(&cx, &vec![1.0; n], 1.0, &vec![0.0; n]).unwrap();
        assert_eq!(p.updates(), 8);
    }
}
