//! A point with F there, and each equation's misfit against the size of its own terms.

use std::borrow::Cow;

use crate::base::Result;
use crate::linalg::Context;
use crate::methods::nonlinear::Equations;

/// The imbalance that rounding alone can cause.
pub(crate) const ROUNDING: f64 = 2.0 * f64::EPSILON;

pub(crate) struct Point<'a> {
    pub(crate) u: Cow<'a, [f64]>,
    pub(crate) f: Cow<'a, [f64]>,
    pub(crate) sizes: Vec<f64>,
    /// The largest |Fᵢ| against its size: a backward error that no choice of units changes.
    pub(crate) imbalance: f64,
    pub(super) has_underflow: bool,
}

impl<'a> Point<'a> {
    /// The point at which `equations` were last evaluated.
    pub(crate) fn last(
        equations: &dyn Equations,
        u: Cow<'a, [f64]>,
        f: Cow<'a, [f64]>,
        cx: &Context,
    ) -> Result<Self> {
        let (sizes, has_underflow) = equations.sizes(cx, &u)?;
        let share = |(f, size): (&f64, &f64)| match f.abs() {
            0.0 => 0.0,
            f if f.is_finite() => f / size,
            _ => f64::INFINITY,
        };
        let imbalance = f.iter().zip(&sizes).map(share).fold(0.0, f64::max);
        Ok(Self { u, f, sizes, imbalance, has_underflow })
    }

    pub(crate) fn at(equations: &mut dyn Equations, u: Vec<f64>, cx: &Context) -> Result<Self> {
        let mut f = cx.team.zeros(equations.count());
        equations.evaluate(cx, &u, &mut f)?;
        Self::last(equations, u.into(), f.into(), cx)
    }

    /// Whether every equation is zero but for rounding.
    pub(crate) fn is_rounding(&self) -> bool {
        self.imbalance <= ROUNDING
    }

    /// The 2-norm of the entries `f(i)`, each against the size of its equation here.
    pub(super) fn weigh(&self, f: impl Fn(usize) -> f64) -> f64 {
        let sized = self.sizes.iter().enumerate().filter(|(_, size)| **size > 0.0);
        sized.map(|(i, size)| (f(i) / size).powi(2)).sum::<f64>().sqrt()
    }
}
