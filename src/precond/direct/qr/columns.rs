//! The column order and the counts that bound the work of QR.

use faer::dyn_stack::{MemStack, StackReq};
use faer::perm::PermRef;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::cholesky::simplicial::EliminationTreeRef;
use faer::sparse::linalg::{colamd, qr};

use super::budget::{FLOPS_PER_ENTRY, QrBudget, too_large, with_stack};
use crate::base::Result;
use crate::linalg::Csr;

/// The pattern of the transpose of `a`, which is how faer reads rows.
pub(super) fn columns_of(a: &Csr<f64>) -> SymbolicSparseColMatRef<'_, u32> {
    SymbolicSparseColMatRef::new_checked(a.cols(), a.rows(), a.indptr(), None, a.indices())
}

/// A matrix with no fewer rows than columns, and its symbolic analysis.
pub(super) struct Columns {
    pub(super) matrix: Csr<f64>,
    pub(super) transposed: Csr<f64>,
    pub(super) order: Vec<u32>,
    inverse: Vec<u32>,
    /// The entries in each row of R.
    pub(super) counts: Vec<u32>,
    /// The first column of each row.
    pub(super) leftmost: Vec<u32>,
    /// The entries of R and of the Householder vectors.
    pub(super) entries: f64,
    pub(super) flops: f64,
}

impl Columns {
    pub(super) fn of(matrix: Csr<f64>, budget: QrBudget) -> Result<Self> {
        let work = FLOPS_PER_ENTRY * matrix.nnz() as f64;
        budget.run(work, || Self::analyse(matrix))?.ok_or_else(too_large)
    }

    pub(super) fn permutation(&self) -> PermRef<'_, u32> {
        PermRef::new_checked(&self.order, &self.inverse, self.order.len())
    }

    /// Lends `work` the column elimination tree, and scratch space for a symbolic factorisation.
    pub(super) fn with_tree<R>(
        &self,
        work: impl FnOnce(EliminationTreeRef<u32>, &mut MemStack) -> R,
    ) -> R {
        let (m, n) = (self.matrix.rows(), self.matrix.cols());
        let scratch = StackReq::any_of(&[
            qr::col_etree_scratch::<u32>(m, n),
            qr::postorder_scratch::<u32>(n),
            qr::column_counts_aat_scratch::<u32>(n, m),
            qr::supernodal::factorize_supernodal_symbolic_qr_scratch::<u32>(m, n),
        ]);
        with_stack(scratch, |stack| {
            let (a, mut parents) = (columns_of(&self.transposed), vec![0; n]);
            work(qr::col_etree(a, Some(self.permutation()), &mut parents, stack), stack)
        })
    }

    fn analyse(matrix: Csr<f64>) -> Option<Self> {
        let (m, n, transposed) = (matrix.rows(), matrix.cols(), matrix.transpose());
        let [mut order, mut inverse, mut post, mut counts] = [(); 4].map(|()| vec![0; n]);
        with_stack(colamd::order_scratch::<u32>(m, n, matrix.nnz()), |stack| {
            let a = columns_of(&transposed);
            colamd::order(&mut order, &mut inverse, a, Default::default(), stack).ok()
        })?;
        let (mut leftmost, mut entries, mut flops) = (vec![0; m], 0.0, 0.0);
        let ordered = Self {
            matrix,
            transposed,
            order,
            inverse,
            counts: Vec::new(),
            leftmost: Vec::new(),
            entries,
            flops,
        };
        ordered.with_tree(|tree, stack| {
            let (rows, order) = (columns_of(&ordered.matrix), Some(ordered.permutation()));
            qr::postorder(&mut post, tree, stack);
            qr::column_counts_ata(&mut counts, &mut leftmost, rows, order, tree, &post, stack);
            // The rows that reach a column are those that start there, and those that its
            // children did not use up. A missing parent or first column is out of range.
            let mut heights = vec![0.0f64; n];
            leftmost
                .iter()
                .filter(|&&j| (j as usize) < n)
                .for_each(|&j| heights[j as usize] += 1.0);
            for (j, &parent) in tree.into_inner().iter().enumerate() {
                let (height, width) = (heights[j], f64::from(counts[j]));
                // A front hands on a triangle, so rows beyond its width are used up here.
                let surplus = (height - width).max(0.0);
                let height = height - surplus;
                entries += height + width + surplus * width;
                flops += 4.0 * height * width + 2.0 * surplus * width * width;
                if let Some(above) = heights.get_mut(parent as usize) {
                    *above += (height - 1.0).max(0.0);
                }
            }
        });
        Some(Self { counts, leftmost, entries, flops, ..ordered })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Triplets;

    /// The predicted operations with `rows` rows, of which row i has the columns `band(i)`.
    fn flops(rows: usize, cols: usize, band: impl Fn(usize) -> std::ops::Range<usize>) -> f64 {
        let mut entries = Triplets::new();
        (0..rows).for_each(|i| band(i).for_each(|j| entries.push(i, j, 1.0)));
        Columns::analyse(entries.assemble(rows, cols).unwrap()).unwrap().flops
    }

    #[test]
    fn a_tall_matrix_costs_what_its_fronts_do() {
        let n = 10_000;
        assert!(flops(2 * n, n + 2, |i| i / 2..i / 2 + 3) < 200.0 * n as f64);
        let dense = flops(1000, 20, |_| 0..20) / (2.0 * 1000.0 * 20.0 * 20.0);
        assert!((0.9..1.1).contains(&dense), "{dense}");
    }
}
