//! The vectors that a smoother cannot reduce, and that the coarse levels must therefore hold.

use super::aggregate::{Aggregates, ISOLATED};
use crate::linalg::analysis::{ABSENT, Nodes, best_assignment};
use crate::linalg::{Bsr, Csr, Scalar, Team, zeros};
use crate::precond::{Coordinates, Geometry, Hints};

pub(super) const MOST_MODES: usize = 24;
/// A mode depends on the earlier ones if no more than this part of its squared length is left.
const DEPENDENT: f64 = 1e-16;

pub(super) struct Modes<T> {
    pub(super) count: usize,
    /// For each unknown, its entry of each mode.
    pub(super) entries: Vec<T>,
}

impl<T: Scalar> Modes<T> {
    /// The vectors that the user has given for nodes of `size` unknowns.
    pub(super) fn given(hints: &Hints<T>, size: usize) -> &[Vec<T>] {
        match (&hints.near_nullspace[..], &hints.nullspace[..]) {
            ([], null @ [_]) if size == 1 => null,
            (near, _) => &near[..near.len().min(MOST_MODES)],
        }
    }

    /// The given vector or else a constant, at `rows` unknowns of which number k is `unknown(k)`.
    pub(super) fn of_points(
        team: &Team,
        hints: &Hints<T>,
        rows: usize,
        unknown: impl Fn(usize) -> usize + Sync,
    ) -> Self {
        let given = Self::given(hints, 1).first();
        Self { count: 1, entries: team.tabulate(rows, |k| given.map_or(T::ONE, |v| v[unknown(k)])) }
    }

    /// The given vectors, or else a constant for each component and the rotations if the points
    /// are known. `a` is the matrix on `nodes`, with each unknown scaled by its entry of `scales`.
    pub(super) fn of_nodes(
        team: &Team,
        hints: &Hints<T>,
        (a, nodes): (&Bsr<T>, &Nodes),
        scales: &[f64],
    ) -> Self {
        let (size, given) = (nodes.size, Self::given(hints, nodes.size));
        let rotations = match &hints.geometry {
            Geometry::Nodal(at) if given.is_empty() && size >= at.dimensions => {
                Some(Rotations::new(a, nodes, at, scales))
            }
            _ => None,
        };
        let turns = rotations.as_ref().map_or(0, |rotations| rotations.planes.len());
        let count = if given.is_empty() { size + turns } else { given.len() };
        let mut entries = team.zeros::<T>(a.rows() * count);
        team.for_items(
            &mut entries.chunks_mut(1024 * count).collect::<Vec<_>>(),
            |part, entries| {
                for (slot, modes) in (1024 * part..).zip(entries.chunks_mut(count)) {
                    let (i, c) = (nodes.members[slot] as usize, slot % size);
                    if nodes.members[slot] == ABSENT {
                        continue;
                    }
                    for (m, entry) in modes.iter_mut().enumerate() {
                        let value = match &rotations {
                            _ if !given.is_empty() => given[m][i],
                            Some(rotations) if m >= size => {
                                T::real(rotations.entry(m - size, i, c))
                            }
                            _ => T::real(f64::from(m == c)),
                        };
                        *entry = value / scales[i];
                    }
                }
            },
        );
        Self { count, entries }
    }

    /// Whether `a`, whose diagonal is near one, maps some mode to zero, as when a solid is not held.
    pub(super) fn has_null_vector(&self, team: &Team, a: &Bsr<T>) -> bool {
        let mut image = team.zeros::<T>(a.rows());
        (0..self.count).any(|m| {
            let mode = team.tabulate(a.rows(), |i| self.entries[i * self.count + m]);
            a.multiply(team, &mode, &mut image);
            team.norm(&image) <= 1e-9 * team.norm(&mode)
        })
    }

    /// The tentative prolongator, whose orthonormal columns span the modes on each aggregate of
    /// nodes of `size` unknowns, and the modes in the coarse unknowns. A mode that depends on the
    /// others there leaves a column of zeros.
    pub(super) fn restrict(
        &self,
        team: &Team,
        aggregates: &Aggregates,
        size: usize,
    ) -> (Bsr<T>, Self) {
        let (count, area) = (self.count, self.count * size);
        let members = one_per_row(team, aggregates, |_, _| 0u8).transpose_on(team);
        let adjoint =
            Bsr::filled(team, members.pattern().clone(), [count, size], |range, mut values| {
                let mut columns = Vec::new();
                for nodes in range.map(|k| members.row(k).0).filter(|nodes| !nodes.is_empty()) {
                    let (len, own);
                    (len, (own, values)) =
                        (nodes.len() * size, values.split_at_mut(nodes.len() * area));
                    columns.clear();
                    for m in 0..count {
                        let rows = nodes
                            .iter()
                            .flat_map(|&node| node as usize * size..(node as usize + 1) * size);
                        columns.extend(rows.map(|i| self.entries[i * count + m]));
                        orthonormalise_last(&mut columns, len);
                    }
                    for (k, block) in own.chunks_exact_mut(area).enumerate() {
                        for (row, column) in
                            block.chunks_exact_mut(size).zip(columns.chunks_exact(len))
                        {
                            row.iter_mut()
                                .zip(&column[k * size..])
                                .for_each(|(to, from)| *to = from.conj());
                        }
                    }
                }
            });
        let entries = team.tabulate(adjoint.rows() * count, |at| {
            let (row, m) = (at / count % count, at % count);
            let terms = adjoint.blocks(at / count / count).flat_map(|(node, block)| {
                (0..size).map(move |c| {
                    block[row * size + c] * self.entries[(node * size + c) * count + m]
                })
            });
            terms.sum()
        });
        (adjoint.adjoint(team), Self { count, entries })
    }

    /// As [`Modes::restrict`], for one mode and single unknowns.
    pub(super) fn restrict_single(&self, team: &Team, aggregates: &Aggregates) -> (Csr<T>, Self) {
        let mut squares = zeros::<f64>(aggregates.count);
        for (&label, entry) in
            aggregates.labels.iter().zip(&self.entries).filter(|(k, _)| **k != ISOLATED)
        {
            squares[label as usize] += entry.abs2();
        }
        let norms: Vec<T> = squares.iter().map(|square| T::real(square.sqrt())).collect();
        let inverses: Vec<f64> =
            norms.iter().map(|norm| 1.0 / norm.re().max(f64::MIN_POSITIVE)).collect();
        let tentative = one_per_row(team, aggregates, |i, k| self.entries[i] * inverses[k]);
        (tentative, Self { count: 1, entries: norms })
    }
}

/// The rotations of a solid about its centre.
struct Rotations<'a> {
    points: &'a [[f64; 3]],
    centre: [f64; 3],
    radius: f64,
    /// The two axes that each turns into each other.
    planes: &'static [[usize; 2]],
    /// The component that is the displacement along each axis.
    components: [usize; 3],
}

impl<'a> Rotations<'a> {
    fn new<T: Scalar>(a: &Bsr<T>, nodes: &Nodes, at: &'a Coordinates, scales: &[f64]) -> Self {
        let (points, size) = (&at.points[..], nodes.size);
        let point = |node: usize| nodes.of(node).next().map_or([0.0; 3], |(_, i)| points[i]);
        let centre = point(nodes.count() / 2);
        let reach = |node: usize| (0..3).map(move |d| (point(node)[d] - centre[d]).abs());
        let radius = (0..nodes.count()).flat_map(reach).fold(f64::MIN_POSITIVE, f64::max);
        // A solid is stiffest along the axis of a component, which a shuffled numbering hides.
        let mut stiffness = [[0.0; 3]; 3];
        for node in (0..nodes.count()).step_by((nodes.count() / 256) | 1) {
            let mut own = [[0.0; 3]; 3];
            for (other, block) in a.blocks(node) {
                for (c, j) in nodes.of(other).filter(|(c, _)| *c < 3) {
                    for (d, own) in own[c].iter_mut().enumerate() {
                        let length = (points[j][d] - point(node)[d]) / radius;
                        *own -= block[c * (size + 1)].re() / scales[j] * length * length;
                    }
                }
            }
            for (sums, own) in stiffness.iter_mut().zip(own) {
                let total = own.iter().map(|term| term.abs()).sum::<f64>().max(f64::MIN_POSITIVE);
                sums.iter_mut().zip(own).for_each(|(sum, term)| *sum += term / total);
            }
        }
        let [x, y, z, ..] = best_assignment(at.dimensions, |c, d| stiffness[c][d]);
        let planes: &[_] = if at.dimensions == 2 { &[[0, 1]] } else { &[[0, 1], [1, 2], [2, 0]] };
        Self { points, centre, radius, planes, components: [x, y, z] }
    }

    /// What rotation `k` does to `unknown`, which is a `component` of its node.
    fn entry(&self, k: usize, unknown: usize, component: usize) -> f64 {
        let [from, to] = self.planes[k];
        let along = |axis: usize| (self.points[unknown][axis] - self.centre[axis]) / self.radius;
        match component {
            c if c == self.components[from] => -along(to),
            c if c == self.components[to] => along(from),
            _ => 0.0,
        }
    }
}

/// Makes the last column of `len` entries a unit vector orthogonal to the others, or else zero.
fn orthonormalise_last<T: Scalar>(columns: &mut [T], len: usize) {
    let (known, column) = columns.split_at_mut(columns.len() - len);
    let square = |column: &[T]| column.iter().map(|entry| entry.abs2()).sum::<f64>();
    let before = square(column);
    for known in known.chunks_exact(len).chain(known.chunks_exact(len)) {
        let share: T = known.iter().zip(&*column).map(|(q, &x)| q.conj() * x).sum();
        column.iter_mut().zip(known).for_each(|(entry, &q)| *entry -= share * q);
    }
    let after = square(column);
    let factor = if after > DEPENDENT * before { 1.0 / after.sqrt() } else { 0.0 };
    column.iter_mut().for_each(|entry| *entry = *entry * factor);
}

/// The matrix with `value(i, label)` in column `label` of each row that has one.
fn one_per_row<V: bytemuck::Pod + Send + Sync>(
    team: &Team,
    Aggregates { labels, count }: &Aggregates,
    value: impl Fn(usize, usize) -> V + Sync,
) -> Csr<V> {
    let len = |i: usize| usize::from(labels[i] != ISOLATED);
    Csr::from_sized_rows(team, (labels.len(), *count), 2, len, |i, columns, values| {
        if let ([column], [entry]) = (columns, values) {
            (*column, *entry) = (labels[i], value(i, labels[i] as usize));
        }
    })
}
