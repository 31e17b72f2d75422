//! Nested dissection (George 1973), carried only as deep as it saves more time than it takes.
//! Minimum degree orders what is left, so a matrix with little fill is not dissected at all.

use std::borrow::Cow;
use std::sync::Mutex;

use super::compress::Compressed;
use super::graph::{Graph, NONE};
use super::minimum_degree::order_within;
use super::separator::Bisection;
use super::tree::EliminationTree;
use crate::base::{Result, lock};
use crate::linalg::Context;

/// Minimum degree does as well as dissection on so few vertices.
const LEAF: usize = 200;
/// Minimum degree takes about as long for each arc as this many operations of a factorisation.
const FLOPS_PER_ARC: f64 = 3000.0;

/// A cut pays if the cube of its width is this many times the arcs. It is the best on meshes of
/// many kinds, in a model that adds the time to order and the time to factor.
const CUBE_PER_ARC: f64 = 80.0;

/// A part of the graph that is still to be ordered.
struct Domain {
    /// `None` once it is known to be a leaf.
    graph: Option<Graph>,
    vertices: Vec<u32>,
    /// Its first place in the order.
    first: usize,
    /// The expected weight of its separator.
    width: f64,
}

/// How much a cut through `width` unknowns stands to save, against what finding it takes.
fn worth(width: f64, arcs: usize) -> f64 {
    width.powi(3) / (CUBE_PER_ARC * arcs as f64)
}

impl Compressed {
    /// The graph without its hubs.
    pub(super) fn core(&self) -> Cow<'_, Graph> {
        match self.first_hub == self.graph.len() {
            true => Cow::Borrowed(&self.graph),
            false => Cow::Owned(self.graph.among(&Vec::from_iter(0..self.first_hub as u32))),
        }
    }

    /// The elimination tree for an `order` of the core, which the hubs follow.
    pub(super) fn tree(&self, mut order: Vec<u32>, cx: &Context) -> Result<EliminationTree> {
        order.extend(self.first_hub as u32..self.graph.len() as u32);
        EliminationTree::of(&self.graph, &order, cx)
    }

    /// An order with little fill, and its elimination tree.
    pub(crate) fn fill_reducing(&self, cx: &Context) -> Result<EliminationTree> {
        let core = self.core();
        let by_degree = || self.tree(order_within(&core, core.len(), cx)?, cx);
        let width = level_width(&core);
        if core.len() <= LEAF || worth(width, core.arcs()) < 1.0 {
            return by_degree();
        }
        // Networks and circuits have no small separators, and their uneven degrees give them away.
        let widest = (0..core.len() as u32).map(|v| core.around(v).len()).max().unwrap_or(0);
        let is_uneven = widest * core.len() > 12 * core.arcs();
        let rival = if is_uneven || core.arcs() < 50_000 { Some(by_degree()?) } else { None };
        let dissecting = 4.0 * FLOPS_PER_ARC * core.arcs() as f64;
        match rival {
            Some(rival) if rival.flops <= dissecting => Ok(rival),
            _ => {
                let dissected = self.tree(dissect(&core, width, cx)?, cx)?;
                Ok(rival.filter(|rival| rival.flops < dissected.flops).unwrap_or(dissected))
            }
        }
    }
}

/// The weight of the level that a typical vertex lies in, for a graph that is numbered outwards.
fn level_width(graph: &Graph) -> f64 {
    let (mut squares, mut level) = (0.0, 0..1);
    while level.start < graph.len() {
        let weight: f64 = graph.weights[level.clone()].iter().map(|&w| f64::from(w)).sum();
        squares += weight * weight;
        let arcs = &graph.neighbours[graph.starts[level.start]..graph.starts[level.end]];
        let reach = arcs.iter().fold(0, |most, &u| most.max(u)) as usize;
        level = level.end..reach.max(level.end) + 1;
    }
    squares / graph.weight().max(1) as f64
}

fn dissect(whole: &Graph, width: f64, cx: &Context) -> Result<Vec<u32>> {
    let order = Mutex::new(vec![NONE; whole.len()]);
    let write = |first: usize, local: &[u32], vertices: &[u32]| {
        let places = &mut lock(&order)[first..];
        places.iter_mut().zip(local).for_each(|(place, &v)| *place = vertices[v as usize]);
    };
    let numberings = Mutex::new(Vec::new());
    let root = Domain { graph: None, vertices: (0..whole.len() as u32).collect(), first: 0, width };
    cx.team.descend(root, &|Domain { graph, vertices, first, width }| {
        if let Some(graph) = graph.as_ref().or((vertices.len() == whole.len()).then_some(whole)) {
            let tries = (worth(width, graph.arcs()) / 4.0).sqrt().clamp(1.0, 4.0) as usize;
            let cut = Bisection::multilevel(graph, tries, cx)?;
            let parts = [cut.part(0), cut.part(1)];
            if parts.iter().all(|part| 100 * part.len() > graph.len()) {
                write(first + parts[0].len() + parts[1].len(), &cut.separator, &vertices);
                let mut children = cx.team.map(2, |side| {
                    let share = parts[side].len() as f64 / graph.len() as f64;
                    // A narrow neck says little about the parts on either side of it.
                    let width = (cut.weights[2] as f64).max(0.6 * width) * share.powf(0.6);
                    let arcs = (share * graph.arcs() as f64) as usize;
                    let goes_on = parts[side].len() > LEAF && worth(width, arcs) >= 1.0;
                    Domain {
                        graph: goes_on.then(|| graph.among(&parts[side])),
                        vertices: parts[side].iter().map(|&v| vertices[v as usize]).collect(),
                        first: first + side * parts[0].len(),
                        width,
                    }
                });
                children.sort_by_key(|child| child.vertices.len());
                return Ok(children);
            }
        }
        let spare = lock(&numberings).pop();
        let mut number = spare.unwrap_or_else(|| vec![NONE; whole.len()]);
        let leaf = with_halo(whole, &vertices, &mut number);
        lock(&numberings).push(number);
        write(first, &order_within(&leaf, vertices.len(), cx)?, &vertices);
        Ok(Vec::new())
    })?;
    Ok(std::mem::take(&mut lock(&order)))
}

/// The graph of `inside`, followed by the vertices around it with their edges to the inside.
/// `number` is all `NONE` before and after.
fn with_halo(whole: &Graph, inside: &[u32], number: &mut [u32]) -> Graph {
    inside.iter().zip(0..).for_each(|(&v, k)| number[v as usize] = k);
    let arcs: usize = inside.iter().map(|&v| whole.around(v).len()).sum();
    let (mut graph, mut halo) = (Graph::with_capacity(inside.len(), 2 * arcs), Vec::new());
    for &v in inside {
        graph.neighbours.extend(whole.around(v).iter().map(|&u| {
            if number[u as usize] == NONE {
                number[u as usize] = (inside.len() + halo.len()) as u32;
                halo.push(u);
            }
            number[u as usize]
        }));
        graph.end_vertex(whole.weights[v as usize]);
    }
    for &v in &halo {
        let around = whole.around(v).iter().map(|&u| number[u as usize]);
        graph.neighbours.extend(around.filter(|&u| (u as usize) < inside.len()));
        graph.end_vertex(whole.weights[v as usize]);
    }
    inside.iter().chain(&halo).for_each(|&v| number[v as usize] = NONE);
    graph
}
