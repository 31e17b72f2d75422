//! Small sets of vertices that cut a graph in two, by the multilevel method of Karypis and Kumar
//! (1998): cut a coarse copy, and improve the cut on each finer one.

use std::collections::BinaryHeap;

use fastrand::Rng;

use super::coarsen::CoarseGraph;
use super::graph::Graph;
use crate::base::Result;
use crate::linalg::{Context, zeros};

/// The side of a vertex in the separator. The two parts are 0 and 1.
const CUT: u8 = 2;
/// A graph of this many vertices is cut without being coarsened.
const COARSEST: usize = 80;
/// It is cut from so many places.
const SEEDS: usize = 3;
/// The passes of improvement on one graph, which move to either part in turn.
const MOST_PASSES: usize = 12;
/// No part may take more than this share of the weight.
const LARGEST_SHARE: f64 = 0.75;

/// Two parts of a graph with no edge between them, and the vertices that keep them apart.
pub(super) struct Bisection {
    sides: Vec<u8>,
    pub(super) separator: Vec<u32>,
    /// Of the two parts and of the separator.
    pub(super) weights: [i64; 3],
}

impl Bisection {
    /// The best of `tries` cuts, which share the costly fine levels.
    pub(super) fn multilevel(graph: &Graph, tries: usize, cx: &Context) -> Result<Self> {
        let heaviest = (graph.weight() / (COARSEST as u64 / 2)).max(2) as u32;
        let search = Multilevel { heaviest, fork: (graph.len() / 30).max(300), cx };
        search.cut(graph, &[], tries, &mut Rng::with_seed(graph.arcs() as u64))
    }

    /// One part is grown outwards from `seed` to half the weight, and the cut is then improved.
    pub(super) fn grown(graph: &Graph, seed: u32) -> Self {
        let mut sides = vec![1; graph.len()];
        let inside = graph.outwards(seed, graph.weight() / 2);
        inside.iter().for_each(|&v| sides[v as usize] = 0);
        for &v in &inside {
            if graph.around(v).iter().any(|&u| sides[u as usize] == 1) {
                sides[v as usize] = CUT;
            }
        }
        Self::improved(graph, sides)
    }

    /// The vertices of part 0 or 1.
    pub(super) fn part(&self, side: u8) -> Vec<u32> {
        (0..).zip(&self.sides).filter(|entry| *entry.1 == side).map(|entry| entry.0).collect()
    }

    /// The weight of the separator, raised as the parts grow unequal, and far more if one is empty.
    fn cost(&self) -> f64 {
        let [a, b, cut] = self.weights.map(|weight| weight as f64 + 0.5);
        cut * (a + b + cut) * (a + b + cut) / ((2.0 * a + cut) * (2.0 * b + cut))
            * if a.min(b) < 1.0 { 1e9 } else { 1.0 }
    }

    fn improved(graph: &Graph, sides: Vec<u8>) -> Self {
        let mut cut = Self { sides, separator: Vec::new(), weights: [0; 3] };
        for ((&side, &weight), v) in cut.sides.iter().zip(&graph.weights).zip(0..) {
            cut.weights[side as usize] += i64::from(weight);
            if side == CUT {
                cut.separator.push(v);
            }
        }
        let mut moves = Moves { gains: zeros(graph.len()), ..Moves::default() };
        let (mut to, mut failures) = (u8::from(cut.weights[1] < cut.weights[0]), 0);
        for _ in 0..MOST_PASSES {
            failures = if cut.shift(graph, to, &mut moves) { 0 } else { failures + 1 };
            if failures == 2 {
                break;
            }
            to = 1 - to;
        }
        cut
    }

    /// Moves vertices from the separator to the part `to`, the most gainful first, and draws their
    /// neighbours in the other part into it. It goes uphill for a while, as Fiduccia and
    /// Mattheyses (1982) do, and then returns to the best state. True if that is notably better.
    fn shift(&mut self, graph: &Graph, to: u8, moves: &mut Moves) -> bool {
        let Moves { gains, queue, log } = moves;
        let (from, weight) = (1 - to, |v: u32| graph.weights[v as usize] as i32);
        // Among equal gains the latest comes first, which keeps the moves in one place.
        let entry = |gain: i32, age: usize, v: u32| ((i64::from(gain) << 32) + age as i64, v);
        queue.clear();
        log.clear();
        queue.extend(self.separator.iter().map(|&v| {
            let drawn = |&u: &u32| weight(u) * i32::from(self.sides[u as usize] == from);
            gains[v as usize] = weight(v) - graph.around(v).iter().map(drawn).sum::<i32>();
            entry(gains[v as usize], 0, v)
        }));
        let most = (LARGEST_SHARE * self.weights.iter().sum::<i64>() as f64) as i64;
        let patience = self.separator.len().clamp(8, 300);
        let (start, mut uphill) = (self.cost(), 0);
        let mut best = (start, 0, self.weights);
        while let Some((key, v)) = queue.pop() {
            if self.sides[v as usize] != CUT || (key >> 32) as i32 != gains[v as usize] {
                continue;
            } else if uphill > patience || self.weights[to as usize] + i64::from(weight(v)) > most {
                break;
            }
            self.place(v, to, weight(v), log);
            for &u in graph.around(v) {
                if self.sides[u as usize] != from {
                    continue;
                }
                self.place(u, CUT, weight(u), log);
                let mut gain = weight(u);
                for &t in graph.around(u) {
                    let side = self.sides[t as usize];
                    gain -= weight(t) * i32::from(side == from);
                    if side == CUT {
                        gains[t as usize] += weight(u);
                        queue.push(entry(gains[t as usize], log.len(), t));
                    }
                }
                gains[u as usize] = gain;
                queue.push(entry(gain, log.len(), u));
            }
            let cost = self.cost();
            uphill += 1;
            if cost < best.0 {
                (best, uphill) = ((cost, log.len(), self.weights), 0);
            }
        }
        log.drain(best.1..).rev().for_each(|(v, side)| self.sides[v as usize] = side);
        self.weights = best.2;
        self.separator.extend(log.iter().filter(|step| step.1 == from).map(|step| step.0));
        self.separator.retain(|&v| self.sides[v as usize] == CUT);
        best.0 < start * 0.999
    }

    #[inline(always)]
    fn place(&mut self, v: u32, side: u8, weight: i32, log: &mut Vec<(u32, u8)>) {
        let old = std::mem::replace(&mut self.sides[v as usize], side);
        self.weights[old as usize] -= i64::from(weight);
        self.weights[side as usize] += i64::from(weight);
        log.push((v, old));
    }
}

#[derive(Default)]
struct Moves {
    /// By how much the separator gets lighter if this vertex leaves it.
    gains: Vec<i32>,
    /// An entry whose gain is out of date is skipped when it comes up.
    queue: BinaryHeap<(i64, u32)>,
    /// The vertices that changed sides, and where they were.
    log: Vec<(u32, u8)>,
}

struct Multilevel<'a> {
    heaviest: u32,
    /// The size of graph from which the tries go separate ways.
    fork: usize,
    cx: &'a Context<'a>,
}

impl Multilevel<'_> {
    fn cut(
        &self,
        graph: &Graph,
        strengths: &[u32],
        tries: usize,
        random: &mut Rng,
    ) -> Result<Bisection> {
        let cheapest = |cuts: Vec<Bisection>| {
            cuts.into_iter().min_by(|a, b| a.cost().total_cmp(&b.cost())).expect("there was a try")
        };
        let n = graph.len();
        if tries > 1 && n <= self.fork {
            let seed = random.u64(..);
            let attempt = |k| self.cut(graph, strengths, 1, &mut Rng::with_seed(seed ^ k as u64));
            return self
                .cx
                .team
                .map(tries, attempt)
                .into_iter()
                .collect::<Result<_>>()
                .map(cheapest);
        }
        if n > COARSEST {
            self.cx.poll()?;
            let first = if n <= self.fork { random.u32(..n as u32) } else { 0 };
            let coarse = CoarseGraph::of(graph, strengths, self.heaviest, first, &self.cx.team);
            if 10 * coarse.graph.len() < 9 * n {
                let cut = self.cut(&coarse.graph, &coarse.strengths, tries, random)?;
                let sides = coarse.cluster_of.iter().map(|&c| cut.sides[c as usize]).collect();
                return Ok(Bisection::improved(graph, sides));
            }
        }
        Ok(cheapest((0..SEEDS).map(|_| Bisection::grown(graph, random.u32(..n as u32))).collect()))
    }
}
