//! The rules for files that come beside a spec, which the service and `krylovd solve` share.

use std::collections::BTreeSet;

use serde_json::Value;

use super::vector_fields::VectorField;
use crate::base::{Code, Error, Result, json};
use crate::expr::is_name;
use crate::formats::{Contents, ReadOptions};
use crate::linalg::Team;
use crate::spec::Reference;
use crate::store::Fault;

/// What a spec's JSON says of the things outside it.
pub(crate) struct Mentions {
    /// Each reference, with the pointer of its first mention.
    pub(crate) references: Vec<(Reference, String)>,
    pub(crate) vectors: Vec<VectorField>,
    /// The problem's fields that are not given, and that a part of the same name may fill.
    open_fields: Vec<&'static str>,
    /// The names in a nonlinear problem's expressions that the spec leaves for parts to define.
    open_names: BTreeSet<String>,
    /// The matrix of a linear or least-squares problem, unless it is written out.
    matrix: Option<Reference>,
    gives_exact: bool,
}

impl Mentions {
    pub(crate) fn of(spec: &Value) -> Self {
        let problem = &spec["problem"];
        let fields: &[&str] = match problem["type"].as_str().unwrap_or("linear") {
            "linear" => &[
                "matrix",
                "rhs",
                "x0",
                "exact",
                "nullspace",
                "near_nullspace",
                "coordinates",
                "gradient",
            ],
            "least_squares" => &["matrix", "rhs", "x0", "weights"],
            "saddle_point" => &["a", "b", "c", "f", "h", "x0", "coordinates"],
            "nonlinear" => &["x0", "lower", "upper"],
            _ => &[],
        };
        let matrix = match &problem["matrix"] {
            Value::Null => Some(part("matrix")),
            given => Reference::of(given),
        };
        let open_fields: Vec<_> =
            fields.iter().copied().filter(|&name| problem[name].is_null()).collect();
        Self {
            references: Reference::all_in(spec),
            vectors: VectorField::all_in(problem, &open_fields),
            open_fields,
            open_names: open_names(problem),
            matrix: matrix.filter(|_| fields.contains(&"matrix")),
            gives_exact: !problem["exact"].is_null(),
        }
    }

    /// Whether the spec would read a part called `name`.
    pub(crate) fn uses(&self, name: &str) -> bool {
        self.part_names().contains(&name)
    }

    fn part_names(&self) -> Vec<&str> {
        let named = self.references.iter().filter_map(|(reference, _)| match reference {
            Reference::Part(name) => Some(name.as_str()),
            _ => None,
        });
        let open =
            self.open_fields.iter().copied().chain(self.open_names.iter().map(String::as_str));
        named.chain(open).collect()
    }

    /// Refuses a part that nothing would read, as a misspelt one must not be passed over.
    pub(crate) fn expect_used(&self, name: &str) -> Result<()> {
        if self.uses(name) {
            return Ok(());
        }
        let unknown = json::unknown_name("part", name, &self.part_names());
        let detail = format!(
            "{}. Options go in the spec, and a part fills only a field that the spec leaves out \
             or that says {{\"part\": …}}",
            unknown.detail
        );
        Err(Error::new(unknown.code, detail))
    }

    /// Names the part in a fault of its file, and points to the field that it fills.
    pub(crate) fn in_part(&self, mut fault: Fault, name: &str) -> Fault {
        let mention = self.references.iter().find(|(reference, _)| *reference == part(name));
        let field = self.open_fields.contains(&name).then(|| format!("/problem/{name}"));
        // A limit with a pointer is one of the spec, and has another status.
        if !fault.is(Code::LimitExceeded) {
            fault.pointer = mention.map(|(_, pointer)| pointer.clone()).or(field);
        }
        Fault { detail: about_part(name, &fault.detail), ..fault }
    }

    /// Whether nothing gives a right-hand side, where `sent` tells which parts there are.
    pub(crate) fn lacks_rhs(&self, sent: impl Fn(&str) -> bool) -> bool {
        self.open_fields.contains(&"rhs") && !self.gives_exact && !sent("rhs") && !sent("exact")
    }

    /// The matrix whose file is to supply the right-hand side, and whether the starting guess too.
    pub(crate) fn supplier(&self, sent: impl Fn(&str) -> bool) -> Option<(&Reference, bool)> {
        let wants_x0 = self.open_fields.contains(&"x0") && !sent("x0");
        self.matrix.as_ref().filter(|_| self.lacks_rhs(sent)).map(|matrix| (matrix, wants_x0))
    }
}

fn open_names(problem: &Value) -> BTreeSet<String> {
    let is_unknown = |word: &str| match &problem["variables"] {
        Value::Null => word == "u",
        variables => !variables[word].is_null(),
    };
    let equations = problem["equations"].as_array().into_iter().flatten();
    let texts = [&problem["residual"], &problem["map"]].into_iter().chain(equations);
    (texts.filter_map(Value::as_str))
        .flat_map(|text| text.split(|c: char| !c.is_alphanumeric() && c != '_'))
        .filter(|&word| is_name(word) && problem["data"][word].is_null() && !is_unknown(word))
        .map(str::to_owned)
        .collect()
}

pub(crate) fn part(name: &str) -> Reference {
    Reference::Part(name.to_owned())
}

/// A file as the part `name`. From a whole system, `rhs` and `x0` take their own vector and not
/// the matrix, unless `options` name a variable.
pub(crate) fn narrowed(name: &str, mut file: Contents, options: &ReadOptions) -> Contents {
    let own = match name {
        "rhs" if options.variable.is_none() => file.rhs.take(),
        "x0" if options.variable.is_none() => file.x0.take(),
        _ => None,
    };
    match own {
        Some(vector) => Contents { warnings: file.warnings, ..Contents::of(vector) },
        None => file,
    }
}

/// What the reader assumed of the part `name`, and for the matrix what its analysis found.
pub(crate) fn warnings(name: &str, file: &Contents, threads: usize) -> Vec<String> {
    let mut warnings = file.warnings.clone();
    if name == "matrix" {
        warnings.extend(file.matrix.analysis(&Team::of(threads)).warnings());
    }
    warnings
}

/// The same, as a job's result gives them.
pub(crate) fn warnings_of_part(name: &str, file: &Contents, threads: usize) -> Vec<String> {
    warnings(name, file, threads).iter().map(|warning| about_part(name, warning)).collect()
}

/// How a message about the file of the part `name` starts.
pub(crate) fn opening(name: &str) -> String {
    format!("the part `{name}`: ")
}

/// A reader's message, with its parameters as they are given for this part: `rhs.layout=dense`.
fn about_part(name: &str, message: &str) -> String {
    let options = ReadOptions::NAMES.iter().filter(|_| name != "matrix");
    let qualify =
        |text: String, option| text.replace(&format!("`{option}="), &format!("`{name}.{option}="));
    opening(name) + &options.fold(message.to_owned(), qualify)
}
