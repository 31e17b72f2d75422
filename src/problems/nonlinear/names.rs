//! The variables and the data of a nonlinear problem, as its expressions see them.

use std::sync::Arc;

use serde_json::{Map, Value};

use crate::base::{Code, Error, Reservation, Result, VectorSpec, json};
use crate::expr::{Meaning, Scope, is_name};
use crate::linalg::{Context, Csr, Matrix};

/// The names that the expressions may use.
pub(super) struct Names<'a> {
    pub(super) cx: &'a Context<'a>,
    pub(super) scope: Scope<'a>,
    pub(super) memory: Vec<Reservation>,
}

impl<'a> Names<'a> {
    /// Names each variable, and gives their starting values.
    pub(super) fn add_variables(&mut self, variables: &'a Map<String, Value>) -> Result<Vec<f64>> {
        let add = |(k, (name, value)): (usize, (&'a String, &Value))| {
            self.scope.insert(name, Meaning::Unknowns(k..k + 1));
            match value.as_f64() {
                _ if !is_name(name) => Err(bad_name()),
                Some(start) => Ok(start),
                None => Err(Error::invalid("", "expected a number to start from")),
            }
            .map_err(|error| in_variables(error, name))
        };
        variables.iter().enumerate().map(add).collect()
    }

    /// A matrix with one row or one column is a vector.
    pub(super) fn meaning(&mut self, matrix: &Matrix) -> Result<Meaning> {
        let (rows, cols) = (matrix.rows(), matrix.cols());
        check_entries(rows.min(cols), matrix.is_complex())?;
        if rows.min(cols) > 1 {
            self.memory.push(self.cx.reserve(matrix.bytes(), "this matrix")?);
            return Ok(Meaning::Matrix(matrix.csr()));
        }
        self.memory.push(self.cx.reserve_vectors::<f64>(1, rows * cols, "this vector")?);
        Ok(Meaning::Vector(Arc::new(matrix.to_dense().doubles().to_vec())))
    }

    pub(super) fn vector(&mut self, spec: &VectorSpec, len: Option<usize>) -> Result<Vec<f64>> {
        if let Some(len) = len {
            Csr::<f64>::check_size(len as u64, len as u64, 0)?;
            self.memory.push(self.cx.reserve_vectors::<f64>(2, len, "this vector")?);
        }
        let vector = self.cx.vector(spec, len)?;
        check_entries(vector.rows(), vector.is_complex())?;
        if vector.cols() != 1 {
            let detail = format!("this has {} columns, but one vector is needed", vector.cols());
            return Err(Error::new(Code::ShapeMismatch, detail));
        }
        Ok(vector.doubles().to_vec())
    }
}

fn check_entries(len: usize, is_complex: bool) -> Result<()> {
    match (len, is_complex) {
        (0, _) => Err(Error::new(Code::ShapeMismatch, "this has no entries")),
        (_, true) => Err(Error::invalid(
            "",
            "this is complex, and nonlinear problems are real; write the real and imaginary parts \
             as equations of their own",
        )),
        _ => Ok(()),
    }
}

pub(super) fn bad_name() -> Error {
    Error::invalid("", "a name is a letter or `_`, followed by letters, digits or `_`")
}

pub(super) fn in_variables(error: Error, name: &str) -> Error {
    error.under(&json::step(name)).under("/variables")
}
