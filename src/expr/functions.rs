//! Every elementwise operation, with its derivatives. Operators go by their NumPy names.

use std::f64::consts::{LN_2, LN_10};

/// The arguments of a function. Each has one entry, or as many as the result; spare ones are empty.
pub(super) type Arguments<'a> = [&'a [f64]; 3];

#[derive(Debug)]
pub(super) struct Function {
    pub(super) name: &'static str,
    pub(super) arity: usize,
    /// Fills its second parameter with the values.
    pub(super) apply: fn(Arguments, &mut [f64]),
    /// The derivative by each argument, from the arguments and the value.
    pub(super) slopes: fn([f64; 3], f64) -> [f64; 3],
}

/// `"name" |arguments| value => |y| [slopes];`, where `y` is the value.
macro_rules! table {
    ($($name:literal |$($x:ident),+| $value:expr => |$y:pat_param| $slopes:expr;)*) => {
        &[$(Function {
            name: $name,
            arity: [$(stringify!($x)),+].len(),
            apply: |arguments, out| each(arguments, out, |[$($x),+]| $value),
            #[allow(unused_variables)]
            slopes: |[$($x),+, ..], $y| padded($slopes),
        }),*]
    };
}

static FUNCTIONS: &[Function] = table! {
    "add" |a, b| a + b => |_| [1.0, 1.0];
    "subtract" |a, b| a - b => |_| [1.0, -1.0];
    "multiply" |a, b| a * b => |_| [b, a];
    "divide" |a, b| a / b => |y| [1.0 / b, -y / b];
    "negative" |a| -a => |_| [-1.0];
    "power" |a, b| power(a, b) => |y| [chain(b, power(a, b - 1.0)), chain(y, a.ln())];
    "mod" |a, b| a - b * (a / b).floor() => |_| [1.0, -(a / b).floor()];
    "less" |a, b| f64::from(a < b) => |_| [];
    "less_equal" |a, b| f64::from(a <= b) => |_| [];
    "greater" |a, b| f64::from(a > b) => |_| [];
    "greater_equal" |a, b| f64::from(a >= b) => |_| [];
    "equal" |a, b| f64::from(a == b) => |_| [];
    "not_equal" |a, b| f64::from(a != b) => |_| [];
    "logical_and" |a, b| f64::from(a != 0.0 && b != 0.0) => |_| [];
    "logical_or" |a, b| f64::from(a != 0.0 || b != 0.0) => |_| [];
    "logical_not" |a| f64::from(a == 0.0) => |_| [];
    "where" |c, a, b| if c != 0.0 { a } else { b }
        => |_| [0.0, f64::from(c != 0.0), f64::from(c == 0.0)];
    "minimum" |a, b| least(a, b) => |_| [f64::from(a <= b), f64::from(a > b)];
    "maximum" |a, b| -least(-a, -b) => |_| [f64::from(a >= b), f64::from(a < b)];
    "clip" |a, low, high| least(-least(-a, -low), high)
        => |y| [f64::from(y == a), f64::from(y != a && y != high), f64::from(y != a && y == high)];
    "abs" |a| a.abs() => |_| [if a < 0.0 { -1.0 } else { 1.0 }];
    "sign" |a| if a == 0.0 { 0.0 } else { a.signum() } => |_| [];
    "heaviside" |a, b| if a == 0.0 { b } else { f64::from(a > 0.0) } => |_| [0.0, f64::from(a == 0.0)];
    "floor" |a| a.floor() => |_| [];
    "ceil" |a| a.ceil() => |_| [];
    "square" |a| a * a => |_| [2.0 * a];
    "sqrt" |a| a.sqrt() => |y| [0.5 / y];
    "cbrt" |a| a.cbrt() => |y| [1.0 / (3.0 * y * y)];
    "hypot" |a, b| a.hypot(b) => |y| [chain(a, 1.0 / y), chain(b, 1.0 / y)];
    "exp" |a| a.exp() => |y| [y];
    "exp2" |a| a.exp2() => |y| [LN_2 * y];
    "expm1" |a| a.exp_m1() => |_| [a.exp()];
    "log" |a| a.ln() => |_| [1.0 / a];
    "log2" |a| a.log2() => |_| [1.0 / (LN_2 * a)];
    "log10" |a| a.log10() => |_| [1.0 / (LN_10 * a)];
    "log1p" |a| a.ln_1p() => |_| [1.0 / (1.0 + a)];
    "sin" |a| a.sin() => |_| [a.cos()];
    "cos" |a| a.cos() => |_| [-a.sin()];
    "tan" |a| a.tan() => |y| [1.0 + y * y];
    "arcsin" |a| a.asin() => |_| [1.0 / (1.0 - a * a).sqrt()];
    "arccos" |a| a.acos() => |_| [-1.0 / (1.0 - a * a).sqrt()];
    "arctan" |a| a.atan() => |_| [1.0 / (1.0 + a * a)];
    "arctan2" |a, b| a.atan2(b) => |_| [b / (a * a + b * b), -a / (a * a + b * b)];
    "sinh" |a| a.sinh() => |_| [a.cosh()];
    "cosh" |a| a.cosh() => |_| [a.sinh()];
    "tanh" |a| a.tanh() => |_| [a.cosh().powi(-2)];
    "arcsinh" |a| a.asinh() => |_| [1.0 / a.hypot(1.0)];
    "arccosh" |a| a.acosh() => |_| [1.0 / (a * a - 1.0).sqrt()];
    "arctanh" |a| a.atanh() => |_| [1.0 / (1.0 - a * a)];
};

/// Other spellings, from C and from Python's `math`.
const ALIASES: [(&str, &str); 13] = [
    ("absolute", "abs"),
    ("fabs", "abs"),
    ("pow", "power"),
    ("ln", "log"),
    ("min", "minimum"),
    ("max", "maximum"),
    ("asin", "arcsin"),
    ("acos", "arccos"),
    ("atan", "arctan"),
    ("atan2", "arctan2"),
    ("asinh", "arcsinh"),
    ("acosh", "arccosh"),
    ("atanh", "arctanh"),
];

pub(super) fn named(name: &str) -> Option<&'static Function> {
    let name = ALIASES.iter().find(|alias| alias.0 == name).map_or(name, |alias| alias.1);
    FUNCTIONS.iter().find(|function| function.name == name)
}

/// A function that this crate names itself.
pub(super) fn builtin(name: &str) -> &'static Function {
    named(name).expect("the table has it")
}

pub(super) fn all() -> impl Iterator<Item = &'static Function> {
    FUNCTIONS.iter()
}

/// A product in the chain rule. Zero wins over NaN and infinity, so that the branch which
/// `where` did not take cannot spoil a derivative.
#[inline]
pub(super) fn chain(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

#[inline]
fn each<const N: usize>(arguments: Arguments, out: &mut [f64], value: impl Fn([f64; N]) -> f64) {
    let masks = arguments.map(|argument| if argument.len() == 1 { 0 } else { usize::MAX });
    for (i, out) in out.iter_mut().enumerate() {
        *out = value(std::array::from_fn(|k| arguments[k][i & masks[k]]));
    }
}

fn padded<const N: usize>(slopes: [f64; N]) -> [f64; 3] {
    std::array::from_fn(|k| if k < N { slopes[k] } else { 0.0 })
}

#[inline]
fn power(a: f64, b: f64) -> f64 {
    match b {
        1.0 => a,
        2.0 => a * a,
        3.0 => a * a * a,
        _ => a.powf(b),
    }
}

/// Unlike `f64::min`, it passes NaN on.
#[inline]
fn least(a: f64, b: f64) -> f64 {
    if a <= b || a.is_nan() { a } else { b }
}
