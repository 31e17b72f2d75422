//! The `elliptic` model problem: its fields, read and checked.

mod lattice;
mod stencil;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::{Assembled, Model, Size};
use crate::base::{Code, Error, Result, json};
use crate::expr::Field;
use crate::linalg::{Context, Grid, zeros};
use lattice::{Coefficient, Lattice};
use stencil::Stencil;

/// The names of the low and the high side of each axis. The first of each list is the usual one.
const SIDES: [[&[&str]; 2]; 3] = [
    [&["left", "x0", "xmin", "x-", "west"], &["right", "x1", "xmax", "x+", "east"]],
    [&["bottom", "y0", "ymin", "y-", "south"], &["top", "y1", "ymax", "y+", "north"]],
    [&["front", "z0", "zmin", "z-"], &["back", "z1", "zmax", "z+"]],
];

/// −∇·(a∇u) + v·∇u + c·u = f on the unit interval, square or cube, by finite differences.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Elliptic {
    /// Interior points per axis.
    grid: Grid,
    /// a: one formula, or a list with one per axis. 1 by default.
    diffusion: Option<Formula>,
    /// v: one formula, or a list with one per axis. 0 by default.
    velocity: Option<Formula>,
    /// c; 0 by default.
    reaction: Option<Formula>,
    /// f, as a formula or a vector. Without it, b = A·exact if `exact` is given, or else f = 0.
    source: Option<Formula>,
    /// u on the sides. By default it is the formula `exact`, or else 0.
    boundary: Option<Formula>,
    /// The known solution, as a formula or a vector.
    exact: Option<Formula>,
    /// The starting guess, as a formula or a vector.
    x0: Option<Formula>,
    #[serde(default)]
    scheme: Scheme,
    /// The sides with zero flux: `left` and `right` (x), `bottom` and `top` (y), `front` and
    /// `back` (z), or `all`.
    #[serde(default)]
    neumann: Vec<String>,
}

/// A number, or an expression in `x`, `y` and `z`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(transparent)]
struct Formula(Value);

/// The differences that stand for v·∇u.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Scheme {
    #[default]
    Central,
    Upwind,
}

impl Model for Elliptic {
    fn size(&self, cx: &Context) -> Result<Size> {
        let stencil = self.stencil(cx)?;
        for (formula, pointer) in self.nodal() {
            if let Some(Formula(text @ Value::String(_))) = formula {
                self.coefficient(text, pointer, cx)?;
            }
        }
        let unknowns = self.grid.points();
        Ok(Size { unknowns, nonzeros: unknowns.saturating_mul(1 + 2 * stencil.axes.len()) })
    }

    fn assemble(&self, cx: &Context) -> Result<Assembled> {
        let stencil = self.stencil(cx)?;
        let [source, exact, x0] = self.nodal().map(|(formula, pointer)| {
            let sample =
                |Formula(value): &Formula| self.sample(value, pointer, &stencil.lattice, cx);
            formula.as_ref().map(sample).transpose()
        });
        let (source, exact, x0) = (source?, exact?, x0?);
        let image_of = exact.as_ref().filter(|_| source.is_none());
        let mut rhs = source.unwrap_or_else(|| zeros(self.grid.points()));
        let matrix = stencil.assemble(&mut rhs, cx)?;
        match image_of {
            Some(exact) => matrix.multiply(&cx.team, exact, &mut rhs),
            None if stencil.is_floating() => self.balance(&mut rhs, cx),
            None => {}
        }
        if !matrix.values().iter().chain(&rhs).all(|value| value.is_finite()) {
            let detail = "the system overflows once it is divided by h²; scale the problem down";
            return Err(Error::new(Code::NonFinite, detail));
        }
        Ok(Assembled { matrix, rhs, x0, exact, grid: Some(self.grid.clone()), split: None })
    }
}

impl Elliptic {
    /// The fields that give a value at each unknown.
    fn nodal(&self) -> [(&Option<Formula>, &'static str); 3] {
        [(&self.source, "/source"), (&self.exact, "/exact"), (&self.x0, "/x0")]
    }

    fn stencil(&self, cx: &Context) -> Result<Stencil> {
        let sizes = &self.grid.0;
        let fits = (1..=3).contains(&sizes.len()) && !sizes.contains(&0);
        json::require(fits, "/grid", "a list of one to three sizes, each at least 1")?;
        let or = |formula: &Option<Formula>, default: f64| {
            formula.as_ref().map_or(Value::from(default), |Formula(value)| value.clone())
        };
        let diffusion = self.per_axis(&or(&self.diffusion, 1.0), "/diffusion", cx)?;
        let velocity = self.per_axis(&or(&self.velocity, 0.0), "/velocity", cx)?;
        let boundary = match (&self.boundary, &self.exact, &self.source) {
            (None, Some(Formula(exact @ (Value::String(_) | Value::Number(_)))), Some(_)) => {
                self.coefficient(exact, "/exact", cx)?
            }
            _ => self.coefficient(&or(&self.boundary, 0.0), "/boundary", cx)?,
        };
        let axes = (diffusion.into_iter().zip(velocity).zip(self.closed_sides()?)).map(
            |((diffusion, velocity), closed)| stencil::AxisTerms { diffusion, velocity, closed },
        );
        Ok(Stencil {
            lattice: Lattice::new(sizes),
            axes: axes.collect(),
            reaction: self.coefficient(&or(&self.reaction, 0.0), "/reaction", cx)?,
            boundary,
            scheme: self.scheme,
        })
    }

    fn coefficient(&self, value: &Value, pointer: &str, cx: &Context) -> Result<Coefficient> {
        let field = match (value.as_f64(), value.as_str()) {
            (Some(number), _) => Ok(Field::constant(number)),
            (_, Some(text)) => Field::parse(text, self.grid.0.len(), cx),
            _ => Err(Error::invalid("", "expected a number, or an expression in a string")),
        };
        Ok(Coefficient { field: field.map_err(|e| e.under(pointer))?, pointer: pointer.to_owned() })
    }

    fn per_axis(&self, value: &Value, pointer: &str, cx: &Context) -> Result<Vec<Coefficient>> {
        let dimensions = self.grid.0.len();
        let fits = value.as_array().is_none_or(|list| list.len() == dimensions);
        let rule = format!("one formula, or a list of {dimensions}: one for each axis of `grid`");
        json::require(fits, pointer, &rule)?;
        let along = |axis: usize| match value.get(axis) {
            Some(own) => self.coefficient(own, &format!("{pointer}/{axis}"), cx),
            None => self.coefficient(value, pointer, cx),
        };
        (0..dimensions).map(along).collect()
    }

    /// Whether the low and the high side of each axis have zero flux.
    fn closed_sides(&self) -> Result<Vec<[bool; 2]>> {
        let sides = &SIDES[..self.grid.0.len()];
        let means = |name: &str, side: &[&str]| name == "all" || side.contains(&name);
        for (k, name) in self.neumann.iter().enumerate() {
            if !sides.iter().flatten().any(|side| means(name, side)) {
                let known: Vec<_> = sides.iter().flatten().map(|s| s[0]).chain(["all"]).collect();
                return Err(
                    json::unknown_name("side", name, &known).under(&format!("/neumann/{k}"))
                );
            }
        }
        let is_closed = |side| self.neumann.iter().any(|name| means(name, side));
        Ok(sides.iter().map(|pair| pair.map(is_closed)).collect())
    }

    /// A formula's values at the unknowns, or a vector as it is given.
    fn sample(&self, value: &Value, pointer: &str, at: &Lattice, cx: &Context) -> Result<Vec<f64>> {
        if value.is_string() || value.is_number() {
            return at.sample(&self.coefficient(value, pointer, cx)?, cx);
        }
        let vector = cx.vector(&value.clone().into(), Some(self.grid.points()));
        let vector = vector.map_err(|error| error.under(pointer))?;
        json::require(vector.cols() == 1 && !vector.is_complex(), pointer, "one real vector")?;
        Ok(vector.doubles().to_vec())
    }

    /// A floating problem needs a source with zero mean. Sampling spoils that by O(h²), and this
    /// takes such a remainder out. A larger one is the user's, and stays.
    fn balance(&self, rhs: &mut [f64], cx: &Context) {
        let [sum, size] = cx.team.pass([], [&*rhs], |[], [b]| [b, b.abs()]);
        let h = 1.0 / (self.grid.0.iter().min().map_or(1, |n| n + 1)) as f64;
        if sum.abs() <= (10.0 * h * h).min(1e-2) * size {
            let mean = sum / rhs.len() as f64;
            cx.team.update([rhs], [], move |[b], []| *b -= mean);
        } else {
            cx.warn(
                "every side has zero flux and there is no reaction, so a solution exists only \
                 if `source` has zero mean, and this one does not",
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn kelleys_right_hand_side_has_its_norm() {
        let cx = Context::for_tests();
        for (a1, norm) in [(-1, 536.0551871), (1, 507.4335865)] {
            let fields = json!({"grid": [31, 31], "velocity": [a1, "20*y"], "reaction": 1,
                "exact": "10*x*y*(1-x)*(1-y)*exp(x**4.5)"});
            let rhs = json::decode::<Elliptic>(fields).unwrap().assemble(&cx).unwrap().rhs;
            assert!((cx.team.norm(&rhs) - norm).abs() < 1e-7);
        }
    }

    #[test]
    fn a_floating_problem_is_balanced_however_its_zeros_are_spelled() {
        let fields = json!({"grid": [20, 20], "neumann": ["all"], "source": "x*x - 1/3",
            "velocity": [0, "0"], "reaction": "0.0"});
        let model: Elliptic = json::decode(fields).unwrap();
        let rhs = model.assemble(&Context::for_tests()).unwrap().rhs;
        assert!(rhs.iter().sum::<f64>().abs() < 1e-12);
    }

    #[test]
    fn without_convection_the_matrix_is_symmetric_to_the_bit() {
        for grid in [json!([300, 7, 9]), json!([1, 5, 2])] {
            let fields = json!({"grid": grid, "diffusion": ["exp(x*y - z)", "1 + x/3", "0.1 + z**y"],
                "reaction": "x", "neumann": ["left", "top", "front", "back"]});
            let model: Elliptic = json::decode(fields).unwrap();
            let matrix = model.assemble(&Context::for_tests()).unwrap().matrix;
            assert!(matrix == matrix.transpose());
        }
    }
}
