//! Solutions and matrices as JSON, in the forms that a job spec takes back.

use std::io::{self, Write};

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::encode;
use crate::linalg::{Dense, Matrix};

/// One part, real or imaginary, of columns whose parts are interleaved.
#[derive(Clone, Copy)]
struct JsonComponent<'a> {
    doubles: &'a [f64],
    rows: usize,
    cols: usize,
    width: usize,
    offset: usize,
}

struct JsonRow<'a>(JsonComponent<'a>, usize);

/// Both parts of complex columns, or the one of real columns.
struct JsonNumbers<'a>(JsonComponent<'a>);

impl<'a> JsonNumbers<'a> {
    fn new(doubles: &'a [f64], rows: usize, cols: usize, complex: bool) -> Self {
        Self(JsonComponent { doubles, rows, cols, width: 1 + usize::from(complex), offset: 0 })
    }

    fn of(x: &'a Dense) -> Self {
        Self::new(x.doubles(), x.rows(), x.cols(), x.is_complex())
    }
}

impl Serialize for JsonRow<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let Self(JsonComponent { doubles, rows, cols, width, offset }, i) = *self;
        let entry = |j: usize| doubles[(j * rows + i) * width + offset];
        if cols == 1 { out.serialize_f64(entry(0)) } else { out.collect_seq((0..cols).map(entry)) }
    }
}

impl Serialize for JsonComponent<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq((0..self.rows).map(|i| JsonRow(*self, i)))
    }
}

impl Serialize for JsonNumbers<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        if self.0.width == 1 {
            return self.0.serialize(out);
        }
        let mut parts = out.serialize_map(Some(2))?;
        parts.serialize_entry("re", &self.0)?;
        parts.serialize_entry("im", &JsonComponent { offset: 1, ..self.0 })?;
        parts.end()
    }
}

/// A solution as JSON: a list, a list of rows for several columns, or `{"re", "im"}` of those.
pub(crate) fn dense_json(x: &Dense) -> serde_json::Value {
    serde_json::json!(JsonNumbers::of(x))
}

pub(super) fn write_dense(x: &Dense, out: &mut dyn Write) -> io::Result<()> {
    out.write_all(br#"{"x":"#)?;
    serde_json::to_writer(&mut *out, &JsonNumbers::of(x))?;
    out.write_all(b"}\n")
}

pub(super) fn write_matrix(matrix: &Matrix, out: &mut dyn Write) -> io::Result<()> {
    #[derive(serde::Serialize)]
    #[serde(rename_all = "snake_case")]
    enum JsonMatrix<'a> {
        Csr { shape: [usize; 2], indptr: &'a [u32], indices: &'a [u32], data: JsonNumbers<'a> },
    }
    let (indptr, indices, doubles) = encode::arrays(matrix);
    let data = JsonNumbers::new(doubles, matrix.nnz(), 1, matrix.is_complex());
    let shape = [matrix.rows(), matrix.cols()];
    serde_json::to_writer(&mut *out, &JsonMatrix::Csr { shape, indptr, indices, data })?;
    out.write_all(b"\n")
}
