//! Cuts the text of an expression into tokens.

use super::fault;
use crate::base::Result;

/// Longer symbols come before those that they start with.
const SYMBOLS: [&str; 21] = [
    "**", "<=", ">=", "==", "!=", ".T", "+", "-", "*", "/", "%", "^", "@", "<", ">", "&", "|", "~",
    "(", ")", ",",
];
/// Pasted NumPy code may keep these before a name.
const MODULES: [&str; 4] = ["np.linalg.", "np.", "numpy.", "math."];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// A name and the bracket that opens its arguments.
    Call(&'a str),
    Symbol(&'static str),
    End,
}

pub(super) struct Lexer<'a> {
    rest: &'a str,
    column: usize,
}

/// Whether an expression can mention `text` as a name.
pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn continues_name(c: char) -> bool {
    starts_name(c) || c.is_ascii_digit()
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { rest: text, column: 1 }
    }

    /// The next token and its column.
    pub(super) fn token(&mut self) -> Result<(Token<'a>, usize)> {
        self.take_while(char::is_whitespace);
        let column = self.column;
        let Some(first) = self.rest.chars().next() else { return Ok((Token::End, column)) };
        let digits = self.rest.strip_prefix('.').unwrap_or(self.rest);
        let token = if digits.starts_with(|c: char| c.is_ascii_digit()) {
            self.number()?
        } else if starts_name(first) {
            self.name()
        } else if let Some(symbol) = SYMBOLS.into_iter().find(|s| self.rest.starts_with(s)) {
            self.take(symbol.len());
            Token::Symbol(symbol)
        } else {
            let hint = match first {
                '=' => {
                    "; write an equation as its left side minus its right, and compare with `==`"
                }
                '[' | ']' => "; there are no lists or indices, so put vectors in `data`",
                '.' => "; only `.T` may follow a value, and `*`, `/` and `**` are elementwise",
                '\'' => "; the transpose is `.T`",
                _ => "",
            };
            return Err(fault(column, format!("unexpected character {first:?}{hint}")));
        };
        Ok((token, column))
    }

    fn name(&mut self) -> Token<'a> {
        let qualifies = |module: &&str| {
            self.rest.strip_prefix(module).is_some_and(|name| name.starts_with(char::is_lowercase))
        };
        self.take(MODULES.into_iter().find(qualifies).map_or(0, str::len));
        let name = self.take_while(continues_name);
        self.take_while(char::is_whitespace);
        if self.rest.starts_with('(') {
            self.take(1);
            return Token::Call(name);
        }
        Token::Name(name)
    }

    fn number(&mut self) -> Result<Token<'a>> {
        let (start, column) = (self.rest, self.column);
        self.take_while(|c| c.is_ascii_digit() || c == '.');
        if let Some(exponent) = self.rest.strip_prefix(['e', 'E']) {
            let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            self.take(self.rest.len() - digits.len());
            self.take_while(|c| c.is_ascii_digit());
        }
        match start[..start.len() - self.rest.len()].parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(Token::Number(value)),
            Ok(_) => Err(fault(column, "this number is too large for a double")),
            Err(_) => Err(fault(column, "this is no number; write it like 2, 0.5 or 1e-3")),
        }
    }

    fn take_while(&mut self, holds: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(|c| !holds(c)).unwrap_or(self.rest.len()))
    }

    fn take(&mut self, bytes: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(bytes);
        self.column += taken.chars().count();
        taken
    }
}
