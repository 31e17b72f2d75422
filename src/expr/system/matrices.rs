//! The parts of an expression that are matrices. `2*A@u` and `G.T@G@u` group from the left, but
//! nothing is multiplied out: the factors wait, and are applied to the vector one by one.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Id;
use super::builder::{Builder, Value};
use crate::base::Result;
use crate::expr::functions::{Function, builtin};
use crate::linalg::Csr;

/// A number times a product of one or more matrices.
pub(super) struct Chain {
    scale: Option<Id>,
    factors: VecDeque<Arc<Csr<f64>>>,
}

impl Chain {
    pub(super) fn of(matrix: Arc<Csr<f64>>) -> Self {
        Self { scale: None, factors: [matrix].into() }
    }

    pub(super) fn shape(&self) -> (usize, usize) {
        (self.factors[0].rows(), self.factors[self.factors.len() - 1].cols())
    }
}

impl Builder<'_> {
    /// `left @ right`.
    pub(super) fn multiply(&mut self, left: Value, right: Value) -> Result<Value> {
        let described = [&left, &right].map(|value| self.describe(value));
        match (left, right) {
            (Value::Matrix(a), Value::Vector(x)) if a.shape().1 == self.len(x) => self.act(a, x),
            (Value::Vector(x), Value::Matrix(a)) if a.shape().0 == self.len(x) => {
                let transposed = self.transposed(a)?;
                self.act(transposed, x)
            }
            (Value::Matrix(mut a), Value::Matrix(b)) if a.shape().1 == b.shape().0 => {
                a.factors.extend(b.factors);
                match b.scale {
                    Some(scale) => self.scaled(a, builtin("multiply"), scale),
                    None => Ok(Value::Matrix(a)),
                }
            }
            (Value::Vector(x), Value::Vector(y)) if self.len(x) == self.len(y) => {
                let terms = self.apply(builtin("multiply"), vec![x, y])?;
                self.sum(terms).map(Value::Vector)
            }
            // A matrix with one column is held as a vector.
            (Value::Vector(x), Value::Vector(y)) if self.len(y) == 1 => {
                self.apply(builtin("multiply"), vec![x, y]).map(Value::Vector)
            }
            _ => {
                let [left, right] = described;
                Err(self.clash(format!(
                    "cannot multiply {left} by {right}: the inner sizes must agree"
                )))
            }
        }
    }

    pub(super) fn transpose(&mut self, value: Value) -> Result<Value> {
        match value {
            Value::Matrix(chain) => self.transposed(chain).map(Value::Matrix),
            vector => Ok(vector),
        }
    }

    /// An elementwise operation with a matrix among its arguments.
    pub(super) fn apply_to_matrix(
        &mut self,
        function: &'static Function,
        arguments: Vec<Value>,
    ) -> Result<Value> {
        let described: Vec<_> = arguments.iter().map(|value| self.describe(value)).collect();
        let mut arguments = arguments.into_iter();
        match (function.name, arguments.next(), arguments.next()) {
            ("negative", Some(Value::Matrix(a)), None) => {
                let minus = self.number(-1.0)?;
                self.scaled(a, builtin("multiply"), minus)
            }
            ("multiply" | "divide", Some(Value::Matrix(a)), Some(Value::Vector(x)))
            | ("multiply", Some(Value::Vector(x)), Some(Value::Matrix(a)))
                if self.len(x) == 1 =>
            {
                self.scaled(a, function, x)
            }
            (name @ ("add" | "subtract"), Some(Value::Matrix(a)), Some(Value::Matrix(b)))
                if a.shape() == b.shape() =>
            {
                let ((a, left), (b, right)) = (self.formed(a)?, self.formed(b)?);
                self.reserve_matrix(a.rows(), a.nnz() + b.nnz())?;
                let right = if name == "add" { right } else { -right };
                Ok(Value::Matrix(Chain::of(Arc::new(a.combine(&self.cx.team, left, &b, right)))))
            }
            _ => Err(self.clash(format!(
                "this elementwise operation cannot take {}. A matrix can be scaled by a number, \
                 added to one of its size, or applied with `@`; as `*` and `@` group from the \
                 left, write `u*(A@u)` with its brackets",
                described.join(" and ")
            ))),
        }
    }

    /// `chain @ x`.
    fn act(&mut self, chain: Chain, mut x: Id) -> Result<Value> {
        for matrix in chain.factors.into_iter().rev() {
            x = self.product(matrix, x)?;
        }
        if let Some(scale) = chain.scale {
            x = self.apply(builtin("multiply"), vec![scale, x])?;
        }
        Ok(Value::Vector(x))
    }

    /// `chain` multiplied or divided by a number.
    fn scaled(&mut self, mut chain: Chain, function: &'static Function, by: Id) -> Result<Value> {
        let scale = chain.scale.map_or_else(|| self.number(1.0), Ok)?;
        chain.scale = Some(self.apply(function, vec![scale, by])?);
        Ok(Value::Matrix(chain))
    }

    fn transposed(&mut self, chain: Chain) -> Result<Chain> {
        let mut factors = VecDeque::new();
        for matrix in chain.factors {
            self.reserve_matrix(matrix.cols(), matrix.nnz())?;
            factors.push_front(Arc::new(matrix.transpose()));
        }
        Ok(Chain { factors, ..chain })
    }

    /// A term of a sum of matrices, as one matrix and its constant factor.
    fn formed(&mut self, mut chain: Chain) -> Result<(Arc<Csr<f64>>, f64)> {
        let scale = match chain.scale.map(|id| &self.system.nodes[id]) {
            Some(node) if node.varies() => {
                return Err(self.clash(
                    "a sum of matrices cannot depend on the unknowns; apply each term by itself, \
                     as in `A@u + sum(u)*(B@u)`",
                ));
            }
            node => node.map_or(1.0, |node| node.values[0]),
        };
        let mut product = chain.factors.pop_front().expect("a chain has a factor");
        for factor in chain.factors {
            self.cx.poll()?;
            self.reserve_matrix(product.rows(), product.product_bound(&factor))?;
            product = Arc::new(product.product(&self.cx.team, &factor));
        }
        Ok((product, scale))
    }
}
