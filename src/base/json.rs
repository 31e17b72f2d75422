//! Decodes JSON values into types, with a pointer and the nearest valid name on failure.

use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::{Path, Segment};

use super::{Code, Error, Result, hints};

/// Parses JSON text. A syntax error carries its line, its column and the pointer reached.
pub(crate) fn parse(text: &str) -> Result<Value> {
    serde_json::from_str(text).map_err(|error| {
        let mut reader = serde_json::Deserializer::from_str(text);
        let path = serde_path_to_error::deserialize::<_, Value>(&mut reader)
            .map_or_else(|failure| pointer_of(failure.path()), |_| String::new());
        let message = error.to_string();
        let message = message.split(" at line ").next().unwrap_or_default();
        let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
        let rest = line.get(error.column().saturating_sub(1)..).unwrap_or_default();
        let non_finite = ["NaN", "Infinity"].iter().any(|word| rest.starts_with(word));
        if non_finite || message == "number out of range" {
            Error::new(Code::NonFinite, "this number is not finite; every entry must fit a double")
        } else {
            Error::new(Code::InvalidJson, format!("this is not valid JSON: {message}"))
        }
        .under(&path)
        .at_line(error.line() as u64)
        .at_column(error.column().max(1) as u64)
    })
}

/// Decodes `value`. The error's pointer is relative to it.
pub(crate) fn decode<T: DeserializeOwned>(mut value: Value) -> Result<T> {
    make_whole(&mut value);
    serde_path_to_error::deserialize(value).map_err(refusal)
}

fn refusal(failure: serde_path_to_error::Error<serde_json::Error>) -> Error {
    explain(&failure.inner().to_string()).under(&pointer_of(failure.path()))
}

/// The refusal of a name that is not among `known`. `what` is a noun such as "method".
pub(crate) fn unknown_name(what: &str, name: &str, known: &[&str]) -> Error {
    let shown: String = name.chars().take(60).collect();
    let valid = known.join(", ");
    let detail = match hints::advice(what, &shown, known) {
        _ if known.is_empty() => format!("unknown {what} `{shown}`; none is taken here"),
        Some(advice) => format!("unknown {what} `{shown}`; {advice} Valid here: {valid}"),
        None => format!("unknown {what} `{shown}`. Valid here: {valid}"),
    };
    Error::new(if what == "field" { Code::UnknownField } else { Code::UnknownName }, detail)
}

/// One step of a JSON pointer, with its leading slash (RFC 6901).
pub(crate) fn step(key: &str) -> String {
    format!("/{}", key.replace('~', "~0").replace('/', "~1"))
}

/// Refuses the option at `pointer` unless `holds`. `rule` completes "must be …".
pub(crate) fn require(holds: bool, pointer: &str, rule: &str) -> Result<()> {
    if holds {
        return Ok(());
    }
    let name = pointer.rsplit('/').next().unwrap_or_default();
    Err(Error::invalid(pointer, format!("`{name}` must be {rule}")))
}

/// Lets `1e4` and `30.0` serve where a whole number is expected. Long or nested lists
/// are data, not options.
pub(super) fn make_whole(value: &mut Value) {
    match value {
        Value::Object(fields) => fields.values_mut().for_each(make_whole),
        Value::Array(items) if items.len() <= 16 && items.iter().all(Value::is_number) => {
            items.iter_mut().for_each(make_whole)
        }
        Value::Number(number) if number.is_f64() => {
            let exact = |x: &f64| x.abs() < 9e15 && x.to_bits() == (*x as i64 as f64).to_bits();
            if let Some(whole) = number.as_f64().filter(exact) {
                *value = (whole as i64).into();
            }
        }
        _ => {}
    }
}

pub(super) fn pointer_of(path: &Path) -> String {
    path.iter()
        .map(|segment| match segment {
            Segment::Seq { index } => format!("/{index}"),
            Segment::Map { key } => step(key),
            Segment::Enum { variant } => step(variant),
            Segment::Unknown => String::new(),
        })
        .collect()
}

/// Rewrites serde's "unknown field `a`, expected one of `b`, `c`" to name the nearest.
pub(super) fn explain(message: &str) -> Error {
    for (opening, what) in [("unknown field `", "field"), ("unknown variant `", "name")] {
        if let Some(rest) = message.strip_prefix(opening) {
            let (name, valid) = (rest.rsplit_once("`, expected "))
                .or_else(|| rest.rsplit_once("`, there are no "))
                .unwrap_or((rest, ""));
            let known: Vec<&str> = valid.split('`').skip(1).step_by(2).collect();
            return unknown_name(what, name, &known);
        }
    }
    let plain = [
        ("expected usize", "expected a whole number, 0 or more"),
        ("expected u64", "expected a whole number, 0 or more"),
        ("expected u32", "expected a whole number, 0 or more"),
        ("expected i32", "expected a whole number"),
        ("expected f64", "expected a number"),
        ("expected struct ", "expected an object: "),
    ];
    let short: String = message.chars().take(300).collect();
    Error::new(Code::InvalidSpec, plain.iter().fold(short, |m, (from, to)| m.replace(from, to)))
}
