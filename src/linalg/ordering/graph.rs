//! Undirected graphs with weighted vertices, which is all that a fill-reducing order looks at.

use crate::linalg::simd::prefetch;

/// Stands for no vertex.
pub(crate) const NONE: u32 = u32::MAX;

/// Each edge is listed at both ends, in no particular order. No vertex is its own neighbour.
#[derive(Clone)]
pub(crate) struct Graph {
    pub(super) starts: Vec<usize>,
    pub(super) neighbours: Vec<u32>,
    /// The number of unknowns that each vertex stands for.
    pub(crate) weights: Vec<u32>,
}

impl Graph {
    /// An empty graph, to which vertices are added in turn.
    pub(super) fn with_capacity(vertices: usize, edges: usize) -> Self {
        let mut starts = Vec::with_capacity(vertices + 1);
        starts.push(0);
        Self {
            starts,
            neighbours: Vec::with_capacity(edges),
            weights: Vec::with_capacity(vertices),
        }
    }

    /// Adds a vertex, whose neighbours are those pushed since the last.
    #[inline]
    pub(super) fn end_vertex(&mut self, weight: u32) {
        self.starts.push(self.neighbours.len());
        self.weights.push(weight);
    }

    pub(crate) fn len(&self) -> usize {
        self.weights.len()
    }

    /// Twice the number of edges.
    pub(crate) fn arcs(&self) -> usize {
        self.neighbours.len()
    }

    pub(super) fn weight(&self) -> u64 {
        self.weights.iter().map(|&weight| u64::from(weight)).sum()
    }

    #[inline(always)]
    pub(crate) fn around(&self, v: u32) -> &[u32] {
        &self.neighbours[self.starts[v as usize]..self.starts[v as usize + 1]]
    }

    /// For a loop that visits scattered `vertices` in turn: asks for those that it will soon reach.
    #[inline(always)]
    pub(crate) fn prefetch_ahead(&self, vertices: &[u32]) {
        prefetch_ahead(&self.starts, &self.neighbours, vertices);
    }

    /// Adds the vertices of `later`, whose neighbours have their final numbers.
    pub(super) fn append(&mut self, later: &Self) {
        let arcs = self.arcs();
        self.starts.extend(later.starts[1..].iter().map(|start| arcs + start));
        self.neighbours.extend_from_slice(&later.neighbours);
        self.weights.extend_from_slice(&later.weights);
    }

    /// The graph among `kept`, which are numbered in that order.
    pub(super) fn among(&self, kept: &[u32]) -> Self {
        let mut number = vec![NONE; self.len()];
        kept.iter().zip(0..).for_each(|(&v, k)| number[v as usize] = k);
        let arcs = kept.iter().map(|&v| self.around(v).len()).sum();
        let mut part = Self::with_capacity(kept.len(), arcs);
        for &v in kept {
            let first = part.neighbours.len();
            part.neighbours.extend(self.around(v).iter().map(|&u| number[u as usize]));
            if part.neighbours[first..].contains(&NONE) {
                let mut end = first;
                for at in first..part.neighbours.len() {
                    part.neighbours[end] = part.neighbours[at];
                    end += usize::from(part.neighbours[at] != NONE);
                }
                part.neighbours.truncate(end);
            }
            part.end_vertex(self.weights[v as usize]);
        }
        part
    }

    /// The vertices outwards from `seed`, until they weigh `enough`. Where a connected part runs
    /// out, the search goes on in another.
    pub(super) fn outwards(&self, seed: u32, enough: u64) -> Vec<u32> {
        let (mut order, mut is_seen) = (Vec::with_capacity(self.len()), vec![false; self.len()]);
        let mut seeds = std::iter::once(seed).chain(0..self.len() as u32);
        let (mut done, mut weight) = (0, 0);
        while weight < enough {
            if done == order.len() {
                let Some(seed) = seeds.find(|&v| !is_seen[v as usize]) else { break };
                is_seen[seed as usize] = true;
                order.push(seed);
            }
            for &u in self.around(order[done]) {
                if !std::mem::replace(&mut is_seen[u as usize], true) {
                    order.push(u);
                }
            }
            weight += u64::from(self.weights[order[done] as usize]);
            done += 1;
        }
        order.truncate(done);
        order
    }
}

/// [`Graph::prefetch_ahead`] for any lists that are laid end to end.
#[inline(always)]
pub(super) fn prefetch_ahead(starts: &[usize], entries: &[u32], lists: &[u32]) {
    if let (Some(&soon), Some(&later)) = (lists.get(4), lists.get(10)) {
        prefetch(&starts[later as usize]);
        let span = starts[soon as usize]..starts[soon as usize + 1];
        span.step_by(16).take(6).for_each(|at| prefetch(entries.as_ptr().wrapping_add(at)));
    }
}
