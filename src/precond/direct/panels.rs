//! Triangular factors stored as dense panels of columns that share a pattern, and solves with them.

use std::ops::Range;
use std::sync::Mutex;

use faer::Side;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};

use super::allowance::{Allowance, FLOPS_PER_ENTRY, too_large};
use crate::base::{Result, lock};
use crate::linalg::ordering::columns_of;
use crate::linalg::{Csr, Team, vectorised, zeros};
use crate::precond::Preconditioner;

/// The structure of a Cholesky factor, as faer has it.
pub(super) struct Supernodes(SymbolicCholesky<u32>);

impl Supernodes {
    /// For a matrix with a symmetric pattern that is already in a good order.
    pub(super) fn of(a: &Csr<f64>, allowance: Allowance) -> Result<Self> {
        let pattern = a.with_values(vec![(); a.nnz()]);
        let analyse = move || {
            let params = CholeskySymbolicParams {
                supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
                ..Default::default()
            };
            let order = SymmetricOrdering::Identity;
            factorize_symbolic_cholesky(columns_of(&pattern), Side::Upper, order, params)
        };
        allowance.run(FLOPS_PER_ENTRY * a.nnz() as f64, analyse)?.map(Self).map_err(|_| too_large())
    }

    pub(super) fn get(&self) -> &SymbolicSupernodalCholesky<u32> {
        match self.0.raw() {
            SymbolicCholeskyRaw::Supernodal(supernodes) => supernodes,
            SymbolicCholeskyRaw::Simplicial(_) => unreachable!("supernodes were asked for"),
        }
    }
}

/// Adjacent columns of a lower triangular factor, stored one after another from the top of the
/// diagonal block down.
pub(super) struct Panel {
    pub(super) columns: Range<usize>,
    /// Its part of [`Layout::rows`], which begins with its own columns.
    rows: Range<usize>,
    pub(super) values: Range<usize>,
}

pub(super) struct Layout {
    pub(super) panels: Vec<Panel>,
    rows: Vec<u32>,
}

impl Layout {
    /// Cuts each supernode into panels of at most `widest` columns. Uncut, it is faer's layout.
    pub(super) fn new(supernodes: &SymbolicSupernodalCholesky<u32>, widest: usize) -> Self {
        let (mut panels, mut rows, mut stored) = (Vec::new(), Vec::new(), 0);
        for (s, &end) in supernodes.supernode_end().iter().enumerate() {
            let (supernode, top) = (supernodes.supernode(s), rows.len());
            rows.extend(supernode.start() as u32..end);
            rows.extend(supernode.pattern());
            for first in (supernode.start()..end as usize).step_by(widest) {
                let columns = first..first.saturating_add(widest).min(end as usize);
                let rows = top + first - supernode.start()..rows.len();
                let values = stored..stored + rows.len() * columns.len();
                stored = values.end;
                panels.push(Panel { columns, rows, values });
            }
        }
        Self { panels, rows }
    }

    pub(super) fn rows(&self, panel: &Panel) -> &[u32] {
        &self.rows[panel.rows.clone()]
    }

    /// The number of values in one factor.
    pub(super) fn entries(&self) -> usize {
        self.panels.last().map_or(0, |panel| panel.values.end)
    }

    /// Where each column lies among the values, from its diagonal entry down.
    pub(super) fn columns(&self) -> impl Iterator<Item = Range<usize>> {
        self.panels.iter().flat_map(|panel| {
            let (start, height) = (panel.values.start, panel.rows.len());
            (0..panel.columns.len()).map(move |k| start + k * height + k..start + (k + 1) * height)
        })
    }
}

/// M = L·D·Uᵀ, where L and U are unit lower triangular and D is stored on their diagonals.
pub(super) struct Panels {
    layout: Layout,
    lower: Vec<f64>,
    /// `None` if U is L.
    upper: Option<Vec<f64>>,
    scratch: Mutex<Vec<f64>>,
}

impl Panels {
    pub(super) fn new(layout: Layout, lower: Vec<f64>, upper: Option<Vec<f64>>) -> Self {
        let tallest = layout.panels.iter().map(|panel| panel.rows.len()).max().unwrap_or(0);
        Self { layout, lower, upper, scratch: Mutex::new(zeros(tallest)) }
    }

    pub(super) fn pivots(&self) -> impl Iterator<Item = f64> {
        self.layout.columns().map(|column| self.lower[column.start])
    }

    /// `x = M⁻¹x`, or `M⁻ᵀx`.
    pub(super) fn solve(&self, transposed: bool, x: &mut [f64]) {
        let upper = self.upper.as_ref().unwrap_or(&self.lower);
        let (first, second) = if transposed { (upper, &self.lower) } else { (&self.lower, upper) };
        let mut scratch = lock(&self.scratch);
        vectorised(
            #[inline(always)]
            || {
                self.forward(first, x, &mut scratch);
                self.backward(second, x, &mut scratch);
            },
        );
    }

    #[inline(always)]
    fn forward(&self, values: &[f64], x: &mut [f64], scratch: &mut [f64]) {
        for panel in &self.layout.panels {
            let rows = self.layout.rows(panel);
            let local = gather(rows, x, scratch);
            for (k, column) in values[panel.values.clone()].chunks_exact(rows.len()).enumerate() {
                let solved = local[k];
                subtract(solved, &column[k + 1..], &mut local[k + 1..]);
                local[k] = solved / column[k];
            }
            rows.iter().zip(local).for_each(|(&i, entry)| x[i as usize] = *entry);
        }
    }

    #[inline(always)]
    fn backward(&self, values: &[f64], x: &mut [f64], scratch: &mut [f64]) {
        for panel in self.layout.panels.iter().rev() {
            let rows = self.layout.rows(panel);
            let local = gather(rows, x, scratch);
            let columns = values[panel.values.clone()].chunks_exact(rows.len());
            for (k, column) in columns.enumerate().rev() {
                local[k] -= dot(&column[k + 1..], &local[k + 1..]);
            }
            x[panel.columns.clone()].copy_from_slice(&local[..panel.columns.len()]);
        }
    }
}

#[inline(always)]
fn gather<'a>(rows: &[u32], x: &[f64], scratch: &'a mut [f64]) -> &'a mut [f64] {
    scratch.iter_mut().zip(rows).for_each(|(entry, &i)| *entry = x[i as usize]);
    &mut scratch[..rows.len()]
}

/// `y = y − a·x`.
#[inline(always)]
pub(super) fn subtract(a: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y -= a * x);
}

#[inline(always)]
fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<8>(), y.as_chunks::<8>());
    let mut lanes = [0.0; 8];
    for (x, y) in x.iter().zip(y) {
        (0..8).for_each(|lane| lanes[lane] += x[lane] * y[lane]);
    }
    x_rest.iter().zip(y_rest).map(|(x, y)| x * y).chain(lanes).sum()
}

impl Preconditioner<f64> for Panels {
    fn apply(&self, _: &Team, r: &[f64], z: &mut [f64]) {
        z.copy_from_slice(r);
        self.solve(false, z);
    }

    fn apply_adjoint(&self, _: &Team, r: &[f64], z: &mut [f64]) {
        z.copy_from_slice(r);
        self.solve(true, z);
    }

    fn bytes(&self) -> u64 {
        let values = self.lower.len() + self.upper.as_ref().map_or(0, Vec::len);
        (8 * values + 4 * self.layout.rows.len() + size_of_val(&self.layout.panels[..])) as u64
    }

    fn is_definite(&self) -> bool {
        self.upper.is_none() && self.pivots().all(|pivot| pivot > 0.0)
    }
}
