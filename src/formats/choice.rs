//! Picks the matrix, and the vectors that go with it, from a file that holds several things.

use serde::Serialize;
use utoipa::ToSchema;

use super::entries::{EntryList, MatrixShape, Mirror};
use super::item::{FileItem, listed};
use super::{Contents, ReadContext, StoredSymmetry, ambiguous, invalid};
use crate::base::{Code, Error, Result};
use crate::linalg::Matrix;

const RHS_NAMES: [&str; 4] = ["b", "rhs", "rhs1", "f"];
const X0_NAMES: [&str; 2] = ["x0", "guess"];
/// The names of all that goes with a matrix: those above, a solution, and the nodes' coordinates.
const ROLES: [&str; 8] = ["b", "rhs", "rhs1", "f", "x0", "guess", "x", "coord"];

/// What a file holds, for a user to choose from.
#[derive(Serialize, ToSchema)]
pub(crate) struct VariableList {
    /// Its variables, sheets or members. A file that is one matrix without a name has none.
    variables: Vec<ListedVariable>,
    /// The one that an upload would take as the matrix. It is null where an upload would ask.
    variable: Option<String>,
    /// The one that an upload would take as the right-hand side.
    rhs_variable: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct ListedVariable {
    name: String,
    rows: Option<usize>,
    cols: Option<usize>,
    nnz: Option<usize>,
    /// Why it cannot be read as a matrix or a vector.
    error: Option<String>,
}

pub(super) fn list(items: Vec<FileItem>, reading: &ReadContext) -> VariableList {
    let describe = |item: &FileItem| ListedVariable {
        name: item.label(),
        rows: item.shape().map(|shape| shape.0),
        cols: item.shape().map(|shape| shape.1),
        nnz: item.contents.as_ref().ok().map(|found| found.matrix.nnz()),
        error: item.contents.as_ref().err().map(Error::to_string),
    };
    let variables = items.iter().filter(|item| !item.name.is_empty()).map(describe).collect();
    let chosen = choose(items, reading).map(|found| (found.variable, found.rhs_variable));
    let (variable, rhs_variable) = chosen.unwrap_or_default();
    VariableList { variables, variable, rhs_variable }
}

pub(super) fn choose(items: Vec<FileItem>, reading: &ReadContext) -> Result<Contents> {
    let contents = match (&items[..], &reading.options.rhs_variable) {
        ([FileItem { name, contents: Ok(sole), .. }], None) if name.is_empty() => sole.clone(),
        ([FileItem { name, .. }], Some(wanted)) if name.is_empty() => {
            let detail = format!("the file has no `{wanted}`: it is one matrix, without a name");
            return Err(Error::new(Code::UnknownName, detail));
        }
        _ => choose_system(items, reading)?,
    };
    let mirror = match reading.options.symmetry {
        Some(StoredSymmetry::Symmetric) => Mirror::Symmetric,
        Some(StoredSymmetry::Hermitian) => Mirror::Hermitian,
        Some(StoredSymmetry::Skew) => Mirror::Skew,
        Some(StoredSymmetry::General) | None => return Ok(contents),
    };
    EntryList::mirrored(contents, mirror, reading)
}

fn choose_system(mut items: Vec<FileItem>, reading: &ReadContext) -> Result<Contents> {
    let wanted = reading.options.variable.as_deref();
    let named_rhs = reading.options.rhs_variable.as_deref();
    let named_rhs = named_rhs.map(|name| take_named(&mut items, name)).transpose()?;
    let main = items.remove(main_item(&items, wanted)?);
    let (rows, cols) = main.shape().unwrap_or_default();
    let mut take = |names: &[&str], len: usize| {
        let is_system = !main.is_vector() || (rows, cols) == (1, 1);
        let place = companion(&items, &main, names, len).filter(|_| is_system);
        place.map(|at| items.remove(at))
    };
    let (rhs, x0) = (named_rhs.or_else(|| take(&RHS_NAMES, rows)), take(&X0_NAMES, cols));
    let label = main.label();
    let mut contents = Contents { variable: Some(label.clone()), ..main.into_contents()? };
    if let Some(rhs) = rhs {
        contents.rhs_variable = Some(rhs.label());
        contents.rhs = Some(as_columns(rhs, rows, &mut contents, reading)?);
    }
    if let Some(x0) = x0 {
        contents.x0 = Some(as_columns(x0, cols, &mut contents, reading)?);
    }
    items.retain(|item| {
        item.is_called(&item.stem, &RHS_NAMES) || !item.is_foreign() && item.shape() != Some((1, 1))
    });
    if wanted.is_none() && !items.is_empty() {
        let may_be_rhs = |item: &&FileItem| item.is_vector() && fits(item, rows, Some(&contents));
        let rhs = items.iter().find(may_be_rhs).filter(|_| contents.rhs.is_none() && cols > 1);
        let advice = match rhs {
            Some(rhs) => format!("`rhs_variable={}` names the right-hand side", rhs.label()),
            None => "`variable=NAME` picks another".into(),
        };
        let others = listed(items.iter());
        contents.warnings.push(format!("`{label}` was read, and {others} passed over; {advice}"));
    }
    Ok(contents)
}

fn no_such(wanted: &str, items: &[FileItem]) -> Error {
    let detail = format!("the file has no `{wanted}`; it holds {}", listed(items.iter()));
    Error::new(Code::UnknownName, detail)
}

fn take_named(items: &mut Vec<FileItem>, wanted: &str) -> Result<FileItem> {
    let exact = items.iter().position(|item| item.label() == wanted);
    let places: Vec<_> = (0..items.len()).filter(|&k| items[k].answers_to(wanted)).collect();
    match (exact, &places[..]) {
        (Some(at), _) | (None, &[at]) => Ok(items.remove(at)),
        (None, []) => Err(no_such(wanted, items)),
        (None, _) => Err(ambiguous(format!(
            "`{wanted}` may be {}; pick one with `rhs_variable=NAME`",
            listed(places.iter().map(|&k| &items[k]))
        ))),
    }
}

/// Whether `item` can be vectors of `len` entries. One that cannot be read might have been.
fn fits(item: &FileItem, len: usize, system: Option<&Contents>) -> bool {
    let freedoms = system.and_then(|system| system.freedoms.as_ref());
    let vectors = item.contents.clone().and_then(|found| found.into_vector(Some(len), freedoms));
    !item.is_foreign() && vectors.ok().is_none_or(|found| has_length(&found.matrix, len))
}

fn has_length(vectors: &Matrix, len: usize) -> bool {
    vectors.rows() == len || (vectors.rows(), vectors.cols()) == (1, len)
}

/// The item beside `main` that has one of `names` and the right length.
fn companion(items: &[FileItem], main: &FileItem, names: &[&str], len: usize) -> Option<usize> {
    let find = |is_called: &dyn Fn(&FileItem) -> bool| {
        items.iter().position(|item| {
            item.scope == main.scope
                && is_called(item)
                && fits(item, len, main.contents.as_ref().ok())
        })
    };
    let has_word = |item: &FileItem| {
        let word = item.word_beside(main).filter(|_| item.is_vector()).map(str::to_ascii_lowercase);
        word.is_some_and(|word| {
            names.contains(&&*word) || names == RHS_NAMES && word.starts_with("load")
        })
    };
    let by_name = |&name: &&str| {
        find(&|item| item.is_called(item.suffix_to(main).unwrap_or(&item.stem), &[name]))
    };
    names.iter().find_map(by_name).or_else(|| find(&has_word))
}

/// Narrows the items down, rule by rule, until one is left.
fn main_item(items: &[FileItem], wanted: Option<&str>) -> Result<usize> {
    let mut left: Vec<usize> = (0..items.len()).collect();
    if let Some(wanted) = wanted.filter(|_| !items.is_empty()) {
        left.retain(|&k| items[k].answers_to(wanted));
        if left.is_empty() {
            return Err(no_such(wanted, items));
        }
    }
    let has_a = items.iter().any(|item| item.stem == "A");
    let is_attendant = |item: &FileItem| {
        // In a file of vectors alone, `b` is as likely to be wanted as any other.
        let may_attend = has_a || !item.is_vector() || item.shape() == Some((1, 1));
        may_attend && item.is_called(&item.stem, &ROLES)
            || items.iter().any(|main| {
                main.scope == item.scope
                    && item.name != item.stem
                    && item.suffix_to(main).is_some_and(|suffix| ROLES.contains(&suffix))
            })
    };
    let names_folder = |item: &FileItem| {
        item.scope
            .strip_suffix('/')
            .is_some_and(|folder| folder.rsplit('/').next() == Some(&item.stem))
    };
    // An `A` that cannot be read, such as a pickle, must not leave its `b` to pass for the matrix.
    let has_no_matrix = items.iter().all(|item| item.is_foreign() || item.is_vector());
    let rules: [&dyn Fn(&FileItem) -> bool; 6] = [
        &|item| Some(&*item.label()) == wanted,
        &|item| !item.is_foreign() || has_no_matrix && item.stem == "A",
        &|item| item.name == "A" && item.scope.ends_with("Problem.") || names_folder(item),
        &|item| !item.is_vector(),
        &|item| !is_attendant(item),
        &|item| item.shape() != Some((1, 1)),
    ];
    for rule in rules {
        if left.iter().any(|&k| rule(&items[k])) {
            left.retain(|&k| rule(&items[k]));
        }
    }
    match left[..] {
        [] => Err(invalid("the file holds no matrix or vector")),
        [first, ..] if left.len() == 1 || items[first].is_foreign() => Ok(first),
        _ => Err(ambiguous(format!(
            "the file holds several matrices or vectors: {}; pick one with `variable=NAME`",
            listed(items.iter().filter(|item| !item.is_foreign()))
        ))),
    }
}

/// The item as upright vectors of `len` entries for `system`, which takes over its warnings.
fn as_columns(
    item: FileItem,
    len: usize,
    system: &mut Contents,
    reading: &ReadContext,
) -> Result<Matrix> {
    let (label, found) = (item.label(), item.into_contents()?);
    let found = found.into_vector(Some(len), system.freedoms.as_ref())?;
    system.warnings.extend(found.warnings.iter().map(|warning| format!("in `{label}`: {warning}")));
    let vectors = found.matrix;
    if vectors.rows() == len {
        return Ok(vectors);
    } else if !has_length(&vectors, len) {
        let (rows, cols) = (vectors.rows(), vectors.cols());
        let detail =
            format!("`{label}` is {rows}×{cols}, but the matrix needs {len} entries a column");
        return Err(Error::new(Code::ShapeMismatch, detail));
    }
    let shape = MatrixShape::new(vectors.cols() as u64, 1, vectors.is_complex())?;
    let mut column = EntryList::new(shape, vectors.nnz() as u64, reading);
    vectors.entries().try_for_each(|(_, j, value)| column.push(j, 0, value))?;
    column.into_matrix(reading)
}
