//! The elimination tree of an order (Liu 1990), and the column counts of its Cholesky factor
//! (Gilbert, Ng and Peyton 1994), in little more than two passes over the graph.

use std::ops::Range;

use super::graph::{Graph, NONE};
use crate::base::Result;
use crate::linalg::{Context, zeros};

/// All is indexed by place in `order`, in which each subtree is contiguous and ends in its root.
pub(crate) struct EliminationTree {
    pub(crate) order: Vec<u32>,
    pub(crate) parents: Vec<u32>,
    /// The entries in the first column of each vertex, its diagonal included.
    pub(crate) counts: Vec<u32>,
    /// The operations of a real Cholesky factorisation.
    pub(crate) flops: f64,
}

/// The place of each item of `order`.
pub(crate) fn inverse(order: &[u32]) -> Vec<u32> {
    let mut places = zeros(order.len());
    order.iter().zip(0..).for_each(|(&v, k)| places[v as usize] = k);
    places
}

/// The operations that eliminating the first `width` of `height` unknowns of a dense matrix takes.
pub(crate) fn dense_flops(width: f64, height: f64) -> f64 {
    width * (height * (height - width) + width * width / 3.0)
}

impl EliminationTree {
    pub(super) fn of(graph: &Graph, order: &[u32], cx: &Context) -> Result<Self> {
        let n = order.len();
        let (places, mut parents, mut roots) =
            (inverse(order), vec![NONE; n], Vec::from_iter(0..n as u32));
        let mut list = Vec::new();
        for (&v, k) in order.iter().zip(0..) {
            graph.prefetch_ahead(&order[k as usize..]);
            for &earlier in places_among(graph.around(v), &places, 0..k, &mut list) {
                let root = find(&mut roots, earlier);
                if root != k {
                    (parents[root as usize], roots[root as usize]) = (k, k);
                }
            }
        }
        cx.poll()?;
        let (post, sizes) = postorder(&parents);
        let old = inverse(&post);
        let renumbered = |k: u32| if k == NONE { NONE } else { post[k as usize] };
        let parents: Vec<u32> = old.iter().map(|&k| renumbered(parents[k as usize])).collect();
        let order: Vec<u32> = old.iter().map(|&k| order[k as usize]).collect();
        let firsts = old.iter().zip(0..).map(|(&k, at)| at + 1 - sizes[k as usize]);
        let counts = column_counts(graph, &order, &parents, firsts);
        let cost = |(&v, &count): (&u32, &u32)| {
            dense_flops(graph.weights[v as usize].into(), count.into())
        };
        let flops = order.iter().zip(&counts).map(cost).sum();
        cx.poll().map(|()| Self { order, parents, counts, flops })
    }
}

/// The places of those `vertices` that lie in `span`. No processor can foresee which do, so they
/// are gathered into `list` without a branch.
#[inline(always)]
fn places_among<'a>(
    vertices: &[u32],
    places: &[u32],
    span: Range<u32>,
    list: &'a mut Vec<u32>,
) -> &'a [u32] {
    list.resize(list.len().max(vertices.len()), 0);
    let mut len = 0;
    for place in vertices.iter().map(|&u| places[u as usize]) {
        list[len] = place;
        len += usize::from((place >= span.start) & (place < span.end));
    }
    &list[..len]
}

/// The root of the set of `k`. It halves the path on the way.
#[inline(always)]
fn find(roots: &mut [u32], mut k: u32) -> u32 {
    while roots[k as usize] != k {
        roots[k as usize] = roots[roots[k as usize] as usize];
        k = roots[k as usize];
    }
    k
}

/// The place of each node in a postorder that keeps siblings in turn, and the size of its subtree.
/// Parents come after their children.
fn postorder(parents: &[u32]) -> (Vec<u32>, Vec<u32>) {
    let n = parents.len();
    let mut sizes = vec![1; n];
    for (k, &parent) in parents.iter().enumerate().filter(|node| *node.1 != NONE) {
        sizes[parent as usize] += sizes[k];
    }
    // Each subtree is filled from its end. The last slot serves the roots.
    let (mut post, mut ends) = (zeros(n), vec![n as u32; n + 1]);
    for k in (0..n).rev() {
        let end = &mut ends[(parents[k] as usize).min(n)];
        post[k] = *end - 1;
        *end -= sizes[k];
        ends[k] = post[k];
    }
    (post, sizes)
}

/// A row of the factor is a subtree. Its weight is added at that subtree's leaves, and taken off
/// where their paths meet and above its root, so that sums over subtrees give the counts.
fn column_counts(
    graph: &Graph,
    order: &[u32],
    parents: &[u32],
    firsts: impl Iterator<Item = u32>,
) -> Vec<u32> {
    let (n, places) = (order.len(), inverse(order));
    let (mut sums, mut roots) = (zeros::<i64>(n), Vec::from_iter(0..n as u32));
    // For each row, the latest column in which the matrix has an entry, and the row's weight.
    let mut rows: Vec<_> = order.iter().map(|&v| (NONE, graph.weights[v as usize])).collect();
    let mut list = Vec::new();
    for ((&v, first), k) in order.iter().zip(firsts).zip(0..) {
        graph.prefetch_ahead(&order[k as usize..]);
        for &row in places_among(graph.around(v), &places, k..NONE, &mut list).iter().chain([&k]) {
            let (latest, weight) = &mut rows[row as usize];
            let (before, weight) = (std::mem::replace(latest, k), i64::from(*weight));
            if before == NONE {
                sums[k as usize] += weight;
            } else if before < first {
                sums[k as usize] += weight;
                sums[find(&mut roots, before) as usize] -= weight;
            }
        }
        let parent = parents[k as usize];
        if parent != NONE {
            roots[k as usize] = parent;
            sums[parent as usize] += sums[k as usize] - i64::from(graph.weights[v as usize]);
        }
    }
    sums.into_iter().map(|sum| sum as u32).collect()
}
