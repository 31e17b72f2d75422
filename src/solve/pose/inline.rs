//! Matrices and vectors written out in JSON.

use serde_json::Value;

use crate::base::{Code, Error, Result, json};
use crate::linalg::{C64, Context, Csr, Dense, Matrix, Scalar, Triplets};

/// One number, real or `{"re", "im"}`, as a maker of constant vectors.
pub(super) fn constant(value: &Value) -> Option<impl Fn(usize) -> Dense> {
    let part = |key| value.get(key).map_or(Some(0.0), Value::as_f64);
    let (re, im) = match value {
        Value::Object(_) => (part("re")?, Some(part("im")?)),
        _ => (value.as_f64()?, None),
    };
    Some(move |len| match im {
        Some(im) => Dense::vector(vec![C64::new(re, im); len]),
        None => Dense::vector(vec![re; len]),
    })
}

/// A list (one column), a list of rows, or `{"re", "im"}` of either.
pub(super) fn dense(value: &Value) -> Result<Dense> {
    if !value.is_object() {
        let (rows, cols, entries) = real(value)?;
        return Ok(Dense::new(rows, cols, entries));
    }
    let part = |key: &str| {
        let decode = |part| real(part).map_err(|error| error.under(&json::step(key)));
        value.get(key).filter(|part| !part.is_number()).map(decode).transpose()
    };
    let (re, im) = (part("re")?, part("im")?);
    let Some(&(rows, cols, _)) = re.as_ref().or(im.as_ref()) else {
        return Err(Error::invalid("", "expected lists under `re` and `im`"));
    };
    if im.as_ref().is_some_and(|im| (im.0, im.1) != (rows, cols)) {
        return Err(Error::new(Code::ShapeMismatch, "`re` and `im` differ in size").under("/im"));
    }
    let fill = |key| value.get(key).and_then(Value::as_f64).unwrap_or(0.0);
    let [re, im] = [(re, "re"), (im, "im")]
        .map(|(part, key)| part.map_or_else(|| vec![fill(key); rows * cols], |p| p.2));
    Ok(Dense::new(rows, cols, re.into_iter().zip(im).map(|(re, im)| C64::new(re, im)).collect()))
}

/// The rows, the columns and the entries, column after column.
fn real(value: &Value) -> Result<(usize, usize, Vec<f64>)> {
    let rows = list(value)?;
    let Some(Value::Array(first)) = rows.first() else {
        return Ok((rows.len(), 1, each(rows, number)?));
    };
    let checked = each(rows, |row| match list(row)? {
        row if row.len() == first.len() => each(row, number),
        row => {
            let detail =
                format!("this row has {} entries, but the first has {}", row.len(), first.len());
            Err(Error::new(Code::ShapeMismatch, detail))
        }
    })?;
    let entries = (0..first.len()).flat_map(|j| checked.iter().map(move |row| row[j])).collect();
    Ok((rows.len(), first.len(), entries))
}

fn list(value: &Value) -> Result<&[Value]> {
    value.as_array().map(Vec::as_slice).ok_or_else(|| Error::invalid("", "expected a list"))
}

fn each<R>(items: &[Value], decode: impl Fn(&Value) -> Result<R>) -> Result<Vec<R>> {
    let placed = |(k, item)| decode(item).map_err(|error| error.under(&format!("/{k}")));
    items.iter().enumerate().map(placed).collect()
}

fn number(value: &Value) -> Result<f64> {
    let is_non_finite = |text: &str| text.parse::<f64>().is_ok_and(|value| !value.is_finite());
    value.as_f64().ok_or_else(|| match value {
        Value::Null => Error::new(
            Code::NonFinite,
            "this entry is null, as a NaN becomes in JSON; it must be a finite number",
        ),
        Value::String(text) if is_non_finite(text) => {
            Error::new(Code::NonFinite, "this entry is not finite")
        }
        _ => Error::invalid("", "expected a number"),
    })
}

/// The arrays under `csr`, `csc` or `coo`.
pub(super) fn sparse(form: &str, arrays: &Value, cx: &Context) -> Result<Matrix> {
    let keys = if form == "coo" {
        ["shape", "row", "col", "data"]
    } else {
        ["shape", "indptr", "indices", "data"]
    };
    let fields = arrays.as_object().ok_or_else(|| {
        Error::invalid("", format!("expected an object with {}", keys.join(", ")))
    })?;
    if let Some(key) = fields.keys().find(|key| !keys.contains(&key.as_str())) {
        return Err(json::unknown_name("field", key, &keys).under(&json::step(key)));
    }
    let field = |key: &str| {
        fields.get(key).ok_or_else(|| Error::invalid("", format!("missing field `{key}`")))
    };
    let indices = |key: &str, bound: u64| {
        let items = field(key)?;
        list(items)
            .and_then(|items| each(items, |item| index(item, bound)))
            .map_err(|error| error.under(&json::step(key)))
    };
    let &[rows, cols] = &indices("shape", u64::MAX)?[..] else {
        return Err(Error::invalid("/shape", "`shape` must be [rows, columns]"));
    };
    let data = dense(field("data")?).map_err(|error| error.under("/data"))?;
    json::require(data.cols() == 1, "/data", "a flat list")?;
    let nnz = data.rows();
    Csr::<f64>::check_size(rows as u64, cols as u64, nnz as u64)
        .map_err(|error| error.under("/shape"))?;
    let _memory =
        cx.reserve(2 * Csr::<C64>::bytes_for(rows.max(cols), nnz), "a matrix of this shape")?;
    let (outer, inner) = if form == "csc" { (cols, rows) } else { (rows, cols) };
    let major = match form {
        "coo" => indices("row", rows as u64)?,
        _ => expand(&indices("indptr", nnz as u64 + 1)?, outer, nnz)
            .map_err(|error| error.under("/indptr"))?,
    };
    let minor = indices(keys[2], inner as u64)?;
    if let Some((key, found)) =
        [(keys[1], &major), (keys[2], &minor)].into_iter().find(|(_, list)| list.len() != nnz)
    {
        let detail = format!("`{key}` has {} entries, but `data` has {nnz}", found.len());
        return Err(Error::new(Code::ShapeMismatch, detail).under(&json::step(key)));
    }
    let (row, col) = if form == "csc" { (minor, major) } else { (major, minor) };
    let assemble = if data.is_complex() { assemble::<C64> } else { assemble::<f64> };
    assemble((rows, cols), &row, &col, &data)
}

fn assemble<T: Scalar>(
    shape: (usize, usize),
    row: &[usize],
    col: &[usize],
    data: &Dense,
) -> Result<Matrix> {
    let mut triplets = Triplets::<T>::new();
    for ((&i, &j), &value) in row.iter().zip(col).zip(data.column(0).iter()) {
        triplets.push(i, j, value);
    }
    triplets.assemble(shape.0, shape.1).map(Matrix::from_csr)
}

fn index(value: &Value, bound: u64) -> Result<usize> {
    let whole = value.as_f64().filter(|number| *number >= 0.0 && number.fract() == 0.0);
    match whole.map(|number| number as u64) {
        Some(index) if index < bound => Ok(index as usize),
        Some(index) => {
            let detail =
                format!("{index} is out of range: it must be below {bound}, as indices start at 0");
            Err(Error::new(Code::ShapeMismatch, detail))
        }
        None => Err(Error::invalid("", "expected a whole number, 0 or more")),
    }
}

/// The row (or column) of each entry.
fn expand(indptr: &[usize], outer: usize, nnz: usize) -> Result<Vec<usize>> {
    if indptr.len() != outer + 1 || indptr[0] != 0 || indptr[outer] != nnz {
        let detail = format!(
            "`indptr` must have {} entries, from 0 up to {nnz}, the length of `data`",
            outer + 1
        );
        return Err(Error::new(Code::ShapeMismatch, detail));
    }
    if let Some(k) = indptr.windows(2).position(|pair| pair[0] > pair[1]) {
        return Err(Error::invalid(&format!("/{}", k + 1), "`indptr` must never fall"));
    }
    Ok(indptr
        .windows(2)
        .enumerate()
        .flat_map(|(i, pair)| std::iter::repeat_n(i, pair[1] - pair[0]))
        .collect())
}
