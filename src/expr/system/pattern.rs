//! The structure of the Jacobian, which is found once.
//!
//! The tree is cut at its products into elementwise stages. The Jacobian of a stage is the sum,
//! over its leaves, of diag(w)·M·J: w is the derivative of the stage by the leaf, M the leaf's
//! matrix, and J the Jacobian of what M multiplies.

use std::sync::Arc;

use super::{Id, NodeKind, NonlinearSystem};
use crate::base::{Reservation, Result};
use crate::linalg::{Accumulators, Context, Csr};

/// A term with at most this many entries is always stored.
const FEW_ENTRIES: usize = 250_000;
/// A larger one is left to the operator if it has this many times the entries of its factors.
const MOST_FILL: usize = 32;

pub(super) struct JacobianPlan {
    /// F comes first, and each stage before those that it reads.
    pub(super) stages: Vec<ProductPattern>,
    /// The pattern of each stage's stored terms.
    pub(super) patterns: Vec<Csr<u8>>,
    _memory: Vec<Reservation>,
}

pub(super) struct ProductPattern {
    pub(super) len: usize,
    /// The terms of the whole vector, or of each equation.
    pub(super) groups: Vec<Vec<Term>>,
}

pub(super) struct Term {
    pub(super) leaf: Id,
    /// Without one, the leaf is its source.
    pub(super) matrix: Option<Arc<Csr<f64>>>,
    pub(super) source: Source,
    pub(super) is_stored: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Source {
    /// The entries of u from this one on.
    Unknowns(usize),
    Stage(usize),
}

impl ProductPattern {
    /// The terms of row `i`, and which of their rows it is.
    #[inline]
    pub(super) fn row(&self, i: usize) -> (&[Term], usize) {
        if self.groups.len() == 1 { (&self.groups[0], i) } else { (&self.groups[i], 0) }
    }

    /// The rough work in a row.
    pub(super) fn weight(&self) -> usize {
        let terms = self.groups.iter().flatten();
        let weights = terms.map(|term| term.matrix.as_ref().map_or(1, |m| m.row_weight()));
        weights.sum::<usize>() / self.groups.len()
    }
}

impl Term {
    /// Calls `visit` with the entries of row `i` of M.
    #[inline]
    pub(super) fn reads(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        match &self.matrix {
            Some(matrix) => matrix.entries(i).for_each(|(k, value)| visit(k, value)),
            None => visit(i, 1.0),
        }
    }
}

impl JacobianPlan {
    pub(super) fn of(system: &NonlinearSystem, cx: &Context) -> Result<Self> {
        let (mut stages, n) = (cut(system), system.unknowns);
        let mut patterns = vec![Csr::from_sorted(n, vec![0], Vec::new(), Vec::new()); stages.len()];
        let (mut memory, spare) = (Vec::new(), Accumulators::new(n));
        for (s, stage) in stages.iter_mut().enumerate().rev() {
            let terms = stage.groups.iter_mut().flatten();
            let entries = terms.map(|term| admit(term, system.nodes[term.leaf].len, &patterns));
            let bound = (entries.sum::<usize>() + stage.len).min(stage.len.saturating_mul(n));
            Csr::<f64>::check_size(stage.len as u64, n as u64, bound as u64)?;
            let pieces = cx.reserve(Csr::<u8>::bytes_for(stage.len, 3 * bound), "the Jacobian")?;
            patterns[s] = pattern(stage, s == 0, &patterns, &spare, cx);
            cx.poll()?;
            drop(pieces);
            memory.push(cx.reserve(patterns[s].bytes(), "the Jacobian")?);
        }
        Ok(Self { stages, patterns, _memory: memory })
    }

    /// Whether the stored terms are the whole Jacobian.
    pub(super) fn is_whole(&self) -> bool {
        self.stages.iter().flat_map(|stage| &stage.groups).flatten().all(|term| term.is_stored)
    }
}

/// Cuts the tree into stages.
fn cut(system: &NonlinearSystem) -> Vec<ProductPattern> {
    let NonlinearSystem { nodes, roots, .. } = system;
    let groups = roots.iter().map(|_| Vec::new()).collect();
    let mut stages = vec![ProductPattern { len: system.equations(), groups }];
    // The stage and the group of each node. Unknowns that a product reads directly have none.
    let mut homes = vec![None; nodes.len()];
    roots.iter().enumerate().for_each(|(group, &root)| homes[root] = Some((0, group)));
    for (leaf, node) in nodes.iter().enumerate().rev() {
        let Some((stage, group)) = homes[leaf] else { continue };
        let (matrix, source) = match &node.kind {
            NodeKind::Unknowns(first) => (None, Source::Unknowns(*first)),
            NodeKind::Product(matrix, id) => {
                let source = if let NodeKind::Unknowns(first) = nodes[*id].kind {
                    Source::Unknowns(first)
                } else {
                    homes[*id] = Some((stages.len(), 0));
                    stages.push(ProductPattern { len: matrix.cols(), groups: vec![Vec::new()] });
                    Source::Stage(stages.len() - 1)
                };
                (Some(Arc::clone(matrix)), source)
            }
            _ => {
                node.arguments().iter().for_each(|&id| homes[id] = Some((stage, group)));
                continue;
            }
        };
        stages[stage].groups[group].push(Term { leaf, matrix, source, is_stored: true });
    }
    stages
}

/// Decides whether a term of `rows` rows is stored, and bounds the entries that it then adds.
fn admit(term: &mut Term, rows: usize, patterns: &[Csr<u8>]) -> usize {
    let (Some(matrix), Source::Stage(source)) = (&term.matrix, term.source) else {
        return term.matrix.as_ref().map_or(rows, |matrix| matrix.nnz());
    };
    let inner = &patterns[source];
    let reach = |i| matrix.entries(i).map(|(k, _)| inner.span(k).len()).sum::<usize>();
    let entries = (0..rows).map(|i| reach(i).min(inner.cols())).sum();
    term.is_stored = entries <= FEW_ENTRIES.max(MOST_FILL * (matrix.nnz() + inner.nnz()));
    if term.is_stored { entries } else { 0 }
}

/// The union of the stored terms' patterns. Factorisations want F's to have a diagonal too.
fn pattern(
    stage: &ProductPattern,
    with_diagonal: bool,
    patterns: &[Csr<u8>],
    spare: &Accumulators<f64>,
    cx: &Context,
) -> Csr<u8> {
    let n = patterns[0].cols();
    Csr::from_rows(&cx.team, (stage.len, n), stage.weight(), |range, out| {
        if cx.poll().is_err() {
            return range.for_each(|_| out.end_row());
        }
        let mut columns = spare.take();
        for i in range {
            let (terms, own) = stage.row(i);
            for term in terms.iter().filter(|term| term.is_stored) {
                term.reads(own, |k, _| match term.source {
                    Source::Unknowns(first) => columns.add(first + k, 0.0),
                    Source::Stage(s) => {
                        patterns[s].entries(k).for_each(|(j, _)| columns.add(j, 0.0))
                    }
                });
            }
            if with_diagonal && i < n {
                columns.add(i, 0.0);
            }
            columns.drain(|j, _| out.push(j, 0));
            out.end_row();
        }
        spare.give_back(columns);
    })
}
