//! The approximate minimum degree order of Amestoy, Davis and Duff (1996), through faer.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::base::{Code, Error, Result};
use crate::linalg::{Context, Csr};

/// Up to this many entries an order takes a few hundredths of a second at most.
const QUICK: usize = 100_000;

/// An order, and what a Cholesky factor with the pattern of A + Aᵀ costs in it.
pub(crate) struct Fill {
    pub(crate) order: Vec<u32>,
    pub(crate) entries: f64,
    pub(crate) flops: f64,
}

/// The pattern of the transpose of `a`, which is how faer reads rows.
pub(crate) fn columns_of<T: Copy>(a: &Csr<T>) -> SymbolicSparseColMatRef<'_, u32> {
    SymbolicSparseColMatRef::new_checked(a.cols(), a.rows(), a.indptr(), None, a.indices())
}

/// An order of a square matrix that keeps the fill of its factors low.
pub(crate) fn minimum_degree<T: Copy>(a: &Csr<T>, cx: &Context) -> Result<Fill> {
    let scratch = amd::order_scratch::<u32>(a.rows(), a.nnz());
    let bytes = scratch.size_bytes() as u64 + 4 * (a.nnz() + 3 * a.rows()) as u64;
    let _memory = cx.reserve(bytes, "a fill-reducing order")?;
    let pattern = a.with_values(vec![(); a.nnz()]);
    let compute = move || {
        let n = pattern.rows();
        let (mut order, mut inverse) = (vec![0; n], vec![0; n]);
        let mut buffer = MemBuffer::new(scratch);
        let (columns, stack) = (columns_of(&pattern), MemStack::new(&mut buffer));
        let count =
            amd::order(&mut order, &mut inverse, columns, Default::default(), stack).ok()?;
        let (entries, flops) = (count.n_div + n as f64, count.n_div + 2.0 * count.n_mult_subs_ldl);
        Some(Fill { order, entries, flops })
    };
    let fill = if a.nnz() <= QUICK { compute() } else { cx.detach(compute)? };
    fill.ok_or_else(|| Error::new(Code::LimitExceeded, "the matrix has too many entries to order"))
}
