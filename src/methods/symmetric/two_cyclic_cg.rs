//! CG on the reduced system of any definite matrix: Algorithm 7.4 of Chandra (1978).
//!
//! The unknowns are split into two sets whose own blocks S and T are cheap to factor. One step goes
//! as far as two of CG with diag(S, T) as its preconditioner. S is only ever solved with.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::partition::KeptUnknowns;
use super::reduced::{Diagonal, Reduced};
use crate::base::{Code, Result};
use crate::linalg::{Context, Scalar, zeros};
use crate::methods::{Algorithm, Class, Halt, Info, MethodProperties, Monitor, Run, System};
use crate::methods::{INDEFINITE, curvature, unfit};
use crate::precond::classical::Blocks;
use crate::precond::{AnalysedMatrix, Need, Preconditioner};

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct TwoCyclicCg {
    /// What goes to the two sets by turns. By default it is `levels`, unless the matrix has a grid
    /// and no two-colouring.
    partition: Option<Layers>,
}

/// The levels of a breadth-first search, which are red and black if the matrix allows, or the
/// lines or planes of the grid.
#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Layers {
    Levels,
    Lines,
    Planes,
}

impl TwoCyclicCg {
    /// The unknowns in a layer, or `None` for levels.
    fn layer<T: Scalar>(&self, a: &AnalysedMatrix<T>, cx: &Context) -> Result<Option<usize>> {
        let grid = a.grid(&cx.team).map(|grid| (grid.dimensions(), grid.sides()));
        match (self.partition, grid) {
            (None | Some(Layers::Levels), _) => Ok(None),
            (Some(Layers::Lines), Some((2.., [nx, ..]))) => Ok(Some(nx)),
            (Some(Layers::Planes), Some((3, [nx, ny, _]))) => Ok(Some(nx * ny)),
            _ => Err(unfit(
                "`lines` need a grid in two or three dimensions, and `planes` one in three; give \
                 `grid` in the problem, or use `levels`",
            )
            .under("/partition")),
        }
    }
}

impl Algorithm for TwoCyclicCg {
    const INFO: Info = Info {
        name: "two_cyclic_cg",
        summary: "CG on half the unknowns of any definite matrix, with exact solves on each half.",
        source: "Chandra 1978, Algorithm 7.4",
        class: Class::Definite,
        need: Need::Nothing,
    };

    fn properties(&self) -> MethodProperties {
        MethodProperties { keeps_numbering: true, ..MethodProperties::default() }
    }

    fn accepts<T: Scalar>(&self, a: &AnalysedMatrix<T>, cx: &Context) -> Result<()> {
        self.layer(a, cx).map(drop)
    }

    fn vectors(&self, _: usize) -> usize {
        8
    }

    fn prepare<T: Scalar>(&mut self, system: &System<T>) -> Result<()> {
        let a = system.entries()?;
        let is_two_cyclic = || KeptUnknowns::by_levels(&a.matrix).1.is_none();
        self.partition.get_or_insert_with(|| match a.grid(system.team).map(|g| g.dimensions()) {
            Some(2) if !is_two_cyclic() => Layers::Lines,
            Some(3) if !is_two_cyclic() => Layers::Planes,
            _ => Layers::Levels,
        });
        Ok(())
    }

    fn run<T: Scalar>(&self, system: &System<T>, x: &mut [T], monitor: &mut Monitor<T>) -> Run {
        let (System { cx, team, .. }, a) = (*system, system.entries()?);
        let sets = match self.layer(a, cx)? {
            Some(len) => KeptUnknowns::by_runs(a.rows(), len).sets(),
            None => KeptUnknowns::by_levels(&a.matrix).0.sets(),
        };
        let factor = |set: &[u32]| {
            let _memory = cx.reserve(a.matrix.bytes(), "a block of `two_cyclic_cg`")?;
            let block = a.matrix.select(team, set, set);
            match Blocks::new(&block, set.len().max(1), Need::Definite, cx) {
                Ok(factors) => {
                    Ok((cx.reserve(factors.bytes(), "the factors of a block")?, factors))
                }
                Err(error) if error.code == Code::SetupFailed => Err(Halt::Indefinite(INDEFINITE)),
                Err(error) => Err(Halt::Error(error)),
            }
        };
        let ((_s_memory, s), (_t_memory, t)) = (factor(&sets[0])?, factor(&sets[1])?);
        let (reduced, r) = Reduced::new(system, sets, Diagonal::Solved(&t))?;
        reduced.solve(r, x, monitor, |reduced, mut r, monitor| {
            // u is S·p, and w holds S⁻¹r and then B·T⁻¹·Bᴴ·p.
            let [mut p, mut u, mut w] = [(); 3].map(|()| zeros(r.len()));
            let mut rho = f64::INFINITY;
            loop {
                s.apply(team, &r, &mut w);
                let next_rho = curvature(team.dot(&r, &w))?;
                let beta = T::real(next_rho / std::mem::replace(&mut rho, next_rho));
                team.axpby(T::ONE, &w, beta, &mut p);
                team.axpby(T::ONE, &r, beta, &mut u);
                let alpha = rho / curvature(team.dot(&p, &u).re() - reduced.couple(&p, &mut w))?;
                team.axpy(T::real(alpha), &p, &mut reduced.x1);
                team.axpy(T::real(alpha), &w, &mut r);
                reduced.step(monitor, team.axpy_norm(T::real(-alpha), &u, &mut r))?;
            }
        })
    }
}
