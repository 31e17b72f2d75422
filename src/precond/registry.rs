//! Finds a preconditioner by name, and does what is common to building any of them.

use std::sync::Arc;

use serde_json::json;

use super::{AnalysedMatrix, Family, Hints, Info, Need, Preconditioner, Properties, Recipe, unfit};
use super::{amg, classical, direct, general, identity, jacobi, robust};
use crate::base::{Choice, Code, Description, Error, MatrixSpec, Reservation, Result, json};
use crate::compose;
use crate::linalg::{Context, Scalar};
use crate::solve::policy;

/// A finished preconditioner.
pub(crate) struct Built<T> {
    pub(crate) m: Arc<dyn Preconditioner<T>>,
    /// Its name and every resolved option.
    pub(crate) choice: Choice,
    /// Counts its memory for as long as it is in use.
    pub(crate) _memory: Reservation,
}

/// One row of the registry.
pub(crate) struct Entry<T> {
    info: Info,
    decode: fn(&Choice) -> Result<Box<dyn AnyRecipe<T>>>,
    describe: fn(&'static str) -> Description,
}

impl<T: Scalar> Entry<T> {
    pub(crate) fn of<R: Recipe + 'static>() -> Self {
        let decode = |choice: &Choice| {
            let recipe: R = choice.decode()?;
            recipe.check()?;
            Ok(Box::new(recipe) as Box<dyn AnyRecipe<T>>)
        };
        Self { info: R::INFO, decode, describe: Description::of::<R> }
    }
}

fn entries<T: Scalar>() -> Vec<Entry<T>> {
    let mut entries = vec![Entry::of::<identity::Identity>(), Entry::of::<jacobi::Jacobi>()];
    entries.extend(classical::entries());
    entries.extend(general::entries());
    entries.extend(robust::entries());
    entries.extend(amg::entries());
    entries.extend(direct::entries());
    entries.extend(compose::entries());
    entries
}

/// [`Recipe`] with its field fixed, so that it can be an object.
trait AnyRecipe<T> {
    fn info(&self) -> Info;
    fn properties(&self) -> Properties;
    fn accepts(&self, a: &AnalysedMatrix<T>, need: Need, cx: &Context) -> Result<()>;
    fn bytes(&self, a: &AnalysedMatrix<T>) -> u64;
    fn build(
        &mut self,
        a: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>>;
    fn echo(&self) -> Choice;
}

impl<T: Scalar, R: Recipe> AnyRecipe<T> for R {
    fn info(&self) -> Info {
        R::INFO
    }
    fn properties(&self) -> Properties {
        Recipe::properties(self)
    }
    fn accepts(&self, a: &AnalysedMatrix<T>, need: Need, cx: &Context) -> Result<()> {
        Recipe::accepts(self, a, need, cx)
    }
    fn bytes(&self, a: &AnalysedMatrix<T>) -> u64 {
        Recipe::bytes(self, a)
    }
    fn build(
        &mut self,
        a: &AnalysedMatrix<T>,
        need: Need,
        cx: &Context,
    ) -> Result<Box<dyn Preconditioner<T>>> {
        Recipe::build(self, a, need, cx)
    }
    fn echo(&self) -> Choice {
        Choice::echo(R::INFO.name, self)
    }
}

fn decode<T: Scalar>(choice: &Choice) -> Result<Box<dyn AnyRecipe<T>>> {
    let entries = entries::<T>();
    match entries.iter().find(|entry| entry.info.name == choice.name()) {
        Some(entry) => (entry.decode)(choice),
        None => {
            let names: Vec<_> =
                entries.iter().map(|entry| entry.info.name).chain(["auto"]).collect();
            Err(json::unknown_name("preconditioner", choice.name(), &names))
        }
    }
}

/// Refuses an unknown name or a bad option, without seeing a matrix.
pub(crate) fn check_options(choice: &Choice) -> Result<()> {
    let choice = choice.without("matrix");
    if choice.is_auto() { choice.expect_no_options() } else { decode::<f64>(&choice).map(drop) }
}

/// What is known of `choice` without a matrix. One that [`check_options`] refuses has the defaults.
pub(crate) fn properties(choice: &Choice) -> Properties {
    let has_own_matrix = choice.given("matrix").is_some();
    let own = match choice.is_auto() {
        true => Properties::of(Family::Open).renumbered_if(true),
        false => {
            decode::<f64>(&choice.without("matrix")).map(|r| r.properties()).unwrap_or_default()
        }
    };
    Properties { has_own_matrix, ..own.renumbered_if(own.allows_renumbering && !has_own_matrix) }
}

/// Refuses what can be refused without a set-up, and returns the memory that the set-up needs.
pub(crate) fn check<T: Scalar>(
    choice: &Choice,
    a: &AnalysedMatrix<T>,
    need: Need,
    cx: &Context,
) -> Result<u64> {
    let (recipe, other) = plan(choice, a, need, cx)?;
    Ok(recipe.bytes(other.as_ref().unwrap_or(a)))
}

/// Builds `choice` for `a`, or for the choice's own `matrix`. `auto` is resolved here.
pub(crate) fn build<T: Scalar>(
    choice: &Choice,
    a: &AnalysedMatrix<T>,
    need: Need,
    cx: &Context,
) -> Result<Built<T>> {
    let (mut recipe, other) = plan(choice, a, need, cx)?;
    let (a, name) = (other.as_ref().unwrap_or(a), recipe.info().name);
    let what = format!("the `{name}` preconditioner");
    let set_up = cx.reserve(recipe.bytes(a), &what)?;
    let m = recipe.build(a, need, cx)?;
    drop(set_up);
    if need == Need::Definite && !m.is_definite() {
        return Err(unfit(format!(
            "`{name}` is not positive definite on this matrix, and the method needs it to be; use \
             {{\"type\": \"jacobi\", \"absolute\": true}} or `none`, or keep it under `gmres`"
        )));
    }
    let mut resolved = recipe.echo();
    if let Some(matrix) = choice.given("matrix") {
        resolved = resolved.with("matrix", matrix.clone());
    }
    Ok(Built { _memory: cx.reserve(m.bytes(), &what)?, m: m.into(), choice: resolved })
}

type Plan<T> = (Box<dyn AnyRecipe<T>>, Option<AnalysedMatrix<T>>);

fn plan<T: Scalar>(
    choice: &Choice,
    a: &AnalysedMatrix<T>,
    need: Need,
    cx: &Context,
) -> Result<Plan<T>> {
    let mut choice = choice.clone();
    let other = choice.take("matrix").filter(|matrix| !matrix.is_null());
    let other = other.map(|matrix| stand_in(&matrix.into(), a, cx)).transpose();
    let other = other.map_err(|error| error.under("/matrix"))?;
    let a = other.as_ref().unwrap_or(a);
    if choice.is_auto() {
        choice.expect_no_options()?;
        choice = policy::preconditioner::choose(a, need, cx);
    }
    let recipe = decode::<T>(&choice)?;
    let Info { name, symmetric, .. } = recipe.info();
    let family = recipe.properties().family;
    match need {
        _ if family == Family::Identity => {}
        Need::Nothing => {
            return Err(unfit(format!(
                "this method takes no preconditioner; replace `{name}` by `none`"
            )));
        }
        Need::Definite | Need::Symmetric if !symmetric => {
            return Err(unfit(format!(
                "`{name}` is not symmetric, and the method needs a symmetric preconditioner; use \
                 `ic`, `ssor` or `jacobi`, or keep it under `gmres`"
            )));
        }
        Need::Definite if family != Family::Diagonal && !a.analysis(&cx.team).self_adjoint => {
            return Err(unfit(format!(
                "`{name}` would be built from a matrix that is not symmetric, and the method needs \
                 a symmetric preconditioner; use `jacobi`, or keep it under `gmres`"
            )));
        }
        _ => {}
    }
    recipe.accepts(a, need, cx)?;
    Ok((recipe, other))
}

/// The matrix that a preconditioner is built from in place of `a`.
fn stand_in<T: Scalar>(
    spec: &MatrixSpec,
    a: &AnalysedMatrix<T>,
    cx: &Context,
) -> Result<AnalysedMatrix<T>> {
    let (matrix, n) = (cx.matrix(spec)?, a.rows());
    if (matrix.rows(), matrix.cols()) != (n, n) {
        let (rows, cols) = (matrix.rows(), matrix.cols());
        let detail = format!("the preconditioner's matrix is {rows}×{cols}, but must be {n}×{n}");
        return Err(Error::new(Code::ShapeMismatch, detail));
    }
    if matrix.is_complex() && !T::COMPLEX {
        return Err(unfit("the preconditioner's matrix is complex, but the system is real"));
    }
    let hints = Hints { nullspace: Vec::new(), scale: 1.0, ..a.hints.clone() };
    Ok(AnalysedMatrix::of(&cx.team, &matrix, hints).normalised(&cx.team, a.hints.scale < 0.0))
}

/// Every preconditioner, for `/v1/methods`.
pub(crate) fn describe() -> Vec<Description> {
    let matrix = json!({"description": "A matrix to build from in place of A."});
    let describe = |entry: Entry<f64>| {
        let Info { name, summary, needs, source, .. } = entry.info;
        Description { summary, needs, source, ..(entry.describe)(name) }
    };
    let auto = Description {
        summary: "Chosen from the matrix and the method; never a complete factorisation under a named method.",
        needs: "any matrix",
        ..Description::of::<identity::Identity>("auto")
    };
    let mut all: Vec<_> = entries().into_iter().map(describe).chain([auto]).collect();
    for description in &mut all {
        description.options.insert("matrix".into(), matrix.clone());
        description.problems = vec!["linear", "saddle_point", "nonlinear"];
        let known = properties(&description.name.into());
        if known.is_open() || known.is_pointwise() {
            description.problems.push("least_squares");
        }
    }
    all
}
