//! What the pattern shows: nodes of several unknowns, a zero block, empty columns.

use std::collections::BTreeSet;

use crate::linalg::{Csr, zeros};

/// The number of nodes that are looked at.
const SAMPLES: usize = 64;
/// Nodes with more entries than this are passed over.
const MOST_ENTRIES: usize = 4096;

/// The number of consecutive unknowns that couple to the same nodes, or 1.
pub(super) fn block_size<T: Copy>(a: &Csr<T>) -> usize {
    let fits = |&size: &usize| {
        a.rows().is_multiple_of(size) && has_nodes(a, size, |node, c| node * size + c, |j| j / size)
    };
    (2..=8).rev().filter(|size| a.rows() >= 4 * size).find(fits).unwrap_or(1)
}

/// Whether the `size` rows of each node couple to the same nodes, and to several of their unknowns.
pub(super) fn has_nodes<T: Copy>(
    a: &Csr<T>,
    size: usize,
    member: impl Fn(usize, usize) -> usize,
    node_of: impl Fn(usize) -> usize,
) -> bool {
    let nodes = a.rows() / size;
    // Blocks with any entry, rows of blocks with any entry, and entries.
    let (mut blocks, mut block_rows, mut entries) = (0, 0, 0);
    let (mut neighbours, mut of_row) = (Vec::new(), Vec::new());
    for node in (0..nodes).step_by((nodes / SAMPLES) | 1) {
        let rows = (0..size).map(|c| member(node, c));
        let count: usize = rows.clone().map(|i| a.span(i).len()).sum();
        if count > MOST_ENTRIES {
            continue;
        }
        neighbours.clear();
        for i in rows {
            of_row.extend(a.row(i).0.iter().map(|&j| node_of(j as usize)));
            of_row.sort_unstable();
            of_row.dedup();
            neighbours.append(&mut of_row);
        }
        block_rows += neighbours.len();
        neighbours.sort_unstable();
        neighbours.dedup();
        (blocks, entries) = (blocks + neighbours.len(), entries + count);
    }
    10 * block_rows >= 9 * size * blocks && 5 * entries > 6 * block_rows
}

/// Whether the leading unknowns, which are `size` at each of `nodes` nodes, lie one component
/// after another and not node by node. Under the right reading a node has fewer neighbours.
pub(crate) fn is_stored_by_component<T: Copy>(a: &Csr<T>, nodes: usize, size: usize) -> bool {
    let neighbours = |member: &dyn Fn(usize, usize) -> usize, node_of: &dyn Fn(usize) -> usize| {
        let of_node = |node: usize| {
            let rows = (0..size).flat_map(|c| a.row(member(node, c)).0.iter().take(MOST_ENTRIES));
            let inside = rows.map(|&j| j as usize).filter(|&j| j < nodes * size);
            inside.map(node_of).collect::<BTreeSet<_>>().len()
        };
        (0..nodes).step_by((nodes / SAMPLES) | 1).map(of_node).sum::<usize>()
    };
    neighbours(&|node, c| c * nodes + node, &|j| j % nodes)
        < neighbours(&|node, c| node * size + c, &|j| j / size)
}

/// Where the trailing block begins, if it is zero, holds all `zero_diagonals`, and is no larger
/// than the leading one.
pub(super) fn zero_block_start<T: Copy>(a: &Csr<T>, zero_diagonals: usize) -> Option<usize> {
    let start = a.rows() - zero_diagonals;
    let ends_before = |i: usize| a.row(i).0.last().is_some_and(|&j| (j as usize) < start);
    ((1..=start).contains(&zero_diagonals) && (start..a.rows()).all(ends_before)).then_some(start)
}

pub(super) fn empty_columns<T: Copy>(a: &Csr<T>) -> usize {
    if a.cols() / 64 > a.nnz() {
        let mut used = a.indices().to_vec();
        used.sort_unstable();
        used.dedup();
        return a.cols() - used.len();
    }
    let mut used = zeros::<u64>(a.cols().div_ceil(64));
    a.indices().iter().for_each(|&j| used[j as usize / 64] |= 1 << (j % 64));
    a.cols() - used.iter().map(|word| word.count_ones() as usize).sum::<usize>()
}
