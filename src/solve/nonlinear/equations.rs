//! A compiled system of expressions, as the nonlinear methods see it.

use std::sync::Arc;

use crate::base::Result;
use crate::expr::NonlinearSystem;
use crate::linalg::Context;
use crate::methods::nonlinear::{Equations, Jacobian};

impl Equations for NonlinearSystem {
    fn count(&self) -> usize {
        self.equations()
    }

    fn is_analytic(&self) -> bool {
        NonlinearSystem::is_analytic(self)
    }

    fn evaluate(&mut self, cx: &Context, u: &[f64], f: &mut [f64]) -> Result<()> {
        NonlinearSystem::evaluate(self, cx, u, f)
    }

    fn sizes(&self, cx: &Context, u: &[f64]) -> Result<(Vec<f64>, bool)> {
        NonlinearSystem::sizes(self, cx, u)
    }

    fn linearise(&mut self, cx: &Context, u: &[f64]) -> Result<Jacobian> {
        // Twice, for the layout that products use.
        let memory = cx.reserve(2 * self.jacobian_bytes(cx)?, "the Jacobian")?;
        let (stored, whole) = NonlinearSystem::linearise(self, cx, u)?;
        Ok(Jacobian { stored, whole: whole.map(|whole| Arc::new(whole) as _), memory })
    }
}
