//! The fields of a problem that are vectors in files, and the matrix that gives each its length.

use serde_json::Value;

use crate::base::Result;
use crate::formats::Contents;
use crate::spec::Reference;

/// Each field, its matrix, and whether it has an entry for each row (0) or column (1) of that.
/// Null spaces and coordinates are not here, since a column of theirs may well count 1, 2, 3.
const FIELDS: [(&str, &str, usize); 8] = [
    ("rhs", "matrix", 0),
    ("weights", "matrix", 0),
    ("x0", "matrix", 1),
    ("exact", "matrix", 1),
    ("lower", "matrix", 1),
    ("upper", "matrix", 1),
    ("f", "a", 0),
    ("h", "b", 0),
];

pub(crate) struct VectorField {
    pub(crate) name: &'static str,
    pub(crate) reference: Reference,
    /// Its matrix, unless that is written out in the spec.
    pub(crate) matrix: Option<Reference>,
    axis: usize,
    /// The length that a matrix in the spec asks for.
    written_len: Option<usize>,
}

impl VectorField {
    /// Those of `problem`, in which a part may fill each of `open_fields`.
    pub(super) fn all_in(problem: &Value, open_fields: &[&str]) -> Vec<Self> {
        let reference_in = |name: &str| match open_fields.contains(&name) {
            true => Some(Reference::Part(name.to_owned())),
            false => Reference::of(&problem[name]),
        };
        let field = |(name, matrix, axis): (&'static str, &str, usize)| {
            let (written, matrix) = (&problem[matrix], reference_in(matrix));
            let reference = reference_in(name).filter(|it| Some(it) != matrix.as_ref())?;
            Some(Self { name, reference, matrix, axis, written_len: written_side(written, axis) })
        };
        FIELDS.into_iter().filter_map(field).collect()
    }

    /// The entries that it needs, if that is known. `matrix` is what `self.matrix` refers to.
    pub(crate) fn len(&self, matrix: Option<&Contents>) -> Option<usize> {
        matrix.map(|it| [it.matrix.rows(), it.matrix.cols()][self.axis]).or(self.written_len)
    }

    pub(crate) fn fit(&self, vector: Contents, matrix: Option<&Contents>) -> Result<Contents> {
        let fitted =
            vector.into_vector(self.len(matrix), matrix.and_then(|it| it.freedoms.as_ref()));
        fitted.map_err(|error| error.under(&format!("/problem/{}", self.name)))
    }
}

/// The rows (0) or columns (1) of a matrix that is written out in a spec.
pub(super) fn written_side(matrix: &Value, axis: usize) -> Option<usize> {
    let rows = matrix.get("re").unwrap_or(matrix);
    let listed = [rows, &rows[0]][axis].as_array().map(Vec::len);
    let declared =
        ["csr", "csc", "coo"].iter().find_map(|form| matrix[form]["shape"][axis].as_f64());
    listed.or(declared.map(|side| side as usize)).filter(|side| i32::try_from(*side).is_ok())
}
