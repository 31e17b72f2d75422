//! Puts large entries on the diagonal: the matching of largest product, with the scaling that its
//! dual variables give, after Duff and Koster (2001).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Transform;
use crate::base::Result;
use crate::linalg::{Context, Csr, Scalar};

const FREE: u32 = u32::MAX;
/// Scales that span more powers of two than this would let rounding swamp some of the rows.
const WIDEST_SCALING: f64 = 60.0;

impl Transform {
    /// Permutes the rows of a square matrix and scales it so that the diagonal is near 1 and no
    /// entry is much larger. Where no full matching exists, some zeros stay on the diagonal.
    pub(crate) fn matching<T: Scalar>(a: &Csr<T>, cx: &Context) -> Result<Self> {
        Self::equilibrating(a, cx)?.matched(a, cx)
    }

    /// The same, from the transform that equilibrates `a`.
    pub(crate) fn matched<T: Scalar>(self, a: &Csr<T>, cx: &Context) -> Result<Self> {
        let mut transform = self;
        let mut cost = Vec::with_capacity(a.nnz());
        for (i, scale) in transform.row_scale.iter().enumerate() {
            let size = |(j, value): (usize, T)| value.abs() * scale * transform.col_scale[j];
            cost.extend(a.entries(i).map(|entry| -size(entry).log2()));
        }
        let cost = a.with_values(cost);
        cx.poll()?;
        let mut assignment = Assignment::greedy(&cost);
        let mut search = Search::new(a.rows());
        let mut unmatched = Vec::new();
        for i in 0..a.rows() {
            if assignment.col_of[i] == FREE {
                cx.poll()?;
                if !search.augment(&cost, &mut assignment, i) {
                    unmatched.push(i as u32);
                }
            }
        }
        let Assignment { row_of, row_dual, col_dual, .. } = assignment;
        let is_mild = |dual: &f64| dual.abs() <= WIDEST_SCALING / 2.0;
        if unmatched.is_empty() && row_dual.iter().chain(&col_dual).all(is_mild) {
            let scales = transform.row_scale.iter_mut().chain(&mut transform.col_scale);
            for (scale, dual) in scales.zip(row_dual.iter().chain(&col_dual)) {
                *scale *= 2.0f64.powi(dual.round() as i32);
            }
        }
        let mut spare = unmatched.into_iter();
        let fill = |i| if i == FREE { spare.next() } else { Some(i) };
        transform.rows = row_of.into_iter().filter_map(fill).collect();
        Ok(transform)
    }
}

/// A partial matching. No cost is below the sum of its two duals, and matched ones equal it.
struct Assignment {
    col_of: Vec<u32>,
    row_of: Vec<u32>,
    row_dual: Vec<f64>,
    col_dual: Vec<f64>,
}

impl Assignment {
    /// Matches each row to a free column where its cost is least, the diagonal first.
    fn greedy(cost: &Csr<f64>) -> Self {
        let n = cost.rows();
        let finite = |least: f64| if least.is_finite() { least } else { 0.0 };
        let least = |i| cost.row(i).1.iter().fold(f64::INFINITY, |least, &c| least.min(c));
        let row_dual: Vec<f64> = (0..n).map(|i| finite(least(i))).collect();
        let mut col_dual = vec![f64::INFINITY; n];
        for (i, dual) in row_dual.iter().enumerate() {
            cost.entries(i).for_each(|(j, c)| col_dual[j] = col_dual[j].min(c - dual));
        }
        col_dual.iter_mut().for_each(|dual| *dual = finite(*dual));
        let (mut col_of, mut row_of) = (vec![FREE; n], vec![FREE; n]);
        for diagonal_only in [true, false] {
            for i in 0..n {
                let is_open = |&(j, c): &(usize, f64)| {
                    (j == i || !diagonal_only)
                        && row_of[j] == FREE
                        && c - row_dual[i] <= col_dual[j]
                };
                if col_of[i] == FREE
                    && let Some((j, _)) = cost.entries(i).find(is_open)
                {
                    (col_of[i], row_of[j]) = (j as u32, i as u32);
                }
            }
        }
        Self { col_of, row_of, row_dual, col_dual }
    }
}

/// Dijkstra's search for the cheapest path from a free row to a free column.
struct Search {
    distance: Vec<f64>,
    reached_from: Vec<u32>,
    /// Columns whose distance is final. After a failed search they stay so, since no later path
    /// through them can succeed either.
    is_closed: Vec<bool>,
    touched: Vec<u32>,
    /// Distances are never negative, so their bits sort as they do.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
}

impl Search {
    fn new(n: usize) -> Self {
        Self {
            distance: vec![f64::INFINITY; n],
            reached_from: vec![FREE; n],
            is_closed: vec![false; n],
            touched: Vec::new(),
            queue: BinaryHeap::new(),
        }
    }

    /// Matches `root` too, if some path allows it.
    fn augment(&mut self, cost: &Csr<f64>, now: &mut Assignment, root: usize) -> bool {
        self.touched.clear();
        self.queue.clear();
        let (mut end, mut length) = (FREE, f64::INFINITY);
        let mut next = Some((root, 0.0));
        while let Some((i, so_far)) = next {
            for (j, c) in cost.entries(i) {
                let distance = so_far + (c - now.row_dual[i] - now.col_dual[j]).max(0.0);
                if self.is_closed[j] || distance >= self.distance[j].min(length) {
                    continue;
                }
                if self.distance[j] == f64::INFINITY {
                    self.touched.push(j as u32);
                }
                (self.distance[j], self.reached_from[j]) = (distance, i as u32);
                if now.row_of[j] == FREE {
                    (end, length) = (j as u32, distance);
                } else {
                    self.queue.push(Reverse((distance.to_bits(), j as u32)));
                }
            }
            next = self.close_nearest(length).map(|j| (now.row_of[j] as usize, self.distance[j]));
        }
        if end == FREE {
            return false;
        }
        now.row_dual[root] += length;
        for j in self.touched.iter().map(|&j| j as usize) {
            let slack = length - std::mem::replace(&mut self.distance[j], f64::INFINITY);
            if std::mem::take(&mut self.is_closed[j]) {
                now.col_dual[j] -= slack;
                now.row_dual[now.row_of[j] as usize] += slack;
            }
        }
        while end != FREE {
            let i = self.reached_from[end as usize];
            now.row_of[end as usize] = i;
            end = std::mem::replace(&mut now.col_of[i as usize], end);
        }
        true
    }

    /// The nearest open column, if it is nearer than `length`.
    fn close_nearest(&mut self, length: f64) -> Option<usize> {
        loop {
            let j = self.queue.pop()?.0.1 as usize;
            if !self.is_closed[j] {
                self.is_closed[j] = self.distance[j] < length;
                return self.is_closed[j].then_some(j);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Triplets;

    /// A hidden permutation of nonzeros, and three more in each row. Rows differ by decades.
    fn scattered(n: usize, seed: u64, skipped_rows: usize) -> Csr<f64> {
        let (mut random, mut triplets) = (fastrand::Rng::with_seed(seed), Triplets::new());
        for i in skipped_rows..n {
            for j in [(7 * i + 3) % n, random.usize(..n), random.usize(..n), random.usize(..n)] {
                triplets.push(i, j, 10f64.powf(2.0 * random.f64() + (i % 4) as f64));
            }
        }
        triplets.assemble(n, n).unwrap()
    }

    #[test]
    fn the_diagonal_becomes_the_largest_entry_of_each_row() {
        let cx = Context::for_tests();
        for seed in 0..20 {
            let a = scattered(60, seed, 0);
            let b = Transform::matching(&a, &cx).unwrap().matrix(&a, &cx).unwrap();
            assert!(b.values().iter().all(|value| value.abs() <= 2.001), "{seed}");
            assert!(b.diagonal(&cx.team).iter().all(|value| value.abs() >= 0.499), "{seed}");
        }
    }

    #[test]
    fn a_matrix_with_empty_rows_keeps_only_as_many_zeros_on_its_diagonal() {
        let (cx, a) = (Context::for_tests(), scattered(60, 1, 5));
        let b = Transform::matching(&a, &cx).unwrap().matrix(&a, &cx).unwrap();
        assert_eq!(b.nnz(), a.nnz());
        assert_eq!(b.diagonal(&cx.team).iter().filter(|&&value| value == 0.0).count(), 5);
    }
}
