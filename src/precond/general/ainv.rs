//! The factored approximate inverse M⁻¹ = Z·D⁻¹·Wᴴ (Benzi and Tůma 1998).
//!
//! The columns of the unit upper triangular Z and W are unit vectors made biconjugate, WᴴAZ ≈ D,
//! with small entries dropped. Applying it takes two products and no triangular solve.
//!
//! For a Hermitian matrix W is Z, and coefficients and pivots are the whole forms zᴴAz, so a
//! definite matrix gives a definite M at any drop tolerance (Benzi, Cullum and Tůma 2000).
//! Otherwise they are single entries of A·z, which keeps the two factors' errors apart.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::check_drop;
use super::fill_budget::FillBudget;
use super::pivots::{Pivots, size};
use crate::base::Result;
use crate::linalg::{
    Accumulator, Context, Csr, Operator, RowWriter, Scalar, Scratch, Team, Tuned, zeros,
};
use crate::precond::{AnalysedMatrix, Info, Need, Preconditioner, Recipe};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Ainv {
    /// Entries of the unit triangular factors below this are dropped. They are measured as if the
    /// matrix were scaled to a unit diagonal.
    #[schema(minimum = 0, maximum = 1)]
    drop: f64,
}

impl Default for Ainv {
    fn default() -> Self {
        Self { drop: 0.1 }
    }
}

impl Recipe for Ainv {
    const INFO: Info = Info {
        name: "ainv",
        summary: "A factored approximate inverse, applied by products alone.",
        needs: "a square matrix, best definite or with a strong diagonal",
        source: "Benzi and Tůma 1998; Benzi, Cullum and Tůma 2000",
        symmetric: true,
    };

    fn check(&self) -> Result<()> {
        check_drop(self.drop)
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        2 * a.matrix.bytes() + 10 * (a.rows() * size_of::<T>()) as u64
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        _: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let (team, matrix, n) = (&cx.team, &*a.matrix, a.rows());
        let adjoint = (!a.analysis(team).self_adjoint).then(|| matrix.adjoint());
        let mut fill_budget = FillBudget::new(cx, "the fill of `ainv`", 4 * (4 + size_of::<T>()));
        let (entries, mut pivots) = (matrix.diagonal(team), Pivots::new(Self::INFO.name));
        let mut column = FactorColumn::new(self.drop, adjoint.is_none(), scales(matrix, &entries));
        // Row j of each holds column j of the factor.
        let (mut z, mut w) = (RowWriter::new(), RowWriter::new());
        let (mut inverses, mut w_inverses) = (Vec::with_capacity(n), Vec::new());
        let mut w_pivots = Pivots::new(Self::INFO.name);
        for (j, &entry) in entries.iter().enumerate() {
            let pivot = column.append(
                adjoint.as_ref().unwrap_or(matrix),
                &mut z,
                &inverses,
                &mut fill_budget,
            )?;
            inverses.push(pivots.guard(matrix, j, entry, pivot)?.recip());
            if adjoint.is_some() {
                let pivot = column.append(matrix, &mut w, &w_inverses, &mut fill_budget)?;
                w_inverses.push(w_pivots.guard(matrix, j, entry, pivot)?.recip());
            }
            fill_budget.hold(z.nnz() + w.nnz())?;
        }
        let z = z.finish(n);
        let mut first = if adjoint.is_some() { w.finish(n) } else { z.clone() };
        for (j, &inverse) in inverses.iter().enumerate() {
            let span = first.span(j);
            first.values_mut()[span].iter_mut().for_each(|w| *w = inverse * w.conj());
        }
        pivots.check_finite(&z)?;
        pivots.check_finite(&first)?;
        pivots.warn(cx);
        Ok(Box::new(ApproximateInverse {
            bytes: first.bytes() + z.bytes() + (n * size_of::<T>()) as u64,
            is_definite: inverses.iter().all(|inverse| inverse.re() > 0.0),
            factors: [first, z.transpose()].map(|factor| Tuned::new(team, Arc::new(factor), false)),
            between: Scratch::vector(n),
        }))
    }
}

/// The square root of each diagonal entry's size, or of the row's largest where that is zero.
fn scales<T: Scalar>(a: &Csr<T>, diagonal: &[T]) -> Vec<f64> {
    let scale = |(i, &entry): (usize, &T)| {
        let largest = || a.row(i).1.iter().map(|&v| size(v)).fold(f64::MIN_POSITIVE, f64::max);
        if entry == T::ZERO { largest() } else { size(entry) }.sqrt()
    };
    diagonal.iter().enumerate().map(scale).collect()
}

/// A column z of a factor in the making, and its image under the matrix.
struct FactorColumn<T> {
    drop: f64,
    is_hermitian: bool,
    scales: Vec<f64>,
    entries: Accumulator<T>,
    /// Where z has an entry. Elsewhere a small term is dropped as it arises.
    has_entry: Vec<bool>,
    image: Vec<T>,
    /// The places where `image` has been written, as flags and as a list.
    is_touched: Vec<bool>,
    touched: Vec<u32>,
    /// The earlier columns that z may not yet be conjugate to.
    pending: BinaryHeap<Reverse<u32>>,
}

impl<T: Scalar> FactorColumn<T> {
    fn new(drop: f64, is_hermitian: bool, scales: Vec<f64>) -> Self {
        let n = scales.len();
        Self {
            drop,
            is_hermitian,
            scales,
            entries: Accumulator::new(n),
            has_entry: vec![false; n],
            image: zeros(n),
            is_touched: vec![false; n],
            touched: Vec::new(),
            pending: BinaryHeap::new(),
        }
    }

    /// Adds the next column to `factor`, and returns its pivot. `adjoint` is that of the matrix,
    /// and `inverses` are those of the earlier pivots.
    fn append(
        &mut self,
        adjoint: &Csr<T>,
        factor: &mut RowWriter<T>,
        inverses: &[T],
        fill_budget: &mut FillBudget,
    ) -> Result<T> {
        let j = inverses.len();
        let least = self.drop * self.scales[j];
        self.entries.add(j, T::ONE);
        self.add_image(adjoint, j, T::ONE, 0..j);
        while let Some(Reverse(i)) = self.pending.pop() {
            let i = i as usize;
            let coefficient = -self.image_along(factor, i) * inverses[i];
            let (places, values) = factor.row(i);
            let mut work = places.len();
            for (&k, &value) in places.iter().zip(values) {
                let (k, term) = (k as usize, coefficient * value);
                if self.has_entry[k] || size(term) * self.scales[k] > least {
                    self.has_entry[k] = true;
                    self.entries.add(k, term);
                    work += self.add_image(adjoint, k, term, i + 1..j);
                }
            }
            fill_budget.spend(work)?;
        }
        self.clear_image();
        self.entries.drain(|k, value| {
            self.has_entry[k] = false;
            if k == j || size(value) * self.scales[k] > least {
                factor.push(k, value);
            }
        });
        factor.end_row();

        let (places, values) = factor.row(j);
        for (&k, &value) in places.iter().zip(values) {
            fill_budget.spend(self.add_image(adjoint, k as usize, value, 0..0))?;
        }
        let pivot = self.image_along(factor, j);
        self.clear_image();
        Ok(if self.is_hermitian { T::real(pivot.re()) } else { pivot })
    }

    /// Adds `weight` times column `k` of the matrix to the image, and returns the work done. New
    /// places within `open` become pending.
    fn add_image(
        &mut self,
        adjoint: &Csr<T>,
        k: usize,
        weight: T,
        open: std::ops::Range<usize>,
    ) -> usize {
        for (i, value) in adjoint.entries(k) {
            self.image[i] += weight * value.conj();
            if !std::mem::replace(&mut self.is_touched[i], true) {
                self.touched.push(i as u32);
                if open.contains(&i) {
                    self.pending.push(Reverse(i as u32));
                }
            }
        }
        adjoint.span(k).len()
    }

    /// The part of the image that column `i` of `factor` answers for.
    fn image_along(&self, factor: &RowWriter<T>, i: usize) -> T {
        if !self.is_hermitian {
            return self.image[i];
        }
        let (places, values) = factor.row(i);
        places.iter().zip(values).map(|(&k, z)| z.conj() * self.image[k as usize]).sum()
    }

    fn clear_image(&mut self) {
        for i in self.touched.drain(..) {
            (self.image[i as usize], self.is_touched[i as usize]) = (T::ZERO, false);
        }
    }
}

struct ApproximateInverse<T> {
    /// D⁻¹Wᴴ and Z.
    factors: [Tuned<T>; 2],
    between: Scratch<Vec<T>>,
    bytes: u64,
    is_definite: bool,
}

impl<T: Scalar> Preconditioner<T> for ApproximateInverse<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        let mut between = self.between.borrow(team);
        self.factors[0].apply(team, r, &mut between);
        self.factors[1].apply(team, &between, z);
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        let mut between = self.between.borrow(team);
        self.factors[1].apply_adjoint(team, r, &mut between);
        self.factors[0].apply_adjoint(team, &between, z);
    }

    fn bytes(&self) -> u64 {
        self.bytes
    }

    fn is_definite(&self) -> bool {
        self.is_definite
    }
}
