//! LU with static pivots, after Li and Demmel (1998).
//!
//! A matching fixes the pivots in advance, so the factors have the structure of a Cholesky factor
//! of A + Aᵀ. That has several times less fill than row pivoting must allow for, and a dense row
//! does not fill it.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::allowance::Allowance;
use super::panels::{Layout, Panel, Panels, Supernodes, subtract};
use super::{NOISE, SUBSTITUTE, Transformed};
use crate::base::Result;
use crate::linalg::ordering::{Transform, minimum_degree};
use crate::linalg::{Context, Csr, vectorised, zeros};

/// Wide enough for fast matrix products, and narrow enough to factor column by column.
const WIDEST: usize = 64;
/// A panel with this many entries is worth a second thread.
const LARGE_PANEL: usize = 2048;

pub(super) fn factor(a: &Csr<f64>, allowance: Allowance) -> Result<Transformed<f64>> {
    let (cx, team) = (allowance.cx, &allowance.cx.team);
    let matching = Transform::matching(a, cx)?;
    let fill = minimum_degree(&matching.matrix(a, cx)?, cx)?;
    allowance.admit(2.0 * fill.entries, 2.0 * fill.flops)?;
    let transform = matching.reordered(&fill.order);
    let b = transform.matrix(a, cx)?;
    let transposed = b.transpose();
    let supernodes = Supernodes::of(&b.combine(team, 1.0, &transposed, 1.0), allowance)?;
    let layout = Layout::new(supernodes.get(), WIDEST);
    let _memory = allowance.reserve(16.0 * layout.entries() as f64)?;
    let [mut lower, mut upper] = [&transposed, &b].map(|columns| load(&layout, columns));
    let mut scratch = [(); 2].map(|()| Scratch::default());
    for (index, panel) in layout.panels.iter().enumerate() {
        cx.poll()?;
        let (l, l_later) = lower[panel.values.start..].split_at_mut(panel.values.len());
        let (u, u_later) = upper[panel.values.start..].split_at_mut(panel.values.len());
        vectorised(
            #[inline(always)]
            || eliminate(l, u, panel.columns.len()),
        );
        let [first, second] = &mut scratch;
        let mut halves = [([&*l, &*u], l_later, first), ([&*u, &*l], u_later, second)];
        if panel.values.len() >= LARGE_PANEL {
            team.for_items(&mut halves, |_, half| {
                half.2.update(&layout, index, half.0, half.1, cx)
            });
        } else {
            halves.iter_mut().for_each(|half| half.2.update(&layout, index, half.0, half.1, cx));
        }
    }
    Ok(Transformed::new(transform, Arc::new(Panels::new(layout, lower, Some(upper)))))
}

/// The lower triangle of the matrix whose columns are the rows of `columns`.
fn load(layout: &Layout, columns: &Csr<f64>) -> Vec<f64> {
    let (mut values, mut place) = (zeros(layout.entries()), zeros::<usize>(columns.rows()));
    for panel in &layout.panels {
        let rows = layout.rows(panel);
        rows.iter().enumerate().for_each(|(at, &i)| place[i as usize] = at);
        let stored = values[panel.values.clone()].chunks_exact_mut(rows.len());
        for (j, column) in panel.columns.clone().zip(stored) {
            columns.entries(j).filter(|e| e.0 >= j).for_each(|(i, v)| column[place[i]] = v);
        }
    }
    values
}

/// Factors one panel of L and its twin of U, which all earlier panels have updated.
#[inline(always)]
fn eliminate(l: &mut [f64], u: &mut [f64], width: usize) {
    let height = l.len() / width;
    for j in 0..width {
        let ((l_done, l), (u_done, u)) = (l.split_at_mut(j * height), u.split_at_mut(j * height));
        let (l, u) = (&mut l[j..height], &mut u[j..height]);
        let done = l_done.chunks_exact(height).zip(u_done.chunks_exact(height));
        for (k, (l_done, u_done)) in done.enumerate() {
            subtract(l_done[k] * u_done[j], &l_done[j..], l);
            subtract(l_done[k] * l_done[j], &u_done[j..], u);
        }
        let pivot = if l[0].abs() <= NOISE { SUBSTITUTE.copysign(l[0]) } else { l[0] };
        for column in [l, u] {
            column.iter_mut().for_each(|entry| *entry /= pivot);
            column[0] = pivot;
        }
    }
}

#[derive(Default)]
struct Scratch {
    weighted: Vec<f64>,
    product: Vec<f64>,
    places: Vec<usize>,
}

impl Scratch {
    /// Takes `own·D·twinᵀ` of panel `index` from the `later` panels of the same factor. If
    /// the job is interrupted it stops short, and the caller finds out at the next panel.
    fn update(
        &mut self,
        layout: &Layout,
        index: usize,
        [own, twin]: [&[f64]; 2],
        later: &mut [f64],
        cx: &Context,
    ) {
        let source = &layout.panels[index];
        let (rows, width) = (layout.rows(source), source.columns.len());
        let height = rows.len();
        let mut top = width;
        while let Some(&first) = rows.get(top) {
            let is_before = |panel: &Panel| panel.columns.end <= first as usize;
            if height - top >= LARGE_PANEL && cx.poll().is_err() {
                return;
            }
            let target = &layout.panels[layout.panels.partition_point(is_before)];
            let (below, target_rows) = (&rows[top..], layout.rows(target));
            let count = below.partition_point(|&i| (i as usize) < target.columns.end);
            self.weighted.clear();
            for (k, column) in twin.chunks_exact(height).enumerate() {
                self.weighted.extend(column[top..top + count].iter().map(|v| v * column[k]));
            }
            self.product.resize(self.product.len().max(below.len() * count), 0.0);
            let product = &mut self.product[..below.len() * count];
            matmul(
                MatMut::from_column_major_slice_mut(product, below.len(), count),
                Accum::Replace,
                MatRef::from_column_major_slice(own, height, width).subrows(top, below.len()),
                MatRef::from_row_major_slice(&self.weighted, width, count),
                1.0,
                Par::Seq,
            );
            self.places.clear();
            let mut at = 0;
            for &i in below {
                if target_rows[at] != i {
                    at += target_rows[at..].partition_point(|&row| row < i);
                }
                self.places.push(at);
                at += 1;
            }
            let values = &mut later[target.values.start - source.values.end..];
            for (k, terms) in product.chunks_exact(below.len()).enumerate() {
                let column = &mut values[self.places[k] * target_rows.len()..];
                self.places[k..].iter().zip(&terms[k..]).for_each(|(&at, term)| column[at] -= term);
            }
            top += count;
        }
    }
}
