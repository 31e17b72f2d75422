//! A vector function F(u), compiled from expressions into a tree of operations on whole vectors.
//!
//! A number is a vector with one entry. Whatever mixes entries is a product with a constant
//! matrix: `sum` with a row of ones, and spreading a number over a vector with a column of them.
//! The chain rule so has two cases only.

mod builder;
mod matrices;
mod pattern;
mod size;
mod sizes;
mod tangent;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::functions::{Arguments, Function};
use crate::base::{Code, Error, Reservation, Result};
use crate::linalg::{Context, Csr, Team};
use pattern::JacobianPlan;

pub(crate) use builder::Builder;
pub(crate) use size::implied_size;

/// What a name stands for.
#[derive(Clone, Debug)]
pub(crate) enum Meaning {
    /// A vector, or a number.
    Vector(Arc<Vec<f64>>),
    Matrix(Arc<Csr<f64>>),
    /// Some entries of u.
    Unknowns(Range<usize>),
}

pub(crate) type Scope<'a> = BTreeMap<&'a str, Meaning>;

/// A node's place in the list. Its arguments come before it, and no other node uses them.
type Id = usize;

struct Node {
    kind: NodeKind,
    len: usize,
    column: usize,
    /// At the u last evaluated. Unknowns are read from u itself.
    values: Arc<Vec<f64>>,
    memory: Option<Reservation>,
}

enum NodeKind {
    Constant,
    /// The entries of u from this one on.
    Unknowns(usize),
    /// An argument that varies is as long as the node.
    Apply(&'static Function, Vec<Id>),
    Product(Arc<Csr<f64>>, Id),
}

/// F, with at least as many entries as u.
pub(crate) struct NonlinearSystem {
    nodes: Vec<Node>,
    /// One vector, or one number for each equation.
    roots: Vec<Id>,
    unknowns: usize,
    plan: Option<Arc<JacobianPlan>>,
    /// For the matrices that compiling made.
    memory: Vec<Reservation>,
}

impl Node {
    fn varies(&self) -> bool {
        !matches!(self.kind, NodeKind::Constant)
    }

    fn values<'a>(&'a self, u: &'a [f64]) -> &'a [f64] {
        match self.kind {
            NodeKind::Unknowns(first) => &u[first..first + self.len],
            _ => &self.values,
        }
    }

    fn arguments(&self) -> &[Id] {
        match &self.kind {
            NodeKind::Apply(_, arguments) => arguments,
            NodeKind::Product(_, argument) => std::slice::from_ref(argument),
            _ => &[],
        }
    }

    /// Works out its values from those of the nodes `before` it.
    fn evaluate(&mut self, before: &[Node], team: &Team, u: &[f64]) {
        match &self.kind {
            NodeKind::Apply(function, ids) => {
                let whole = arguments(before, ids, u);
                team.for_chunks(Arc::make_mut(&mut self.values).as_mut_slice(), 2, |range, out| {
                    let parts =
                        whole.map(|all| if all.len() > 1 { &all[range.clone()] } else { all });
                    (function.apply)(parts, out);
                });
            }
            NodeKind::Product(matrix, id) => {
                let out = Arc::make_mut(&mut self.values);
                matrix.multiply(team, before[*id].values(u), out);
            }
            NodeKind::Constant | NodeKind::Unknowns(_) => {}
        }
    }
}

fn arguments<'a>(nodes: &'a [Node], ids: &[Id], u: &'a [f64]) -> Arguments<'a> {
    std::array::from_fn(|k| ids.get(k).map_or(&[][..], |&id| nodes[id].values(u)))
}

/// Whether to poll at node `id`: always for a long vector, and now and then among numbers.
fn is_worth_polling(id: Id, node: &Node) -> bool {
    node.len > 64 || id % 256 == 255
}

impl NonlinearSystem {
    /// The entries of F.
    pub(crate) fn equations(&self) -> usize {
        self.roots.iter().map(|&root| self.nodes[root].len).sum()
    }

    /// `f = F(u)`. Where F is not defined, its entries are NaN or infinite.
    pub(crate) fn evaluate(&mut self, cx: &Context, u: &[f64], f: &mut [f64]) -> Result<()> {
        self.sweep(cx, u)?;
        for (&root, part) in self.roots.iter().zip(f.chunks_mut(self.nodes[self.roots[0]].len)) {
            cx.team.copy(self.nodes[root].values(u), part);
        }
        Ok(())
    }

    fn sweep(&mut self, cx: &Context, u: &[f64]) -> Result<()> {
        for id in 0..self.nodes.len() {
            let (before, rest) = self.nodes.split_at_mut(id);
            if is_worth_polling(id, &rest[0]) {
                cx.poll()?;
            }
            rest[0].evaluate(before, &cx.team, u);
        }
        Ok(())
    }

    /// After an evaluation at the start `u`: the first expression that is not finite, and a
    /// refusal at the operation where that arose.
    pub(crate) fn undefined_at(&self, u: &[f64]) -> Option<(usize, Error)> {
        let flaw = |id: Id| {
            let (k, value) =
                self.nodes[id].values(u).iter().enumerate().find(|v| !v.1.is_finite())?;
            Some((id, k, *value))
        };
        let (root, mut found) =
            self.roots.iter().enumerate().find_map(|(k, &id)| Some((k, flaw(id)?)))?;
        while let Some(deeper) = self.nodes[found.0].arguments().iter().find_map(|&id| flaw(id)) {
            found = deeper;
        }
        let (node, entry, value) = (&self.nodes[found.0], found.1, found.2);
        let place = if node.len > 1 {
            format!(" in entry {entry}, counted from 0,")
        } else {
            String::new()
        };
        let detail = if node.varies() {
            format!("this gives {value}{place} at the starting values; start where it is finite")
        } else {
            format!("this gives {value}{place} for any u; check the data")
        };
        Some((root, Error::new(Code::NonFinite, detail).at_column(node.column as u64)))
    }

    /// The entries of the matrices that an evaluation multiplies by.
    pub(crate) fn nonzeros(&self) -> usize {
        let entries = |node: &Node| match &node.kind {
            NodeKind::Product(matrix, _) => matrix.nnz(),
            _ => 0,
        };
        self.nodes.iter().map(entries).sum()
    }

    /// The memory that it holds beside its data.
    pub(crate) fn bytes(&self) -> u64 {
        let nodes = self.nodes.iter().filter_map(|node| node.memory.as_ref());
        nodes.chain(&self.memory).map(Reservation::bytes).sum()
    }
}
