//! `{"sum": […]}`: a combination of matrices, for shifts and sweeps.

use serde::Deserialize;
use serde_json::Value;

use super::inline;
use crate::base::{Code, Error, Result, json};
use crate::linalg::{C64, Context, Csr, Matrix, Scalar};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SumTerm {
    matrix: Value,
    times: Option<Value>,
}

/// Adds up the terms. Errors point relative to their list.
pub(super) fn matrix(terms: &Value, cx: &Context) -> Result<Matrix> {
    let mut decoded = Vec::new();
    for (k, term) in json::decode::<Vec<SumTerm>>(terms.clone())?.into_iter().enumerate() {
        decoded.push(term.decode(cx).map_err(|error| error.under(&format!("/{k}")))?);
    }
    let matrices = || decoded.iter().filter_map(|term| term.0.as_ref());
    let Some((rows, cols)) = matrices().next().map(|first| (first.rows(), first.cols())) else {
        return Err(Error::invalid("", "a sum needs a term other than `identity`, for its size"));
    };
    for (k, (matrix, _)) in decoded.iter().enumerate() {
        let (m, n) = matrix.as_ref().map_or((rows, rows), |matrix| (matrix.rows(), matrix.cols()));
        if (m, n) != (rows, cols) {
            let detail = format!("this term is {m}×{n}, but the sum is {rows}×{cols}");
            return Err(Error::new(Code::ShapeMismatch, detail).under(&format!("/{k}/matrix")));
        }
    }
    let entries = matrices().map(Matrix::nnz).sum::<usize>() + rows;
    Csr::<f64>::check_size(rows as u64, cols as u64, entries as u64)?;
    let _memory = cx.reserve(3 * Csr::<C64>::bytes_for(rows, entries), "this sum of matrices")?;
    if matrices().any(Matrix::is_complex) || decoded.iter().any(|term| term.1.im != 0.0) {
        add::<C64>(&decoded, (rows, cols), cx)
    } else {
        add::<f64>(&decoded, (rows, cols), cx)
    }
}

impl SumTerm {
    /// The matrix, which is `None` for the identity, and its factor.
    fn decode(self, cx: &Context) -> Result<(Option<Matrix>, C64)> {
        let not_a_number = || Error::invalid("/times", "expected a number, or {\"re\", \"im\"}");
        let is_pair =
            |fields: &serde_json::Map<_, _>| fields.keys().all(|k| k == "re" || k == "im");
        let times = match &self.times {
            Some(Value::Object(fields)) if !is_pair(fields) => return Err(not_a_number()),
            Some(times) => inline::constant(times).ok_or_else(not_a_number)?(1).column(0)[0],
            None => C64::ONE,
        };
        let matrix = match self.matrix {
            Value::String(word) if word == "identity" => Ok(None),
            Value::String(word) => Err(json::unknown_name("matrix", &word, &["identity"])),
            spec => cx.matrix(&spec.into()).map(Some),
        };
        Ok((matrix.map_err(|error| error.under("/matrix"))?, times))
    }
}

fn add<T: Scalar>(
    terms: &[(Option<Matrix>, C64)],
    (rows, cols): (usize, usize),
    cx: &Context,
) -> Result<Matrix> {
    let (team, mut sum) = (&cx.team, Csr::<T>::zero(rows, cols));
    for (matrix, times) in terms {
        cx.poll()?;
        let (times, identity) =
            (times.cast::<T>(), || Csr::from_diagonal(vec![T::ONE; rows]).into());
        let term = matrix.as_ref().map_or_else(identity, Matrix::csr::<T>);
        if sum.nnz() == 0 {
            sum = term.map(|value| value * times);
        } else if sum.pattern() == term.pattern() {
            team.axpy(times, term.values(), sum.values_mut());
        } else {
            sum = sum.combine(team, T::ONE, &term, times);
        }
    }
    if !sum.values().iter().all(|value| value.is_finite()) {
        return Err(Error::new(Code::NonFinite, "an entry of this sum overflows"));
    }
    if sum.values().contains(&T::ZERO) {
        sum = sum.filter_map(team, |_, _, value| (value != T::ZERO).then_some(value));
    }
    Ok(Matrix::from_csr(sum))
}
