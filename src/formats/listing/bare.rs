//! Triplets with no header, known by how they are spelled: deal.II's and CalculiX's.

use super::triplets::{ListedEntries, completed, each_data_line, entry, indices, value};
use crate::base::Result;
use crate::formats::entries::COUNTED_FROM_ONE;
use crate::formats::text::Lines;
use crate::formats::{Contents, ReadContext};

/// `(0,1) -1.5`. With complex values it could be a table of two columns, so it must then start at
/// `(0,0)` and go on by rows.
pub(super) fn is_deal_ii(lines: &[&[u8]]) -> bool {
    let parse = |line: &&[u8]| {
        let (place, rest) = indices::<2>(line).filter(|_| line.starts_with(b"("))?;
        line[..line.len() - rest.len()].contains(&b')').then_some((place, value(rest).ok()?.1))
    };
    let entries: Vec<_> = lines.iter().map_while(parse).collect();
    match entries[..] {
        [(_, None), ..] => true,
        [([0, 0], _), _, ..] if entries.len() == lines.len() => {
            entries.windows(2).all(|two| two[0].0 != two[1].0 && two[0].0[0] <= two[1].0[0])
        }
        _ => false,
    }
}

/// The upper triangle from 1, each value with thirteen decimals and an exponent.
pub(super) fn is_calculix(lines: &[&[u8]]) -> bool {
    let is_entry = |line: &&[u8]| {
        indices(line).is_some_and(|([i, j], rest)| {
            let digits = rest.strip_prefix(b"-").unwrap_or(rest);
            (1..=j).contains(&i)
                && (digits.get(1), digits.get(15)) == (Some(&b'.'), Some(&b'e'))
                && value(rest).is_ok()
        })
    };
    lines.len() > 1 && lines.iter().all(is_entry)
}

fn read_entries(lines: &mut Lines, reading: &ReadContext) -> Result<ListedEntries> {
    let mut entries = ListedEntries::new(reading);
    each_data_line(lines, &mut |line| entry(line).and_then(|(at, value)| entries.push(at, value)))?;
    Ok(entries)
}

pub(super) fn read_deal_ii(lines: &mut Lines, reading: &ReadContext) -> Result<Contents> {
    let entries = read_entries(lines, reading)?;
    let has_zero = entries.places.as_flattened().contains(&0);
    let base = reading.options.index_base.map_or(i64::from(!has_zero), i64::from);
    let size = entries.extent(base);
    let contents = entries.assemble(size, [base; 2], None, reading)?;
    if has_zero || reading.options.index_base.is_some() {
        return Ok(contents);
    }
    Ok(contents.with_warning(COUNTED_FROM_ONE))
}

pub(super) fn read_calculix(lines: &mut Lines, reading: &ReadContext) -> Result<Contents> {
    let entries = read_entries(lines, reading)?;
    let base = reading.options.index_base.map_or(1, i64::from);
    let size = entries.extent(base);
    let is_half = size[0] == size[1]
        && entries.places.iter().all(|[i, j]| i <= j)
        && entries.places.iter().any(|[i, j]| i < j);
    let contents = entries.assemble(size, [base; 2], None, reading)?;
    if is_half { completed(contents, "CalculiX", reading) } else { Ok(contents) }
}
