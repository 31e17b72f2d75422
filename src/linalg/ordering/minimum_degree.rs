//! Orders by approximate minimum degree (Amestoy, Davis and Duff 1996), on a quotient graph.
//!
//! An eliminated vertex becomes an element: the clique of its neighbours. Vertices are ranked by
//! the mean fill that they would cause, after Rothberg and Eisenstat (1998).

use super::compress::Compressed;
use super::graph::{Graph, NONE};
use crate::base::Result;
use crate::linalg::{Context, Pattern};

/// A variable, or the element that it has become.
#[derive(Clone, Copy, Default)]
struct QuotientVertex {
    /// Its list in the pool. A variable's begins with its elements, and an element's has variables.
    start: usize,
    len: u32,
    elements: u32,
    /// A bound on the weight of a variable's neighbours, or the weight of an element's variables.
    degree: u32,
    /// The next variable that is eliminated together with this one, and the last.
    follower: u32,
    last: u32,
}

/// Variables by rank, in doubly linked lists.
struct Ranking {
    heads: Vec<u32>,
    /// The one before, the one after, and the rank.
    links: Vec<[u32; 3]>,
    least: usize,
}

impl Ranking {
    fn insert(&mut self, v: u32, rank: usize) {
        let rank = rank.min(self.heads.len() - 1);
        let next = std::mem::replace(&mut self.heads[rank], v);
        self.links[v as usize] = [NONE, next, rank as u32];
        if next != NONE {
            self.links[next as usize][0] = v;
        }
        self.least = self.least.min(rank);
    }

    fn remove(&mut self, v: u32) {
        let [before, after, rank] = self.links[v as usize];
        match before {
            NONE => self.heads[rank as usize] = after,
            _ => self.links[before as usize][1] = after,
        }
        if after != NONE {
            self.links[after as usize][0] = before;
        }
    }

    fn pop(&mut self) -> u32 {
        while self.heads[self.least] == NONE {
            self.least += 1;
        }
        let v = self.heads[self.least];
        self.remove(v);
        v
    }
}

struct Quotient {
    nodes: Vec<QuotientVertex>,
    pool: Vec<u32>,
    /// Of each live variable, negated while it is in the newest element; otherwise 0.
    weights: Vec<i32>,
    /// For an element, `clock` plus its weight outside the newest element; 0 once it is absorbed.
    marks: Vec<u64>,
    clock: u64,
    ranking: Ranking,
    /// The variables from here on count towards degrees, but are never eliminated.
    inside: u32,
    /// The weight that is not yet eliminated.
    left: u32,
    /// The variables of the newest element, each under a sum of its list.
    keyed: Vec<u64>,
}

/// An order of a square pattern that keeps the fill of its factors low.
pub(crate) fn minimum_degree(pattern: &Pattern, cx: &Context) -> Result<Vec<u32>> {
    let _memory = cx.reserve(pattern.ordering_bytes(), "a fill-reducing order")?;
    let compressed = Compressed::of(pattern, cx)?;
    let core = compressed.core();
    Ok(compressed.expand(&compressed.tree(order_within(&core, core.len(), cx)?, cx)?.order))
}

/// An order of the first `inside` vertices of `graph`, given that the others come later.
pub(super) fn order_within(graph: &Graph, inside: usize, cx: &Context) -> Result<Vec<u32>> {
    let (n, total) = (graph.len(), graph.weight() as u32);
    let node = |v: u32| QuotientVertex {
        start: graph.starts[v as usize],
        len: graph.around(v).len() as u32,
        elements: 0,
        degree: graph.around(v).iter().map(|&u| graph.weights[u as usize]).sum(),
        follower: NONE,
        last: v,
    };
    let mut pool = Vec::with_capacity(graph.arcs() + graph.arcs() / 2 + 2 * n);
    pool.extend_from_slice(&graph.neighbours);
    let mut quotient = Quotient {
        nodes: (0..n as u32).map(node).collect(),
        pool,
        weights: graph.weights.iter().map(|&weight| weight as i32).collect(),
        marks: vec![1; n],
        clock: 2,
        ranking: Ranking {
            heads: vec![NONE; total as usize + 256],
            links: vec![[NONE; 3]; inside],
            least: 0,
        },
        inside: inside as u32,
        left: total,
        keyed: Vec::new(),
    };
    for v in (0..inside).rev() {
        quotient.ranking.insert(v as u32, rank(quotient.nodes[v].degree, 0, graph.weights[v]));
    }
    let (mut order, mut work) = (Vec::with_capacity(inside), 0);
    while order.len() < inside {
        let mut v = quotient.ranking.pop();
        work += quotient.eliminate(v);
        if work > 20_000 {
            work = 0;
            cx.poll()?;
        }
        while v != NONE {
            order.push(v);
            v = quotient.nodes[v as usize].follower;
        }
    }
    Ok(order)
}

/// Grows with the fill for each unknown, if `clique` of the `degree` neighbours are joined already.
fn rank(degree: u32, clique: u32, weight: u32) -> usize {
    let (degree, clique) = (degree as f32, clique as f32);
    (2.0 * ((degree - clique) * (degree + clique) / weight as f32).sqrt()) as usize
}

impl Quotient {
    /// Makes `pivot` an element, and returns the number of its variables, plus one.
    fn eliminate(&mut self, pivot: u32) -> usize {
        if self.pool.capacity() - self.pool.len() < self.nodes.len() {
            self.compact();
        }
        self.left -= std::mem::take(&mut self.weights[pivot as usize]) as u32;
        let start = self.pool.len();
        let mut weight = self.gather(pivot);
        let end = self.pool.len();
        let mut heaviest = 0;
        for &v in &self.pool[start..] {
            let (node, own) = (self.nodes[v as usize], -self.weights[v as usize] as u64);
            for &e in &self.pool[node.start..][..node.elements as usize] {
                let mark = &mut self.marks[e as usize];
                if *mark >= self.clock {
                    *mark -= own;
                } else if *mark != 0 {
                    let whole = self.nodes[e as usize].degree;
                    heaviest = heaviest.max(whole);
                    *mark = self.clock + u64::from(whole) - own;
                }
            }
        }
        self.keyed.clear();
        for at in start..end {
            weight -= self.prune(self.pool[at], pivot);
        }
        self.clock += u64::from(heaviest) + 1;
        self.merge_twins();
        let mut kept = start;
        for at in start..end {
            let v = self.pool[at];
            let own = -self.weights[v as usize] as u32;
            if own == 0 {
                continue;
            }
            self.weights[v as usize] = own as i32;
            let degree = &mut self.nodes[v as usize].degree;
            *degree = (*degree + weight - own).min(self.left - own);
            if v < self.inside {
                self.ranking.insert(v, rank(*degree, weight - own, own));
            }
            self.pool[kept] = v;
            kept += 1;
        }
        self.pool.truncate(kept);
        let node = &mut self.nodes[pivot as usize];
        (node.start, node.len, node.degree) = (start, (kept - start) as u32, weight);
        end - start + 1
    }

    /// Appends the neighbours of `pivot` to the pool, absorbs its elements, and returns the weight.
    fn gather(&mut self, pivot: u32) -> u32 {
        let QuotientVertex { start, len, elements, .. } = self.nodes[pivot as usize];
        let (variables, mut weight) = (start + elements as usize, 0);
        for at in start..=variables {
            let mut list = variables..start + len as usize;
            if at < variables {
                let e = self.pool[at] as usize;
                let element = &mut self.nodes[e];
                list = element.start..element.start + std::mem::take(&mut element.len) as usize;
                self.marks[e] = 0;
            }
            for at in list {
                let v = self.pool[at];
                let own = self.weights[v as usize];
                if own > 0 {
                    (self.weights[v as usize], weight) = (-own, weight + own as u32);
                    self.pool.push(v);
                    if v < self.inside {
                        self.ranking.remove(v);
                    }
                }
            }
        }
        weight
    }

    /// Drops from the list of `v` what the element `pivot` covers, and adds that. If nothing else
    /// is left, `v` is eliminated too, and its weight is returned.
    fn prune(&mut self, v: u32, pivot: u32) -> u32 {
        let node = self.nodes[v as usize];
        let list = &mut self.pool[node.start..][..node.len as usize];
        let (mut kept, mut outside, mut key) = (0, 0u64, 0u32);
        for at in 0..node.elements as usize {
            let e = list[at];
            let mark = self.marks[e as usize];
            if mark > self.clock {
                (outside, key) = (outside + mark - self.clock, key.wrapping_add(e));
                list[kept] = e;
                kept += 1;
            } else {
                (self.marks[e as usize], self.nodes[e as usize].len) = (0, 0);
            }
        }
        let elements = kept;
        for at in node.elements as usize..list.len() {
            let u = list[at];
            let weight = self.weights[u as usize].max(0);
            outside += weight as u64;
            key = key.wrapping_add(if weight > 0 { u } else { 0 });
            list[kept] = u;
            kept += usize::from(weight > 0);
        }
        if kept == 0 && v < self.inside {
            let own = -self.weights[v as usize] as u32;
            self.left -= own;
            self.follow(pivot, v);
            return own;
        }
        // The list lost the pivot or one of its elements, so it has room.
        list[kept] = list[elements];
        list[elements] = pivot;
        let degree = outside.min(u64::from(node.degree)) as u32;
        self.nodes[v as usize] =
            QuotientVertex { len: kept as u32 + 1, elements: elements as u32 + 1, degree, ..node };
        self.keyed.push(u64::from(key) << 32 | u64::from(v));
        0
    }

    /// Makes one variable of those in the newest element that have the same list.
    fn merge_twins(&mut self) {
        let mut keyed = std::mem::take(&mut self.keyed);
        keyed.sort_unstable();
        for group in keyed.chunk_by(|a, b| a >> 32 == b >> 32) {
            for (k, &v) in group[..group.len() - 1].iter().enumerate() {
                let (v, node) = (v as u32, self.nodes[v as u32 as usize]);
                if node.len == 0 {
                    continue;
                }
                let list = |node: QuotientVertex| node.start..node.start + node.len as usize;
                self.pool[list(node)].iter().for_each(|&u| self.marks[u as usize] = self.clock);
                for u in group[k + 1..].iter().map(|&u| u as u32) {
                    let other = self.nodes[u as usize];
                    if other.len == node.len
                        && (u < self.inside) == (v < self.inside)
                        && self.pool[list(other)]
                            .iter()
                            .all(|&t| self.marks[t as usize] == self.clock)
                    {
                        self.weights[v as usize] += self.weights[u as usize];
                        self.follow(v, u);
                    }
                }
                self.clock += 1;
            }
        }
        self.keyed = keyed;
    }

    /// Has `v` eliminated straight after `leader`.
    fn follow(&mut self, leader: u32, v: u32) {
        (self.weights[v as usize], self.nodes[v as usize].len) = (0, 0);
        let last = self.nodes[v as usize].last;
        let before = std::mem::replace(&mut self.nodes[leader as usize].last, last);
        self.nodes[before as usize].follower = v;
    }

    /// Frees the lists that are dead. The live ones never take more room than the graph did.
    fn compact(&mut self) {
        let mut pool = Vec::with_capacity(self.pool.capacity());
        for node in &mut self.nodes {
            let start = std::mem::replace(&mut node.start, pool.len());
            pool.extend_from_slice(&self.pool[start..][..node.len as usize]);
        }
        self.pool = pool;
    }
}
