//! An expression in the coordinates `x`, `y` and `z`, evaluated at a run of points at once.

use super::functions::Function;
use super::parser::{Expression, Operation};
use super::{constant, fault, unknown};
use crate::base::Result;
use crate::linalg::Context;

const COORDINATES: [&str; 3] = ["x", "y", "z"];

/// A function of position.
#[derive(Debug)]
pub(crate) struct Field {
    steps: Vec<Instruction>,
}

#[derive(Clone, Copy, Debug)]
enum Instruction {
    Number(f64),
    Coordinate(usize),
    Apply(&'static Function),
}

impl Field {
    pub(crate) fn constant(value: f64) -> Self {
        Self { steps: vec![Instruction::Number(value)] }
    }

    /// Reads an expression in the first `dimensions` coordinates.
    pub(crate) fn parse(text: &str, dimensions: usize, cx: &Context) -> Result<Self> {
        let coordinates = &COORDINATES[..dimensions];
        let resolve = |name, column| {
            (coordinates.iter().position(|&known| known == name).map(Instruction::Coordinate))
                .or_else(|| constant(name).map(Instruction::Number))
                .ok_or_else(|| unknown("name", name, &[coordinates, &["pi", "e"]].concat(), column))
        };
        let expression = Expression::parse(text, cx)?;
        let steps = expression.steps.iter().map(|step| match step.operation {
            Operation::Number(value) => Ok(Instruction::Number(value)),
            Operation::Name(name) => resolve(name, step.column),
            Operation::Apply(function) => Ok(Instruction::Apply(function)),
            _ => Err(fault(
                step.column,
                "this works on whole vectors, but a coefficient is a formula for one point",
            )),
        });
        Ok(Self { steps: steps.collect::<Result<_>>()? })
    }

    /// Whether it is just the number 0.
    pub(crate) fn is_zero(&self) -> bool {
        matches!(self.steps[..], [Instruction::Number(0.0)])
    }

    /// The operations that one point costs.
    pub(crate) fn cost(&self) -> usize {
        self.steps.len()
    }

    /// Writes the values at `points` to `out`. A coordinate has as many entries as `out`, or one
    /// for all, and what depends on such coordinates alone is worked out once. `stack` is scratch
    /// space.
    pub(crate) fn evaluate(&self, points: [&[f64]; 3], stack: &mut Vec<Vec<f64>>, out: &mut [f64]) {
        let mut height = 0;
        for step in &self.steps {
            if stack.len() == height {
                stack.push(Vec::new());
            }
            let (below, above) = stack.split_at_mut(height);
            let top = &mut above[0];
            top.clear();
            match *step {
                Instruction::Number(value) => top.push(value),
                Instruction::Coordinate(axis) => top.extend_from_slice(points[axis]),
                Instruction::Apply(function) => {
                    height -= function.arity;
                    let taken = &mut below[height..];
                    top.resize(taken.iter().map(Vec::len).max().unwrap_or(1), 0.0);
                    let arguments = std::array::from_fn(|k| taken.get(k).map_or(&[][..], |v| v));
                    (function.apply)(arguments, top);
                    std::mem::swap(top, &mut taken[0]);
                }
            }
            height += 1;
        }
        match stack[0][..] {
            [value] => out.fill(value),
            ref values => out.copy_from_slice(values),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::base::Code;

    /// The value at x = 2, y = 3.
    fn value(text: &str) -> Result<f64> {
        let mut out = [0.0];
        let field = Field::parse(text, 2, &Context::for_tests())?;
        field.evaluate([&[2.0], &[3.0], &[0.0]], &mut Vec::new(), &mut out);
        Ok(out[0])
    }

    #[test]
    fn precedence_is_pythons() {
        for (text, expected) in [
            ("1 + x*y", 7.0),
            ("-x**2", -4.0),
            ("x**y**2", 512.0),
            ("2*x^-1*y", 3.0),
            ("12/x/y - 1 - 1", 0.0),
            ("-7 % y", 2.0),
            ("+.5e1 - -1.", 6.0),
            ("where((x < y) & ~(y <= 1) | (x == 0), 10, 20)", 10.0),
            ("x + 1 >= y", 1.0),
            ("np.cos (np.pi) + max(x, y) + log(e)", 3.0),
        ] {
            assert_eq!(value(text), Ok(expected), "{text}");
        }
    }

    #[test]
    fn a_fault_has_its_column() {
        for (text, column, words) in [
            ("", 1, "ends"),
            ("x + ", 5, "ends"),
            ("1 + sinn(x)", 5, "`sin`"),
            ("x + z", 5, "unknown name `z`"),
            ("2x", 2, "`*`"),
            ("é + $", 5, "'$'"),
            ("x * (y + 1", 5, "never closed"),
            ("x)", 2, "closes no"),
            ("1 + where(x, y)", 5, "3 arguments"),
            ("0 < x < 1", 7, "chained"),
            ("1,5", 2, "decimal"),
            ("x + 1e999", 5, "too large"),
            ("1.2.3", 1, "no number"),
            ("1 + sum(x)", 5, "whole vectors"),
            ("x = 1", 3, "minus"),
            ("2*exp", 3, "is a function"),
        ] {
            let error = value(text).unwrap_err();
            assert_eq!(error.column, Some(column), "{text}: {error}");
            assert!(error.detail.contains(words), "{text}: {error}");
        }
    }

    #[test]
    fn depth_is_limited_but_length_is_not() {
        let nested = |depth| format!("{}x{}", "(".repeat(depth), ")".repeat(depth));
        assert_eq!(value(&nested(200)), Ok(2.0));
        for text in [nested(201), "-".repeat(100_000) + "x", "x**".repeat(100_000) + "x"] {
            let error = value(&text).unwrap_err();
            assert_eq!(error.code, Code::LimitExceeded);
            assert!(error.detail.contains("--max-expression-depth"));
        }
        assert_eq!(value(&("x+".repeat(100_000) + "y")), Ok(200_003.0));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_text_gives_a_value_or_a_column(text in r"(x|1|e|\.|\.T|np\.|sin\(|max\(|[-+*^@<=~(), λ]){0,10}") {
            if let Err(error) = value(&text) {
                let columns = 1..=text.chars().count() as u64 + 1;
                prop_assert!(error.column.is_some_and(|column| columns.contains(&column)));
            }
        }
    }
}
