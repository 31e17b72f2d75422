//! Turns tokens into postfix steps by operator precedence, which is Python's.

use super::functions::{self, Function, builtin};
use super::lexer::{Lexer, Token};
use super::{fault, unknown};
use crate::base::{Code, Error, Reservation, Result};
use crate::linalg::Context;

const COMPARISON: u8 = 1;
const PREFIX: u8 = 6;
const POWER: u8 = 7;

/// The functions that are not elementwise.
const WHOLE: [(&str, Operation); 4] = [
    ("sum", Operation::Sum),
    ("mean", Operation::Mean),
    ("norm", Operation::Norm),
    ("dot", Operation::Product),
];

/// A parsed expression. Its names have no meaning yet.
#[derive(Debug)]
pub(crate) struct Expression<'a> {
    /// Each step takes its arguments off a stack and leaves its value there.
    pub(super) steps: Vec<PostfixStep<'a>>,
    _memory: Reservation,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct PostfixStep<'a> {
    pub(super) operation: Operation<'a>,
    pub(super) column: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Operation<'a> {
    Number(f64),
    Name(&'a str),
    Apply(&'static Function),
    /// `@`.
    Product,
    Transpose,
    Sum,
    Mean,
    Norm,
}

impl Operation<'_> {
    pub(super) fn arity(self) -> usize {
        match self {
            Self::Number(_) | Self::Name(_) => 0,
            Self::Apply(function) => function.arity,
            Self::Product => 2,
            Self::Transpose | Self::Sum | Self::Mean | Self::Norm => 1,
        }
    }
}

impl<'a> Expression<'a> {
    pub(crate) fn parse(text: &'a str, cx: &Context) -> Result<Self> {
        // A character gives at most one step, and the list doubles as it grows.
        let _memory = cx.reserve_vectors::<PostfixStep>(2, text.len(), "this expression")?;
        let mut parser = Parser {
            steps: Vec::new(),
            pending: Vec::new(),
            depth: 0,
            most_depth: cx.expression_depth,
        };
        let (mut lexer, mut wants_value) = (Lexer::new(text), true);
        loop {
            let (token, column) = lexer.token()?;
            wants_value = match token {
                _ if wants_value => parser.before_value(token, column)?,
                Token::End => return Ok(Self { steps: parser.finish()?, _memory }),
                _ => parser.after_value(token, column)?,
            };
        }
    }

    /// Every mention of a name, from left to right.
    pub(crate) fn names(&self) -> impl Iterator<Item = &'a str> {
        self.steps.iter().filter_map(|step| match step.operation {
            Operation::Name(name) => Some(name),
            _ => None,
        })
    }
}

/// What still waits for the rest of its arguments.
#[derive(Clone, Copy)]
enum Pending<'a> {
    Operator { step: PostfixStep<'a>, binding: u8 },
    Bracket { column: usize },
    Call { step: PostfixStep<'a>, name: &'a str, arguments: usize },
}

impl Pending<'_> {
    /// Operators that group from the left never pile up, so they are no level of nesting.
    fn nests(self) -> bool {
        !matches!(self, Self::Operator { binding, .. } if binding < PREFIX)
    }
}

struct Parser<'a> {
    steps: Vec<PostfixStep<'a>>,
    pending: Vec<Pending<'a>>,
    depth: usize,
    most_depth: usize,
}

impl<'a> Parser<'a> {
    /// Takes a token where a value must start, and says whether that is still so.
    fn before_value(&mut self, token: Token<'a>, column: usize) -> Result<bool> {
        let step = |operation| PostfixStep { operation, column };
        let prefix = |name| Pending::Operator {
            step: step(Operation::Apply(builtin(name))),
            binding: PREFIX,
        };
        match token {
            Token::Number(value) => self.steps.push(step(Operation::Number(value))),
            Token::Name(name) => self.steps.push(step(Operation::Name(name))),
            Token::Call(name) => {
                let step = step(callable(name, column)?);
                self.open(Pending::Call { step, name, arguments: 1 }, column)?;
            }
            Token::Symbol("(") => self.open(Pending::Bracket { column }, column)?,
            Token::Symbol("-") => self.open(prefix("negative"), column)?,
            Token::Symbol("~") => self.open(prefix("logical_not"), column)?,
            Token::Symbol("+") => {}
            Token::Symbol(symbol) => {
                let detail = format!("expected a number, a name or `(`, but found `{symbol}`");
                return Err(fault(column, detail));
            }
            Token::End => return Err(fault(column, "the expression ends where a value is needed")),
        }
        Ok(!matches!(token, Token::Number(_) | Token::Name(_)))
    }

    /// Takes a token that follows a value, and says whether a value must come next.
    fn after_value(&mut self, token: Token<'a>, column: usize) -> Result<bool> {
        match token {
            Token::Symbol(".T") => {
                self.steps.push(PostfixStep { operation: Operation::Transpose, column })
            }
            Token::Symbol(")") => self.close(column)?,
            Token::Symbol(",") => {
                self.emit_from(COMPARISON);
                let Some(Pending::Call { arguments, .. }) = self.pending.last_mut() else {
                    let detail =
                        "a comma can only separate a function's arguments; the decimal mark is `.`";
                    return Err(fault(column, detail));
                };
                *arguments += 1;
            }
            _ => {
                let (operation, binding) = infix(token).ok_or_else(|| {
                    fault(column, "expected an operator here; a product needs `*` or `@`")
                })?;
                self.emit_from(binding + 1);
                let follows_comparison = matches!(
                    self.pending.last(),
                    Some(Pending::Operator { binding: COMPARISON, .. })
                );
                if binding == COMPARISON && follows_comparison {
                    let detail = "comparisons cannot be chained; write `(a < b) & (b < c)`, with the brackets";
                    return Err(fault(column, detail));
                }
                if binding != POWER {
                    self.emit_from(binding);
                }
                self.open(
                    Pending::Operator { step: PostfixStep { operation, column }, binding },
                    column,
                )?;
            }
        }
        Ok(!matches!(token, Token::Symbol(".T" | ")")))
    }

    fn open(&mut self, pending: Pending<'a>, column: usize) -> Result<()> {
        self.depth += usize::from(pending.nests());
        if self.depth > self.most_depth {
            let detail = format!(
                "the expression nests deeper than the limit of {} levels (--max-expression-depth)",
                self.most_depth
            );
            return Err(Error::new(Code::LimitExceeded, detail).at_column(column as u64));
        }
        self.pending.push(pending);
        Ok(())
    }

    fn pop(&mut self) -> Option<Pending<'a>> {
        self.pending.pop().inspect(|pending| self.depth -= usize::from(pending.nests()))
    }

    /// Emits the waiting operators that bind at least as tightly as `least`.
    fn emit_from(&mut self, least: u8) {
        while let Some(&Pending::Operator { step, binding }) = self.pending.last()
            && binding >= least
        {
            self.pop();
            self.steps.push(step);
        }
    }

    fn close(&mut self, column: usize) -> Result<()> {
        self.emit_from(COMPARISON);
        match self.pop() {
            Some(Pending::Call { step, name, arguments }) => {
                let arity = step.operation.arity();
                if arguments != arity {
                    let plural = if arity == 1 { "" } else { "s" };
                    let detail =
                        format!("`{name}` takes {arity} argument{plural}, not {arguments}");
                    return Err(fault(step.column, detail));
                }
                self.steps.push(step);
                Ok(())
            }
            Some(_) => Ok(()),
            None => Err(fault(column, "this `)` closes no bracket")),
        }
    }

    fn finish(mut self) -> Result<Vec<PostfixStep<'a>>> {
        self.emit_from(COMPARISON);
        match self.pop() {
            Some(
                Pending::Bracket { column }
                | Pending::Call { step: PostfixStep { column, .. }, .. },
            ) => Err(fault(column, "the bracket that opens here is never closed")),
            _ => Ok(self.steps),
        }
    }
}

fn callable(name: &str, column: usize) -> Result<Operation<'static>> {
    let whole = WHOLE.iter().find(|entry| entry.0 == name).map(|entry| entry.1);
    whole.or_else(|| functions::named(name).map(Operation::Apply)).ok_or_else(|| {
        let elementwise = functions::all().map(|function| function.name);
        let known: Vec<_> = elementwise.chain(WHOLE.map(|entry| entry.0)).collect();
        unknown("function", name, &known, column)
    })
}

/// The operation of an infix symbol, and how tightly it binds.
fn infix(token: Token) -> Option<(Operation<'static>, u8)> {
    let Token::Symbol(symbol) = token else { return None };
    let (name, binding) = match symbol {
        "<" => ("less", COMPARISON),
        "<=" => ("less_equal", COMPARISON),
        ">" => ("greater", COMPARISON),
        ">=" => ("greater_equal", COMPARISON),
        "==" => ("equal", COMPARISON),
        "!=" => ("not_equal", COMPARISON),
        "|" => ("logical_or", 2),
        "&" => ("logical_and", 3),
        "+" => ("add", 4),
        "-" => ("subtract", 4),
        "*" => ("multiply", 5),
        "/" => ("divide", 5),
        "%" => ("mod", 5),
        "@" => return Some((Operation::Product, 5)),
        "**" | "^" => ("power", POWER),
        _ => return None,
    };
    Some((Operation::Apply(builtin(name)), binding))
}
