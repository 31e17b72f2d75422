//! The graph of A + Aᵀ, in which unknowns with the same neighbours are one vertex (Ashcraft 1995).

use super::graph::{Graph, NONE, prefetch_ahead};
use crate::base::Result;
use crate::linalg::{Context, Pattern, Team, zeros};

/// A graph whose vertices are numbered outwards from the first, so that neighbours lie close.
pub(crate) struct Compressed {
    pub(crate) graph: Graph,
    /// The vertex of each unknown.
    pub(crate) vertex_of: Vec<u32>,
    /// The vertices from here on have so many neighbours that they are simply eliminated last.
    pub(super) first_hub: usize,
}

impl Pattern {
    /// A bound on the memory that compressing and ordering take.
    pub(crate) fn ordering_bytes(&self) -> u64 {
        24 * self.nnz() as u64 + 160 * self.rows() as u64
    }

    /// The starts and the entries of the rows of A + Aᵀ, in no particular order.
    fn symmetrised(&self, codes: &[u64], team: &Team) -> (Vec<usize>, Vec<u32>) {
        let n = self.rows();
        // An entry without a mirror image unbalances both its row and its column. Where such
        // entries are only zeros that were dropped, this leaves few to look up.
        let mut balances = zeros::<u64>(n);
        for (i, &code) in codes.iter().enumerate() {
            let mut sum = 0u64;
            for j in self.row(i).iter().map(|&j| j as usize) {
                sum = sum.wrapping_add(codes[j]);
                balances[j] = balances[j].wrapping_add(code);
            }
            balances[i] = balances[i].wrapping_sub(sum);
        }
        let missing = team.map_ranges(n, self.row_weight(), |range| {
            let mut missing = Vec::new();
            for i in range.filter(|&i| balances[i] != 0) {
                let lacks = |&&j: &&u32| {
                    balances[j as usize] != 0 && self.position(j as usize, i).is_none()
                };
                missing.extend(self.row(i).iter().filter(lacks).map(|&j| (j, i as u32)));
            }
            missing
        });
        let (missing, mut starts) = (missing.concat(), zeros::<usize>(n + 1));
        missing.iter().for_each(|&(j, _)| starts[j as usize] += 1);
        let mut entries = Vec::with_capacity(self.nnz() + missing.len());
        for (i, start) in starts[..n].iter_mut().enumerate() {
            *start += entries.len();
            entries.resize(*start, 0);
            entries.extend_from_slice(self.row(i));
        }
        starts[n] = entries.len();
        for (j, i) in missing {
            starts[j as usize] -= 1;
            entries[starts[j as usize]] = i;
        }
        (starts, entries)
    }
}

impl Compressed {
    pub(crate) fn of(pattern: &Pattern, cx: &Context) -> Result<Self> {
        let team = &cx.team;
        let code = |i| fastrand::Rng::with_seed(i).u64(..);
        let codes: Vec<u64> = (0..pattern.rows() as u64).map(code).collect();
        let starts: Vec<usize> = pattern.indptr().iter().map(|&at| at as usize).collect();
        if let Some(keys) = fingerprints(team, &starts, pattern.indices(), &codes) {
            return Self::merge(&starts, pattern.indices(), &keys, cx);
        }
        cx.poll()?;
        let (starts, entries) = pattern.symmetrised(&codes, team);
        let keys = fingerprints(team, &starts, &entries, &codes).expect("it is symmetric now");
        Self::merge(&starts, &entries, &keys, cx)
    }

    fn merge(starts: &[usize], entries: &[u32], keys: &[u64], cx: &Context) -> Result<Self> {
        cx.poll()?;
        let (n, row) = (keys.len(), |i: u32| &entries[starts[i as usize]..starts[i as usize + 1]]);
        let mut leaders = zeros::<u32>(n);
        cx.team.for_chunks(&mut leaders, entries.len().div_ceil(n.max(1)), |range, leaders| {
            for (i, leader) in range.zip(leaders) {
                let twins = row(i as u32).iter().filter(|&&j| keys[j as usize] == keys[i]);
                *leader = twins.fold(i as u32, |least, &j| least.min(j));
            }
        });
        cx.poll()?;
        let mut sizes = zeros::<u32>(n);
        leaders.iter().for_each(|&leader| sizes[leader as usize] += 1);
        let heads = || (0..n as u32).filter(|&i| leaders[i as usize] == i);
        let crowded = (10.0 * (n as f64).sqrt()) as usize + 16;
        let hubs: Vec<u32> = heads().filter(|&i| row(i).len() > crowded).collect();
        let count = heads().count();
        let first_hub = count - hubs.len();
        // Unknowns that follow a leader are passed over, and leaders get a number when first met.
        const FOLLOWER: u32 = NONE - 1;
        let mut number: Vec<u32> =
            sizes.iter().map(|&s| if s > 0 { NONE } else { FOLLOWER }).collect();
        hubs.iter().zip(first_hub as u32..).for_each(|(&i, v)| number[i as usize] = v);
        let mut graph = Graph::with_capacity(count, heads().map(|i| row(i).len()).sum());
        let (mut queue, mut seeds) = (Vec::with_capacity(count), heads());
        for v in 0..count {
            if v == first_hub {
                queue.extend_from_slice(&hubs);
            } else if v == queue.len() {
                let seed = seeds.find(|&i| number[i as usize] == NONE).expect("one is left");
                number[seed as usize] = v as u32;
                queue.push(seed);
            }
            if v % 65_536 == 0 {
                cx.poll()?;
            }
            prefetch_ahead(starts, entries, &queue[v..]);
            for &j in row(queue[v]) {
                let u = &mut number[j as usize];
                if *u == NONE {
                    *u = queue.len() as u32;
                    queue.push(j);
                }
                if *u != FOLLOWER && *u != v as u32 {
                    graph.neighbours.push(*u);
                }
            }
            graph.end_vertex(sizes[queue[v] as usize]);
        }
        let vertex_of = leaders.iter().map(|&leader| number[leader as usize]).collect();
        Ok(Self { graph, vertex_of, first_hub })
    }

    /// The unknowns, for an order of the vertices.
    pub(crate) fn expand(&self, order: &[u32]) -> Vec<u32> {
        let (mut next, mut total) = (zeros::<u32>(order.len()), 0);
        for &v in order {
            next[v as usize] = total;
            total += self.graph.weights[v as usize];
        }
        let mut unknowns = zeros(self.vertex_of.len());
        for (&v, i) in self.vertex_of.iter().zip(0..) {
            unknowns[next[v as usize] as usize] = i;
            next[v as usize] += 1;
        }
        unknowns
    }
}

/// A 64-bit sum over each row and its diagonal, or `None` if the pattern is not symmetric: then
/// pᵀAq and qᵀAp differ for two scrambled vectors.
fn fingerprints(team: &Team, starts: &[usize], entries: &[u32], codes: &[u64]) -> Option<Vec<u64>> {
    let weight = entries.len().div_ceil(codes.len().max(1));
    let parts = team.map_ranges(codes.len(), weight, |range| {
        let mut skew = 0u64;
        let key = |i: usize| {
            let (mut p, mut q, mut has_diagonal) = (0u64, 0u64, false);
            for &j in &entries[starts[i]..starts[i + 1]] {
                let code = codes[j as usize];
                (p, q) = (p.wrapping_add(code), q.wrapping_add(code.swap_bytes()));
                has_diagonal |= j as usize == i;
            }
            skew = skew.wrapping_add(p.wrapping_mul(codes[i].swap_bytes()));
            skew = skew.wrapping_sub(q.wrapping_mul(codes[i]));
            if has_diagonal { p } else { p.wrapping_add(codes[i]) }
        };
        (range.map(key).collect::<Vec<_>>(), skew)
    });
    let skew = parts.iter().fold(0u64, |sum, part| sum.wrapping_add(part.1));
    (skew == 0).then(|| parts.into_iter().flat_map(|part| part.0).collect())
}
