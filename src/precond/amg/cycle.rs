//! The multigrid cycle, on numbers of type `X`.

use super::coarsest::Coarsest;
use super::hierarchy::Hierarchy;
use super::packed::{PackedLevel, after_product, each};
use super::{Coarsening, Cycle, Settings};
use crate::base::Result;
use crate::linalg::{Context, Lane, Scalar, Scratch, Team, power_of_two_near, zeros};
use crate::precond::Preconditioner;

/// Unsmoothed aggregates make a coarse correction too short. Under convection only part of it
/// is, and stretching can diverge.
const STRETCH: f64 = 1.3;
/// A level is visited twice only if its work then stays below this fraction of the one above.
const SHRINK: f64 = 0.8;

pub(super) struct Multigrid<T, X> {
    stages: Vec<PackedLevel<T, X>>,
    coarsest: Option<Coarsest<T>>,
    /// The factor on each coarse correction.
    stretch: f64,
    /// The stages hold this multiple of the matrix, which keeps single precision in range.
    scale: f64,
    /// The fine right-hand side, and the vectors of each stage.
    work: Scratch<(Vec<X>, Vec<LevelVectors<X>>)>,
    bytes: u64,
    traffic: u64,
}

struct LevelVectors<X> {
    x: Vec<X>,
    spare: Vec<X>,
    coarse_b: Vec<X>,
    coarse_x: Vec<X>,
    /// For a second visit to the next level: its residual and its correction. Else empty.
    second: [Vec<X>; 2],
}

impl<T: Scalar, X: Lane> Multigrid<T, X> {
    pub(super) fn new(hierarchy: Hierarchy<T>, settings: Settings, cx: &Context) -> Result<Self> {
        let Hierarchy { levels, mut coarsest, diagonal_range: (_, greatest), memory: _memory } =
            hierarchy;
        let team = &cx.team;
        let scale = if greatest > 0.0 { 1.0 / power_of_two_near(greatest) } else { 1.0 };
        coarsest.iter_mut().for_each(|coarsest| coarsest.scale(scale));
        let (mut stages, mut shapes, count) = (Vec::new(), Vec::new(), levels.len());
        let (fine_entries, mut visits) =
            (levels.first().map_or(0, |level| level.a.nnz()) as f64, 1.0);
        let entries: Vec<f64> = levels.iter().map(|level| level.a.nnz() as f64).collect();
        let (mut bytes, mut traffic) = (0, 0);
        for (k, level) in levels.into_iter().enumerate() {
            cx.poll()?;
            let (rows, coarse) =
                (level.a.rows(), level.transfer.as_ref().map_or(0, |[_, r]| r.rows()));
            let is_affordable = k + 1 < count
                && 2.0 * visits * entries[k + 1] <= fine_entries * SHRINK.powi(k as i32 + 1);
            let twice = settings.cycle != Cycle::V && is_affordable;
            shapes.push((rows, coarse, twice));
            let stage = PackedLevel::new(team, level, scale, settings.self_adjoint);
            let [held, moved] = stage.costs();
            (bytes, traffic) = (bytes + held, traffic + visits as u64 * moved);
            visits *= if twice { 2.0 } else { 1.0 };
            stages.push(stage);
        }
        let work = Scratch::new(move |team| {
            let level = |&(rows, coarse, twice): &(usize, usize, bool)| LevelVectors {
                x: team.zeros(rows),
                spare: team.zeros(rows),
                coarse_b: zeros(coarse),
                coarse_x: zeros(coarse),
                second: [(); 2].map(|()| zeros(if twice { coarse } else { 0 })),
            };
            let fine = team.zeros(shapes.first().map_or(0, |shape| shape.0));
            (fine, shapes.iter().map(level).collect())
        });
        let stretch = if settings.coarsening == Coarsening::Pairwise && !settings.is_two_sided {
            STRETCH
        } else {
            1.0
        };
        let [held, moved] = coarsest.as_ref().map_or([0; 2], Coarsest::costs);
        let (bytes, traffic) = (bytes + held, traffic + visits as u64 * moved);
        Ok(Self { stages, coarsest, stretch, scale, work, bytes, traffic })
    }

    fn run(&self, team: &Team, r: &[T], z: &mut [T], adjoint: bool) {
        if let (Some(coarsest), []) = (&self.coarsest, &self.stages[..]) {
            coarsest.solve(team, r, z, adjoint);
            return team.scale(T::real(self.scale), z);
        }
        let (b, work) = &mut *self.work.borrow(team);
        let size = power_of_two_near(team.norm(r));
        let (shrink, grow) = (1.0 / size, size * self.scale);
        each(team, b, [r], move |b, [r]| *b = X::narrow(r * shrink));
        Pass { multigrid: self, team, adjoint }
            .cycle(0, b, z, work, move |x: X| x.widen::<T>() * grow);
    }
}

/// One application of the preconditioner or of its adjoint.
struct Pass<'a, T, X> {
    multigrid: &'a Multigrid<T, X>,
    team: &'a Team,
    adjoint: bool,
}

impl<T: Scalar, X: Lane> Pass<'_, T, X> {
    /// Smooths, corrects from the next level, and smooths again. The last step writes `out`.
    fn cycle<V: Send>(
        &self,
        k: usize,
        b: &[X],
        out: &mut [V],
        work: &mut [LevelVectors<X>],
        convert: impl Fn(X) -> V + Sync + Copy,
    ) {
        let (team, stage) = (self.team, &self.multigrid.stages[k]);
        let (matrix, weights) = (stage.matrix(team, self.adjoint), &stage.weights);
        let (own, deeper) = work.split_at_mut(1);
        let own = &mut own[0];
        let smooth = |own: &mut LevelVectors<X>| {
            for &weight in &weights[1..] {
                matrix.step(team, weight, b, [&mut own.x, &mut own.spare]);
            }
        };
        matrix.start(team, weights[0], b, &mut own.x);
        smooth(own);
        if let Some([p, r]) = &matrix.transfer {
            matrix.residual(team, b, &own.x, &mut own.spare);
            r.apply(team, &own.spare, &mut own.coarse_b);
            self.correct(k + 1, own, deeper);
            let stretch = X::narrow(self.multigrid.stretch);
            after_product(team, p, &own.coarse_x, &mut own.x, [], move |x, correction, []| {
                *x = *x + stretch * correction
            });
        }
        smooth(own);
        matrix.last_step(team, weights[0], (b, [&mut own.x, &mut own.spare]), out, convert);
    }

    /// Solves level `k` roughly, from `coarse_b` to `coarse_x` of the level above.
    fn correct(&self, k: usize, above: &mut LevelVectors<X>, work: &mut [LevelVectors<X>]) {
        let LevelVectors { coarse_b: b, coarse_x: x, second: [r, y], .. } = above;
        let (team, multigrid) = (self.team, self.multigrid);
        let Some(stage) = multigrid.stages.get(k) else {
            return multigrid
                .coarsest
                .iter()
                .for_each(|coarsest| coarsest.solve(team, b, x, self.adjoint));
        };
        self.cycle(k, b, x, work, unchanged);
        if y.is_empty() {
            return;
        }
        stage.matrix(team, self.adjoint).residual(team, b, x, r);
        self.cycle(k, r, y, work, unchanged);
        each(team, x, [y], |x, [y]| *x = *x + y);
    }
}

#[inline(always)]
fn unchanged<X>(x: X) -> X {
    x
}

impl<T: Scalar, X: Lane> Preconditioner<T> for Multigrid<T, X> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.run(team, r, z, false);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.run(team, r, z, true);
    }

    fn bytes(&self) -> u64 {
        self.bytes
    }

    fn traffic(&self) -> u64 {
        self.traffic
    }

    fn is_definite(&self) -> bool {
        !matches!(&self.coarsest, Some(Coarsest::Nested(nested)) if !nested.m.is_definite())
    }
}
