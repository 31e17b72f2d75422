//! The named things in a file that holds several.

use super::{Contents, VectorHint};
use crate::base::{Code, Error, Result};

const MOST_ITEMS: usize = 10_000;

/// A variable, a sheet or an archive member. Its faults count only if it is wanted.
pub(super) struct FileItem {
    /// What holds it, with the separator: `Problem.` or `folder/`.
    pub(super) scope: String,
    pub(super) name: String,
    /// The name without a file's extensions.
    pub(super) stem: String,
    pub(super) contents: Result<Contents>,
}

impl FileItem {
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

    pub(super) fn label(&self) -> String {
        format!("{}{}", self.scope, self.name)
    }

    /// Whether `wanted` is its name, with any part of its scope, or the name of what holds it.
    pub(super) fn answers_to(&self, wanted: &str) -> bool {
        let ends_in = |path: &str| {
            path.strip_suffix(wanted)
                .is_some_and(|rest| rest.is_empty() || rest.ends_with(['/', '.']))
        };
        ends_in(&self.label())
            || self.stem == wanted
            || ends_in(self.scope.trim_end_matches(['/', '.']))
    }

    pub(super) fn shape(&self) -> Option<(usize, usize)> {
        self.contents.as_ref().ok().map(|found| (found.matrix.rows(), found.matrix.cols()))
    }

    pub(super) fn is_vector(&self) -> bool {
        self.shape().is_some_and(|(rows, cols)| rows.min(cols) == 1)
            || self.contents.as_ref().is_ok_and(|it| it.vector_hint == Some(VectorHint::NodalLoads))
    }

    /// Whether it is no matrix at all: text, a cell array, a picture.
    pub(super) fn is_foreign(&self) -> bool {
        self.contents.as_ref().is_err_and(|error| error.code == Code::UnsupportedFormat)
    }

    /// What follows `main_` in its name, as in SuiteSparse's `sherman1_b.mtx`.
    pub(super) fn suffix_to(&self, main: &Self) -> Option<&str> {
        self.stem.strip_prefix(&main.stem)?.strip_prefix('_')
    }

    /// The one word in which its name differs from that of `main`, as in `job_STIF1` and `job_LOAD1`.
    pub(super) fn word_beside(&self, main: &Self) -> Option<&str> {
        let own: Vec<_> = self.stem.split(['_', '.', '-']).collect();
        let other: Vec<_> = main.stem.split(['_', '.', '-']).collect();
        let mut unlike = own.iter().zip(&other).filter(|(own, other)| own != other);
        let word = *unlike.next()?.0;
        (own.len() > 1 && own.len() == other.len() && unlike.next().is_none()).then_some(word)
    }

    /// A matrix called `B` is another matrix, so only a vector's name may differ in case.
    pub(super) fn is_called(&self, name: &str, names: &[&str]) -> bool {
        names.contains(&name) || self.is_vector() && names.contains(&&*name.to_ascii_lowercase())
    }

    pub(super) fn into_contents(self) -> Result<Contents> {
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

/// Their names and sizes, for a message.
pub(super) fn listed<'a>(items: impl Iterator<Item = &'a FileItem>) -> String {
    const MOST_LISTED: usize = 20;
    let describe = |item: &FileItem| match item.shape() {
        Some((rows, cols)) => format!("`{}` ({rows}×{cols})", item.label()),
        None => format!("`{}`", item.label()),
    };
    let mut names: Vec<String> = items.take(MOST_LISTED + 1).map(describe).collect();
    if let Some(last) = names.get_mut(MOST_LISTED) {
        *last = "and more".into();
    }
    names.join(", ")
}
