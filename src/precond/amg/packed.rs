//! One level as the cycle uses it: its matrices in their fastest layouts, and its vector passes.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::hierarchy::Level;
use super::matrix::LevelMatrix;
use super::nested::Nested;
use super::smoother::Relaxation;
use crate::linalg::{Bsr, Lane, Layout, Scalar, Team, conjugate, vectorised};

pub(super) struct PackedLevel<T, X> {
    forward: Smoothed<T, X>,
    backward: Option<Backward<T, X>>,
    pub(super) weights: Vec<f64>,
    pub(super) rows: usize,
}

/// What the adjoint cycle needs of a matrix that is not self-adjoint. Few methods ask for it.
struct Backward<T, X> {
    a: LevelMatrix<T>,
    scale: f64,
    inverse_blocks: Option<Bsr<T>>,
    transfer: Option<[LevelMatrix<T>; 2]>,
    built: OnceLock<Smoothed<T, X>>,
}

/// A matrix, the M⁻¹ of its smoother, and its way to the next level.
pub(super) struct Smoothed<T, X> {
    a: Layout<X>,
    inverse: PackedRelaxation<T, X>,
    /// The prolongator and the restriction.
    pub(super) transfer: Option<[Layout<X>; 2]>,
}

enum PackedRelaxation<T, X> {
    Points(Vec<X>),
    Blocks(Layout<X>),
    Factors { m: Arc<Nested<T>>, adjoint: bool },
}

impl<T: Scalar, X: Lane> PackedLevel<T, X> {
    /// Holds `scale` times the level's matrix.
    pub(super) fn new(team: &Team, level: Level<T>, scale: f64, self_adjoint: bool) -> Self {
        let Level { a, relaxation, weights, transfer } = level;
        let (inverse, inverse_blocks) = match relaxation {
            Relaxation::Points(given) => {
                let mut inverse = team.zeros::<X>(a.rows());
                each(team, &mut inverse, [&given], |d, [given]| *d = X::narrow(given / scale));
                (PackedRelaxation::Points(inverse), None)
            }
            Relaxation::Blocks(given) => (
                PackedRelaxation::Blocks(Layout::of_blocks(team, &given, 1.0 / scale, false)),
                Some(given),
            ),
            Relaxation::Factors(mut m) => {
                m.scale(scale);
                (PackedRelaxation::Factors { m: Arc::new(m), adjoint: false }, None)
            }
        };
        // What the adjoint cycle will not need is freed at once, so that its pages are used again.
        let lay_out = |matrix: &LevelMatrix<T>| matrix.layout(team, 1.0, false);
        let (laid_out, transfer) = match self_adjoint {
            true => (transfer.map(|both| both.map(|matrix| lay_out(&matrix))), None),
            false => (transfer.as_ref().map(|both| both.each_ref().map(lay_out)), transfer),
        };
        let forward =
            Smoothed { a: a.layout(team, scale, self_adjoint), inverse, transfer: laid_out };
        let (rows, built) = (a.rows(), OnceLock::new());
        let backward =
            (!self_adjoint).then(|| Backward { a, scale, inverse_blocks, transfer, built });
        Self { forward, backward, weights, rows }
    }

    /// The memory that it holds, and the bytes that one visit moves.
    pub(super) fn costs(&self) -> [u64; 2] {
        let Smoothed { a, inverse, transfer } = &self.forward;
        let kept =
            self.backward.as_ref().map_or(0, |Backward { a, inverse_blocks, transfer, .. }| {
                let matrices = transfer.iter().flatten().chain([a]).map(LevelMatrix::own_bytes);
                matrices.chain(inverse_blocks.iter().map(Bsr::bytes)).sum()
            });
        let [held, moved] = match inverse {
            PackedRelaxation::Points(inverse) => [size_of_val(&inverse[..]) as u64; 2],
            PackedRelaxation::Blocks(inverse) => [inverse.bytes(); 2],
            PackedRelaxation::Factors { m, .. } => m.costs(),
        };
        let transfer: u64 = transfer.iter().flatten().map(Layout::bytes).sum();
        let (vector, steps) = ((self.rows * size_of::<X>()) as u64, 2 * self.weights.len() as u64);
        [
            a.bytes() + transfer + kept + held + 7 * vector,
            steps * (a.bytes() + moved + 3 * vector) + transfer,
        ]
    }

    pub(super) fn matrix(&self, team: &Team, adjoint: bool) -> &Smoothed<T, X> {
        let Some(backward) = self.backward.as_ref().filter(|_| adjoint) else {
            return &self.forward;
        };
        let Backward { a, scale, inverse_blocks, transfer, built } = backward;
        let turned =
            |matrix: &LevelMatrix<T>, scale: f64| matrix.adjoint(team).layout(team, scale, false);
        built.get_or_init(|| Smoothed {
            a: turned(a, *scale),
            inverse: match (&self.forward.inverse, inverse_blocks) {
                (PackedRelaxation::Points(inverse), _) => {
                    PackedRelaxation::Points(inverse.iter().map(|&d| conjugate(d)).collect())
                }
                (PackedRelaxation::Factors { m, .. }, _) => {
                    PackedRelaxation::Factors { m: Arc::clone(m), adjoint }
                }
                (PackedRelaxation::Blocks(_), blocks) => {
                    let blocks = blocks.as_ref().expect("blocks are kept for this").adjoint(team);
                    PackedRelaxation::Blocks(Layout::of_blocks(team, &blocks, 1.0 / scale, false))
                }
            },
            transfer: transfer.as_ref().map(|[p, r]| [turned(r, 1.0), turned(p, 1.0)]),
        })
    }
}

impl<T: Scalar, X: Lane> Smoothed<T, X> {
    /// `x = weight·M⁻¹b`: a step from zero.
    pub(super) fn start(&self, team: &Team, weight: f64, b: &[X], x: &mut [X]) {
        let weight = X::narrow(weight);
        match &self.inverse {
            PackedRelaxation::Points(inverse) => {
                each(team, x, [inverse, b], move |x, [d, b]| *x = weight * d * b)
            }
            PackedRelaxation::Blocks(inverse) => {
                after_product(team, inverse, b, x, [], move |x, z, []| *x = weight * z)
            }
            PackedRelaxation::Factors { m, adjoint } => {
                m.solve(team, b, x, *adjoint, move |_, z| weight * z)
            }
        }
    }

    /// `x += weight·M⁻¹(b − A·x)`. It may exchange `x` with `spare`.
    pub(super) fn step(&self, team: &Team, weight: f64, b: &[X], [x, spare]: [&mut Vec<X>; 2]) {
        let weight = X::narrow(weight);
        match &self.inverse {
            PackedRelaxation::Points(inverse) => {
                after_product(
                    team,
                    &self.a,
                    x,
                    spare,
                    [b, x, inverse],
                    move |next, ax, [b, x, d]| {
                        *next = x + weight * d * (b - ax);
                    },
                );
                std::mem::swap(x, spare);
            }
            PackedRelaxation::Blocks(inverse) => {
                self.residual(team, b, x, spare);
                after_product(team, inverse, spare, x, [], move |x, z, []| *x = *x + weight * z);
            }
            PackedRelaxation::Factors { m, adjoint } => {
                self.residual(team, b, x, spare);
                m.solve(team, spare, x, *adjoint, move |x, z| x + weight * z);
            }
        }
    }

    /// As [`Smoothed::step`], but the result goes to `out`, each entry passed through `convert`.
    #[inline]
    pub(super) fn last_step<V: Send>(
        &self,
        team: &Team,
        weight: f64,
        (b, [x, spare]): (&[X], [&mut Vec<X>; 2]),
        out: &mut [V],
        convert: impl Fn(X) -> V + Sync + Copy,
    ) {
        let PackedRelaxation::Points(inverse) = &self.inverse else {
            self.step(team, weight, b, [x, spare]);
            return each(team, out, [x], move |out, [x]| *out = convert(x));
        };
        let weight = X::narrow(weight);
        after_product(team, &self.a, x, out, [b, x, inverse], move |out, ax, [b, x, d]| {
            *out = convert(x + weight * d * (b - ax));
        });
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
