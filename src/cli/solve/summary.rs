//! A result in words for people.

use serde_json::Value;

use crate::cli::note;

/// Shows the solution of a problem given as `equations`, for when it goes to no file.
pub(super) fn note_variables<'a>(variables: impl Iterator<Item = (&'a String, f64)>) {
    variables.for_each(|(name, value)| note(format_args!("{name} = {value}")));
}

/// A `result` object in a few lines for people.
pub(super) fn summary(result: &Value) -> String {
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
    for key in ["relative_residual", "backward_error", "relative_error", "optimality"] {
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
    lines.extend(each("warnings").map(|warning| format!("warning: {}", text(warning))));
    lines.extend(result["advice"].as_str().map(|advice| format!("advice: {advice}")));
    lines.join("\n")
}
