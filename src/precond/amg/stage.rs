//! One level as the cycle uses it: its matrices in their fastest layouts, and its vector passes.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::hierarchy::Level;
use super::{Settings, smoother};
use crate::linalg::{Csr, Lane, Layout, Scalar, Team, conjugate, vectorised};

pub(super) struct Stage<T, X> {
    forward: Smoothed<X>,
    backward: Option<Backward<T, X>>,
    pub(super) weights: Vec<f64>,
}

/// What the adjoint cycle needs of a matrix that is not self-adjoint. Few methods ask for it.
struct Backward<T, X> {
    a: Arc<Csr<T>>,
    scale: f64,
    transfer: Option<(Csr<T>, Csr<T>)>,
    built: OnceLock<Smoothed<X>>,
}

/// A matrix, the inverse of its diagonal, and its way to the next level.
pub(super) struct Smoothed<X> {
    pub(super) a: Layout<X>,
    inverse_diagonal: Vec<X>,
    /// The prolongator and the restriction.
    pub(super) transfer: Option<(Layout<X>, Layout<X>)>,
}

impl<T: Scalar, X: Lane> Stage<T, X> {
    /// Holds `scale` times the level's matrix.
    pub(super) fn new(team: &Team, level: Level<T>, scale: f64, settings: Settings) -> Self {
        let Level { a, inverse_diagonal: given, radius, transfer } = level;
        let mut inverse_diagonal = team.zeros::<X>(a.rows());
        each(team, &mut inverse_diagonal, [&given], |d, [given]| *d = X::narrow(given / scale));
        drop(given);
        // What the adjoint cycle will not need is freed at once, so that its pages are used again.
        let (laid_out, transfer) = if settings.self_adjoint {
            let lay_out = |matrix: Csr<T>| Layout::new(team, &matrix, 1.0, false);
            (transfer.map(|(p, r)| (lay_out(p), lay_out(r))), None)
        } else {
            (transfer.as_ref().map(|(p, r)| lay_out(team, p, r)), transfer)
        };
        let layout = Layout::new(team, &a, scale, settings.self_adjoint);
        Self {
            forward: Smoothed { a: layout, inverse_diagonal, transfer: laid_out },
            backward: (!settings.self_adjoint).then(|| Backward {
                a,
                scale,
                transfer,
                built: OnceLock::new(),
            }),
            weights: smoother::weights(radius, settings.degree, settings.self_adjoint),
        }
    }

    pub(super) fn rows(&self) -> usize {
        self.forward.inverse_diagonal.len()
    }

    pub(super) fn bytes(&self) -> u64 {
        let Smoothed { a, inverse_diagonal, transfer } = &self.forward;
        let kept = self.backward.as_ref().map_or(0, |Backward { a, transfer, .. }| {
            let own = if Arc::strong_count(a) == 1 { a.bytes() } else { 0 };
            own + transfer.as_ref().map_or(0, |(p, r)| p.bytes() + r.bytes())
        });
        let transfer = transfer.as_ref().map_or(0, |(p, r)| p.bytes() + r.bytes());
        a.bytes() + transfer + kept + size_of_val(&inverse_diagonal[..]) as u64
    }

    pub(super) fn matrix(&self, team: &Team, adjoint: bool) -> &Smoothed<X> {
        match &self.backward {
            Some(Backward { a, scale, transfer, built }) if adjoint => {
                built.get_or_init(|| Smoothed {
                    a: Layout::new(team, &a.adjoint_on(team), *scale, false),
                    inverse_diagonal: self
                        .forward
                        .inverse_diagonal
                        .iter()
                        .map(|&d| conjugate(d))
                        .collect(),
                    transfer: transfer
                        .as_ref()
                        .map(|(p, r)| lay_out(team, &r.adjoint_on(team), &p.adjoint_on(team))),
                })
            }
            _ => &self.forward,
        }
    }
}

fn lay_out<T: Scalar, X: Lane>(team: &Team, p: &Csr<T>, r: &Csr<T>) -> (Layout<X>, Layout<X>) {
    (Layout::new(team, p, 1.0, false), Layout::new(team, r, 1.0, false))
}

impl<X: Lane> Smoothed<X> {
    /// `x = weight·D⁻¹b`: a Jacobi step from zero.
    pub(super) fn start(&self, team: &Team, weight: f64, b: &[X], x: &mut [X]) {
        let weight = X::narrow(weight);
        each(team, x, [&self.inverse_diagonal, b], move |x, [d, b]| *x = weight * d * b);
    }

    /// `next = x + weight·D⁻¹(b − A·x)`, with each entry passed through `convert`.
    #[inline]
    pub(super) fn step<V: Send>(
        &self,
        team: &Team,
        weight: f64,
        (b, x): (&[X], &[X]),
        next: &mut [V],
        convert: impl Fn(X) -> V + Sync + Copy,
    ) {
        let weight = X::narrow(weight);
        after_product(
            team,
            &self.a,
            x,
            next,
            [b, x, &self.inverse_diagonal],
            move |next, ax, [b, x, d]| {
                *next = convert(x + weight * d * (b - ax));
            },
        );
    }

    /// `r = b − A·x`.
    pub(super) fn residual(&self, team: &Team, b: &[X], x: &[X], r: &mut [X]) {
        after_product(team, &self.a, x, r, [b], |r, ax, [b]| *r = b - ax);
    }
}

/// Calls `entry(&mut out[i], [read[0][i], …])` for every i.
#[inline]
pub(super) fn each<V: Send, X: Copy + Sync, const R: usize>(
    team: &Team,
    out: &mut [V],
    read: [&[X]; R],
    entry: impl Fn(&mut V, [X; R]) + Sync + Copy,
) {
    team.for_chunks(out, 1, |rows, out| {
        vectorised(
            #[inline(always)]
            || on_rows(rows, out, read, move |out, _, read| entry(out, read)),
        );
    });
}

/// Calls `entry(&mut out[i], (A·x)[i], [read[0][i], …])` for every i.
#[inline]
pub(super) fn after_product<V: Send, X: Lane, const R: usize>(
    team: &Team,
    a: &Layout<X>,
    x: &[X],
    out: &mut [V],
    read: [&[X]; R],
    entry: impl Fn(&mut V, X, [X; R]) + Sync + Copy,
) {
    let []: [f64; 0] = a.apply_then(
        team,
        x,
        out,
        #[inline(always)]
        |rows, product, out| {
            let product = &product[..out.len()];
            on_rows(rows, out, read, move |out, k, read| entry(out, product[k], read));
            []
        },
    );
}

#[inline(always)]
fn on_rows<V, X: Copy, const R: usize>(
    rows: Range<usize>,
    out: &mut [V],
    read: [&[X]; R],
    entry: impl Fn(&mut V, usize, [X; R]),
) {
    let read: [&[X]; R] = std::array::from_fn(|k| &read[k][rows.start..][..out.len()]);
    for (k, out) in out.iter_mut().enumerate() {
        entry(out, k, std::array::from_fn(|slice| read[slice][k]));
    }
}
