//! All that a factorisation needs to know of a pattern.

use std::sync::Arc;

use super::schedule::TreeSchedule;
use super::supernodes::{Supernode, amalgamate};
use crate::base::Result;
use crate::linalg::ordering::{Compressed, NONE, inverse};
use crate::linalg::{Context, Pattern, zeros};

/// A supernode with this many vertices has them sorted.
const WIDE: usize = 24;

/// The order and the fronts of a square pattern. It serves any values, of either field, under
/// LDLᵀ and LU alike, so keep it in an `Arc` for the next matrix with this pattern.
pub(crate) struct Symbolic {
    /// The row and the column of the matrix for each unknown of the order.
    pub(super) orders: [Vec<u32>; 2],
    pub(super) supernodes: Vec<Supernode>,
    below: Vec<u32>,
    pub(super) schedule: TreeSchedule,
    /// The entries of the matrix.
    pub(super) nnz: usize,
}

impl Symbolic {
    /// With `matching`, row `matching[j]` is taken as the one whose diagonal entry is in column `j`,
    /// which only LU can use. `known` is the graph without a matching, if it is at hand.
    pub(crate) fn of(
        pattern: &Pattern,
        matching: Option<&[u32]>,
        known: Option<Arc<Compressed>>,
        cx: &Context,
    ) -> Result<Self> {
        let _memory =
            cx.reserve(pattern.ordering_bytes(), "the order of a complete factorisation")?;
        let compressed = match (matching, known) {
            (None, Some(known)) => known,
            (None, None) => Compressed::of(pattern, cx)?.into(),
            (Some(rows), _) => Compressed::of(&with_rows(pattern, rows), cx)?.into(),
        };
        let (graph, tree) = (&compressed.graph, compressed.fill_reducing(cx)?);
        let (supernodes, mut order, ends) = amalgamate(&tree, &graph.weights);
        let members = |s: usize| s.checked_sub(1).map_or(0, |s| ends[s] as usize)..ends[s] as usize;
        // Vertices that touch the same early subtree become adjacent, so that a child's rows form
        // long stretches in its ancestors.
        let mut places = inverse(&order);
        for span in (0..ends.len()).map(members).filter(|span| span.len() >= WIDE) {
            let earliest = |&v: &u32| graph.around(v).iter().map(|&u| places[u as usize]).min();
            order[span].sort_by_cached_key(earliest);
        }
        places = inverse(&order);
        let mut firsts = vec![0];
        order
            .iter()
            .for_each(|&v| firsts.push(firsts[firsts.len() - 1] + graph.weights[v as usize]));

        let len = supernodes.last().map_or(0, |node| node.below.end);
        let _rows = super::Cost::reserve(8 * len as u64, cx)?;
        let (mut below, mut seen_by) = (Vec::with_capacity(len), vec![NONE; order.len()]);
        // The parent and the vertices below each supernode whose parent is yet to come.
        let mut stack = Vec::<(u32, Vec<u32>)>::new();
        for (s, node) in supernodes.iter().enumerate() {
            if s % 256 == 0 {
                cx.poll()?;
            }
            let mut rows = Vec::with_capacity(node.below.len());
            let mut visit = |k: u32| {
                if k >= ends[s] && std::mem::replace(&mut seen_by[k as usize], s as u32) != s as u32
                {
                    rows.push(k);
                }
            };
            while let Some((_, child)) = stack.pop_if(|child| child.0 as usize == s) {
                child.into_iter().for_each(&mut visit);
            }
            for (k, &v) in members(s).zip(&order[members(s)]) {
                graph.prefetch_ahead(&order[k..]);
                graph.around(v).iter().for_each(|&u| visit(places[u as usize]));
            }
            rows.sort();
            rows.iter().for_each(|&k| below.extend(firsts[k as usize]..firsts[k as usize + 1]));
            assert_eq!(below.len(), node.below.end, "the column counts are exact");
            stack.push((node.parent, rows));
        }
        let cols = compressed.expand(&order);
        let mut rows = zeros(cols.len());
        rows.iter_mut()
            .zip(&cols)
            .for_each(|(i, &j)| *i = matching.map_or(j, |rows| rows[j as usize]));
        let (schedule, nnz) = (TreeSchedule::of(&supernodes), pattern.nnz());
        Ok(Self { orders: [rows, cols], supernodes, below, schedule, nnz })
    }

    pub(crate) fn rows(&self) -> usize {
        self.orders[0].len()
    }

    /// Whether it was made with this `matching`.
    pub(crate) fn has_matching(&self, matching: Option<&[u32]>) -> bool {
        let [rows, cols] = &self.orders;
        rows.iter().zip(cols).all(|(&i, &j)| i == matching.map_or(j, |rows| rows[j as usize]))
    }

    pub(crate) fn bytes(&self) -> u64 {
        (8 * self.rows() + 4 * self.below.len() + size_of_val(&self.supernodes[..])) as u64
    }

    /// The rows below the diagonal block of a supernode, rising.
    pub(super) fn below(&self, supernode: usize) -> &[u32] {
        &self.below[self.supernodes[supernode].below.clone()]
    }
}

fn with_rows(pattern: &Pattern, rows: &[u32]) -> Pattern {
    let (mut indptr, mut indices) = (vec![0], Vec::with_capacity(pattern.nnz()));
    for &i in rows {
        indices.extend_from_slice(pattern.row(i as usize));
        indptr.push(indices.len() as u32);
    }
    Pattern::new(pattern.cols(), indptr, indices).expect("rows stay sorted")
}
