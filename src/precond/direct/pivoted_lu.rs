//! LU with partial pivoting.

use std::sync::Mutex;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::Perm;
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::lu::supernodal::{self, SupernodalLu};
use faer::{Conj, MatMut, Par};

use super::allowance::{Allowance, FLOPS_PER_ENTRY, with_stack};
use super::columns::Columns;
use crate::base::{Result, lock};
use crate::linalg::ordering::columns_of;
use crate::linalg::{Csr, Team};
use crate::precond::Preconditioner;

/// A value, its share of an index, and the fronts and spare capacity that faer holds meanwhile.
const BYTES_PER_ENTRY: f64 = 20.0;

pub(super) struct PivotedLu {
    factors: SupernodalLu<u32, f64>,
    rows: Perm<u32>,
    cols: Perm<u32>,
    scratch: Mutex<MemBuffer>,
    bytes: u64,
}

/// The factors of a square matrix, or `None` if some column has no pivot.
pub(super) fn factor(a: Csr<f64>, allowance: Allowance) -> Result<Option<PivotedLu>> {
    let columns = Columns::of(a, allowance)?;
    allowance.admit(columns.entries, columns.flops / 2.0)?;
    let _memory = allowance.reserve(BYTES_PER_ENTRY * columns.entries)?;
    allowance.run(columns.flops + FLOPS_PER_ENTRY * columns.entries, move || numeric(&columns))
}

fn numeric(columns: &Columns) -> Option<PivotedLu> {
    let (n, order) = (columns.order.len(), columns.permutation());
    let [a, transposed] = [&columns.transposed, &columns.matrix]
        .map(|rows| SparseColMatRef::new(columns_of(rows), rows.values()));
    let symbolic = columns.with_tree(|tree, stack| {
        let Columns { leftmost, counts, .. } = columns;
        let (a, relax) = (a.symbolic(), Default::default());
        supernodal::factorize_supernodal_symbolic_lu(
            a,
            Some(order),
            leftmost,
            tree,
            counts,
            stack,
            relax,
        )
    });
    let (symbolic, params) = (symbolic.ok()?, Default::default());
    let (mut factors, mut rows, mut inverse) = (SupernodalLu::new(), vec![0; n], vec![0; n]);
    let scratch =
        supernodal::factorize_supernodal_numeric_lu_scratch::<u32, f64>(&symbolic, params);
    with_stack(scratch, |stack| {
        supernodal::factorize_supernodal_numeric_lu(
            &mut rows,
            &mut inverse,
            &mut factors,
            a,
            transposed,
            order,
            &symbolic,
            Par::Seq,
            stack,
            params,
        )
    })
    .ok()?;
    let (forward, backward) = order.arrays();
    Some(PivotedLu {
        factors,
        rows: Perm::new_checked(rows.into(), inverse.into(), n),
        cols: Perm::new_checked(forward.into(), backward.into(), n),
        scratch: MemBuffer::new(supernodal::solve_in_place_scratch::<u32, f64>(n, 1, Par::Seq))
            .into(),
        bytes: 12 * columns.entries as u64,
    })
}

impl PivotedLu {
    fn solve(&self, transposed: bool, r: &[f64], z: &mut [f64]) {
        z.copy_from_slice(r);
        let mut scratch = lock(&self.scratch);
        let solve = if transposed {
            SupernodalLu::solve_transpose_in_place_with_conj
        } else {
            SupernodalLu::solve_in_place_with_conj
        };
        let (z, stack) =
            (MatMut::from_column_major_slice_mut(z, r.len(), 1), MemStack::new(&mut scratch));
        solve(&self.factors, self.rows.as_ref(), self.cols.as_ref(), Conj::No, z, Par::Seq, stack);
    }
}

impl Preconditioner<f64> for PivotedLu {
    fn apply(&self, _: &Team, r: &[f64], z: &mut [f64]) {
        self.solve(false, r, z);
    }

    fn apply_adjoint(&self, _: &Team, r: &[f64], z: &mut [f64]) {
        self.solve(true, r, z);
    }

    fn bytes(&self) -> u64 {
        self.bytes
    }

    fn is_definite(&self) -> bool {
        false
    }
}
