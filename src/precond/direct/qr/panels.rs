//! Solves with RᵀR, where Rᵀ is stored as faer leaves it: in dense panels of columns.

use std::ops::Range;

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;

/// A column of Rᵀ from its diagonal entry down, which lies at these starts in the two lists.
struct PanelColumn {
    rows: Range<usize>,
    values: usize,
}

pub(super) struct Panels {
    columns: Vec<PanelColumn>,
    rows: Vec<u32>,
    values: Vec<f64>,
}

impl Panels {
    pub(super) fn new(supernodes: &SymbolicSupernodalCholesky<u32>, values: Vec<f64>) -> Self {
        let (mut columns, mut rows, mut stored) = (Vec::new(), Vec::new(), 0);
        for (s, &end) in supernodes.supernode_end().iter().enumerate() {
            let (supernode, top) = (supernodes.supernode(s), rows.len());
            rows.extend(supernode.start() as u32..end);
            rows.extend(supernode.pattern());
            for k in 0..end as usize - supernode.start() {
                columns.push(PanelColumn { rows: top + k..rows.len(), values: stored + k });
                stored += rows.len() - top;
            }
        }
        Self { columns, rows, values }
    }

    /// The diagonal of R.
    pub(super) fn pivots(&self) -> impl Iterator<Item = f64> {
        self.columns.iter().map(|column| self.values[column.values])
    }

    /// `x = (RᵀR)⁻¹x`.
    pub(super) fn solve(&self, x: &mut [f64]) {
        let below = |column: &PanelColumn| {
            let entries = self.rows[column.rows.clone()].iter().zip(&self.values[column.values..]);
            entries.skip(1).map(|(&i, &value)| (i as usize, value))
        };
        for (j, column) in self.columns.iter().enumerate() {
            x[j] /= self.values[column.values];
            let solved = x[j];
            below(column).for_each(|(i, value)| x[i] -= value * solved);
        }
        for (j, column) in self.columns.iter().enumerate().rev() {
            let known: f64 = below(column).map(|(i, value)| value * x[i]).sum();
            x[j] = (x[j] - known) / self.values[column.values];
        }
    }

    pub(super) fn bytes(&self) -> u64 {
        (8 * self.values.len() + 4 * self.rows.len() + size_of_val(&self.columns[..])) as u64
    }
}
