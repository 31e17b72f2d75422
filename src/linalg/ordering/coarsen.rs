//! Shrinks a graph by joining the vertices that its heaviest edges connect.

use std::ops::Range;

use super::graph::{Graph, NONE};
use crate::linalg::{Team, zeros};

/// A thread's share of a contraction has at least so many arcs.
const LEAST_SHARE: usize = 100_000;

/// A smaller graph, and how a larger one maps to it.
pub(super) struct CoarseGraph {
    pub(super) graph: Graph,
    /// For each arc, the number of original edges that it stands for.
    pub(super) strengths: Vec<u32>,
    pub(super) cluster_of: Vec<u32>,
}

impl CoarseGraph {
    /// Joins pairs of vertices, into clusters that weigh at most `heaviest`. No
    /// `strengths` means that all are 1. The sweep starts at the vertex `first`.
    pub(super) fn of(
        fine: &Graph,
        strengths: &[u32],
        heaviest: u32,
        first: u32,
        team: &Team,
    ) -> Self {
        let (cluster_of, weights) = cluster(fine, strengths, heaviest, first);
        let count = weights.len();
        let (mut heads, mut next) = (vec![NONE; count], zeros::<u32>(fine.len()));
        for (v, &c) in cluster_of.iter().enumerate().rev() {
            next[v] = std::mem::replace(&mut heads[c as usize], v as u32);
        }
        let contract = |clusters: Range<usize>| {
            // The first share has room for all.
            let room =
                fine.arcs() / 2 * if clusters.start == 0 { count } else { clusters.len() } / count;
            let (mut graph, mut merged) =
                (Graph::with_capacity(count, room), Vec::with_capacity(room));
            let (mut sums, mut met) = (zeros::<u32>(count), zeros::<u32>(count + 1));
            for c in clusters {
                // The cluster itself starts above zero, so it is never noted as newly met.
                let (mut v, mut len) = (heads[c], 0);
                sums[c] = 1;
                let mut add = |u: u32, strength: u32| {
                    let other = cluster_of[u as usize];
                    let sum = &mut sums[other as usize];
                    met[len] = other;
                    len += usize::from(*sum == 0);
                    *sum = sum.saturating_add(strength);
                };
                while v != NONE {
                    if strengths.is_empty() {
                        fine.around(v).iter().for_each(|&u| add(u, 1));
                    } else {
                        let own = &strengths[fine.starts[v as usize]..];
                        fine.around(v).iter().zip(own).for_each(|(&u, &strength)| add(u, strength));
                    }
                    v = next[v as usize];
                }
                sums[c] = 0;
                graph.neighbours.extend_from_slice(&met[..len]);
                merged.extend(
                    met[..len].iter().map(|&other| std::mem::take(&mut sums[other as usize])),
                );
                graph.end_vertex(weights[c]);
            }
            (graph, merged)
        };
        // Any number of shares gives the same graph.
        let shares = team.free_threads().min(fine.arcs() / LEAST_SHARE).clamp(1, 4);
        let mut parts =
            team.map(shares, |k| contract(count * k / shares..count * (k + 1) / shares));
        let (mut graph, mut merged) = parts.remove(0);
        for (later, strengths) in parts {
            graph.append(&later);
            merged.extend(strengths);
        }
        Self { graph, strengths: merged, cluster_of }
    }
}

/// The cluster of each vertex, and the weight of each cluster.
fn cluster(graph: &Graph, strengths: &[u32], heaviest: u32, first: u32) -> (Vec<u32>, Vec<u32>) {
    let (mut cluster_of, mut weights) = (vec![NONE; graph.len()], Vec::<u32>::new());
    let mut last_isolated = NONE;
    for v in (first..graph.len() as u32).chain(0..first) {
        if cluster_of[v as usize] != NONE {
            continue;
        }
        let (own, around) = (graph.weights[v as usize], graph.around(v));
        let strength = |k: usize| strengths.get(graph.starts[v as usize] + k).map_or(1, |&s| s);
        let is_free = |u: u32| {
            (cluster_of[u as usize] == NONE) & (own + graph.weights[u as usize] <= heaviest)
        };
        let mate = if strengths.is_empty() {
            around.iter().copied().find(|&u| is_free(u)).unwrap_or(NONE)
        } else {
            let pulls = around.iter().zip(&strengths[graph.starts[v as usize]..]);
            let pulls = pulls.map(|(&u, &strength)| (u, strength * u32::from(is_free(u))));
            pulls.fold((NONE, 0), |best, next| if next.1 > best.1 { next } else { best }).0
        };
        let (new, mut weight) = (weights.len() as u32, own);
        if mate != NONE {
            cluster_of[mate as usize] = new;
            weight += graph.weights[mate as usize];
        } else {
            // A vertex that is left over joins a cluster beside it, or else a star would not shrink.
            let has_room = |c: u32| c != NONE && weights[c as usize] + own <= heaviest;
            let beside = around.iter().map(|&u| cluster_of[u as usize]).enumerate();
            let host = beside.filter(|&(_, c)| has_room(c)).max_by_key(|&(k, _)| strength(k));
            let lonely = Some(last_isolated).filter(|&c| around.is_empty() && has_room(c));
            if let Some(c) = host.map(|host| host.1).or(lonely) {
                cluster_of[v as usize] = c;
                weights[c as usize] += own;
                continue;
            } else if around.is_empty() {
                last_isolated = new;
            }
        }
        cluster_of[v as usize] = new;
        weights.push(weight);
    }
    (cluster_of, weights)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_threads_gives_the_same_graph() {
        let n = 70_000;
        let mut ring = Graph::with_capacity(n as usize, 0);
        for v in 0..n {
            let both_ways = |step: u32| [(v + step) % n, (v + n - step) % n];
            ring.neighbours.extend([1, 41, 1700].into_iter().flat_map(both_ways));
            ring.end_vertex(1);
        }
        let [alone, shared] = [1, 3].map(|threads| {
            let CoarseGraph { graph, strengths, .. } =
                CoarseGraph::of(&ring, &[], 4, 0, &Team::of(threads));
            (graph.starts, graph.neighbours, graph.weights, strengths)
        });
        assert!(alone == shared && alone.2.len() == 35_000);
    }
}
