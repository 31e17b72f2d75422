//! Preconditioners for the Schur complement S = B·A⁻¹·Bᴴ + C, which is too dense to form.
//!
//! They are built from a matrix that the user gives, or else from L = B·D⁻¹·Bᴴ + C, where D is the
//! diagonal of A. If A is close to D, as a mass matrix is, then L is close to S. If A is a
//! Laplacian, then L is one too, but S is close to the pressure mass matrix (Silvester and Wathen
//! 1994), and so is the diagonal of L.

use std::sync::Arc;

use super::SaddleBlocks;
use super::commutator::Commutator;
use super::part::{self, Given};
use crate::base::{Choice, Error, Result};
use crate::linalg::{Context, Csr, Scalar, Symmetry, Team, random_vector};
use crate::precond::{AnalysedMatrix, Built, Hints, InverseDiagonal, Need, spectrum};

/// A counts as close to its diagonal while the least eigenvalue of D⁻¹A seems to be above this.
const CLOSE: f64 = 0.03;
/// Enough Lanczos steps to see an eigenvalue well below [`CLOSE`].
const STEPS: usize = 25;
/// `auto` forms L only if it has at most this many entries, plus so many for each of A and B.
const MOST_ENTRIES: [usize; 2] = [1_000_000, 20];
/// Factors of L for the commutator are worth this many operations for each entry of A.
const FACTOR_FLOPS: f64 = 3000.0;
/// This part of its diagonal is added to L for the commutator, as an enclosed flow makes it singular.
const SHIFT: f64 = 1e-10;

/// Refuses what can be refused without a set-up. Errors point to the option `complement`.
pub(crate) fn check<T: Scalar>(
    choice: &Choice,
    blocks: &SaddleBlocks<T>,
    need: Need,
    cx: &Context,
) -> Result<()> {
    if part::is_open(choice) {
        return Ok(());
    }
    Approximation::new(blocks, &cx.team)
        .with_matrix(choice, cx, |choice, matrix| part::check(choice, matrix, need, cx))
}

/// A preconditioner for `sign`·S, and that sign, which makes the diagonal positive.
pub(crate) fn build<T: Scalar>(
    choice: &Choice,
    blocks: &SaddleBlocks<T>,
    need: Need,
    cx: &Context,
) -> Result<(Built<T>, f64)> {
    let approximation = Approximation::new(blocks, &cx.team);
    let built = approximation
        .with_matrix(choice, cx, |choice, matrix| part::build(choice, matrix, need, cx))?;
    Ok((built, approximation.sign))
}

/// Whether `auto` takes the least-squares commutator: under convection, if C is zero and L sparse.
pub(super) fn suits_commutator<T: Scalar>(blocks: &SaddleBlocks<T>, team: &Team) -> bool {
    let analysis = blocks.a.analysis(team);
    let is_convective = !analysis.self_adjoint && analysis.symmetry != Symmetry::Symmetric;
    is_convective && analysis.zero_diagonals == 0 && blocks.corner.nnz() == 0 && is_sparse(blocks)
}

/// As [`build`], by the least-squares commutator. `choice` is for L, or for its own `matrix`.
pub(super) fn build_commutator<T: Scalar>(
    choice: &Choice,
    blocks: &SaddleBlocks<T>,
    cx: &Context,
) -> Result<(Built<T>, f64)> {
    let approximation =
        Approximation { always_forms: true, ..Approximation::new(blocks, &cx.team) };
    let mut built = approximation.with_matrix(choice, cx, |choice, matrix| {
        // L is inverted twice, and the errors of a rough solve multiply.
        let most = FACTOR_FLOPS * blocks.a.matrix.nnz() as f64;
        let factors = Choice::new("direct").with("max_flops", most);
        match part::is_open(choice).then(|| part::build(&factors, matrix, Need::General, cx)) {
            Some(built) if built.as_ref().err().is_none_or(Error::is_interruption) => built,
            _ => part::build(choice, matrix, Need::General, cx),
        }
    })?;
    let Approximation { inverse, sign, .. } = approximation;
    built.m = Arc::new(Commutator::new(&cx.team, blocks, (&inverse, sign * blocks.sign), built.m));
    Ok((built, sign))
}

/// A bound on the entries of L.
fn entries<T: Scalar>(SaddleBlocks { upper, lower, corner, .. }: &SaddleBlocks<T>) -> usize {
    lower.product_bound(upper) + corner.nnz() + corner.rows()
}

fn is_sparse<T: Scalar>(blocks: &SaddleBlocks<T>) -> bool {
    entries(blocks)
        <= MOST_ENTRIES[0] + MOST_ENTRIES[1] * (blocks.a.matrix.nnz() + blocks.lower.nnz())
}

/// The matrix `sign`·L, of which only the diagonal has been formed.
struct Approximation<'a, T> {
    blocks: &'a SaddleBlocks<T>,
    /// D⁻¹, with the largest entry of A in place of a zero.
    inverse: Vec<T>,
    /// The moduli of the diagonal, with the largest of them in place of a zero.
    diagonal: Vec<T>,
    sign: f64,
    /// Whether `auto` takes L itself, however far A is from its diagonal.
    always_forms: bool,
}

impl<'a, T: Scalar> Approximation<'a, T> {
    fn new(blocks: &'a SaddleBlocks<T>, team: &Team) -> Self {
        let SaddleBlocks { a, upper, lower, corner, .. } = blocks;
        let mut inverse = a.matrix.diagonal(team);
        fill_zeros(&mut inverse, a.analysis(team).largest_entry);
        team.update([&mut inverse], [], |[d], []| *d = d.recip());
        let mut diagonal = corner.diagonal(team);
        team.for_chunks(&mut diagonal, 4 * lower.row_weight(), |rows, part| {
            for (i, d) in rows.zip(part) {
                let terms = lower.entries(i).map(|(k, b)| b * inverse[k] * upper.get(k, i));
                *d = terms.sum::<T>() * blocks.sign - *d;
            }
        });
        let count = |sign: f64| diagonal.iter().filter(|d| sign * d.re() > 0.0).count();
        let sign = if count(-1.0) > count(1.0) { -1.0 } else { 1.0 };
        diagonal.iter_mut().for_each(|d| *d = T::real(d.abs()));
        let largest = diagonal.iter().fold(0.0, |most, d| d.re().max(most));
        fill_zeros(&mut diagonal, largest);
        Self { blocks, inverse, diagonal, sign, always_forms: false }
    }

    /// Calls `work` with the choice and the matrix that it is to be built from.
    fn with_matrix<R>(
        &self,
        choice: &Choice,
        cx: &Context,
        work: impl FnOnce(&Choice, &AnalysedMatrix<T>) -> Result<R>,
    ) -> Result<R> {
        let scale = self.blocks.a.hints.scale.abs();
        let subject =
            |matrix: Csr<T>| AnalysedMatrix::new(matrix, Hints { scale, ..Hints::default() });
        let run = || {
            if let Some(given) = Given::of(choice, self.diagonal.len(), scale, cx)? {
                return work(choice, &given.subject);
            }
            if crate::precond::properties(choice).is_pointwise() {
                return work(choice, &subject(Csr::from_diagonal(self.diagonal.clone())));
            }
            if choice.is_auto() && !self.always_forms && !self.is_worth_forming(cx)? {
                return work(choice, &subject(self.lumped(&cx.team)));
            }
            let (rows, entries) = (self.diagonal.len(), entries(self.blocks));
            Csr::<T>::check_size(rows as u64, rows as u64, entries as u64)?;
            let bytes = 3 * Csr::<T>::bytes_for(rows, entries) + 2 * self.blocks.upper.bytes();
            let _memory = cx.reserve(bytes, "its sparse approximation")?;
            work(choice, &subject(self.matrix(&cx.team)))
        };
        run()
            .map_err(|error: Error| part::about("the Schur complement", error).under("/complement"))
    }

    /// Whether L is sparse, and closer to S than its diagonal is.
    fn is_worth_forming(&self, cx: &Context) -> Result<bool> {
        let (a, team) = (&self.blocks.a, &cx.team);
        if !is_sparse(self.blocks) {
            return Ok(false);
        }
        let hermitian_part = (!a.analysis(team).self_adjoint)
            .then(|| AnalysedMatrix::new(a.matrix.hermitian_part(team), Hints::default()));
        let operator = hermitian_part.as_ref().unwrap_or(a).operator(team);
        let m = InverseDiagonal(self.inverse.iter().map(|d| T::real(d.abs())).collect());
        let mut start = random_vector::<T>(a.rows(), 1);
        team.update([&mut start], [&m.0], |[x], [d]| *x = *x / d.re().sqrt());
        let ends = spectrum::extremes(cx, &**operator, &m, &start, STEPS)?;
        Ok(ends.is_some_and(|(least, _)| !(0.0..CLOSE).contains(&least)))
    }

    /// L with no more of B·D⁻¹·Bᴴ than its diagonal. C stays whole, as it may be a Laplacian of its
    /// own, like the flow through a porous solid.
    fn lumped(&self, team: &Team) -> Csr<T> {
        let beside = self.blocks.corner.filter_map(team, |i, j, value| (i != j).then_some(value));
        beside.combine(
            team,
            T::real(-self.sign),
            &Csr::from_diagonal(self.diagonal.clone()),
            T::ONE,
        )
    }

    fn matrix(&self, team: &Team) -> Csr<T> {
        let SaddleBlocks { upper, lower, corner, sign, .. } = self.blocks;
        // Half of D⁻¹ goes to each factor, so that rounding keeps the symmetry.
        let roots: Vec<f64> = self.inverse.iter().map(|d| d.abs().sqrt()).collect();
        let phase = |k: usize| self.inverse[k] / self.inverse[k].abs();
        let left = lower.filter_map(team, |_, k, b| Some(b * roots[k] * phase(k)));
        let right = upper.filter_map(team, |k, _, b| Some(b * roots[k]));
        let product = left.product(team, &right);
        let sum = product.combine(team, T::real(self.sign * sign), corner, T::real(-self.sign));
        let shift = if self.always_forms { SHIFT } else { 0.0 };
        let stand_ins = sum.diagonal(team).into_iter().zip(&self.diagonal);
        let stand_ins = stand_ins.map(|(d, &size)| if d == T::ZERO { size } else { size * shift });
        sum.combine(team, T::ONE, &Csr::from_diagonal(stand_ins.collect()), T::ONE)
            .filter_map(team, |_, _, value| (value != T::ZERO).then_some(value))
    }
}

fn fill_zeros<T: Scalar>(entries: &mut [T], size: f64) {
    let stand_in = T::real(if size > 0.0 { size } else { 1.0 });
    entries.iter_mut().filter(|entry| **entry == T::ZERO).for_each(|entry| *entry = stand_in);
}
