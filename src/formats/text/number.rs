//! Numbers as C and Fortran print them.

use super::quoted;
use crate::base::{Code, Error, Result};
use crate::formats::invalid;

/// A decimal number, NaN or infinity. The exponent's letter may be Fortran's D or Q, or be left
/// out, as Fortran does before three digits: `0.5-100`.
pub(in crate::formats) fn real(word: &[u8]) -> Option<f64> {
    let (value, len) = fast_float2::parse_partial::<f64, _>(word).ok()?;
    let (mantissa, rest) = word.split_at(len);
    let exponent = match rest {
        [] => return Some(value),
        [b'd' | b'D' | b'q' | b'Q', exponent @ ..] => exponent,
        [b'+' | b'-', _, _, _] if mantissa.contains(&b'.') => rest,
        _ => return None,
    };
    let mut short = [b'e'; 64];
    let Some(spelled) = short.get_mut(..len + 1 + exponent.len()) else {
        return fast_float2::parse([mantissa, b"e", exponent].concat()).ok();
    };
    spelled[..len].copy_from_slice(mantissa);
    spelled[len + 1..].copy_from_slice(exponent);
    fast_float2::parse(spelled).ok()
}

/// Refuses `value`, which `word` spells, unless it is finite.
pub(in crate::formats) fn finite(value: f64, word: &[u8]) -> Result<f64> {
    if value.is_finite() {
        return Ok(value);
    }
    Err(Error::new(Code::NonFinite, format!("the value {} is not a finite number", quoted(word))))
}

/// A count or an index, which a program that prints everything as floats may spell `3.0e+00`.
pub(in crate::formats) fn whole(word: &[u8], what: &str) -> Result<u64> {
    let value = real(word).filter(|value| *value >= 0.0 && value.fract() == 0.0);
    value.map(|value| value as u64).ok_or_else(|| {
        invalid(format!(
            "{what} must be a whole number that is not negative, but is {}",
            quoted(word)
        ))
    })
}

/// Whether a cell is a spreadsheet's or a statistics package's mark for a missing value.
pub(in crate::formats) fn is_missing(cell: &[u8]) -> bool {
    let marks = ["na", "n/a", "null", "none", "#n/a", "#nv", "-", "?"];
    marks.iter().any(|mark| cell.eq_ignore_ascii_case(mark.as_bytes()))
        || matches!(cell, [b'#', b'A'..=b'Z', b'A'..=b'Z', .., b'!' | b'?'] if !cell.contains(&b' '))
}
