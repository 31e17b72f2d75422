//! L·D·Lᵀ without pivoting, which for a definite matrix is Cholesky's factorisation.

use std::sync::Arc;

use faer::Par;
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::supernodal::{
    factorize_supernodal_numeric_ldlt, factorize_supernodal_numeric_ldlt_scratch,
};

use super::allowance::{Allowance, FLOPS_PER_ENTRY, with_stack};
use super::panels::{Layout, Panels, Supernodes};
use super::{NOISE, SUBSTITUTE, Transformed};
use crate::base::Result;
use crate::linalg::ordering::{Transform, columns_of, minimum_degree};
use crate::linalg::{Csr, zeros};

/// The factors of a symmetric matrix, or `None` if they overflow.
pub(super) fn factor(a: &Csr<f64>, allowance: Allowance) -> Result<Option<Transformed<f64>>> {
    let (cx, team) = (allowance.cx, &allowance.cx.team);
    let fill = minimum_degree(a, cx)?;
    allowance.admit(fill.entries, fill.flops)?;
    let transform = Transform::equilibrating(a, true, cx)?.reordered(&fill.order);
    let b = transform.matrix(a, cx)?;
    // A matrix that is symmetric only to rounding may lack the mirror of an entry.
    let b = b.combine(team, 0.5, &b.transpose(), 0.5);
    let supernodes = Supernodes::of(&b, allowance)?;
    let layout = Layout::new(supernodes.get(), usize::MAX);
    let (par, params) = (Par::Seq, Default::default());
    let scratch =
        factorize_supernodal_numeric_ldlt_scratch::<u32, f64>(supernodes.get(), par, params);
    let _memory = allowance.reserve((8 * layout.entries() + scratch.size_bytes()) as f64)?;
    let values = allowance.run(fill.flops + FLOPS_PER_ENTRY * b.nnz() as f64, move || {
        let supernodes = supernodes.get();
        let (mut values, lower) =
            (zeros(supernodes.len_val()), SparseColMatRef::new(columns_of(&b), b.values()));
        let guard = LdltRegularization {
            dynamic_regularization_signs: None,
            dynamic_regularization_delta: SUBSTITUTE,
            dynamic_regularization_epsilon: NOISE,
        };
        let done = with_stack(scratch, |stack| {
            let values = &mut values;
            factorize_supernodal_numeric_ldlt(values, lower, guard, supernodes, par, stack, params)
        });
        done.is_ok().then_some(values)
    })?;
    let Some(mut values) = values else { return Ok(None) };
    // Rounding gives the null pivots of a semidefinite matrix either sign.
    if layout.columns().all(|column| values[column.start] >= -SUBSTITUTE) {
        layout.columns().for_each(|column| values[column.start] = values[column.start].abs());
    }
    Ok(Some(Transformed::new(transform, Arc::new(Panels::new(layout, values, None)))))
}
