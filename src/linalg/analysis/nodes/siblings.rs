//! Groups unknowns into nodes. Those of one node, its siblings, touch the same elements, so their
//! rows have the same columns but for entries that happen to vanish.

use std::cmp::Reverse;

use super::{ABSENT, MOST_COMPONENTS, Nodes};
use crate::linalg::analysis::rows::mix;
use crate::linalg::{Csr, Pattern, Scalar, Team};

const SAMPLES: usize = 48;
/// Longer rows are not compared.
const MOST_ENTRIES: usize = 2048;
/// The rows of siblings share this part of the longer one. Neighbours in a mesh of bricks share 2/3.
const ALIKE: f64 = 0.8;

/// How many columns of the longer row the other lacks, if the two are alike.
fn difference(first: &[u32], second: &[u32]) -> Option<usize> {
    let (long, short) = if first.len() < second.len() { (second, first) } else { (first, second) };
    let most = ((1.0 - ALIKE) * long.len() as f64) as usize;
    if long.len() > MOST_ENTRIES || long.len() - short.len() > most {
        return None;
    }
    let (mut others, mut misses) = (short.iter().peekable(), 0);
    for j in long {
        while others.next_if(|k| *k < j).is_some() {}
        misses += usize::from(others.peek() != Some(&j));
        if misses > most {
            return None;
        }
    }
    Some(misses)
}

/// The unknowns near `i` whose rows are like its own, each after its difference. Siblings need not
/// be coupled, so the columns of one neighbour are tried as well.
fn alike(a: &Pattern, i: usize, is_open: impl Fn(usize) -> bool) -> Vec<(usize, u32)> {
    let own = a.row(i);
    if own.len() > MOST_ENTRIES {
        return Vec::new();
    }
    let neighbour = own.iter().find(|&&j| j as usize != i).map_or(own, |&j| a.row(j as usize));
    let is_open = |j: &&u32| is_open(**j as usize);
    let further = neighbour
        .iter()
        .take(MOST_ENTRIES)
        .filter(is_open)
        .filter(|j| own.binary_search(j).is_err());
    let near = own.iter().filter(is_open).chain(further);
    near.filter_map(|&j| Some((difference(own, a.row(j as usize))?, j))).collect()
}

/// The number of unknowns at most vertices, if that is several.
///
/// Higher elements have more unknowns on their edges and faces, which are no components. So the
/// count is taken at the longest row near each sample.
pub(super) fn usual_count(a: &Pattern) -> Option<usize> {
    let (mut votes, mut voters) = ([0; MOST_COMPONENTS + 1], 0);
    for sample in (0..a.rows()).step_by((a.rows() / SAMPLES) | 1) {
        let near = a.row(sample).iter().take(MOST_ENTRIES).map(|&j| j as usize);
        let Some(i) = near.max_by_key(|&j| a.row(j).len()).filter(|&i| a.row(i).len() > 1) else {
            continue;
        };
        let siblings = alike(a, i, |_| true);
        // In a band each row is like the next, but that does not divide the rows into groups.
        let is_like_all = |&(_, j): &(usize, u32)| {
            let others = alike(a, j as usize, |_| true);
            others.len() == siblings.len()
                && others.iter().all(|o| siblings.iter().any(|s| s.1 == o.1))
        };
        if (2..=MOST_COMPONENTS).contains(&siblings.len()) && siblings.iter().all(is_like_all) {
            votes[siblings.len()] += 1;
        }
        voters += 1;
    }
    (2..=MOST_COMPONENTS).find(|&size| 2 * votes[size] > voters)
}

/// Nodes of up to `size` unknowns. Where just that many rows are equal they are a node, and each
/// unknown that is left chooses the siblings that suit it best.
pub(super) fn by_pattern<T: Scalar>(team: &Team, a: &Csr<T>, size: usize) -> Option<Nodes> {
    // One round is too nearly linear for a sum.
    let scattered = |j: u32| mix(mix(u64::from(j) + 1));
    let mut hashes = team.zeros::<u64>(a.rows());
    team.for_chunks(&mut hashes, a.row_weight(), |rows, hashes| {
        for (i, hash) in rows.zip(hashes) {
            *hash = a.row(i).0.iter().fold(0, |sum, &j| sum.wrapping_add(scattered(j)));
        }
    });
    let mut firsts = team.tabulate(a.rows(), |i| {
        let earlier = a.row(i).0.iter().take_while(|&&j| (j as usize) < i);
        earlier.copied().find(|&j| hashes[j as usize] == hashes[i]).unwrap_or(i as u32)
    });
    let mut counts = vec![0u32; a.rows()];
    firsts.iter().for_each(|&first| counts[first as usize] += 1);
    let open: Vec<u32> = (0..a.rows() as u32)
        .filter(|&i| counts[firsts[i as usize] as usize] != size as u32)
        .collect();
    let diagonal = team.tabulate(a.rows(), |i| a.get(i, i).abs().max(f64::MIN_POSITIVE).sqrt());
    // A vertex with few elements can have the columns of one of its edges. Unlike siblings, the two
    // differ in size, and the same component of both is strongly coupled.
    let pairs = team.map_ranges(open.len(), 16 * a.row_weight(), |range| {
        let mut pairs = Vec::new();
        for i in open[range].iter().map(|&i| i as usize) {
            let is_wanted = |j: usize| j > i && counts[firsts[j] as usize] != size as u32;
            for (misses, j) in alike(a, i, is_wanted).into_iter().take(4 * MOST_COMPONENTS) {
                let (own, other) = (diagonal[i], diagonal[j as usize]);
                let distance = 4.0 * misses as f64 / a.span(i).len() as f64
                    + 0.6 * (own / other).ln().abs().min(1.0)
                    + (a.get(i, j as usize).abs() / own / other).min(1.0);
                pairs.push((distance as f32, i as u32, j));
            }
        }
        pairs
    });
    open.iter().for_each(|&i| firsts[i as usize] = i);
    let mut groups = Groups::new(&firsts, size);
    groups.merge(pairs.concat());
    groups.into_nodes()
}

/// Nodes of the unknowns that lie at the same point, if those are coupled to each other's neighbours.
pub(super) fn by_point(a: &Pattern, points: &[[f64; 3]]) -> Option<Nodes> {
    let key = |i: &u32| points[*i as usize].map(|x| (x + 0.0).to_bits());
    let mut order: Vec<u32> = (0..a.rows() as u32).collect();
    order.sort_by_key(key);
    let (mut firsts, mut votes) = (vec![0; a.rows()], [0usize; MOST_COMPONENTS + 1]);
    for group in order.chunk_by(|i, j| key(i) == key(j)) {
        group.iter().for_each(|&i| firsts[i as usize] = group[0]);
        *votes.get_mut(group.len())? += group.len();
    }
    let size = (1..=MOST_COMPONENTS).max_by_key(|&size| (votes[size], Reverse(size)))?;
    let (mut entries, mut nodes) = (0, 0);
    for i in (0..a.rows()).step_by((a.rows() / SAMPLES) | 1) {
        let mut near: Vec<u32> = a.row(i).iter().map(|&j| firsts[j as usize]).collect();
        near.sort_unstable();
        near.dedup();
        (entries, nodes) = (entries + a.row(i).len(), nodes + near.len());
    }
    (size > 1 && 5 * entries > 6 * nodes).then(|| Groups::new(&firsts, size).into_nodes())?
}

/// Nodes in the making.
struct Groups {
    size: usize,
    /// The group of each unknown.
    of: Vec<u32>,
    lens: Vec<usize>,
    members: Vec<u32>,
}

impl Groups {
    /// Joins each unknown to the one that `firsts` names, which is not a later one.
    fn new(firsts: &[u32], size: usize) -> Self {
        let mut groups = Self { size, of: Vec::new(), lens: Vec::new(), members: Vec::new() };
        let mut open = vec![ABSENT; firsts.len()];
        for (i, &first) in (0..).zip(firsts) {
            let group = &mut open[first as usize];
            if groups.lens.get(*group as usize).is_none_or(|&len| len == size) {
                *group = groups.lens.len() as u32;
                groups.lens.push(0);
                groups.members.resize(groups.lens.len() * size, ABSENT);
            }
            groups.of.push(*group);
            groups.push(*group as usize, i);
        }
        groups
    }

    fn push(&mut self, group: usize, i: u32) {
        self.members[group * self.size + self.lens[group]] = i;
        self.lens[group] += 1;
        self.of[i as usize] = group as u32;
    }

    /// Joins the groups of each pair of unknowns if they fit, the least distance first.
    fn merge(&mut self, mut pairs: Vec<(f32, u32, u32)>) {
        pairs.sort_by(|x, y| x.0.total_cmp(&y.0));
        for (_, i, j) in pairs {
            let (group, other) = (self.of[i as usize] as usize, self.of[j as usize] as usize);
            if group != other && self.lens[group] + self.lens[other] <= self.size {
                for at in 0..std::mem::take(&mut self.lens[other]) {
                    self.push(group, self.members[other * self.size + at]);
                }
            }
        }
    }

    /// `None` if so many nodes lack components that `size` was a wrong guess.
    fn into_nodes(self) -> Option<Nodes> {
        let groups = self.members.chunks(self.size).zip(&self.lens).filter(|(_, len)| **len > 0);
        let mut members: Vec<u32> = groups.flat_map(|(members, _)| members).copied().collect();
        members.chunks_mut(self.size).for_each(<[u32]>::sort_unstable);
        let nodes = Nodes { size: self.size, members, is_regular: false };
        (2 * nodes.members.len() <= 3 * self.of.len()).then_some(nodes)
    }
}
