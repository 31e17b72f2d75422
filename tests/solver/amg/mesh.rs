//! Finite elements on a jittered mesh of tetrahedra, and ways to number them.

use std::collections::BTreeMap;

use krylovd::{Inputs, Matrix, Report};
use serde_json::{Value, json};

use crate::support::try_solve;

type Vector = [f64; 3];
pub type Entries = Vec<(usize, usize, f64)>;

const EDGES: [[usize; 2]; 6] = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]];

fn dot(x: Vector, y: Vector) -> f64 {
    (0..3).map(|d| x[d] * y[d]).sum()
}

fn cross(x: Vector, y: Vector) -> Vector {
    [0, 1, 2].map(|d| x[(d + 1) % 3] * y[(d + 2) % 3] - x[(d + 2) % 3] * y[(d + 1) % 3])
}

fn mix(a: f64, x: Vector, b: f64, y: Vector) -> Vector {
    [0, 1, 2].map(|d| a * x[d] + b * y[d])
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    Linear,
    Lagrange,
    Hierarchical,
}

/// Unit cubes cut into six. The vertices of each tetrahedron rise.
pub struct Mesh {
    pub points: Vec<Vector>,
    cells: Vec<[usize; 4]>,
    edges: BTreeMap<[usize; 2], usize>,
}

impl Mesh {
    pub fn new(cubes: [usize; 3]) -> Self {
        let strides = [(cubes[1] + 1) * (cubes[2] + 1), cubes[2] + 1, 1];
        let (mut points, mut cells, mut random) = (vec![], vec![], fastrand::Rng::with_seed(1));
        for i in 0..(cubes[0] + 1) * strides[0] {
            let at = [0, 1, 2].map(|d| i / strides[d] % (cubes[d] + 1));
            let shift = |d: usize| if at[d] % cubes[d] == 0 { 0.0 } else { 0.3 };
            points.push([0, 1, 2].map(|d| at[d] as f64 + shift(d) * (random.f64() - 0.5)));
            if (0..3).all(|d| at[d] < cubes[d]) {
                let far = i + strides.iter().sum::<usize>();
                let paths = [[0, 1], [0, 2], [1, 0], [1, 2], [2, 0], [2, 1]];
                cells.extend(
                    paths.map(|[a, b]| [i, i + strides[a], i + strides[a] + strides[b], far]),
                );
            }
        }
        let mut edges: BTreeMap<_, _> =
            cells.iter().flat_map(|cell| EDGES.map(|ends| (ends.map(|k| cell[k]), 0))).collect();
        edges.values_mut().enumerate().for_each(|(k, number)| *number = k);
        Self { points, cells, edges }
    }

    /// Each cell at each point of a rule of degree two: its weight, and the barycentric coordinates
    /// with their gradients.
    fn quadrature(&self) -> impl Iterator<Item = ([usize; 4], f64, [f64; 4], [Vector; 4])> {
        self.cells.iter().flat_map(|&cell| {
            let [a, b, c] =
                [1, 2, 3].map(|k| mix(1.0, self.points[cell[k]], -1.0, self.points[cell[0]]));
            let volume = dot(a, cross(b, c));
            let [x, y, z] = [cross(b, c), cross(c, a), cross(a, b)].map(|n| n.map(|n| n / volume));
            let slopes = [mix(-1.0, x, -1.0, mix(1.0, y, 1.0, z)), x, y, z];
            let low = (5.0 - 5f64.sqrt()) / 20.0;
            let point = move |q| [0, 1, 2, 3].map(|k| if k == q { 1.0 - 3.0 * low } else { low });
            (0..4).map(move |q| (cell, volume.abs() / 24.0, point(q), slopes))
        })
    }

    /// Diffusion for one component or elasticity for three, node by node, held at x = 0.
    pub fn nodal(&self, basis: Basis, size: usize) -> System {
        let (mut entries, mut nodes) = (Entries::new(), self.points.clone());
        if basis != Basis::Linear {
            nodes.extend(
                self.edges.keys().map(|&[a, b]| mix(0.5, self.points[a], 0.5, self.points[b])),
            );
        }
        for (cell, weight, l, g) in self.quadrature() {
            let factor = |k: usize| if basis == Basis::Lagrange { 4.0 * l[k] - 1.0 } else { 1.0 };
            let mut shapes: Vec<_> =
                (0..4).map(|k| (cell[k], g[k].map(|g| g * factor(k)))).collect();
            for [a, b] in EDGES.into_iter().filter(|_| basis != Basis::Linear) {
                let node = self.points.len() + self.edges[&[cell[a], cell[b]]];
                shapes.push((node, mix(4.0 * l[a], g[b], 4.0 * l[b], g[a])));
            }
            for (&(i, u), &(j, v)) in shapes.iter().flat_map(|u| shapes.iter().map(move |v| (u, v)))
            {
                for (c, d) in (0..size * size).map(|k| (k / size, k % size)) {
                    let strain = if size == 1 { 0.0 } else { 1.5 * (u[c] * v[d]) + u[d] * v[c] };
                    entries.push((
                        size * i + c,
                        size * j + d,
                        weight * (f64::from(c == d) * dot(u, v) + strain),
                    ));
                }
            }
        }
        let points: Vec<_> = nodes.iter().flat_map(|&point| vec![point; size]).collect();
        let free: Vec<_> = (0..points.len()).filter(|&i| points[i][0] > 0.0).collect();
        System::new(points.len(), entries, points).select(&free)
    }

    /// The curl–curl matrix of edge elements, their mass matrix, and the gradient.
    pub fn edge_elements(&self) -> [Entries; 3] {
        let (mut stiffness, mut mass) = (Entries::new(), Entries::new());
        for (cell, weight, l, g) in self.quadrature() {
            let shapes = EDGES.map(|[a, b]| {
                (self.edges[&[cell[a], cell[b]]], mix(l[a], g[b], -l[b], g[a]), cross(g[a], g[b]))
            });
            for (u, v) in shapes.iter().flat_map(|u| shapes.iter().map(move |v| (u, v))) {
                stiffness.push((u.0, v.0, 4.0 * weight * dot(u.2, v.2)));
                mass.push((u.0, v.0, weight * dot(u.1, v.1)));
            }
        }
        let gradient = self.edges.iter().flat_map(|(&[a, b], &k)| [(k, a, -1.0), (k, b, 1.0)]);
        [stiffness, mass, gradient.collect()]
    }
}

#[derive(Clone)]
pub struct System {
    pub n: usize,
    pub entries: Entries,
    /// Of the unknowns.
    pub points: Vec<Vector>,
}

impl System {
    pub fn new(n: usize, entries: Entries, points: Vec<Vector>) -> Self {
        let matrix = Matrix::from_triplets(n, n, entries).unwrap();
        Self {
            n,
            entries: matrix.entries().map(|(i, j, [value, _])| (i, j, value)).collect(),
            points,
        }
    }

    /// Some of the unknowns, in the order given.
    pub fn select(&self, order: &[usize]) -> Self {
        let mut places = vec![None; self.n];
        order.iter().enumerate().for_each(|(k, &i)| places[i] = Some(k));
        let entries =
            self.entries.iter().filter_map(|&(i, j, v)| Some((places[i]?, places[j]?, v)));
        let points = order.iter().filter_map(|&i| self.points.get(i).copied()).collect();
        Self { n: order.len(), entries: entries.collect(), points }
    }

    pub fn shuffled(&self) -> Self {
        let mut order: Vec<_> = (0..self.n).collect();
        fastrand::Rng::with_seed(2).shuffle(&mut order);
        self.select(&order)
    }

    pub fn by_component(&self) -> Self {
        self.select(&(0..3).flat_map(|c| (c..self.n).step_by(3)).collect::<Vec<_>>())
    }

    pub fn matrix(&self) -> Matrix {
        Matrix::from_triplets(self.n, self.n, self.entries.clone()).unwrap()
    }

    pub fn inputs(&self) -> Inputs {
        Inputs::new().with("matrix", self.matrix())
    }

    pub fn with_points(&self) -> Inputs {
        self.inputs().with("coordinates", table(&self.points))
    }
}

pub fn table(points: &[Vector]) -> Matrix {
    let entries =
        points.iter().enumerate().flat_map(|(i, point)| [0, 1, 2].map(|d| (i, d, point[d])));
    Matrix::from_triplets(points.len(), 3, entries).unwrap()
}

/// Solves for a random solution, which must converge.
#[track_caller]
pub fn run(inputs: &Inputs, method: &str, preconditioner: Value) -> Report {
    let spec = json!({
        "problem": {"exact": {"random": 1}},
        "method": method,
        "preconditioner": preconditioner,
        "stop": {"rtol": 1e-9, "criterion": "residual", "max_iterations": 500},
    });
    let report = try_solve(spec, inputs).unwrap().report;
    assert!(report.converged, "{report:#?}");
    report
}
