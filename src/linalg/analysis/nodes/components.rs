//! Tells which component each unknown of a node is, where the numbering does not.
//!
//! A translation takes no force, so the blocks of a node's row sum to zero. Its couplings to its
//! neighbours, negated and summed by component, are then its diagonal block. That is definite, so
//! no other order of its rows has as large a trace.

use std::collections::VecDeque;

use super::{ABSENT, MOST_COMPONENTS, Nodes};
use crate::linalg::{Csr, Pattern, Scalar, Team};

/// The most times that the nodes which disagree with their neighbours are labelled again.
const ROUNDS: usize = 4;

/// The grades of strength by which nodes wait for their labels.
const RANKS: usize = 32;

/// For each of `size` columns a row, such that no exchange of two raises the sum of their scores.
pub(crate) fn best_assignment(
    size: usize,
    score: impl Fn(usize, usize) -> f64,
) -> [usize; MOST_COMPONENTS] {
    let mut rows: [usize; MOST_COMPONENTS] = std::array::from_fn(|k| k);
    for _ in 0..size {
        let before = rows;
        for (c, d) in (0..size).flat_map(|c| (0..c).map(move |d| (c, d))) {
            let kept = score(rows[c], c) + score(rows[d], d);
            if score(rows[d], c) + score(rows[c], d) > kept + 1e-6 * kept.abs() {
                rows.swap(c, d);
            }
        }
        if rows == before {
            break;
        }
    }
    rows
}

impl Nodes {
    /// Orders the members of each node that `counts` as those of its neighbours are ordered.
    /// `scales` bring the matrix to a unit diagonal. Larger nodes than are sought keep their order.
    pub(crate) fn align<T: Scalar>(
        &mut self,
        team: &Team,
        (a, graph): (&Csr<T>, &Pattern),
        scales: &[f64],
        counts: impl Fn(usize) -> bool + Sync,
    ) {
        let size = self.size;
        if size > MOST_COMPONENTS {
            return;
        }
        let mut labels = Labels { a, scales, size, components: vec![u8::MAX; a.rows()] };
        let (whole, partial): (Vec<usize>, Vec<usize>) =
            (0..self.count()).filter(|&k| counts(k)).partition(|&k| self.of(k).count() == size);
        whole.iter().for_each(|&node| labels.record(self.slots(node)));
        let samples = whole.iter().step_by((whole.len() / 128) | 1);
        let misfits = samples.clone().filter(|&&node| !labels.suit(self.slots(node))).count();
        let all = [whole.as_slice(), &partial].concat();
        if 10 * misfits > samples.count() {
            let given = self.members.clone();
            labels.components.fill(u8::MAX);
            self.grow(&mut labels, graph, &all);
            // Where the unknowns of a node are no components at all, their own order is as good.
            if self.is_regular && !moves_freely(a, |i| labels.components[i].into()) {
                self.members = given;
                return;
            }
        } else if self.is_regular {
            return;
        } else {
            let ordered: Vec<_> =
                partial.iter().map(|&node| labels.ordered(self.slots(node))).collect();
            partial
                .iter()
                .zip(ordered)
                .for_each(|(&node, ordered)| self.label(&mut labels, node, ordered));
        }
        let mut doubtful = all;
        for _ in 0..ROUNDS {
            let suit: Vec<bool> =
                team.tabulate(doubtful.len(), |k| labels.suit(self.slots(doubtful[k])));
            let misfits: Vec<usize> =
                doubtful.iter().zip(suit).filter(|(_, suit)| !suit).map(|(&k, _)| k).collect();
            for &node in &misfits {
                let ordered = labels.ordered(self.slots(node));
                self.label(&mut labels, node, ordered);
            }
            let near = misfits.iter().flat_map(|&node| graph.row(node));
            doubtful = near.map(|&k| k as usize).filter(|&k| counts(k)).collect();
            doubtful.sort_unstable();
            doubtful.dedup();
        }
    }

    /// Labels `nodes` outwards from the first. A single neighbour can mislead, so the next is always
    /// the one that is most strongly coupled to those that are done.
    fn grow<T: Scalar>(&mut self, labels: &mut Labels<T>, graph: &Pattern, nodes: &[usize]) {
        const DONE: u8 = u8::MAX;
        let (size, a) = (self.size, labels.a);
        let (mut scores, mut ranks) = (vec![0.0f32; a.rows() * size], vec![DONE; self.count()]);
        nodes.iter().for_each(|&node| ranks[node] = 0);
        let mut queues = vec![VecDeque::new(); RANKS];
        queues[0].extend(nodes);
        while let Some(node) = queues.iter_mut().rev().find_map(VecDeque::pop_front) {
            if std::mem::replace(&mut ranks[node], DONE) == DONE {
                continue;
            }
            let members = self.slots(node);
            let score = |member: usize, c: usize| {
                scores.get(members[member] as usize * size + c).map_or(0.0, |&score| score.into())
            };
            let ordered = reordered(members, best_assignment(size, score));
            self.label(labels, node, ordered);
            for (c, i) in self.of(node) {
                let pull = labels.pull(i);
                a.entries(i).for_each(|(j, value)| scores[j * size + c] += pull(j, value) as f32);
            }
            for other in graph.row(node).iter().map(|&k| k as usize) {
                if ranks[other] == DONE {
                    continue;
                }
                let best = |(_, j): (usize, usize)| {
                    scores[j * size..][..size].iter().fold(0.0f32, |a, &b| a.max(b))
                };
                let share = self.of(other).map(best).sum::<f32>() / size as f32;
                let rank = ((share * RANKS as f32) as usize + 1).min(RANKS - 1);
                if rank > usize::from(ranks[other]) {
                    ranks[other] = rank as u8;
                    queues[rank].push_back(other);
                }
            }
        }
    }

    fn slots(&self, node: usize) -> &[u32] {
        &self.members[node * self.size..][..self.size]
    }

    fn label<T: Scalar>(
        &mut self,
        labels: &mut Labels<T>,
        node: usize,
        ordered: [u32; MOST_COMPONENTS],
    ) {
        self.members[node * self.size..][..self.size].copy_from_slice(&ordered[..self.size]);
        labels.record(self.slots(node));
    }
}

/// Whether in most rows it takes no force to move all unknowns of the row's own `component`.
pub(super) fn moves_freely<T: Scalar>(a: &Csr<T>, component: impl Fn(usize) -> usize) -> bool {
    let is_free = |&i: &usize| {
        let own = a.entries(i).filter(|(j, _)| component(*j) == component(i));
        own.map(|entry| entry.1).sum::<T>().abs() < 0.1 * a.get(i, i).abs()
    };
    let samples = (0..a.rows()).step_by((a.rows() / 64) | 1);
    2 * samples.clone().filter(is_free).count() > samples.count()
}

fn reordered(members: &[u32], order: [usize; MOST_COMPONENTS]) -> [u32; MOST_COMPONENTS] {
    order.map(|member| members.get(member).copied().unwrap_or(ABSENT))
}

struct Labels<'a, T> {
    a: &'a Csr<T>,
    scales: &'a [f64],
    size: usize,
    /// The component of each unknown, or a greater number while that is not known.
    components: Vec<u8>,
}

impl<'a, T: Scalar> Labels<'a, T> {
    fn record(&mut self, members: &[u32]) {
        for (c, &i) in (0..).zip(members).filter(|(_, i)| **i != ABSENT) {
            self.components[i as usize] = c;
        }
    }

    /// For an entry of row `i`, its negative in the matrix that is scaled to a unit diagonal.
    fn pull(&self, i: usize) -> impl Fn(usize, T) -> f64 + use<'a, T> {
        let scales = self.scales;
        let factor = -(self.a.get(i, i).conj() * scales[i] * scales[i]) * scales[i];
        move |j, value| (value * factor).re() * scales[j]
    }

    /// The members of a node in the order that suits its labelled neighbours best.
    fn ordered(&self, members: &[u32]) -> [u32; MOST_COMPONENTS] {
        let mut scores = [[0.0; MOST_COMPONENTS]; MOST_COMPONENTS];
        for (scores, &i) in scores.iter_mut().zip(members).filter(|(_, i)| **i != ABSENT) {
            let pull = self.pull(i as usize);
            for (j, value) in
                self.a.entries(i as usize).filter(|(j, _)| !members.contains(&(*j as u32)))
            {
                if let Some(score) = scores.get_mut(usize::from(self.components[j])) {
                    *score += pull(j, value);
                }
            }
        }
        reordered(members, best_assignment(self.size, |member, c| scores[member][c]))
    }

    fn suit(&self, members: &[u32]) -> bool {
        self.ordered(members)[..self.size] == *members
    }
}
