//! Expressions and their derivatives.
//!
//! Text is parsed once into postfix steps. Nothing here recurses, so no expression can overflow
//! the stack. A [`Field`] evaluates the steps at points in space; a [`NonlinearSystem`] evaluates
//! them over whole vectors, and derives their Jacobian.

mod field;
mod functions;
mod lexer;
mod parser;
mod system;

use crate::base::{Code, Error, hints};

pub(crate) use field::Field;
pub(crate) use lexer::is_name;
pub(crate) use parser::Expression;
pub(crate) use system::{Builder, Meaning, NonlinearSystem, Scope, implied_size};

/// A fault of the expression at `column`, counted in characters from 1.
fn fault(column: usize, detail: impl Into<String>) -> Error {
    Error::new(Code::InvalidExpression, detail).at_column(column as u64)
}

/// The value of a name that needs no definition. A user's own name hides it.
fn constant(name: &str) -> Option<f64> {
    match name {
        "pi" => Some(std::f64::consts::PI),
        "e" => Some(std::f64::consts::E),
        _ => None,
    }
}

/// The refusal of a name that is not among `known`. `what` is "name" or "function".
fn unknown(what: &str, name: &str, known: &[&str], column: usize) -> Error {
    const MOST_LISTED: usize = 60;
    let shown: String = name.chars().take(60).collect();
    let advice = hints::advice(what, &shown, known).map_or(".".into(), |it| format!("; {it}"));
    let mut detail = format!("unknown {what} `{shown}`{advice}");
    if what == "name" && functions::named(name).is_some() {
        detail = format!("`{name}` is a function; put its argument in brackets, as in `{name}(…)`");
    } else if known.len() <= MOST_LISTED {
        detail += &format!(" Valid here: {}", known.join(", "));
    }
    fault(column, detail)
}
