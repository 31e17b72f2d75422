//! hypre's IJ text. Each rank writes a part: a line with its first and last row (and column), and
//! then its entries. Here the parts follow one another, in any order.

use super::triplets::{ListedEntries, each_data_line, entry, indices, integers};
use crate::base::{Error, Result};
use crate::formats::text::{Lines, quoted, words};
use crate::formats::{Contents, ReadContext, invalid, item};

/// The first and last row and column of a part. A vector has the one column 0.
type Ranges = [i64; 4];

fn vector_ranges(line: &[u8]) -> Option<Ranges> {
    integers(line).map(|[first, last]| [first, last, 0, 0])
}

/// Whether `line` heads the part of a rank that has no rows.
pub(super) fn is_empty_range(line: &[u8]) -> bool {
    integers(line)
        .or_else(|| vector_ranges(line))
        .is_some_and(|[first, last, ..]| last == first - 1)
}

pub(super) fn recognises(lines: &[&[u8]]) -> bool {
    let start = lines.iter().take_while(|line| is_empty_range(line)).count();
    let [header, entries @ ..] = &lines[start..] else { return false };
    if let (Some([first, last, ..]), [line, ..]) = (integers::<4>(header), entries) {
        return matches!(words(line).count(), 3 | 5)
            && entry::<2>(line).is_ok_and(|([i, _], _)| (first..=last).contains(&i));
    }
    // A table of two columns could start like a vector, but would not be spelled as by `%.14e`.
    let is_spelled =
        |value: &[u8]| value.iter().position(|&byte| byte == b'e').is_some_and(|at| at >= 8);
    let counts = |(line, row): (&&[u8], i64)| {
        indices(line).is_some_and(|(at, rest)| at == [row] && is_spelled(rest))
    };
    !entries.is_empty()
        && vector_ranges(header).is_some_and(|[first, last, ..]| {
            first <= last
                && entry::<1>(entries[0]).is_ok()
                && entries.iter().zip(first..=last).all(counts)
        })
}

fn lacks_parts(fault: String) -> Error {
    invalid(format!(
        "{fault}. hypre writes a file for each rank: send them all, in an archive or joined as by \
         `cat IJ.A.0* > A.ij`"
    ))
}

pub(super) fn read(lines: &mut Lines, reading: &ReadContext) -> Result<Contents> {
    let (mut entries, mut parts) = (ListedEntries::new(reading), Vec::<Ranges>::new());
    // The rows that the present part of a vector has yet to give.
    let (mut is_matrix, mut due) = (None, 0..0);
    each_data_line(lines, &mut |line| {
        let is_matrix = *is_matrix.get_or_insert_with(|| integers::<4>(line).is_some());
        if is_matrix {
            if let Some(ranges) = integers(line) {
                return item::add(&mut parts, ranges);
            }
            let (place @ [i, _], value) = entry(line)?;
            if !parts.last().is_some_and(|part| (part[0]..=part[1]).contains(&i)) {
                return Err(invalid(format!("row {i} is out of range for this rank's part")));
            }
            entries.push(place, value)
        } else if let Some(row) = due.next() {
            match entry(line)? {
                ([i], value) if i == row => entries.push([i, 0], value),
                ([i], _) => Err(invalid(format!("entry {i} stands where entry {row} is due"))),
            }
        } else {
            let ranges = vector_ranges(line).ok_or_else(|| {
                invalid(format!(
                    "{} follows all the entries that the header declares",
                    quoted(line)
                ))
            })?;
            due = ranges[0]..ranges[1] + 1;
            item::add(&mut parts, ranges)
        }
    })?;
    if let Some(row) = due.next() {
        return Err(
            lines.place(invalid(format!("the file is truncated: it ends before entry {row}")))
        );
    }
    let [top, bottom, left, right] = whole_ranges(parts)?;
    if let Some([_, j]) = entries.places.iter().find(|[_, j]| !(left..=right).contains(j)) {
        return Err(lacks_parts(format!("there is a column {j}, but the last is {right}")));
    }
    let size = [bottom + 1 - top, right + 1 - left];
    if size[0] == size[1] && entries.extent(top)[0] < size[0] {
        let detail = format!("the file is truncated: it ends before row {bottom}");
        return Err(lines.place(invalid(detail)));
    }
    entries.assemble(size, [top, left], None, reading)
}

/// The ranges of all parts together, whose rows must join up from 0 or 1.
fn whole_ranges(mut parts: Vec<Ranges>) -> Result<Ranges> {
    parts.sort_unstable();
    let top = parts.first().map_or(0, |part| part[0].min(1));
    let mut whole = [top, top - 1, i64::from(i32::MAX), -1];
    for [first, last, left, right] in parts {
        if first > whole[1] + 1 {
            return Err(lacks_parts(format!("the rows just before {first} are missing")));
        } else if first <= whole[1] {
            return Err(invalid(format!("row {first} is in two parts; keep one matrix a file")));
        }
        whole = [top, last, whole[2].min(left), whole[3].max(right)];
    }
    Ok(whole)
}
