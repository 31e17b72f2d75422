//! Puts the service's messages in the terms of the command line: flags and the names of files.

use std::path::PathBuf;

use crate::formats::ReadOptions;
use crate::jobs::parts;
use crate::store::Fault;

/// The fields of `stop` that have a flag of the same name.
const STOP_FLAGS: [&str; 4] = ["rtol", "atol", "max_iterations", "max_seconds"];

/// Advice in JSON, and the same in flags.
const PHRASES: [(&str, &str); 4] = [
    ("post it with", "solve it with"),
    ("\"type\": \"least_squares\"", "`--least-squares`"),
    ("`least_squares`", "`--least-squares`"),
    ("\"x0\": {\"job\": id}", "`-o x.npy` and then `--x0 x.npy`"),
];

pub(super) struct FlagTerms {
    /// The file of each part.
    pub(super) files: Vec<(String, PathBuf)>,
    /// The pointer of each value in the spec that a flag has set.
    pub(super) set_by_flags: Vec<&'static str>,
    pub(super) has_spec_file: bool,
}

fn flag(name: &str) -> String {
    format!("--{}", name.replace('_', "-"))
}

/// The flags for a query parameter such as `rhs.layout=dense`.
fn flags_for_parameter(parameter: &str) -> Option<String> {
    let (key, value) = parameter.split_once('=')?;
    let (part, option) = key.rsplit_once('.').unwrap_or(("matrix", key));
    let is_plain = value.chars().all(|letter| letter.is_alphanumeric() || "_./-".contains(letter));
    let value =
        if is_plain { value.to_owned() } else { format!("'{}'", value.replace('\'', r"'\''")) };
    ReadOptions::NAMES.contains(&option).then(|| match (part, option) {
        ("matrix", _) | (_, "decimal") => format!("{} {value}", flag(option)),
        ("rhs", "variable" | "rhs_variable") => format!("--rhs-variable {value}"),
        _ => format!("--read {key}={value}"),
    })
}

impl FlagTerms {
    /// A warning or a piece of advice.
    pub(super) fn message(&self, text: &str) -> String {
        if let Some((path, rest)) = self.about_file(text) {
            return format!("{path}: {}", in_flags(rest, false));
        }
        PHRASES.iter().fold(in_flags(text, true), |text, (json, flags)| text.replace(json, flags))
    }

    /// The file that `text` opens by naming as a part, and the rest.
    fn about_file<'a>(&self, text: &'a str) -> Option<(String, &'a str)> {
        self.files.iter().find_map(|(name, path)| {
            Some((path.display().to_string(), text.strip_prefix(&parts::opening(name))?))
        })
    }

    /// The fault with a file or a flag in place of its pointer, unless that is into the user's own spec.
    pub(super) fn fault(&self, fault: Fault) -> Fault {
        let pointer = fault.pointer.clone().unwrap_or_default();
        let is_under = |prefix: &&&str| {
            pointer
                .strip_prefix(**prefix)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let file =
            self.files.iter().find(|(name, _)| pointer.strip_prefix("/problem/") == Some(name));
        let (subject, detail) = if let Some((path, rest)) = self.about_file(&fault.detail) {
            (Some(path), in_flags(rest, false))
        } else if let Some((_, path)) = file {
            (Some(path.display().to_string()), self.message(&fault.detail))
        } else if let Some(prefix) = self.set_by_flags.iter().find(is_under) {
            let (flag, detail) =
                (flag(prefix.rsplit('/').next().unwrap_or_default()), self.message(&fault.detail));
            (Some(flag).filter(|flag| !detail.contains(flag)), detail)
        } else if self.has_spec_file && !pointer.is_empty() {
            return fault;
        } else {
            (None, self.message(&fault.detail))
        };
        let placed = Fault::new(fault.code, Fault { detail, pointer: None, ..fault }.to_string());
        subject.into_iter().fold(placed, Fault::about)
    }
}

/// Rewrites the names in backquotes. In a message about a file, `rtol` could be a variable.
fn in_flags(text: &str, has_fields: bool) -> String {
    let rewrite = |(k, piece): (usize, &str)| {
        let field = piece.strip_prefix("stop.").unwrap_or(piece);
        match k % 2 {
            1 if has_fields && (STOP_FLAGS.contains(&field) || field == "threads") => flag(field),
            1 => flags_for_parameter(piece).unwrap_or_else(|| piece.to_owned()),
            _ => piece.to_owned(),
        }
    };
    text.split('`').enumerate().map(rewrite).collect::<Vec<_>>().join("`")
}
