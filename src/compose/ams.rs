//! The auxiliary-space preconditioner for edge elements (Hiptmair and Xu 2007).
//!
//! What a smoother leaves of an error in H(curl) is the gradient of a nodal function, plus the
//! interpolant of a nodal vector field. So the correction between two smoothings comes from four
//! nodal problems, one for the gradients and one for each axis, each solved roughly by `amg`.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{Choice, Result, json};
use crate::linalg::{Context, Csr, Scalar, Team};
use crate::precond::{
    self, AnalysedMatrix, Coordinates, Family, Geometry, Hints, Info, Need, Preconditioner,
    Properties, Recipe, amg, unfit,
};

/// Against the entries that it was summed from, a nodal diagonal below this is rounding noise, as
/// it is for gradients where there is no conductivity.
const NOISE: f64 = 1e-13;
/// This much of those entries is added to the diagonal, so that noise cannot make it indefinite.
const SHIFT: f64 = 1e-14;
/// The factor on the corrections along the axes, whose spaces overlap each other and the gradients.
const OVERLAP: f64 = 0.5;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Ams {
    /// The degree of the polynomial that smooths on the edges, from 1 to 8.
    degree: Option<usize>,
    /// The preconditioner of each nodal problem. `auto` is `amg`.
    nodal: Choice,
}

impl Recipe for Ams {
    const INFO: Info = Info {
        name: "ams",
        summary: "Multigrid in auxiliary nodal spaces, for edge elements: eddy currents and magnetostatics.",
        needs: "the problem's `gradient`, and best its `coordinates` too",
        source: "Hiptmair and Xu 2007",
        symmetric: true,
    };

    fn properties(&self) -> Properties {
        let varies = precond::properties(&self.nodal).varies;
        Properties { varies, ..Properties::of(Family::Multigrid).renumbered_if(true) }
    }

    fn check(&self) -> Result<()> {
        json::require(self.degree.is_none_or(|d| (1..=8).contains(&d)), "/degree", "from 1 to 8")?;
        let rule = "left out, as the nodal matrices are made by `ams`";
        json::require(self.nodal.option("matrix").is_none(), "/nodal/matrix", rule)?;
        precond::check_options(&self.nodal).map_err(|error| error.under("/nodal"))
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, _: Need, cx: &Context) -> Result<()> {
        mesh_of(a)?;
        if a.analysis(&cx.team).zero_diagonals > 0 {
            return Err(unfit(
                "`ams` needs a diagonal without zeros; for a saddle-point matrix, use it as the option `a` of `schur`",
            ));
        }
        Ok(())
    }

    fn bytes<T: Scalar>(&self, a: &AnalysedMatrix<T>) -> u64 {
        let gradient = mesh_of(a)
            .map_or(0, |(gradient, _)| Csr::<T>::bytes_for(gradient.cols(), gradient.nnz()));
        4 * a.matrix.bytes() + 16 * gradient + (8 * a.rows() * size_of::<T>()) as u64
    }

    fn build<T: Scalar>(
        &mut self,
        a: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        let (team, (gradient, vertices)) = (&cx.team, mesh_of(a)?);
        if vertices.is_none() {
            cx.warn("`ams` has no `coordinates`, so it corrects gradients only, and needs more iterations on a finer mesh");
        }
        let stand_in = self_adjoint_stand_in(a, team);
        let a = stand_in.as_ref().unwrap_or(a);
        let axes = vertices
            .into_iter()
            .flat_map(|at| (0..at.dimensions).map(|axis| interpolation(team, gradient, at, axis)));
        let choice = if self.nodal.is_auto() { "amg".into() } else { self.nodal.clone() };
        let (mut spaces, mut parts, mut _memory) = (Vec::new(), Vec::<Part<T>>::new(), Vec::new());
        for (p, weight) in
            [(gradient.clone(), 1.0)].into_iter().chain(axes.map(|p| (p, OVERLAP.sqrt())))
        {
            let Some((p, nodal)) = project(a, p.map(T::real), need, cx)? else { continue };
            let built =
                precond::build(&choice, &nodal, need, cx).map_err(|error| error.under("/nodal"))?;
            let first = parts.last().map_or(0, |part| part.0.end);
            parts.push((first..first + p.cols(), built.m));
            spaces.push((p, weight));
            _memory.push(built._memory);
        }
        let p = Csr::from_rows(
            team,
            (a.rows(), parts.last().map_or(0, |part| part.0.end)),
            8,
            |rows, out| {
                for i in rows {
                    for ((p, weight), part) in spaces.iter().zip(&parts) {
                        p.entries(i)
                            .for_each(|(j, value)| out.push(part.0.start + j, value * *weight));
                    }
                    out.end_row();
                }
            },
        );
        amg::two_level(a, p, Arc::new(NodalSolves(parts)), *self.degree.get_or_insert(2), cx)
    }
}

fn mesh_of<T>(a: &AnalysedMatrix<T>) -> Result<(&Csr<f64>, Option<&Coordinates>)> {
    match &a.hints.geometry {
        Geometry::Edges { gradient, vertices } => Ok((gradient, vertices.as_ref())),
        _ => Err(unfit(
            "`ams` needs the problem's `gradient`, the matrix from nodes to edges, and best the \
             nodes' `coordinates` too; for nodal elements use `amg`",
        )),
    }
}

/// What the preconditioner is built from if `a` is not self-adjoint.
///
/// For K + iωM that is K + |ω|M, against which the eigenvalues lie on the line from 1 to ±i,
/// whatever the mesh and the frequency.
fn self_adjoint_stand_in<T: Scalar>(
    a: &AnalysedMatrix<T>,
    team: &Team,
) -> Option<AnalysedMatrix<T>> {
    if a.analysis(team).self_adjoint {
        return None;
    }
    let sign = a.matrix.diagonal(team).into_iter().sum::<T>().im().signum();
    let turned = a.matrix.map(|value| value * T::from_parts(1.0, -sign));
    Some(AnalysedMatrix::new(turned.hermitian_part(team), Hints::default()))
}

/// The edge coefficients of the nodal vector fields along one axis: each edge takes the mean of its
/// ends, times its own extent along the axis. An edge that has lost an end has no known extent.
fn interpolation(team: &Team, gradient: &Csr<f64>, at: &Coordinates, axis: usize) -> Csr<f64> {
    let mut extents = team.tabulate(gradient.rows(), |i| {
        let terms = gradient.entries(i);
        let size: f64 = terms.clone().map(|(_, g)| g.abs()).sum();
        let is_whole = terms.clone().map(|(_, g)| g).sum::<f64>().abs() < 1e-8 * size;
        if is_whole { terms.map(|(j, g)| g * at.points[j][axis]).sum::<f64>() / size } else { 0.0 }
    });
    let longest = team.modulus_range(&extents).1;
    extents.iter_mut().for_each(|extent| *extent /= longest);
    gradient.filter_map(team, |i, _, g| (extents[i].abs() > 1e-10).then(|| g.abs() * extents[i]))
}

/// The columns of `p` on which the matrix does not vanish, if there are any, and Pᴴ·A·P on them.
fn project<T: Scalar>(
    a: &AnalysedMatrix<T>,
    p: Csr<T>,
    need: Need,
    cx: &Context,
) -> Result<Option<(Csr<T>, AnalysedMatrix<T>)>> {
    let (team, r) = (&cx.team, p.adjoint_on(&cx.team));
    let nodal = amg::coarsen(cx, [&r, &p], &a.matrix, &p)?;
    let _memory = cx.reserve(4 * nodal.bytes(), "a nodal problem of `ams`")?;
    let (edges, diagonal) = (a.matrix.diagonal(team), nodal.diagonal(team));
    let sizes = team
        .tabulate(r.rows(), |k| r.entries(k).map(|(i, g)| g.abs2() * edges[i].abs()).sum::<f64>());
    let kept: Vec<u32> = (0..r.rows() as u32)
        .filter(|&k| diagonal[k as usize].abs() > NOISE * sizes[k as usize])
        .collect();
    if kept.is_empty() {
        return Ok(None);
    }
    // In K − k²M the gradients have the negative sign, which a definite preconditioner cannot follow.
    let is_negative = kept.iter().all(|&k| diagonal[k as usize].re() < 0.0);
    let sign = if is_negative && need == Need::Definite { -1.0 } else { 1.0 };
    let shifts = kept
        .iter()
        .map(|&k| T::real(SHIFT * sizes[k as usize].copysign(diagonal[k as usize].re())));
    let nodal = nodal.select(team, &kept, &kept).hermitian_part(team);
    let nodal =
        nodal.combine(team, T::real(sign), &Csr::from_diagonal(shifts.collect()), T::real(sign));
    let all: Vec<u32> = (0..p.rows() as u32).collect();
    Ok(Some((p.select(team, &all, &kept), AnalysedMatrix::new(nodal, Hints::default()))))
}

/// The unknowns of one nodal problem, and its preconditioner.
type Part<T> = (Range<usize>, Arc<dyn Preconditioner<T>>);

struct NodalSolves<T>(Vec<Part<T>>);

impl<T: Scalar> Preconditioner<T> for NodalSolves<T> {
    fn apply(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.0.iter().for_each(|(own, m)| m.apply(team, &r[own.clone()], &mut z[own.clone()]));
    }

    fn apply_adjoint(&self, team: &Team, r: &[T], z: &mut [T]) {
        self.0
            .iter()
            .for_each(|(own, m)| m.apply_adjoint(team, &r[own.clone()], &mut z[own.clone()]));
    }

    fn bytes(&self) -> u64 {
        self.0.iter().map(|part| part.1.bytes()).sum()
    }

    fn traffic(&self) -> u64 {
        self.0.iter().map(|part| part.1.traffic()).sum()
    }
}
