//! Complex numbers as Fortran and C++ print them: `(1.5,-2.0)`.

use std::borrow::Cow;

use memchr::memchr;

use super::cell::is_number;
use crate::base::Result;
use crate::formats::text::{number, quoted};
use crate::formats::{DecimalMark, ambiguous};

/// The line with each such pair spelled `1.5-2i`, so that it has no comma or blank left.
pub(super) fn joined(line: Cow<[u8]>, decimal: Option<DecimalMark>) -> Result<Cow<[u8]>> {
    if decimal == Some(DecimalMark::Comma) || memchr(b'(', &line).is_none() {
        return Ok(line);
    }
    let is_prose = line.iter().any(|byte| byte.is_ascii_alphabetic() && !b"eEdD".contains(byte));
    let mut pieces = line.split(|&byte| byte == b'(');
    let mut out = pieces.next().unwrap_or_default().to_vec();
    for piece in pieces {
        let (inner, rest) = piece.split_at(memchr(b')', piece).unwrap_or(0));
        let Some([re, im]) = parts(inner).filter(|_| !(is_prose && is_number(inner))) else {
            out.push(b'(');
            out.extend(piece);
            continue;
        };
        if decimal.is_none() && is_number(inner) {
            return Err(ambiguous(format!(
                "{} in brackets may be a complex number, or a negative one as accountants write \
                 it; give `decimal=point` for the first, or write a minus sign",
                quoted(inner)
            )));
        }
        out.extend(format!("{re:e}{im:+e}i").bytes().chain(rest[1..].iter().copied()));
    }
    Ok(out.into())
}

fn parts(inner: &[u8]) -> Option<[f64; 2]> {
    let comma = memchr(b',', inner)?;
    let part = |text: &[u8]| number::real(text.trim_ascii());
    Some([part(&inner[..comma])?, part(&inner[comma + 1..])?])
}
