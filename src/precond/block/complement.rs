//! Preconditioners for the Schur complement S = B·A⁻¹·Bᴴ + C, which is too dense to form.
//!
//! They are built from a matrix that the user gives, or else from L = B·D⁻¹·Bᴴ + C, where D is the
//! diagonal of A. If A is close to D, as a mass matrix is, then L is close to S. If A is a
//! Laplacian, then L is one too, but S is close to the pressure mass matrix (Silvester and Wathen
//! 1994), and so is the diagonal of L.

use super::Blocks;
use super::part::{self, Given};
use crate::base::{Choice, Error, Result};
use crate::linalg::{Context, Csr, Scalar, Team, random_vector};
use crate::precond::{Built, Hints, InverseDiagonal, Need, Subject, spectrum};

/// A counts as close to its diagonal while the least eigenvalue of D⁻¹A seems to be above this.
const CLOSE: f64 = 0.03;
/// Enough Lanczos steps to see an eigenvalue well below [`CLOSE`].
const STEPS: usize = 25;
/// `auto` forms L only if it has at most this many entries, plus so many for each of A and B.
const MOST_ENTRIES: [usize; 2] = [1_000_000, 20];

/// Refuses what can be refused without a set-up. Errors point to the option `complement`.
pub(crate) fn check<T: Scalar>(
    choice: &Choice,
    blocks: &Blocks<T>,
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
    blocks: &Blocks<T>,
    need: Need,
    cx: &Context,
) -> Result<(Built<T>, f64)> {
    let approximation = Approximation::new(blocks, &cx.team);
    let built = approximation
        .with_matrix(choice, cx, |choice, matrix| part::build(choice, matrix, need, cx))?;
    Ok((built, approximation.sign))
}

/// The matrix `sign`·L, of which only the diagonal has been formed.
struct Approximation<'a, T> {
    blocks: &'a Blocks<T>,
    /// D⁻¹, with the largest entry of A in place of a zero.
    inverse: Vec<T>,
    /// The moduli of the diagonal, with the largest of them in place of a zero.
    diagonal: Vec<T>,
    sign: f64,
}

impl<'a, T: Scalar> Approximation<'a, T> {
    fn new(blocks: &'a Blocks<T>, team: &Team) -> Self {
        let Blocks { a, upper, lower, corner, .. } = blocks;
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
        Self { blocks, inverse, diagonal, sign }
    }

    /// Calls `work` with the choice and the matrix that it is to be built from.
    fn with_matrix<R>(
        &self,
        choice: &Choice,
        cx: &Context,
        work: impl FnOnce(&Choice, &Subject<T>) -> Result<R>,
    ) -> Result<R> {
        let scale = self.blocks.a.hints.scale.abs();
        let subject = |matrix: Csr<T>| Subject::new(matrix, Hints { scale, ..Hints::default() });
        let run = || {
            if let Some(given) = Given::of(choice, self.diagonal.len(), scale, cx)? {
                return work(choice, &given.subject);
            }
            let is_diagonal = crate::precond::properties(choice).is_pointwise()
                || choice.is_auto() && !self.is_worth_forming(cx)?;
            if is_diagonal {
                return work(choice, &subject(Csr::from_diagonal(self.diagonal.clone())));
            }
            let (rows, entries) = (self.diagonal.len(), self.entries());
            Csr::<T>::check_size(rows as u64, rows as u64, entries as u64)?;
            let bytes = 3 * Csr::<T>::bytes_for(rows, entries) + 2 * self.blocks.upper.bytes();
            let _memory = cx.reserve(bytes, "its sparse approximation")?;
            work(choice, &subject(self.matrix(&cx.team)))
        };
        run()
            .map_err(|error: Error| part::about("the Schur complement", error).under("/complement"))
    }

    /// A bound on the entries of L.
    fn entries(&self) -> usize {
        let Blocks { upper, lower, corner, .. } = self.blocks;
        lower.product_bound(upper) + corner.nnz() + corner.rows()
    }

    /// Whether L is sparse, and closer to S than its diagonal is.
    fn is_worth_forming(&self, cx: &Context) -> Result<bool> {
        let (Blocks { a, lower, .. }, team) = (self.blocks, &cx.team);
        if self.entries() > MOST_ENTRIES[0] + MOST_ENTRIES[1] * (a.matrix.nnz() + lower.nnz()) {
            return Ok(false);
        }
        let hermitian_part = (!a.analysis(team).self_adjoint).then(|| {
            let (half, adjoint) = (T::real(0.5), a.matrix.adjoint_on(team));
            Subject::new(a.matrix.combine(team, half, &adjoint, half), Hints::default())
        });
        let operator = hermitian_part.as_ref().unwrap_or(a).operator(team);
        let m = InverseDiagonal(self.inverse.iter().map(|d| T::real(d.abs())).collect());
        let mut start = random_vector::<T>(a.rows(), 1);
        team.update([&mut start], [&m.0], |[x], [d]| *x = *x / d.re().sqrt());
        let ends = spectrum::extremes(cx, &**operator, &m, &start, STEPS)?;
        Ok(ends.is_some_and(|(least, _)| !(0.0..CLOSE).contains(&least)))
    }

    fn matrix(&self, team: &Team) -> Csr<T> {
        let Blocks { upper, lower, corner, sign, .. } = self.blocks;
        // Half of D⁻¹ goes to each factor, so that rounding keeps the symmetry.
        let roots: Vec<f64> = self.inverse.iter().map(|d| d.abs().sqrt()).collect();
        let phase = |k: usize| self.inverse[k] / self.inverse[k].abs();
        let left = lower.filter_map(team, |_, k, b| Some(b * roots[k] * phase(k)));
        let right = upper.filter_map(team, |k, _, b| Some(b * roots[k]));
        let product = left.product(team, &right);
        let sum = product.combine(team, T::real(self.sign * sign), corner, T::real(-self.sign));
        let stand_ins = sum.diagonal(team).into_iter().zip(&self.diagonal);
        let stand_ins = stand_ins.map(|(d, &size)| if d == T::ZERO { size } else { T::ZERO });
        sum.combine(team, T::ONE, &Csr::from_diagonal(stand_ins.collect()), T::ONE)
            .filter_map(team, |_, _, value| (value != T::ZERO).then_some(value))
    }
}

fn fill_zeros<T: Scalar>(entries: &mut [T], size: f64) {
    let stand_in = T::real(if size > 0.0 { size } else { 1.0 });
    entries.iter_mut().filter(|entry| **entry == T::ZERO).for_each(|entry| *entry = stand_in);
}
