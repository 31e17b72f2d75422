//! Finds the number of unknowns from the data that they meet.

use super::{Meaning, Scope};
use crate::expr::parser::{Expression, Operation};

#[derive(Clone, Copy, PartialEq)]
enum Extent {
    /// As long as u.
    Open,
    Vector(usize),
    Matrix(usize, usize),
}

/// The length that `expression` forces on u, if it does. Names that `scope` lacks are taken to be
/// as long as u. Shapes that clash are left for the [`Builder`](super::Builder) to refuse.
pub(crate) fn implied_size(expression: &Expression, scope: &Scope) -> Option<usize> {
    use Extent::{Matrix, Open, Vector};
    let mut stack = Vec::new();
    for step in &expression.steps {
        let arguments = stack.split_off(stack.len() - step.operation.arity());
        stack.push(match (step.operation, &arguments[..]) {
            (Operation::Name(name), _) => match scope.get(name) {
                Some(Meaning::Vector(values)) => Vector(values.len()),
                Some(Meaning::Matrix(matrix)) => Matrix(matrix.rows(), matrix.cols()),
                None if crate::expr::constant(name).is_some() => Vector(1),
                _ => Open,
            },
            (Operation::Product, &[Matrix(_, n), Open] | &[Open, Matrix(n, _)]) => return Some(n),
            (Operation::Product, &[Vector(n @ 2..), Open] | &[Open, Vector(n @ 2..)]) => {
                return Some(n);
            }
            (Operation::Product, &[Matrix(rows, _), Matrix(_, cols)]) => Matrix(rows, cols),
            (
                Operation::Product,
                &[Matrix(n, _), _] | &[_, Matrix(_, n)] | &[Vector(n), Vector(1)],
            ) => Vector(n),
            (Operation::Transpose, &[Matrix(rows, cols)]) => Matrix(cols, rows),
            (Operation::Transpose, &[vector]) => vector,
            (Operation::Apply(_), _) => {
                let sized = arguments.iter().find(|shape| !matches!(shape, Open | Vector(1)));
                match (sized, arguments.contains(&Open)) {
                    (Some(&Vector(n)), true) => return Some(n),
                    (Some(&shape), _) => shape,
                    (None, true) => Open,
                    (None, false) => Vector(1),
                }
            }
            _ => Vector(1),
        });
    }
    match stack[..] {
        [Vector(n)] => Some(n),
        _ => None,
    }
}
