//! A result in words for people.

use serde_json::{Map, Value};

use super::terms::FlagTerms;
use crate::cli::{note, say};

/// A solution with more entries than this is not printed.
pub(super) const MOST_PRINTED: usize = 20;

/// What a solve gave, wherever it ran.
pub(super) struct SolveAnswer {
    /// The `result` object.
    pub(super) result: Value,
    /// The rows and columns of x.
    pub(super) shape: [usize; 2],
    /// x as JSON. It may be null if it is too long to print.
    pub(super) x: Value,
    /// The value of each variable, for a problem given as `equations`.
    pub(super) variables: Option<Map<String, Value>>,
}

impl SolveAnswer {
    /// Prints the result, and then x unless it has gone to a file.
    pub(super) fn show(&self, as_json: bool, is_saved: bool, terms: &FlagTerms) {
        say(if as_json { format!("{:#}", self.result) } else { summary(&self.result, terms) });
        match &self.variables {
            _ if is_saved => {}
            Some(variables) => {
                let values =
                    variables.iter().filter_map(|(name, value)| Some((name, value.as_f64()?)));
                values.for_each(|(name, value)| note(format_args!("{name} = {value}")));
            }
            None if as_json => {}
            None => say(self.solution()),
        }
    }

    fn solution(&self) -> String {
        let [rows, cols] = self.shape;
        let name = if self.result["converged"] == true { "x" } else { "the best iterate" };
        if rows * cols > MOST_PRINTED || self.x.is_null() {
            let size = if cols == 1 {
                format!("has {rows} entries")
            } else {
                format!("is {rows}×{cols}")
            };
            return format!(
                "{name} {size}; to save it, add `-o x.csv` (or .npy, .mat, .mtx, .npz, .json)"
            );
        }
        let part = |of: &Value, i: usize, j: usize| {
            if cols == 1 { of[i].as_f64() } else { of[i][j].as_f64() }
        };
        let entry = |i, j| match [&self.x, &self.x["re"], &self.x["im"]].map(|of| part(of, i, j)) {
            [_, Some(re), Some(im)] => {
                format!(
                    "{} {} {}i",
                    rounded(re),
                    if im < 0.0 { '-' } else { '+' },
                    rounded(im.abs())
                )
            }
            [real, ..] => rounded(real.unwrap_or(f64::NAN)),
        };
        let cells: Vec<_> = (0..rows * cols).map(|k| entry(k / cols, k % cols)).collect();
        let width = cells.iter().map(String::len).max().unwrap_or(0);
        let line = |row: &[String]| {
            row.iter().fold(String::new(), |line, cell| line + &format!("  {cell:>width$}"))
        };
        format!("{name} =\n{}", cells.chunks(cols).map(line).collect::<Vec<_>>().join("\n"))
    }
}

/// Eight significant digits, which is what the default tolerance can vouch for.
fn rounded(value: f64) -> String {
    let short = format!("{value:.7e}").parse().unwrap_or(value) + 0.0;
    if short == 0.0 || (1e-4..1e8).contains(&short.abs()) {
        format!("{short}")
    } else {
        format!("{short:e}")
    }
}

/// A `result` object in a few lines for people.
fn summary(result: &Value, terms: &FlagTerms) -> String {
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let each = |key: &str| result[key].as_array().into_iter().flatten();
    let pair = |of: &Value| {
        format!("{} with {}", text(&of["method"]["type"]), text(&of["preconditioner"]["type"]))
    };
    let verdict = match result["converged"] == true {
        true => "converged".to_owned(),
        false => format!("not converged ({})", text(&result["reason"])),
    };
    let plural = if result["iterations"] == 1 { "" } else { "s" };
    let mut lines = vec![format!(
        "{verdict} after {} iteration{plural} of {}",
        result["iterations"],
        pair(result)
    )];
    for key in
        ["relative_residual", "error_estimate", "backward_error", "relative_error", "optimality"]
    {
        lines.extend(
            result[key]
                .as_f64()
                .map(|figure| format!("  {:18} {figure:.2e}", key.replace('_', " "))),
        );
    }
    let [setup, solve] = ["setup_s", "solve_s"].map(|key| result[key].as_f64().unwrap_or(0.0));
    lines.push(format!("  {:18} {setup:.3} s set-up, {solve:.3} s solve", "time"));
    lines.extend(
        each("attempts")
            .map(|attempt| format!("tried {}: {}", pair(attempt), text(&attempt["outcome"]))),
    );
    lines.extend(
        each("warnings").map(|warning| format!("warning: {}", terms.message(&text(warning)))),
    );
    lines.extend(
        result["advice"].as_str().map(|advice| format!("advice: {}", terms.message(advice))),
    );
    lines.join("\n")
}
