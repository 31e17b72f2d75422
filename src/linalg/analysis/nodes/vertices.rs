//! Finds the linear elements inside quadratic and higher ones.
//!
//! A node on an edge, on a face or inside an element touches only elements that each of its
//! vertices touches too. So its columns are among theirs, and the vertices are the nodes whose
//! columns are among no other's. The values then tell which kind of basis it is.

use std::cmp::Reverse;

use crate::linalg::{Csr, Pattern, RowWriter, Scalar};

const SAMPLES: usize = 48;
/// A node with more neighbours than this is no part of a mesh.
const MOST_NEIGHBOURS: usize = 4096;
/// One column in so many may be missing from a vertex's row, since entries can vanish.
const TOLERANCE: usize = 8;
/// A row whose sum is below this part of its moduli's has no more than a mass term beside it.
const BALANCED: f64 = 0.03;

pub(crate) struct Vertices {
    /// The nodes that are vertices, rising.
    pub(crate) nodes: Vec<u32>,
    /// The coefficients at all nodes of the linear function with given values at the vertices.
    pub(crate) interpolation: Csr<f64>,
    /// Whether the other nodes stand for corrections to that function, and not for its values.
    pub(crate) is_hierarchical: bool,
}

impl Vertices {
    /// From the couplings between nodes. Linear elements cost only a look at a few rows.
    pub(crate) fn find<T: Scalar>(graph: &Csr<T>) -> Option<Self> {
        let n = graph.rows();
        if !seems_nested(graph) || (0..n).any(|i| graph.span(i).len() > MOST_NEIGHBOURS) {
            return None;
        }
        let order = longest_first(graph);
        let (mut is_vertex, mut is_inner) = (vec![false; n], vec![false; n]);
        let mut marks = Marks::new(graph);
        for j in order.iter().map(|&j| j as usize) {
            if !is_inner[j] {
                is_vertex[j] = true;
                for i in marks.around(j) {
                    is_inner[i] = is_inner[i] || marks.misses(i).is_some();
                }
            }
        }
        // The constant function takes no force. It is one at the vertices alone, or at all nodes.
        let (at_vertices, at_all) = (defect(graph, |j| is_vertex[j]), defect(graph, |_| true));
        let is_hierarchical = at_vertices < at_all;
        match at_vertices.min(at_all) {
            BALANCED.. => return None,
            _ if is_hierarchical => mend(graph, &order, &mut is_vertex),
            _ => promote(graph, &mut is_vertex),
        }
        let nodes = listed(&is_vertex);
        if !(n.div_ceil(1000)..=2 * n / 5).contains(&nodes.len()) {
            return None;
        }
        let interpolation = match is_hierarchical {
            true => injection(&nodes, n),
            false => averaging(graph, &nodes, &is_vertex)?,
        };
        Some(Self { nodes, interpolation, is_hierarchical })
    }
}

/// The nodes that have neighbours, those with the most first.
fn longest_first(graph: &Pattern) -> Vec<u32> {
    let len = |i: &u32| graph.span(*i as usize).len();
    let mut order: Vec<u32> = (0..graph.rows() as u32).filter(|i| len(i) > 1).collect();
    order.sort_by_key(|i| Reverse(len(i)));
    order
}

/// How many of the columns `inner` are not among those of a clearly longer row, if few are not.
#[inline]
fn misses(inner: &[u32], outer_len: usize, is_among: impl Fn(u32) -> bool) -> Option<usize> {
    let most = inner.len() / TOLERANCE;
    let count = || inner.iter().filter(|&&k| !is_among(k)).take(most + 1).count();
    (10 * inner.len() < 9 * outer_len).then(count).filter(|&count| count <= most)
}

fn seems_nested(graph: &Pattern) -> bool {
    let samples = (0..graph.rows()).step_by((graph.rows() / SAMPLES) | 1).map(|i| graph.row(i));
    let samples = samples.filter(|inner| (2..=MOST_NEIGHBOURS).contains(&inner.len()));
    let is_inner = |inner: &&[u32]| {
        let mut outers = inner.iter().map(|&j| graph.row(j as usize));
        outers
            .any(|outer| misses(inner, outer.len(), |k| outer.binary_search(&k).is_ok()).is_some())
    };
    // Numberings often put the vertices first or last, so the samples are spread evenly.
    2 * samples.clone().filter(is_inner).count() > samples.count()
}

/// The columns of one vertex, marked so that other rows can be compared with them.
struct Marks<'a> {
    graph: &'a Pattern,
    vertex: u32,
    /// For each column, the last vertex that had it.
    last: Vec<u32>,
}

impl<'a> Marks<'a> {
    fn new(graph: &'a Pattern) -> Self {
        Self { graph, vertex: 0, last: vec![u32::MAX; graph.rows()] }
    }

    /// Marks the columns of `vertex`, and returns them.
    fn around(&mut self, vertex: usize) -> impl Iterator<Item = usize> + use<'a> {
        self.vertex = vertex as u32;
        self.graph.row(vertex).iter().for_each(|&k| self.last[k as usize] = vertex as u32);
        self.graph.row(vertex).iter().map(|&i| i as usize)
    }

    fn misses(&self, i: usize) -> Option<usize> {
        let len = self.graph.row(self.vertex as usize).len();
        misses(self.graph.row(i), len, |k| self.last[k as usize] == self.vertex)
    }
}

/// The sum of the entries of row `i` that count, against that of their moduli, unless they vanish.
fn imbalance<T: Scalar>(graph: &Csr<T>, i: usize, counts: impl Fn(usize) -> bool) -> Option<f64> {
    let terms = graph.entries(i).filter(|(j, _)| counts(*j)).map(|entry| entry.1);
    let size: f64 = terms.clone().map(Scalar::abs).sum();
    (size > 1e-10 * graph.get(i, i).abs()).then(|| terms.sum::<T>().abs() / size)
}

/// The lower quartile of the [`imbalance`] of some rows. Those near a fixed boundary have a large one.
fn defect<T: Scalar>(graph: &Csr<T>, counts: impl Fn(usize) -> bool) -> f64 {
    let samples = (0..graph.rows()).step_by((graph.rows() / 512) | 1);
    let mut shares: Vec<f64> = samples.filter_map(|i| imbalance(graph, i, &counts)).collect();
    shares.sort_by(f64::total_cmp);
    shares.get(shares.len() / 4).copied().unwrap_or(1.0)
}

/// Corrects the guess by relaxing the constant function, which is one at exactly the vertices. A
/// vertex in a corner can lie within its neighbour's elements, and so be taken for an inner node.
fn mend<T: Scalar>(graph: &Csr<T>, order: &[u32], is_vertex: &mut [bool]) {
    for _ in 0..3 {
        let mut is_settled = true;
        for i in order.iter().map(|&i| i as usize) {
            // A product, since a branch on the vertices is unforeseeable in most numberings.
            let pull = |(j, value): (usize, T)| value * f64::from(is_vertex[j] & (j != i));
            let value = -graph.entries(i).map(pull).sum::<T>() / graph.get(i, i);
            let flips =
                if is_vertex[i] { value.abs() < 0.02 } else { (value - T::ONE).abs() < 0.4 };
            is_vertex[i] ^= flips;
            is_settled &= !flips;
        }
        if is_settled {
            break;
        }
    }
}

fn injection(vertices: &[u32], nodes: usize) -> Csr<f64> {
    let starts = (0..=vertices.len() as u32).collect();
    Csr::from_sorted(nodes, starts, vertices.to_vec(), vec![1.0; vertices.len()]).transpose()
}

/// For each node, the vertices whose columns hold its own, each with the number that they miss.
fn holders(graph: &Pattern, vertices: &[u32], is_vertex: &[bool]) -> Csr<u32> {
    let (mut marks, mut held) = (Marks::new(graph), RowWriter::new());
    for vertex in vertices.iter().map(|&j| j as usize) {
        for i in marks.around(vertex) {
            let misses = if is_vertex[i] { (i == vertex).then_some(0) } else { marks.misses(i) };
            misses.into_iter().for_each(|misses| held.push(i, misses as u32));
        }
        held.end_row();
    }
    held.finish(graph.rows()).transpose()
}

/// Makes a vertex of each node that lies between no two. It is a vertex in a corner, or its edge.
fn promote<T: Scalar>(graph: &Csr<T>, is_vertex: &mut [bool]) {
    let holders = holders(graph, &listed(is_vertex), is_vertex);
    for i in (0..graph.rows()).filter(|&i| holders.span(i).len() < 2) {
        is_vertex[i] |= imbalance(graph, i, |_| true).is_some_and(|share| share < BALANCED);
    }
}

fn listed(is_vertex: &[bool]) -> Vec<u32> {
    (0..is_vertex.len() as u32).filter(|&i| is_vertex[i as usize]).collect()
}

/// Of holders as (misses, pull, vertex), keeps up to `count` that miss no more than the second best.
fn keep_best(holders: &mut Vec<(u32, f64, usize)>, count: usize) {
    holders.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let most = holders.get(1).map_or(u32::MAX, |second| second.0);
    holders.retain(|holder| holder.0 <= most);
    holders.truncate(count);
    holders.sort_by_key(|holder| holder.2);
}

/// A quadratic element's nodes lie at the centres of its edges, faces and cells. `None` if several
/// lie between the same vertices, as in a cubic element.
fn averaging<T: Scalar>(graph: &Csr<T>, vertices: &[u32], is_vertex: &[bool]) -> Option<Csr<f64>> {
    let (holders, mut weights) = (holders(graph, vertices, is_vertex), RowWriter::new());
    let exact = |i: &usize| holders.row(*i).1.iter().filter(|misses| **misses == 0).count();
    let has_edges_only = 8 * (0..graph.rows()).filter(|i| exact(i) >= 4).count() < graph.rows();
    let mut ranked = Vec::new();
    for (i, &is_vertex) in is_vertex.iter().enumerate() {
        // On a free surface other vertices hold an edge too, but its own pull on it most.
        let pull = |k: usize| (graph.get(i, vertices[k] as usize) / graph.get(i, i)).re();
        ranked.clear();
        ranked.extend(holders.entries(i).map(|(k, misses)| (misses, pull(k), k)));
        keep_best(&mut ranked, if has_edges_only { 2 } else { usize::MAX });
        // A lone vertex's partner is constrained to zero.
        let share = if is_vertex { 1.0 } else { 1.0 / ranked.len().max(2) as f64 };
        ranked.iter().for_each(|holder| weights.push(holder.2, share));
        weights.end_row();
    }
    let weights = weights.finish(vertices.len());
    let mut parents: Vec<&[u32]> =
        (0..graph.rows()).map(|i| weights.row(i).0).filter(|parents| parents.len() > 1).collect();
    let between = parents.len();
    parents.sort_unstable();
    parents.dedup();
    (5 * parents.len() > 4 * between && between > vertices.len()).then_some(weights)
}
