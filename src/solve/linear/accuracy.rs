//! How far a solution can be trusted, and whether the system determines it at all.
//!
//! With factors, M⁻¹r is the error itself. But no residual shows a null vector, so the factors
//! are also given a system whose solution is known: what they cannot recover of it, the matrix does
//! not determine. An iteration gets that test only where a second solve is over in a moment.

use super::consistency::project;
use super::pairing::{Pairing, RunOrder, Target};
use super::side::{Iterate, RightHandSide};
use crate::linalg::{Context, Csr, Scalar, Team, random_vector};
use crate::methods::verifier::relative;
use crate::methods::{Goal, Reason, Silent};

/// The most solves that go into recovering the known solution.
const MOST_ROUNDS: usize = 8;
/// A null vector holds about 1/√n of a random vector. Below this part of that, there is none.
const RECOVERED: f64 = 1e-2;
/// A vector is null if the evened matrix shrinks it by this factor, which is rounding.
const NULL: f64 = 2e-14;
/// Up to this factor, no solve in double precision pins its share of x down.
const NEARLY_NULL: f64 = 1e-11;
/// An iteration is repeated for the known solution if it touched no more entries than this.
const QUICK_ENTRIES: f64 = 2e7;

/// What a matrix does to errors. It holds for any right-hand side.
pub(super) struct Sensitivity<T> {
    /// The relative error for each unit of relative residual, where factors have shown it.
    amplification: Option<f64>,
    /// The relative error that remains however small the residual is.
    undetermined: f64,
    /// A vector that the matrix maps to zero, to rounding.
    pub(super) null_vector: Option<Vec<T>>,
}

impl<T: Scalar> Sensitivity<T> {
    /// Examines the matrix around `iterate`, which `pairing` gave. `None` if that is not cheap.
    pub(super) fn of(
        pairing: &Pairing<T>,
        target: Target<T>,
        side: &RightHandSide<T>,
        iterate: &Iterate<T>,
        cx: &Context,
    ) -> Option<Self> {
        let (team, a) = (&cx.team, &*side.a.matrix);
        let work = (side.spent.products + side.spent.inner_iterations.unwrap_or(0)) as f64
            * (a.nnz() + 10 * a.rows()) as f64;
        let is_quick = work <= QUICK_ENTRIES && !target.system.subject().hints.model;
        if !(pairing.is_exact() || is_quick) {
            return None;
        }
        let _memory = cx.reserve_vectors::<T>(12, a.rows(), "the estimate of the error").ok()?;
        let (uncertain, terms) = uncertain_residual(team, a, &side.b, &iterate.x);
        if pairing.is_rounded() {
            // Such factors are kept only after a like test, which a singular matrix fails.
            let error = team.norm(&pairing.precondition(target, &[&uncertain], team)[0]);
            return Some(Self::regular(relative(error, team.norm(&iterate.x)), side, iterate));
        }
        let probe = Probe::new(team, side, magnitudes(team, a, &iterate.x, &terms));
        if pairing.is_exact() {
            return Some(probe.with_factors(pairing, target, &uncertain, iterate, cx));
        }
        let rtol = side.relative(side.tolerance).clamp(1e-14, 1e-8);
        let goal = Goal::residual(rtol, 0.0, 100 + 3 * side.spent.iterations);
        let order = RunOrder { b: &probe.image(team, &probe.known), start: None, goal };
        let (found, outcome) = pairing.run(target, order, cx, &mut Silent).ok()?;
        let missed = probe.less(team, probe.known.clone(), &found);
        // An iteration stops at its tolerance, so what it leaves of a null vector is no purer.
        let is_lost = probe.share(team, &missed) > probe.least_share()
            && probe.shrinkage(team, &missed) <= 100.0 * rtol;
        let undetermined = if is_lost { (10.0 * probe.share(team, &missed)).min(1.0) } else { 0.0 };
        (outcome.reason == Reason::Converged).then_some(Self {
            amplification: None,
            undetermined,
            null_vector: None,
        })
    }

    /// That of a nonsingular matrix for which `iterate` has the relative error `error`.
    fn regular(error: f64, side: &RightHandSide<T>, iterate: &Iterate<T>) -> Self {
        let residual = side.relative(iterate.merit());
        Self {
            amplification: (residual > 0.0).then(|| error / residual),
            undetermined: 0.0,
            null_vector: None,
        }
    }

    /// The relative error of `iterate`. At 1, no digit of it is sure.
    pub(super) fn error(
        known: Option<&Self>,
        side: &RightHandSide<T>,
        iterate: &Iterate<T>,
    ) -> Option<f64> {
        let by_factors = known.and_then(|known| known.amplification);
        let error = by_factors.map(|gain| gain * side.relative(iterate.merit())).or(iterate.error);
        let undetermined = known.map(|known| known.undetermined).filter(|&part| part > 0.0);
        let larger = error.into_iter().chain(undetermined).reduce(f64::max)?;
        Some(if larger.is_nan() { 1.0 } else { larger.clamp(f64::EPSILON / 2.0, 1.0) })
    }
}

/// A random solution whose entries have the sizes of the real one's, so that units do not matter.
struct Probe<'a, T: Scalar> {
    side: &'a RightHandSide<'a, T>,
    sizes: Vec<f64>,
    known: Vec<T>,
}

impl<'a, T: Scalar> Probe<'a, T> {
    fn new(team: &Team, side: &'a RightHandSide<'a, T>, sizes: Vec<f64>) -> Self {
        let mut known = random_vector::<T>(sizes.len(), 2);
        // Entries stay away from zero, so that a null vector on a single unknown shows.
        let away = |entry: f64| 0.5 * (entry + entry.signum());
        known
            .iter_mut()
            .zip(&sizes)
            .for_each(|(entry, size)| *entry = T::real(away(entry.re()) * size));
        project(team, &side.a.hints.nullspace, &mut known);
        Self { side, sizes, known }
    }

    fn with_factors(
        &self,
        pairing: &Pairing<T>,
        target: Target<T>,
        uncertain: &[T],
        iterate: &Iterate<T>,
        cx: &Context,
    ) -> Sensitivity<T> {
        let team = &cx.team;
        let solved =
            pairing.precondition(target, &[uncertain, &self.image(team, &self.known)], team);
        let mut error = solved[0].clone();
        project(team, &self.side.a.hints.nullspace, &mut error);
        let size = relative(team.norm(&error), team.norm(&iterate.x));
        let mut missed = self.less(team, self.known.clone(), &solved[1]);
        let (mut share, mut flattest) = (self.share(team, &missed), None::<(f64, f64, Vec<T>)>);
        for round in 1..=MOST_ROUNDS {
            if share <= self.least_share() {
                flattest = flattest.filter(|flattest| flattest.0 <= NULL);
                break;
            }
            let shrinkage = self.shrinkage(team, &missed);
            if flattest.as_ref().is_none_or(|flattest| shrinkage < flattest.0) {
                flattest = Some((shrinkage, share, missed.clone()));
            }
            if shrinkage <= NULL || round == MOST_ROUNDS || !share.is_finite() || cx.poll().is_err()
            {
                break;
            }
            let found = pairing.precondition(target, &[&self.image(team, &missed)], team);
            missed = self.less(team, missed, &found[0]);
            share = self.share(team, &missed);
        }
        let (undetermined, null_vector) = match flattest {
            Some((shrinkage, _, vector)) if shrinkage <= NULL => (1.0, Some(vector)),
            Some((shrinkage, share, _)) if shrinkage <= NEARLY_NULL => (10.0 * share, None),
            _ => (0.0, None),
        };
        Sensitivity { undetermined, null_vector, ..Sensitivity::regular(size, self.side, iterate) }
    }

    fn image(&self, team: &Team, x: &[T]) -> Vec<T> {
        let mut image = team.zeros(x.len());
        self.side.a.matrix.multiply(team, x, &mut image);
        image
    }

    /// `x − y`, without its part in the null space that the user has named.
    fn less(&self, team: &Team, mut x: Vec<T>, y: &[T]) -> Vec<T> {
        team.axpy(-T::ONE, y, &mut x);
        project(team, &self.side.a.hints.nullspace, &mut x);
        x
    }

    /// The root mean square of `x`, with each entry in units of its size.
    fn share(&self, team: &Team, x: &[T]) -> f64 {
        team.norm(&team.tabulate(x.len(), |i| x[i] / self.sizes[i])) / (x.len() as f64).sqrt()
    }

    fn least_share(&self) -> f64 {
        RECOVERED / (self.sizes.len() as f64).sqrt()
    }

    /// The factor by which A shrinks `x`, with the unknowns in units of their sizes and each row
    /// scaled to a sum of 1.
    fn shrinkage(&self, team: &Team, x: &[T]) -> f64 {
        let a = &self.side.a.matrix;
        let evened = team.tabulate(x.len(), |i| {
            let size: f64 = a.entries(i).map(|(j, value)| value.abs() * self.sizes[j]).sum();
            if size > 0.0 { a.row_dot(i, x) / size } else { T::ZERO }
        });
        team.norm(&evened) / (x.len() as f64).sqrt() / self.share(team, x)
    }
}

/// b − Ax with the rounding of A and b added at random, and the size of each row's terms.
fn uncertain_residual<T: Scalar>(team: &Team, a: &Csr<T>, b: &[T], x: &[T]) -> (Vec<T>, Vec<f64>) {
    let terms = team.tabulate(b.len(), |i| b[i].abs() + a.row_dot_and_size(i, x).1);
    let noise = random_vector::<T>(b.len(), 1);
    let uncertain =
        team.tabulate(b.len(), |i| b[i] - a.row_dot(i, x) + noise[i] * (f64::EPSILON * terms[i]));
    (uncertain, terms)
}

/// A size for each unknown: its own, or where that is near zero, the least at which it would
/// count in one of its equations.
fn magnitudes<T: Scalar>(team: &Team, a: &Csr<T>, x: &[T], terms: &[f64]) -> Vec<f64> {
    let largest = team.modulus_range(x).1;
    let mut sizes = vec![if largest > 0.0 { largest } else { 1.0 }; x.len()];
    for (i, &row) in terms.iter().enumerate().filter(|(_, row)| **row > 0.0) {
        for (j, value) in a.entries(i) {
            if row < sizes[j] * value.abs() {
                sizes[j] = (row / value.abs()).max(f64::MIN_POSITIVE);
            }
        }
    }
    sizes
}
