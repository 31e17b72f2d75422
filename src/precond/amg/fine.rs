//! The finest level: the matrix in the form that its structure allows, and the step from higher
//! elements to the linear ones inside them.

use std::sync::Arc;

use super::coarsest::MOST_DENSE;
use super::galerkin;
use super::hierarchy::{Space, Transfer};
use super::matrix::LevelMatrix::{self, Blocks, Entries};
use super::modes::{MOST_MODES, Modes};
use super::renumbered::NodeOrder;
use crate::base::{Choice, Reservation, Result};
use crate::linalg::analysis::{ABSENT, Nodes, Vertices};
use crate::linalg::ordering::local_order;
use crate::linalg::{Bsr, Context, Csr, Pattern, Scalar, Team, zeros};
use crate::precond::{AnalysedMatrix, Built, Geometry, Need};

const WHAT: &str = "the `amg` hierarchy";
/// For each fine entry, the operations that factors of the vertices are worth: with translations
/// as the only modes, and with more. An iteration takes as long as some hundred of them.
const FACTOR_FLOPS: [f64; 2] = [3000.0, 300.0];

pub(super) struct FineLevel<T> {
    pub(super) a: LevelMatrix<T>,
    /// It has no modes if `to_vertices` is the way down.
    pub(super) space: Space<T>,
    pub(super) to_vertices: Option<Transfer<T>>,
    /// How the user's unknowns become those of `a`, unless they are the same.
    pub(super) numbering: Option<NodeOrder>,
    pub(super) memory: Vec<Reservation>,
}

impl<T: Scalar> FineLevel<T> {
    /// `size` is the number of unknowns at a node, if the user has given it.
    pub(super) fn new(
        subject: &AnalysedMatrix<T>,
        size: Option<usize>,
        seeks_vertices: bool,
        cx: &Context,
    ) -> Result<Self> {
        let (team, a, hints) = (&cx.team, &*subject.matrix, &subject.hints);
        let _memory = cx.reserve_vectors::<f64>(8, a.rows(), WHAT)?;
        let points = match &hints.geometry {
            Geometry::Nodal(coordinates) => Some(&coordinates.points[..]),
            _ => None,
        };
        let found = || Nodes::find(team, a, subject.analysis(team).block_size, points);
        let nodes = match size {
            None => found(),
            Some(size @ 2..=MOST_MODES) => (found().filter(|nodes| nodes.size == size))
                .or_else(|| Some(Nodes::consecutive(a.rows(), size))),
            Some(_) => None,
        };
        let has_modes = Modes::given(hints, 1).len() > 1;
        match nodes.or_else(|| has_modes.then(|| Nodes::consecutive(a.rows(), 1))) {
            Some(nodes) => Self::of_nodes(subject, nodes, seeks_vertices, cx),
            None => Self::of_points(subject, seeks_vertices, cx),
        }
    }

    /// The number of unknowns at a node.
    pub(super) fn node_size(&self) -> usize {
        if let Blocks(a) = &self.a { a.shape()[0] } else { 1 }
    }

    /// Complete factors of the level of the vertices, and its rows, if nodes have several unknowns
    /// and the factors are cheap. Unlike aggregates they hold every way in which a slender solid or
    /// a plate can bend.
    pub(super) fn factor_vertices(
        &self,
        self_adjoint: bool,
        need: Need,
        cx: &Context,
    ) -> Result<Option<(usize, Built<T>)>> {
        let Some(Transfer { a: a @ Blocks(blocks), space, .. }) = &self.to_vertices else {
            return Ok(None);
        };
        if a.rows() <= MOST_DENSE || space.modes.has_null_vector(&cx.team, blocks) {
            return Ok(None);
        }
        let each = FACTOR_FLOPS[usize::from(space.modes.count > self.node_size())];
        let choice = Choice::new("direct").with("max_flops", each * self.a.nnz() as f64);
        match a.precondition(&choice, &space.sizes, (self_adjoint, need), cx) {
            Ok((built, _)) => Ok(Some((a.rows(), built))),
            Err(error) if error.is_interruption() => Err(error),
            Err(_) => Ok(None),
        }
    }

    fn of_points(subject: &AnalysedMatrix<T>, seeks_vertices: bool, cx: &Context) -> Result<Self> {
        let (team, a, hints) = (&cx.team, &*subject.matrix, &subject.hints);
        let memory = vec![cx.reserve_vectors::<T>(3, a.rows(), "the modes of `amg`")?];
        let sizes = team.tabulate(a.rows(), |i| a.get(i, i).abs());
        let vertices = seeks_vertices.then(|| Vertices::find(a)).flatten();
        let to_vertices = vertices.map(|Vertices { nodes, interpolation, is_hierarchical }| {
            let memory = vec![cx.reserve(a.bytes(), WHAT)?];
            let p = interpolation.map(T::real);
            let r = p.transpose_on(team);
            let coarse = match is_hierarchical {
                true => a.select(team, &nodes, &nodes),
                false => galerkin::coarsen(cx, [&r, &p], a, &p)?,
            };
            let modes = Modes::of_points(team, hints, nodes.len(), |k| nodes[k] as usize);
            let space = Space { modes, sizes: nodes.iter().map(|&i| sizes[i as usize]).collect() };
            Ok::<_, crate::base::Error>(Transfer {
                p: p.into(),
                r: r.into(),
                a: coarse.into(),
                space,
                memory,
            })
        });
        let to_vertices = to_vertices.transpose()?;
        let rows = if to_vertices.is_some() { 0 } else { a.rows() };
        let space = Space { modes: Modes::of_points(team, hints, rows, |i| i), sizes };
        Ok(Self {
            a: Entries(Arc::clone(&subject.matrix)),
            space,
            to_vertices,
            numbering: None,
            memory,
        })
    }

    /// Each node's unknowns are put together, and scaled to a unit diagonal so that fields of any
    /// units are alike. A component that a node lacks becomes an unknown that nothing is coupled to.
    fn of_nodes(
        subject: &AnalysedMatrix<T>,
        mut nodes: Nodes,
        seeks_vertices: bool,
        cx: &Context,
    ) -> Result<Self> {
        let (team, a, hints, size) = (&cx.team, &*subject.matrix, &subject.hints, nodes.size);
        let _graph = cx.reserve(3 * a.bytes() / size as u64, WHAT)?;
        let scales = team.tabulate(a.rows(), |i| match a.get(i, i).abs() {
            0.0 => 1.0,
            size => 1.0 / size.sqrt(),
        });
        let mut graph = nodes.graph(team, a);
        if let Some(order) = local_order(&graph) {
            (nodes, graph) = (nodes.select(&order), graph.select(team, &order, &order));
        }
        cx.poll()?;
        let vertices = seeks_vertices.then(|| Vertices::find(&graph)).flatten();
        // Only the vertices of a hierarchical basis move under a translation.
        let moving = vertices.as_ref().filter(|vertices| vertices.is_hierarchical);
        let moves = |node: usize| moving.is_none_or(|v| !v.interpolation.span(node).is_empty());
        nodes.align(team, (a, &graph), &scales, moves);
        cx.poll()?;
        let count = Modes::given(hints, size).len().max(size + 3);
        let mut memory = vec![
            cx.reserve(Bsr::<T>::bytes_for(graph.nnz(), [size; 2]), WHAT)?,
            cx.reserve_vectors::<T>(count + 4, nodes.members.len(), "the modes of `amg`")?,
        ];
        let numbering = NodeOrder::new(&nodes, scales);
        let blocks = gather(team, a, (&nodes, &graph), &numbering.scales);
        let space_on = |a: &Bsr<T>, nodes: &Nodes| Space {
            modes: Modes::of_nodes(team, hints, (a, nodes), &numbering.scales),
            sizes: vec![1.0; a.rows()],
        };
        let Some(vertices) = vertices else {
            let space = space_on(&blocks, &nodes);
            return Ok(Self {
                a: Blocks(blocks),
                space,
                to_vertices: None,
                numbering: Some(numbering),
                memory,
            });
        };
        memory.push(
            cx.reserve(2 * Bsr::<T>::bytes_for(vertices.interpolation.nnz(), [size; 2]), WHAT)?,
        );
        let corners = nodes.select(&vertices.nodes);
        let p = Bsr::tabulate(team, &vertices.interpolation, [size; 2], |node, corner, block| {
            let weight = vertices.interpolation.get(node, corner);
            for (c, i) in nodes.of(node) {
                let from = numbering.scales.get(corners.members[corner * size + c] as usize);
                block[c * (size + 1)] =
                    T::real(from.map_or(0.0, |from| weight * from / numbering.scales[i]));
            }
        });
        let r = p.adjoint(team);
        let (mut coarse, reserved) = r.triple_product(&blocks, &p, cx)?;
        coarse.fill_diagonal(|_| T::ONE);
        let space = space_on(&coarse, &corners);
        let transfer = Transfer {
            p: Blocks(p),
            r: Blocks(r),
            a: Blocks(coarse),
            space,
            memory: vec![reserved],
        };
        let space = Space {
            modes: Modes { count: size, entries: Vec::new() },
            sizes: vec![1.0; blocks.rows()],
        };
        Ok(Self {
            a: Blocks(blocks),
            space,
            to_vertices: Some(transfer),
            numbering: Some(numbering),
            memory,
        })
    }
}

/// The scaled matrix, with a block for each place of the nodes' `graph`.
fn gather<T: Scalar>(
    team: &Team,
    a: &Csr<T>,
    (nodes, graph): (&Nodes, &Pattern),
    scales: &[f64],
) -> Bsr<T> {
    let (size, places) = (nodes.size, nodes.places(a.rows()));
    Bsr::filled(team, graph.clone(), [size; 2], |range, values| {
        let (mut blocks, mut next) = (zeros::<u32>(nodes.count()), 0);
        for node in range {
            for &other in graph.row(node) {
                blocks[other as usize] = next;
                next += 1;
            }
            for (c, &i) in nodes.members[node * size..][..size].iter().enumerate() {
                let at = |other: u32, d: u32| {
                    (blocks[other as usize] as usize * size + c) * size + d as usize
                };
                if i == ABSENT {
                    values[at(node as u32, c as u32)] = T::ONE;
                    continue;
                }
                for (j, value) in a.entries(i as usize) {
                    values[at(places[j][0], places[j][1])] =
                        value * (scales[i as usize] * scales[j]);
                }
            }
        }
    })
}
