//! Groups the columns of a factor into supernodes, each of which is eliminated in one front.

use std::ops::Range;

use crate::linalg::ordering::{EliminationTree, NONE, dense_flops};
use crate::linalg::zeros;

/// Adjacent columns that are stored with one pattern.
pub(super) struct Supernode {
    pub(super) columns: Range<u32>,
    /// Its part of the list of all rows below diagonal blocks.
    pub(super) below: Range<usize>,
    pub(super) parent: u32,
}

impl Supernode {
    pub(super) fn width(&self) -> usize {
        self.columns.len()
    }

    pub(super) fn height(&self) -> usize {
        self.columns.len() + self.below.len()
    }

    /// In one triangle, with the diagonal.
    pub(super) fn entries(&self) -> usize {
        self.width() * self.height() - self.width() * (self.width() - 1) / 2
    }

    pub(super) fn flops(&self) -> f64 {
        dense_flops(self.width() as f64, self.height() as f64)
    }

    /// Its operations, and as many more as take the time of its assembly.
    pub(super) fn work(&self) -> f64 {
        self.flops() + 30.0 * (self.height() as f64).powi(2) + 30_000.0
    }
}

/// A front while others are merged into it.
#[derive(Clone, Copy)]
struct Group {
    width: f64,
    height: f64,
    /// The zeros that it stores.
    zeros: f64,
}

impl Group {
    /// The two as one, if the zeros that this stores cost less than a front for the child does:
    /// relaxed supernodes, after Ashcraft and Grimes (1989).
    fn absorbing(self, child: Self) -> Option<Self> {
        let handed_on = child.height - child.width;
        let added = child.width * (self.height - handed_on);
        let merged = Self {
            width: self.width + child.width,
            height: self.height + child.width,
            zeros: self.zeros + child.zeros + added,
        };
        // In nanoseconds, roughly. A zero is stored, read in solves, and multiplied by its column.
        let (saved, spent) =
            (0.35 * handed_on * handed_on + 128.0, merged.zeros * (2.0 + merged.height / 80.0));
        (added == 0.0 || spent <= saved).then_some(merged)
    }
}

/// The supernodes in postorder, a new order of the vertices in which each is contiguous, and
/// where each ends in that order.
pub(super) fn amalgamate(
    tree: &EliminationTree,
    weights: &[u32],
) -> (Vec<Supernode>, Vec<u32>, Vec<u32>) {
    let n = tree.order.len();
    let group = |(&v, &count): (&u32, &u32)| Group {
        width: weights[v as usize].into(),
        height: count.into(),
        zeros: 0.0,
    };
    let mut groups: Vec<Group> = tree.order.iter().zip(&tree.counts).map(group).collect();
    let (mut is_absorbed, mut stack) = (vec![false; n], Vec::<usize>::new());
    for k in 0..n {
        let first = stack.len()
            - stack.iter().rev().take_while(|&&c| tree.parents[c] as usize == k).count();
        let children = &mut stack[first..];
        children.sort_by_key(|&c| (groups[c].width - groups[c].height) as i64);
        for &child in &*children {
            if let Some(merged) = groups[k].absorbing(groups[child]) {
                (groups[k], is_absorbed[child]) = (merged, true);
            }
        }
        stack.truncate(first);
        stack.push(k);
    }
    // The vertices that head a group are in postorder already.
    let (mut supernodes, mut owners) = (Vec::new(), zeros::<u32>(n));
    let (mut column, mut row) = (0, 0);
    for k in (0..n).filter(|&k| !is_absorbed[k]) {
        let (width, below) =
            (groups[k].width as u32, (groups[k].height - groups[k].width) as usize);
        owners[k] = supernodes.len() as u32;
        supernodes.push(Supernode {
            columns: column..column + width,
            below: row..row + below,
            parent: tree.parents[k],
        });
        (column, row) = (column + width, row + below);
    }
    let mut ends = zeros::<u32>(supernodes.len());
    for k in (0..n).rev() {
        if is_absorbed[k] {
            owners[k] = owners[tree.parents[k] as usize];
        }
        ends[owners[k] as usize] += 1;
    }
    let mut total = 0;
    for (node, end) in supernodes.iter_mut().zip(&mut ends) {
        total += std::mem::replace(end, total);
        if node.parent != NONE {
            node.parent = owners[node.parent as usize];
        }
    }
    let mut order = zeros(n);
    for (&v, &owner) in tree.order.iter().zip(&owners) {
        order[ends[owner as usize] as usize] = v;
        ends[owner as usize] += 1;
    }
    (supernodes, order, ends)
}
