//! Picks the matrix, and the vectors that go with it, from a file that holds several things.

use super::entries::{Entries, Outline};
use super::{Contents, Reading, ambiguous, invalid};
use crate::base::{Code, Error, Result};
use crate::linalg::Matrix;

const MOST_ITEMS: usize = 10_000;
const RHS_NAMES: [&str; 4] = ["b", "rhs", "rhs1", "f"];
const X0_NAMES: [&str; 2] = ["x0", "guess"];
/// The names of all that goes with a matrix: those above, a solution, and the nodes' coordinates.
const ROLES: [&str; 8] = ["b", "rhs", "rhs1", "f", "x0", "guess", "x", "coord"];

/// A variable or an archive member. Its faults count only if it is wanted.
pub(super) struct Item {
    /// What holds it, with the separator: `Problem.` or `folder/`.
    scope: String,
    name: String,
    /// The name without a file's extensions.
    stem: String,
    contents: Result<Contents>,
}

impl Item {
    /// The one matrix of a format that has no names.
    pub(super) fn sole(contents: Contents) -> Self {
        let [scope, name, stem] = Default::default();
        Self { scope, name, stem, contents: Ok(contents) }
    }

    /// Fails at once if the fault is not the item's alone.
    pub(super) fn named(scope: &str, name: &str, contents: Result<Contents>) -> Result<Self> {
        match contents {
            Err(error)
                if matches!(error.code, Code::LimitExceeded | Code::OutOfMemory | Code::Io) =>
            {
                Err(error)
            }
            _ => Ok(Self { scope: scope.into(), name: name.into(), stem: name.into(), contents }),
        }
    }

    /// The same item, found in the archive member at `path`.
    pub(super) fn inside(self, path: &str) -> Self {
        if !self.name.is_empty() {
            return Self { scope: format!("{path}/{}", self.scope), ..self };
        }
        let (scope, name) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
        let packed = [".gz", ".zst", ".bz2"].iter().find_map(|end| name.strip_suffix(end));
        let plain = packed.unwrap_or(name);
        let stem = plain.rsplit_once('.').map_or(plain, |(stem, _)| stem);
        Self { scope: scope.into(), name: name.into(), stem: stem.into(), ..self }
    }

    fn label(&self) -> String {
        format!("{}{}", self.scope, self.name)
    }

    /// Whether `wanted` is its name, with any part of its scope, or the name of what holds it.
    fn answers_to(&self, wanted: &str) -> bool {
        let ends_in = |path: &str| {
            path.strip_suffix(wanted)
                .is_some_and(|rest| rest.is_empty() || rest.ends_with(['/', '.']))
        };
        ends_in(&self.label())
            || self.stem == wanted
            || ends_in(self.scope.trim_end_matches(['/', '.']))
    }

    fn shape(&self) -> Option<(usize, usize)> {
        self.contents.as_ref().ok().map(|found| (found.matrix.rows(), found.matrix.cols()))
    }

    fn is_vector(&self) -> bool {
        self.shape().is_some_and(|(rows, cols)| rows.min(cols) == 1)
    }

    /// Whether it is no matrix at all: text, a cell array, a picture.
    fn is_foreign(&self) -> bool {
        self.contents.as_ref().is_err_and(|error| error.code == Code::UnsupportedFormat)
    }

    /// What follows `main_` in its name, as in SuiteSparse's `sherman1_b.mtx`.
    fn suffix_to(&self, main: &Self) -> Option<&str> {
        self.stem.strip_prefix(&main.stem)?.strip_prefix('_')
    }

    /// A matrix called `B` is another matrix, so only a vector's name may differ in case.
    fn is_called(&self, name: &str, names: &[&str]) -> bool {
        names.contains(&name) || self.is_vector() && names.contains(&&*name.to_ascii_lowercase())
    }

    fn into_contents(self) -> Result<Contents> {
        let label = self.label();
        self.contents.map_err(|mut error| {
            error.detail = format!("in `{label}`: {}", error.detail);
            error
        })
    }
}

pub(super) fn add<T>(items: &mut Vec<T>, item: T) -> Result<()> {
    if items.len() == MOST_ITEMS {
        let detail = format!("the file holds more than {MOST_ITEMS} variables or members");
        return Err(Error::new(Code::LimitExceeded, detail));
    }
    items.push(item);
    Ok(())
}

pub(super) fn choose(mut items: Vec<Item>, reading: &Reading) -> Result<Contents> {
    if let [Item { name, contents: Ok(contents), .. }] = &items[..]
        && name.is_empty()
    {
        return Ok(contents.clone());
    }
    let wanted = reading.options.variable.as_deref();
    let main = items.remove(main_item(&items, wanted)?);
    let (rows, cols) = main.shape().unwrap_or_default();
    let is_system = !main.is_vector() || (rows, cols) == (1, 1);
    let mut companion = |names: &[&str], len: usize| {
        let fits = |item: &Item| {
            item.scope == main.scope
                && !item.is_foreign()
                && item.shape().is_none_or(|shape| shape.0 == len || shape == (1, len))
        };
        let called = |name: &&str| {
            let stem =
                |item: &Item| item.is_called(item.suffix_to(&main).unwrap_or(&item.stem), &[name]);
            items.iter().position(|item| is_system && fits(item) && stem(item))
        };
        let found = names.iter().find_map(called).map(|at| items.remove(at).into_contents());
        found.map(|found| as_columns(found?.matrix, len, reading)).transpose()
    };
    let (rhs, x0) = (companion(&RHS_NAMES, rows), companion(&X0_NAMES, cols));
    let label = main.label();
    let mut contents = main.into_contents()?;
    (contents.rhs, contents.x0) = (rhs?.or(contents.rhs), x0?.or(contents.x0));
    items.retain(|item| {
        item.is_called(&item.stem, &RHS_NAMES) || !item.is_foreign() && item.shape() != Some((1, 1))
    });
    if wanted.is_none() && !items.is_empty() {
        let others = listed(items.iter());
        contents.warnings.push(format!(
            "`{label}` was read, and {others} passed over; `variable=NAME` picks another"
        ));
    }
    Ok(contents)
}

/// Narrows the items down, rule by rule, until one is left.
fn main_item(items: &[Item], wanted: Option<&str>) -> Result<usize> {
    let mut left: Vec<usize> = (0..items.len()).collect();
    if let Some(wanted) = wanted.filter(|_| !items.is_empty()) {
        left.retain(|&k| items[k].answers_to(wanted));
        if left.is_empty() {
            let detail = format!("the file has no `{wanted}`; it holds {}", listed(items.iter()));
            return Err(Error::new(Code::UnknownName, detail));
        }
    }
    let has_a = items.iter().any(|item| item.stem == "A");
    let is_attendant = |item: &Item| {
        // In a file of vectors alone, `b` is as likely to be wanted as any other.
        let may_attend = has_a || !item.is_vector() || item.shape() == Some((1, 1));
        may_attend && item.is_called(&item.stem, &ROLES)
            || items.iter().any(|main| {
                main.scope == item.scope
                    && item.name != item.stem
                    && item.suffix_to(main).is_some_and(|suffix| ROLES.contains(&suffix))
            })
    };
    let names_folder = |item: &Item| {
        item.scope
            .strip_suffix('/')
            .is_some_and(|folder| folder.rsplit('/').next() == Some(&item.stem))
    };
    // An `A` that cannot be read, such as a pickle, must not leave its `b` to pass for the matrix.
    let has_no_matrix = items.iter().all(|item| item.is_foreign() || item.is_vector());
    let rules: [&dyn Fn(&Item) -> bool; 6] = [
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

fn listed<'a>(items: impl Iterator<Item = &'a Item>) -> String {
    const MOST_LISTED: usize = 20;
    let describe = |item: &Item| match item.shape() {
        Some((rows, cols)) => format!("`{}` ({rows}×{cols})", item.label()),
        None => format!("`{}`", item.label()),
    };
    let mut names: Vec<String> = items.take(MOST_LISTED + 1).map(describe).collect();
    if let Some(last) = names.get_mut(MOST_LISTED) {
        *last = "and more".into();
    }
    names.join(", ")
}

/// Stands a row of `len` entries upright.
fn as_columns(vectors: Matrix, len: usize, reading: &Reading) -> Result<Matrix> {
    if vectors.rows() == len {
        return Ok(vectors);
    }
    let outline = Outline::new(vectors.cols() as u64, 1, vectors.is_complex())?;
    let mut column = Entries::new(outline, vectors.nnz() as u64, reading);
    vectors.entries().try_for_each(|(_, j, value)| column.push(j, 0, value))?;
    column.into_matrix(reading)
}
