//! The matrices that come beside a spec, and the decoding of every form of operand.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Value, json};

use super::{inline, model, sum};
use crate::base::{Choice, Code, Error, MatrixSpec, Result, VectorSpec, json};
use crate::linalg::{Context, Dense, Matrix, Operands, random_vector};
use crate::spec::Reference;

const MATRIX_FORMS: [&str; 9] = ["id", "part", "csr", "csc", "coo", "model", "sum", "re", "im"];
const VECTOR_FORMS: [&str; 6] = ["id", "part", "job", "random", "re", "im"];

/// The matrices and vectors that a spec names as `{"part": name}`.
///
/// A part named after a field of the problem, such as `matrix`, `rhs` or `x0`, needs no mention.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    matrices: BTreeMap<Reference, Matrix>,
}

impl Inputs {
    /// No inputs.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a part.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, matrix: Matrix) -> Self {
        self.insert(Reference::Part(name.into()), matrix);
        self
    }

    pub(crate) fn insert(&mut self, reference: Reference, matrix: Matrix) {
        self.matrices.insert(reference, matrix);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&Reference, &Matrix)> {
        self.matrices.iter()
    }

    /// Takes out the part `name`, if it is still the dense block that it came as.
    pub(in crate::solve) fn take_block(&mut self, name: &str) -> Option<Dense> {
        let part = Reference::Part(name.to_owned());
        let block = self.matrices.get(&part)?.block()?;
        self.matrices.remove(&part);
        Some(Arc::unwrap_or_clone(block))
    }

    /// Only the inputs that `choices` mention.
    pub(in crate::solve) fn mentioned_in(&self, choices: &[&Choice]) -> Self {
        let mentioned =
            choices.iter().flat_map(|&choice| Reference::all_in(&choice.clone().into()));
        let known = mentioned
            .filter_map(|(name, _)| Some((name.clone(), self.matrices.get(&name)?.clone())));
        Self { matrices: known.collect() }
    }

    /// The operand of the problem's field `name`: as given, or else the part of that name.
    pub(in crate::solve) fn field<S: Clone + From<Value>>(
        &self,
        given: &Option<S>,
        name: &str,
    ) -> Option<S> {
        let is_part = self.matrices.contains_key(&Reference::Part(name.to_owned()));
        given.clone().or_else(|| is_part.then(|| json!({"part": name}).into()))
    }

    /// The matrix in the problem's field `name`, if there is one.
    pub(in crate::solve) fn matrix_field(
        &self,
        given: &Option<MatrixSpec>,
        name: &str,
        cx: &Context,
    ) -> Result<Option<Matrix>> {
        let decode =
            |spec: &MatrixSpec| self.matrix(spec, cx).map_err(|error| in_field(error, name));
        match given {
            Some(spec) => decode(spec).map(Some),
            None => self.field(given, name).as_ref().map(decode).transpose(),
        }
    }

    /// The vectors in the problem's field `name`, if there are any.
    pub(in crate::solve) fn vector_field(
        &self,
        given: &Option<VectorSpec>,
        name: &str,
        len: Option<usize>,
        cx: &Context,
    ) -> Result<Option<Dense>> {
        let decode =
            |spec: &VectorSpec| self.vector(spec, len, cx).map_err(|error| in_field(error, name));
        self.field(given, name).as_ref().map(decode).transpose()
    }

    fn referred(&self, reference: &Reference) -> Result<Matrix> {
        self.matrices.get(reference).cloned().ok_or_else(|| {
            let detail = match reference {
                Reference::Id(id) => format!("there is no uploaded matrix `{id}`"),
                Reference::Part(name) => format!("no file was sent as the part `{name}`"),
                Reference::Job(id) => format!("there is no solution of a job `{id}`"),
            };
            Error::new(Code::MissingInput, detail)
        })
    }
}

/// Places an error in the problem's field `name`.
pub(in crate::solve) fn in_field(error: Error, name: &str) -> Error {
    error.under(&format!("/problem/{name}"))
}

/// The refusal of the problem's field `name` for its shape.
pub(in crate::solve) fn mismatch(name: &str, detail: String) -> Error {
    in_field(Error::new(Code::ShapeMismatch, detail), name)
}

/// Refuses the field `name` unless it has one column, or as many as the right-hand side.
pub(in crate::solve) fn check_columns(
    block: Option<&Dense>,
    name: &str,
    columns: usize,
) -> Result<()> {
    match block.map_or(1, Dense::cols) {
        found if found == 1 || found == columns => Ok(()),
        found => Err(mismatch(
            name,
            format!("`{name}` has {found} columns, but the right-hand side has {columns}"),
        )),
    }
}

/// The refusal of a problem that lacks the field `name`.
pub(in crate::solve) fn missing(name: &str) -> Error {
    let detail = format!(
        "the problem needs `{name}`: give it in the spec, or send a file as the part `{name}`"
    );
    in_field(Error::new(Code::InvalidSpec, detail), name)
}

impl Operands for Inputs {
    fn matrix(&self, MatrixSpec(value): &MatrixSpec, cx: &Context) -> Result<Matrix> {
        if let Some(reference) = Reference::of(value) {
            return self.referred(&reference);
        }
        match form_of(value, &MATRIX_FORMS)? {
            Some((form @ ("csr" | "csc" | "coo"), arrays)) => {
                inline::sparse(form, arrays, cx).map_err(|error| error.under(&json::step(form)))
            }
            Some(("model", problem)) => {
                model::matrix(problem, cx).map_err(|error| error.under("/model"))
            }
            Some(("sum", terms)) => sum::matrix(terms, cx).map_err(|error| error.under("/sum")),
            _ => inline::dense(value).map(Matrix::from_dense),
        }
    }

    fn vector(
        &self,
        VectorSpec(value): &VectorSpec,
        len: Option<usize>,
        cx: &Context,
    ) -> Result<Dense> {
        let no_length = || Error::invalid("", "the length is not known here; give a list");
        let columns = if let Some(reference) = Reference::of(value) {
            let matrix = self.referred(&reference)?;
            check_length(matrix.rows(), matrix.cols(), len)?;
            let _memory = cx.reserve_vectors::<[f64; 2]>(
                matrix.cols(),
                matrix.rows(),
                "this block of vectors",
            )?;
            matrix.to_dense()
        } else if let Some(("random", seed)) = form_of(value, &VECTOR_FORMS)? {
            let seed = json::decode(seed.clone()).map_err(|error| error.under("/random"))?;
            Dense::vector(random_vector::<f64>(len.ok_or_else(no_length)?, seed))
        } else if let Some(fill) = inline::constant(value) {
            fill(len.ok_or_else(no_length)?)
        } else {
            inline::dense(value)?
        };
        let is_row = check_length(columns.rows(), columns.cols(), len)?;
        Ok(if is_row { columns.into_column() } else { columns })
    }
}

/// Refuses vectors of the wrong length, and says whether they are one vector written as a row.
pub(super) fn check_length(rows: usize, cols: usize, len: Option<usize>) -> Result<bool> {
    match len {
        _ if rows == 1 && len.is_none_or(|len| len == cols) => Ok(true),
        Some(len) if rows != len || cols == 0 => {
            let found = if rows.min(cols) == 1 {
                format!("has {} entries", rows * cols)
            } else {
                format!("is {rows}×{cols}")
            };
            Err(Error::new(
                Code::ShapeMismatch,
                format!("this {found}, but {len} entries a column are needed"),
            ))
        }
        _ => Ok(false),
    }
}

/// The one key of an object, unless it is a complex pair or `value` is no object.
fn form_of<'a>(value: &'a Value, forms: &[&str]) -> Result<Option<(&'a str, &'a Value)>> {
    let Value::Object(fields) = value else { return Ok(None) };
    if let Some(key) = fields.keys().find(|key| !forms.contains(&key.as_str())) {
        return Err(json::unknown_name("field", key, forms).under(&json::step(key)));
    }
    match fields.iter().next() {
        Some(_) if fields.keys().all(|key| key == "re" || key == "im") => Ok(None),
        Some((key, _)) if fields.len() == 1 && ["id", "part", "job"].contains(&key.as_str()) => {
            Err(Error::invalid(&json::step(key), format!("`{key}` must be a string")))
        }
        Some((key, field)) if fields.len() == 1 => Ok(Some((key, field))),
        _ => Err(Error::invalid("", format!("give exactly one of: {}", forms.join(", ")))),
    }
}
