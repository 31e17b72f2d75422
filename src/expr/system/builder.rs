//! Gives an expression's names their meaning, checks its shapes and works out its constants.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::matrices::Chain;
use super::{Id, Meaning, Node, NodeKind, NonlinearSystem, Scope};
use crate::base::{Code, Error, Result};
use crate::expr::functions::{Function, builtin};
use crate::expr::parser::{Expression, Operation};
use crate::expr::{constant, unknown};
use crate::linalg::{Context, Csr, zeros};

/// What a node takes beside its values: itself in a growing list, and its share of a Jacobian's plan.
const NODE_BYTES: u64 = 512;

/// What part of an expression comes to.
pub(super) enum Value {
    Vector(Id),
    Matrix(Chain),
}

/// Compiles a [`NonlinearSystem`] from one vector expression, or from one for each equation.
pub(crate) struct Builder<'a> {
    pub(super) cx: &'a Context<'a>,
    scope: &'a Scope<'a>,
    pub(super) system: NonlinearSystem,
    /// Of the step in hand.
    column: usize,
}

impl<'a> Builder<'a> {
    pub(crate) fn new(unknowns: usize, scope: &'a Scope<'a>, cx: &'a Context<'a>) -> Self {
        let (nodes, roots, memory) = (Vec::new(), Vec::new(), Vec::new());
        Self {
            cx,
            scope,
            system: NonlinearSystem { nodes, roots, unknowns, plan: None, memory },
            column: 1,
        }
    }

    /// Adds `expression` as the next `len` entries of F.
    pub(crate) fn push_residual(&mut self, expression: &Expression, len: usize) -> Result<()> {
        let root = self.compile(expression, len..=len)?;
        self.system.roots.push(root);
        Ok(())
    }

    /// Makes `expression` all of F, with at least an entry for each unknown.
    pub(crate) fn push_vector(&mut self, expression: &Expression) -> Result<()> {
        let root = self.compile(expression, self.system.unknowns..=usize::MAX)?;
        self.system.roots.push(root);
        Ok(())
    }

    /// Makes F(u) = u − `expression`.
    pub(crate) fn push_map(&mut self, expression: &Expression) -> Result<()> {
        let image = self.compile(expression, self.system.unknowns..=self.system.unknowns)?;
        let u = self.leaf(NodeKind::Unknowns(0), self.system.unknowns, Arc::default())?;
        let root = self.apply(builtin("subtract"), vec![u, image])?;
        self.system.roots.push(root);
        Ok(())
    }

    pub(crate) fn finish(self) -> NonlinearSystem {
        self.system
    }

    fn compile(&mut self, expression: &Expression, lens: RangeInclusive<usize>) -> Result<Id> {
        let mut stack = Vec::new();
        for step in &expression.steps {
            self.cx.poll()?;
            self.column = step.column;
            let arguments = stack.split_off(stack.len() - step.operation.arity());
            stack.push(self.step(step.operation, arguments)?);
        }
        match stack.pop().expect("a parsed expression has a value") {
            Value::Vector(root) if lens.contains(&self.len(root)) => Ok(root),
            found => {
                let needed = match lens.start() {
                    1 => "one number".to_owned(),
                    len => format!("a vector of {len} entries, one for each unknown"),
                };
                let found = self.describe(&found);
                Err(self.clash(format!("the expression gives {found}, but must give {needed}")))
            }
        }
    }

    fn step(&mut self, operation: Operation, mut arguments: Vec<Value>) -> Result<Value> {
        let vector = |value: &Value| if let Value::Vector(id) = value { Some(*id) } else { None };
        let vectors: Option<Vec<Id>> = arguments.iter().map(vector).collect();
        let id = match (operation, vectors) {
            (Operation::Number(value), _) => self.number(value),
            (Operation::Name(name), _) => return self.name(name),
            (Operation::Apply(function), Some(ids)) => self.apply(function, ids),
            (Operation::Apply(function), None) => return self.apply_to_matrix(function, arguments),
            (Operation::Product, _) => {
                let right = arguments.remove(1);
                return self.multiply(arguments.remove(0), right);
            }
            (Operation::Transpose, _) => return self.transpose(arguments.remove(0)),
            (_, None) => Err(self.clash("this takes a vector, not a matrix")),
            (Operation::Sum, Some(ids)) => self.sum(ids[0]),
            (Operation::Mean, Some(ids)) => {
                let count = self.number(self.len(ids[0]) as f64)?;
                let sum = self.sum(ids[0])?;
                self.apply(builtin("divide"), vec![sum, count])
            }
            (Operation::Norm, Some(ids)) => {
                let squares = self.apply(builtin("square"), ids)?;
                let sum = self.sum(squares)?;
                self.apply(builtin("sqrt"), vec![sum])
            }
        };
        id.map(Value::Vector)
    }

    fn name(&mut self, name: &str) -> Result<Value> {
        let id = match (self.scope.get(name), constant(name)) {
            (Some(Meaning::Matrix(matrix)), _) => {
                return Ok(Value::Matrix(Chain::of(matrix.clone())));
            }
            (Some(Meaning::Vector(values)), _) => {
                self.leaf(NodeKind::Constant, values.len(), values.clone())
            }
            (Some(Meaning::Unknowns(range)), _) => {
                self.leaf(NodeKind::Unknowns(range.start), range.len(), Arc::default())
            }
            (None, Some(value)) => self.number(value),
            (None, None) => {
                let known: Vec<_> = self.scope.keys().copied().chain(["pi", "e"]).collect();
                Err(unknown("name", name, &known, self.column))
            }
        };
        id.map(Value::Vector)
    }

    pub(super) fn number(&mut self, value: f64) -> Result<Id> {
        self.leaf(NodeKind::Constant, 1, Arc::new(vec![value]))
    }

    pub(super) fn apply(&mut self, function: &'static Function, mut ids: Vec<Id>) -> Result<Id> {
        let len = ids.iter().map(|&id| self.len(id)).max().unwrap_or(1);
        let lens = || ids.iter().map(|&id| self.len(id)).filter(|&own| own != 1);
        if let Some((a, b)) = lens().zip(lens().skip(1)).find(|(a, b)| a != b) {
            return Err(self.clash(format!(
                "vectors of {a} and {b} entries meet here; their lengths must agree"
            )));
        }
        for id in &mut ids {
            if self.len(*id) < len && self.system.nodes[*id].varies() {
                let column = self.ones(len, 1)?;
                *id = self.product(column, *id)?;
            }
        }
        self.operation(NodeKind::Apply(function, ids), len)
    }

    pub(super) fn product(&mut self, matrix: Arc<Csr<f64>>, id: Id) -> Result<Id> {
        let len = matrix.rows();
        self.operation(NodeKind::Product(matrix, id), len)
    }

    pub(super) fn sum(&mut self, id: Id) -> Result<Id> {
        let row = self.ones(1, self.len(id))?;
        self.product(row, id)
    }

    fn ones(&mut self, rows: usize, cols: usize) -> Result<Arc<Csr<f64>>> {
        self.reserve_matrix(rows, rows * cols)?;
        let indptr = (0..=rows).map(|i| (i * cols) as u32).collect();
        let indices = (0..rows).flat_map(|_| 0..cols as u32).collect();
        Ok(Arc::new(Csr::from_sorted(cols, indptr, indices, vec![1.0; rows * cols])))
    }

    pub(super) fn reserve_matrix(&mut self, rows: usize, nnz: usize) -> Result<()> {
        Csr::<f64>::check_size(rows as u64, 1, nnz as u64)?;
        let bytes = Csr::<f64>::bytes_for(rows, nnz);
        self.system.memory.push(self.cx.reserve(bytes, "the matrices of this expression")?);
        Ok(())
    }

    fn leaf(&mut self, kind: NodeKind, len: usize, values: Arc<Vec<f64>>) -> Result<Id> {
        let memory = Some(self.cx.reserve(NODE_BYTES, "this expression")?);
        self.system.nodes.push(Node { kind, len, column: self.column, values, memory });
        Ok(self.system.nodes.len() - 1)
    }

    /// Adds a node. If its arguments are constant it becomes a constant itself, and they are freed.
    fn operation(&mut self, kind: NodeKind, len: usize) -> Result<Id> {
        let bytes = NODE_BYTES + 8 * len as u64;
        let memory = Some(self.cx.reserve(bytes, "the vectors of this expression")?);
        let mut node =
            Node { kind, len, column: self.column, values: Arc::new(zeros(len)), memory };
        let nodes = &mut self.system.nodes;
        if !node.arguments().iter().any(|&id| nodes[id].varies()) {
            node.evaluate(nodes, &self.cx.team, &[]);
            for &id in node.arguments() {
                nodes[id].values = Arc::default();
                nodes[id].memory.take_if(|memory| memory.bytes() > 2 * NODE_BYTES);
            }
            node.kind = NodeKind::Constant;
        }
        nodes.push(node);
        Ok(nodes.len() - 1)
    }

    pub(super) fn len(&self, id: Id) -> usize {
        self.system.nodes[id].len
    }

    pub(super) fn describe(&self, value: &Value) -> String {
        match value {
            Value::Vector(id) if self.len(*id) == 1 => "a number".to_owned(),
            Value::Vector(id) => format!("a vector of {} entries", self.len(*id)),
            Value::Matrix(chain) => format!("a {}×{} matrix", chain.shape().0, chain.shape().1),
        }
    }

    /// The refusal of the step in hand, whose shapes do not fit.
    pub(super) fn clash(&self, detail: impl Into<String>) -> Error {
        Error::new(Code::ShapeMismatch, detail).at_column(self.column as u64)
    }
}
